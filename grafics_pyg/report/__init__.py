"""A model, shown to a person."""

from typing import TYPE_CHECKING

from grafics_pyg._support.lazy import lazy_names

if TYPE_CHECKING:
    from grafics_pyg.report.map import draw_map
    from grafics_pyg.report.page import render_report

__all__ = ["draw_map", "render_report"]
__getattr__ = lazy_names(__name__, draw_map="map", render_report="page")
