"""Small made-up files, each of a kind that people have. `expected.json` gives their right results."""

import json
from pathlib import Path

import pytest

from grafics_pyg import InputError, read_scans

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
CAUSES = {
    "airport_no_bssid.txt": "BSSID column is empty. macOS withholds addresses",
    "system_profiler.txt": "system_profiler's list of networks, which has no BSSID",
}


@pytest.mark.parametrize("name", [name for name in EXPECTED if not EXPECTED[name].get("refused")])
def test_it_is_read(name, quietly):
    scans, expected = quietly(read_scans, CASES / name), EXPECTED[name]
    assert (len(scans), len(scans.rss)) == (expected["scans"], expected["readings"])
    assert scans[0] == expected["first"]
    assert scans.floors.tolist() == expected["floors"]


@pytest.mark.parametrize("name", [name for name in EXPECTED if EXPECTED[name].get("refused")])
def test_it_is_refused_for_its_true_cause(name):
    with pytest.raises(InputError, match=CAUSES[name]):
        read_scans(CASES / name)
