"""Long tables in which one id stands for several scans."""

import random

import pandas as pd
import pytest

from grafics_pyg import InputError, InputWarning
from grafics_pyg.readers import as_scans

MACS = [f"0a:00:00:00:00:{number:02}" for number in range(1, 100)]


def survey(seed, places=10, counter=10):
    """A made-up corridor. Each place hears some of the last one's access points, and the counter starts again."""
    rng, scans, rows = random.Random(seed), [], []
    for place in range(places):
        for number in range(1, counter + 1):
            scans.append(
                {mac: -rng.randint(30, 90) for mac in rng.sample(MACS[4 * place : 4 * place + 14], 11)}
            )
            time = 1_772_442_000 + 4 * len(scans)
            rows += [(f"p{place}", time, number, *reading) for reading in scans[-1].items()]
    return scans, pd.DataFrame(rows, columns=["place", "time", "scan_id", "mac", "rss"])


@pytest.mark.parametrize("header", ["Place", "Batch_ID", "room", "Location Name", "label"])
def test_ids_may_start_again_in_each_place(header):
    scans, table = survey(0)
    assert list(as_scans(table.rename(columns={"place": header}).drop(columns="time"))) == scans


@pytest.mark.parametrize("seed", range(5))
def test_ids_that_come_again_with_the_same_macs_are_other_scans(seed):
    scans, table = survey(seed)
    with pytest.warns(InputWarning, match=r"comes again further down.*\(100 in all\)"):
        found = as_scans(table.rename(columns={"place": "floor"}).drop(columns="time"))
    assert list(found) == scans and found.floors.tolist() == [f"p{scan // 10}" for scan in range(100)]


def test_an_id_with_several_times_and_the_same_macs_is_several_scans():
    scans, table = survey(0)
    with pytest.warns(InputWarning, match="has several times"):
        assert list(as_scans(table.assign(scan_id=table.place).drop(columns="place"))) == scans


@pytest.mark.parametrize(
    "muddle",
    [
        lambda table: table.assign(scan_id=1),
        lambda table: table.sort_values("mac"),
        lambda table: table.sample(frac=1, random_state=0),
    ],
)
def test_scans_that_nothing_tells_apart_are_refused(muddle):
    with pytest.raises(InputError, match=r"row \d+: scan '\d+' hears \d+ of its \d+ MACs more than once"):
        as_scans(muddle(survey(0)[1][["scan_id", "mac", "rss"]]))


def test_the_advice_of_that_refusal_works(quietly):
    scans, table = survey(0)
    table = table.rename(columns={"place": "Ort"}).drop(columns="time").sample(frac=1, random_state=0)
    found = quietly(as_scans, table, columns={"trace": "Ort"})
    assert sorted(sorted(scan.items()) for scan in found) == sorted(sorted(scan.items()) for scan in scans)


def test_a_fifth_of_the_macs_twice_is_one_scan_but_no_routine():
    table = pd.DataFrame({"scan_id": 1, "mac": MACS[:50] + MACS[:10], "rss": [-70] * 50 + [-60] * 10})
    with pytest.warns(InputWarning, match="hears 10 of its 50 MACs more than once; if it is several scans"):
        assert as_scans(table).sizes.tolist() == [50]


def test_copies_of_rows_change_nothing(quietly):
    scans, table = survey(0, places=1)
    assert list(quietly(as_scans, pd.concat([table, table]))) == scans


def test_a_column_about_the_access_points_parts_no_scan():
    scans, table = survey(0, places=1)
    table = table.sort_values(["scan_id", "mac"]).assign(room=lambda table: table.mac < MACS[7])
    assert list(as_scans(table)) == scans


def test_an_id_that_comes_again_with_other_macs_stays_one_scan_aloud():
    scans, table = survey(0, places=1)
    with pytest.warns(InputWarning, match="all its rows were read as one scan"):
        assert list(as_scans(pd.concat([table[table.mac < MACS[7]], table[table.mac >= MACS[7]]]))) == scans


def test_without_ids_a_repeated_header_starts_a_scan(read):
    first, second = MACS[:2]
    content = f"mac,rss\n{first},-50\n{second},-60\nmac,rss\n{first},-70"
    assert list(read(content)) == [{first: -50, second: -60}, {first: -70}]


def test_a_place_that_is_mistyped_in_one_row_parts_no_scan():
    scans, table = survey(0, places=1)
    table.loc[3, "place"] = "p0."
    assert list(as_scans(table)) == scans
