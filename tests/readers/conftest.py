import warnings
from pathlib import Path

import pytest

from grafics_pyg import InputWarning, read_scans


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parent / "samples"


@pytest.fixture
def write(tmp_path):
    def write(content, name="scans"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: read_scans(write(content), **options)


@pytest.fixture(scope="session")
def quietly():
    def quietly(function, *arguments, **options):
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return function(*arguments, **options)

    return quietly


@pytest.fixture(scope="session")
def rows():
    return lambda scans: list(zip(scans.ids, scans.floors, scans, strict=True))
