import numpy as np
import pytest

from grafics_pyg import InputError, Scans
from grafics_pyg.floors import floor_name, floor_names, listing_order


def random_table(seed):
    rng = np.random.default_rng(seed)
    count, size = rng.integers(1, 9), rng.integers(0, 40)
    names = ["c", "a", "b", "a", "e", "d"]
    readings = rng.integers(count, size=size), rng.integers(6, size=size), rng.integers(-99, -30, size)
    expected = [{} for _ in range(count)]
    for scan, mac, rss in zip(*readings, strict=True):
        expected[scan][names[mac]] = max(rss, expected[scan].get(names[mac], -200))
    return Scans.from_readings(count, *readings, names), expected


@pytest.mark.parametrize("seed", range(20))
def test_table_operations_agree_with_dicts(seed):
    (first, dicts), (second, more) = random_table(seed), random_table(seed + 100)
    assert list(first) == dicts
    assert list(first.macs) == sorted({mac for scan in dicts for mac in scan})
    assert list(Scans.concat([first, second])) == dicts + more
    assert list(first[::-2]) == dicts[::-2]
    assert list(first.without_macs(["a"])) == [{m: r for m, r in scan.items() if m != "a"} for scan in dicts]
    assert len(first.to_frame()) == sum(map(len, dicts))


def test_columns_must_match_the_scans():
    with pytest.raises(InputError, match="2 scans but 1 floors"):
        Scans.from_readings(2, [0], [0], [-50], ["a"], floors=["F1"])


@pytest.mark.parametrize(
    ("label", "name"),
    [(2, "2"), (2.0, "2"), (" 02", "2"), (-1, "-1"), ("-0", "0"), (1.5, "1.5"), (np.nan, None), ("", None)],
)
def test_floor_names(label, name):
    assert floor_name(label) == name


def test_spellings_of_one_floor_merge():
    assert list(floor_names(["f1", "F1", "lobby", None])) == ["F1", "F1", "lobby", None]
    assert list(floor_names(["F1"], known=["f1"])) == ["f1"]


@pytest.mark.parametrize(
    "floors", [["B2", "B1", "F2", "F10"], ["-2", "-1", "0", "10"], ["A/-1", "A/2", "B/0"]]
)
def test_floors_are_listed_from_the_bottom(floors):
    assert sorted(floors[1:] + floors[:1], key=listing_order) == floors


@pytest.mark.parametrize("seed", range(10))
def test_names_stay_with_their_macs(seed):
    def named(table, names):
        ssids = [names.get(mac) for mac in table.macs]
        return Scans.from_readings(
            len(table), table.scan_index, table.mac_index, table.rss, table.macs, ssids=ssids
        )

    def check(table, names):
        assert table.ssids.tolist() == [names.get(mac) for mac in table.macs]

    old, new = {"a": "Atrium", "b": "Lab", "e": "Café"}, {"b": "Lab 2", "d": "Desk"}
    first, second = named(random_table(seed)[0], old), named(random_table(seed + 100)[0], new)
    check(first[::-2], old)
    check(first.without_macs(["a"]).with_columns(floors=None), old)
    heard = {mac: old[mac] for mac in old if mac in first.macs} | {
        mac: new[mac] for mac in new if mac in second.macs
    }
    check(Scans.concat([first, second]), heard)


def test_a_table_may_be_built_without_names():
    scans = Scans.from_readings(1, [0, 0], [0, 1], [-50, -60], ["a", "b"])
    columns = [getattr(scans, name) for name in ("ids", "floors", "buildings", "traces", "devices", "times")]
    assert (
        Scans(scans.offsets, scans.mac_index, scans.rss, scans.macs, *columns)[:1].ssids.tolist()
        == [None] * 2
    )
    with pytest.raises(InputError, match="2 MACs but 1 ssids"):
        Scans.from_readings(1, [0], [0], [-50], ["a", "b"], ssids=["Lab"])
