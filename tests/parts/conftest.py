import numpy as np
import pytest

from grafics_pyg import Scans
from grafics_pyg.datasets import simulate


@pytest.fixture(scope="session")
def tiny(few_labels):
    scans = simulate(180, 3, floor_loss=35)
    scans = scans[np.random.default_rng(0).permutation(len(scans))]
    return few_labels(scans[:140], 8), scans[140:]


@pytest.fixture(scope="session")
def campus(tiny):
    def moved(scans, name):
        macs = [f"{name}-{mac}" for mac in scans.macs]
        columns = {"floors": scans.floors, "buildings": [name] * len(scans), "ids": name + scans.ids}
        return Scans.from_readings(len(scans), scans.scan_index, scans.mac_index, scans.rss, macs, **columns)

    return tuple(Scans.concat([moved(scans, "east"), moved(scans[10:], "west")]) for scans in tiny)
