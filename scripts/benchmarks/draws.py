"""The sweeps' draws of training and test scans, for tables that need more of a model than a sweep records."""

from functools import cache

import numpy as np

from grafics_pyg import Scans
from grafics_pyg.experiments import sources
from grafics_pyg.experiments.protocol import Protocol

UJI = ("uji0", "uji1", "uji2")


@cache
def public(name):
    return sources.public(name)


def draw(scans, seed=0, split="scan", *, test=None, metadata=False, **keys):
    """A `Trial` of some scans, or of the public building of that name. Given `test`, all are for training."""
    building = public(scans) if isinstance(scans, str) else sources.Building("the building", scans, test)
    return Protocol(split, metadata=metadata, **keys).draw(building, seed)


def answers(model, scans):
    """Each scan's floor, which is empty if it is refused, and its confidence."""
    found = model.predict_each(scans)
    floors = np.array([each.floor or "" for each in found], object)
    return floors, np.array([each.confidence for each in found])


def with_macs(scans, macs):
    readings = scans.scan_index, scans.mac_index, scans.rss
    return Scans.from_readings(len(scans), *readings, macs, ids=scans.ids, floors=scans.floors)
