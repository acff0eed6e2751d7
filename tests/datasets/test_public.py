import shutil

import numpy as np
import pytest

from grafics_pyg import InputError, InputWarning, read_scans
from grafics_pyg.datasets.public import load_building, load_library, load_split

# Scans, readings, MACs, floors.
COUNTS = {
    "site2": (6_142, 1_611_880, 4_356, 9),
    "uji0": (5_248, 83_100, 200, 4),
    "uji1": (5_159, 86_200, 207, 4),
    "uji2": (9_454, 189_463, 203, 5),
    "tampere": (4_648, 229_885, 992, 5),
}


def check_building(name, scans):
    assert (len(scans), len(scans.rss), len(scans.macs), len(set(scans.floors))) == COUNTS[name]
    assert set(scans.buildings) == {name}
    assert len(set(scans.ids)) == len(scans)
    assert (
        scans.labelled.all() and all(scans.traces) and all(scans.devices) and np.isfinite(scans.times).all()
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["site2", "uji1", "tampere"])
def test_a_building_of_each_set(data_root, name):
    check_building(name, load_building(name, data_root))


@pytest.mark.slow
def test_the_split_of_uji(data_root):
    train, test = load_split("uji", data_root)
    assert (len(train), len(test)) == (19_937 - 76, 1_111)
    assert len(set(test.macs) - set(train.macs)) == 55
    assert set(test.buildings) == {"uji0", "uji1", "uji2"}
    for name in ("uji0", "uji2"):
        check_building(name, train[train.buildings == name])


@pytest.mark.slow
def test_a_month_of_the_library(data_root):
    scans = load_library(1, data_root)
    assert (len(scans), scans.labelled.sum()) == (11_760, 11_754)
    assert set(scans.floors) == {"3", "5", None}


def lay_out(folder, files):
    folder.mkdir(parents=True)
    for name, content in files.items():
        (folder / name).write_text(content)


@pytest.fixture
def tampere(tmp_path):
    half = {
        "rss": "100,-50,100\n-60,100,-70\n",
        "coordinates": "1.5,2.5,0\n1.5,2.5,11.1\n",
        "date": "2017-08-18 11:59:23\n2017-08-18 12:00:01\n",
        "device": "Acme A1\nAcme A1\n",
    }
    files = {f"{split}_{kind}_21Aug17.csv": half[kind] for split in ("Training", "Test") for kind in half}
    lay_out(tmp_path / "FINGERPRINTING_DB", files | {"README.txt": "About"})
    return tmp_path / "FINGERPRINTING_DB"


def test_tampere_unpacked_or_zipped(tampere, tmp_path, monkeypatch):
    shutil.make_archive(tmp_path / "zipped" / "tampere", "zip", tmp_path, tampere.name)
    monkeypatch.setenv("GRAFICS_DATA", str(tmp_path / "zipped"))
    for scans in (load_building("tampere", tmp_path), load_building("tampere")):
        assert list(scans) == [{"tampere-002": -50}, {"tampere-001": -60, "tampere-003": -70}] * 2
        assert scans.ids.tolist() == ["Training:1", "Training:2", "Test:1", "Test:2"]
        assert scans.floors.tolist() == ["0", "3"] * 2
        assert scans.traces.tolist() == ["Acme A1/2017-08-18 11h", "Acme A1/2017-08-18 12h"] * 2


def test_the_files_beside_the_signals(tampere):
    signals, coordinates = tampere / "Test_rss_21Aug17.csv", tampere / "Test_coordinates_21Aug17.csv"
    assert read_scans(signals).floors.tolist() == ["0", "3"]
    coordinates.write_text("1.5,2.5,0\n")
    with pytest.raises(InputError, match="has 1 rows, but Test_rss_21Aug17.csv has 2"):
        read_scans(signals)
    coordinates.unlink()
    with pytest.warns(InputWarning, match="read without Test_coordinates_21Aug17.csv"):
        assert read_scans(signals).floors.tolist() == [None, None]


def test_a_name_alone_does_not_make_a_public_set(tmp_path):
    (tmp_path / "Test_rss_March.csv").write_text("scan_id,mac,rss\n1,AP1,-50\n")
    assert list(read_scans(tmp_path)) == [{"AP1": -50}]


def test_the_library_layout(tmp_path):
    files = {
        "trn02rss.csv": "-50,100\n100,-60\n",
        "trn02crd.csv": "1,2,5\n1,2,0\n",
        "trn02ids.csv": "2502100101\n2502100102\n",
        "trn02tms.csv": "20180602155217250\n20180602155220000\n",
    }
    for month in ("24", "25"):
        lay_out(tmp_path / "uji_library" / "db" / month, files)
    scans = load_library(25, tmp_path)
    assert list(scans) == [{"library-001": -50}, {"library-002": -60}]
    assert scans.floors.tolist() == ["5", None]
    assert (scans.ids[0], scans.traces[0], scans.times[0]) == ("2502100101", "25/trn02", 1527954737.25)
    assert (scans.devices[0], load_library(24, tmp_path).devices[0]) == (
        "Samsung Galaxy A5",
        "Samsung Galaxy S3",
    )


@pytest.mark.parametrize(("mark", "second"), [("100", {"WAP520": 0}), ("0", {})])
def test_the_layout_of_uji(tmp_path, mark, second):
    header = "WAP001,WAP002,WAP520,LONGITUDE,FLOOR,BUILDINGID,SPACEID,RELATIVEPOSITION,PHONEID,TIMESTAMP"
    visits = [(1, 13, 1060), (1, 13, 1000), (1, 13, 1121), (1, 14, 1000), (2, 13, 1010)]
    lines = [
        f"-50,{mark},{0 if i == 1 else mark},-7541.2,2,{building},106,2,{phone},{time}"
        for i, (building, phone, time) in enumerate(visits)
    ]
    (tmp_path / "uji.csv").write_text("\n".join([header, *lines]))
    scans = read_scans(tmp_path / "uji.csv", building=1)
    assert scans[1] == {"WAP001": -50} | second
    assert scans.traces.tolist() == [
        f"uji1/phone{walk}" for walk in ("13/1000", "13/1000", "13/1121", "14/1000")
    ]


def test_what_is_missing_is_named(tmp_path):
    with pytest.raises(InputError, match=r"ujiindoorloc.zip. Download .*`grafics data download uji`"):
        load_building("uji0", tmp_path)
    with pytest.raises(InputError, match="the buildings are authors, site1"):
        load_building("uji3", tmp_path)
    with pytest.raises(InputError, match="no split of its own"):
        load_split("site1", tmp_path)
    with pytest.raises(InputError, match="months 1 to 25"):
        load_library(26, tmp_path)
