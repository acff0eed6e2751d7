"""The public data sets, and simulated buildings."""

from grafics_pyg.datasets.public import (
    CHECKING_BUILDINGS,
    SIX_BUILDINGS,
    TRAINING_BUILDINGS,
    load_building,
    load_library,
    load_split,
)
from grafics_pyg.datasets.simulation.simple import simulate

__all__ = [
    "CHECKING_BUILDINGS",
    "SIX_BUILDINGS",
    "TRAINING_BUILDINGS",
    "load_building",
    "load_library",
    "load_split",
    "simulate",
]
