import warnings

import pytest

from grafics_pyg.inspection import cautions, describe_scans
from grafics_pyg.readers import as_scans

NEAR = {"a": -50, "b": -60, "c": -70}
FAR = {"x": -50, "y": -60, "z": -70}


def test_the_description(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mall.csv").write_text(
        "Scan ID;SSID;BSSID;RSSI;Floor;Channel\n"
        + "".join(
            f"{scan};net;{mac};{rss};{floor};6\n"
            for scan, floor in enumerate(["F10", "F2", "F2", ""])
            for mac, rss in NEAR.items()
        )
        + "3;net;d;127;;6\n"
    )
    with warnings.catch_warnings(action="error"):
        text = describe_scans("mall.csv")
    assert capsys.readouterr() == ("", "")
    assert text.splitlines() == [
        "Files",
        "  mall.csv: long table, CSV with semicolons",
        "    columns: scan_id = Scan ID, mac = BSSID, rss = RSSI, ssid = SSID, floor = Floor",
        "    ignored columns: Channel",
        "",
        "Scans",
        "  4 scans, 12 readings, 3 MACs",
        "  readings in a scan: 3 to 3, median 3",
        "  signals: -70 to -50 dBm",
        "  1 named network, for 3 MACs",
        "",
        "Labels",
        "  floor F2         2",
        "  floor F10        1",
        "  no floor         1",
        "",
        "Cleaning",
        "  dropped 1 reading with a signal of 0 or above, first at mall.csv, row 14",
        "",
        "Warnings",
        "  floor F10 has only one label; four or more, far apart, do much better",
    ]


def test_sound_scans_raise_no_caution():
    assert cautions(as_scans([NEAR, NEAR, NEAR | FAR, NEAR, FAR], [1, 1, 2, 2, None])) == []


@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
@pytest.mark.parametrize(
    ("scans", "floors", "caution"),
    [
        ([NEAR], [None], "no scan has a floor"),
        ([], [], "no scan has a floor"),
        ([NEAR] * 2, [1, 1], "only floor 1 has labels"),
        ([NEAR] * 2, [1, -1], "floors -1, 1 each have only one label"),
        ([NEAR] * 4 + [{}], [1, 1, 2, 2, 3], "every labelled scan of floor 3 is empty"),
        ([NEAR] * 4, [2, 2, "F2", "F2"], "the labels 2 and F2 may be one floor"),
        ([NEAR] * 100, [*range(50)] * 2, "there are 50 floors"),
        ([{"a": -50}] * 4, [1, 1, 2, 2], "most scans have fewer than 3 readings"),
        (
            [NEAR] * 4 + [{"q": -5}, FAR, FAR, {}],
            [1, 1, 2, 2] + [None] * 4,
            "no label reaches 3 scans, in 2 parts of the building with no MAC in common with the rest; "
            "label scan 5",
        ),
    ],
)
def test_cautions(scans, floors, caution):
    (found,) = cautions(as_scans(scans, floors))
    assert found.startswith(caution)


def test_several_buildings():
    scans = as_scans([NEAR] * 4, [1, 1, 2, 2]).with_columns(buildings=["east", "west"] * 2)
    (found,) = cautions(scans)
    assert found.startswith("floors east/1, east/2, west/1, west/2 each have only one label")


def test_a_tagged_mac_that_is_also_heard_bare_is_pointed_out():
    mac = "0a:1b:2c:03:4e:5f"
    assert not any("count as two" in caution for caution in cautions(as_scans([{f"east-{mac}": -50}])))
    assert f"'east-{mac}' and {mac} count as two" in " ".join(
        cautions(as_scans([{f"east-{mac}": -50, mac: -60}]))
    )
