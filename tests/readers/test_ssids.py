import pytest

from grafics_pyg import InputWarning
from grafics_pyg.readers import as_scans, clean_scan
from grafics_pyg.readers.ssids import parse_ssid

A, B = "0a:1b:2c:03:4e:5f", "aa:bb:cc:00:11:22"


@pytest.mark.parametrize(
    ("cell", "name"),
    [
        ('"Lab Guest"', "Lab Guest"),
        ("caf\\xc3\\xa9", "café"),
        ("caf\\xc3", "caf\\xc3"),
        ("\\x00\\x00", None),
        ("<unknown ssid>", None),
        ("--", None),
        (1234, "1234"),
        pytest.param("x" * 1000, "x" * 64, id="long"),
    ],
)
def test_names_as_written(cell, name):
    assert parse_ssid(cell) == name


def test_a_mac_keeps_its_last_name(read):
    assert read(f"scan,mac,rss,ssid\n1,{A},-50,Old\n2,{A},-50,New\n3,{A},-50,\n").ssids.tolist() == ["New"]


def test_an_access_point_that_opts_out_once_is_left_out_of_the_whole_file(read):
    with pytest.warns(InputWarning, match="2 readings of a network whose name ends in _nomap"):
        scans = read(f"scan,mac,rss,ssid\n1,{A},-50,\n1,{B},-60,x\n2,{A},-50,Home_NOMAP\n2,{B},-61,x")
    assert list(scans) == [{B: -60}, {B: -61}]


@pytest.mark.parametrize("address", [f"Home_nomap {A}", f"{A} (Home_nomap)", f"Home_nomap-{A}", "Home_nomap"])
def test_a_name_in_an_address_opts_out_too(read, quietly, address):
    scan = {address: -50, f"Lab ({B})": -60}
    wide = quietly(read, f"{address},Lab ({B})\n-50,-60")
    assert clean_scan(scan) == quietly(as_scans, [scan])[0] == wide[0] == {B: -60}
    assert wide.ssids.tolist() == ["Lab"]


def test_a_key_may_be_a_pair_of_name_and_mac():
    scans = as_scans([{("Lab", A): -50}])
    assert list(scans) == [{A: -50}] and scans.ssids.tolist() == ["Lab"]


def test_a_hidden_name_may_be_written_as_nuls(read):
    scans = read(f"scan,ssid,mac,rss\n1,\0\0\0,{A},-50\n")
    assert list(scans) == [{A: -50}] and scans.ssids.tolist() == [None]
