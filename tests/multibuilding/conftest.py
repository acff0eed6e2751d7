from copy import copy

import numpy as np
import pytest

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets import simulate

NAMES = ("A", "B", "C")


def _site(name, size=300):
    """A simulated building with access points and ids of its own."""
    number = sum(name.encode(errors="replace")) % 256
    scans = simulate(size, 3, floor_loss=16, seed=number)
    macs = [f"02:5e:00:{number:02x}{mac[11:]}" for mac in scans.macs]
    columns = {"ids": [f"{name}{i}" for i in range(size)], "buildings": [name] * size, "floors": scans.floors}
    columns |= {"times": scans.times, "devices": [f"{name}-{device}" for device in scans.devices]}
    return Scans.from_readings(size, scans.scan_index, scans.mac_index, scans.rss, macs, **columns)


@pytest.fixture(scope="session")
def site():
    return _site


@pytest.fixture(scope="session")
def train(few_labels):
    return {name: few_labels(_site(name)[:210]) for name in NAMES}


@pytest.fixture(scope="session")
def new():
    return {name: _site(name)[210:] for name in NAMES}


@pytest.fixture(scope="session")
def mixed(train):
    """All buildings' scans, taking turns."""
    return Scans.concat(list(train.values()))[np.arange(630).reshape(3, -1).T.ravel()]


@pytest.fixture(scope="session")
def _campus(mixed):
    return Grafics().fit(mixed)


@pytest.fixture(scope="session")
def _paper_campus(mixed):
    return Grafics("paper").fit(mixed)


@pytest.fixture
def paper_campus(_paper_campus):
    """A model that is quick to update, for tests of what does not depend on the method."""
    return copy(_paper_campus)


@pytest.fixture
def campus(_campus):
    return copy(_campus)


@pytest.fixture
def folder(_campus, tmp_path):
    _campus.save(f"{tmp_path}/estate/")
    return tmp_path / "estate"


@pytest.fixture
def versions():
    """Each checkpoint of a folder, with a number that changes when it is written."""
    return lambda folder: {path.stem: path.stat().st_ino for path in folder.glob("*.grafics")}
