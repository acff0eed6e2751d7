"""Exported models, which answer scans on a device without Python. `Grafics.export` writes them."""

from grafics_pyg.export.exporting import ExportReport
from grafics_pyg.export.ids import mac_ids
from grafics_pyg.export.runtime import OnnxModel

__all__ = ["ExportReport", "OnnxModel", "mac_ids"]
