"""The exports of survey tools, and tables of ranked pairs."""

import io
import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from grafics_pyg import InputError, InputWarning, read_scans
from grafics_pyg.readers import as_scans

CASES = Path(__file__).parent / "cases"
A, B, C, D = (f"0a:1b:2c:3d:4e:0{number}" for number in range(1, 5))
FIRST, SECOND = {A: -48, B: -63, C: -81}, {A: -70, D: -52}
EARBUDS = "5a:00:00:00:00:09"


@pytest.mark.parametrize("columns", [None, {"time": "FirstSeen"}, {"scan_id": "FirstSeen"}])
def test_wigles_other_radios_are_dropped_whatever_columns_are_named(columns):
    with pytest.warns(InputWarning, match="1 reading of a cell tower.*1 reading of a Bluetooth device"):
        assert list(read_scans(CASES / "wigle16_mixed.csv", columns=columns)) == [FIRST, SECOND]


def test_wigle_from_pandas_joined_end_to_end_and_with_a_bare_comma(read, quietly):
    text = (CASES / "wigle16_mixed.csv").read_text()
    assert list(quietly(as_scans, pd.read_csv(io.StringIO(text), skiprows=1))) == [FIRST, SECOND]
    assert list(quietly(read, text + text.replace("09:00:", "09:01:"))) == [FIRST, SECOND] * 2
    assert quietly(read, text.replace("Lab Guest", "Lab,Guest")).ssids[1] == "Lab,Guest"


def test_beacons_join_the_nearest_scan_when_asked_for(quietly, read):
    assert list(quietly(read_scans, CASES / "wigle16_mixed.csv", beacons=True)) == [
        FIRST | {EARBUDS: -40},
        SECOND,
    ]
    both = {EARBUDS: -40, "5a:00:00:00:00:0a": -60}
    assert list(quietly(read_scans, CASES / "neostumbler_export.zip", beacons=True)) == [FIRST | both, SECOND]
    with zipfile.ZipFile(CASES / "neostumbler_export.zip") as export:
        assert list(read(export.read("beacons.csv"), beacons=True)) == [both]
    log = (CASES / "ipin_getsensordata.txt").read_text() + f"BLE4;6.9;iBeacon;{EARBUDS};-40;-59;1;2;uuid\n"
    assert list(read(log)) == [FIRST, SECOND]
    assert list(read(log, beacons=True)) == [FIRST, SECOND | {EARBUDS: -40}]


def test_ones_own_table_of_nothing_but_beacons_is_read(read):
    assert list(read(f"scan,mac,rssi,type\n1,{EARBUDS},-40,BLE")) == [{EARBUDS: -40}]


def test_alone_neostumblers_beacons_are_read_and_its_cell_towers_refused(read):
    with zipfile.ZipFile(CASES / "neostumbler_export.zip") as export:
        assert list(read(export.read("beacons.csv"))) == [{EARBUDS: -40, "5a:00:00:00:00:0a": -60}]
        with pytest.raises(InputError, match="cell towers"):
            read(export.read("cells.csv"))


@pytest.mark.parametrize(
    ("name", "cause"), [("beacons.csv", "Bluetooth beacons"), ("cells.csv", "cell towers")]
)
def test_neostumblers_other_files_are_no_wifi(name, cause):
    with pytest.warns(InputWarning, match=f"skipped [^;]*{name}: holds {cause}"):
        read_scans(CASES / "neostumbler_export.zip")


@pytest.mark.parametrize("separator", [", ", ",", ";", "\t"])
def test_airodump_as_a_spreadsheet_saves_it(read, separator):
    text = re.sub(", *", separator, (CASES / "airodump.csv").read_text())
    with pytest.warns(InputWarning, match="^dropped 1 reading with no signal strength[^;]*$"):
        assert list(read(text)) == [FIRST]


def test_airodumps_log_of_frames_is_no_scan(read):
    header = "LocalTime, GPSTime, ESSID, BSSID, Power, Security, Latitude, Longitude, Type\n"
    with pytest.raises(InputError, match="log of single frames"):
        read(f"{header}2026-03-02 09:00:00,1900-01-00 00:00:00,x,{A},-48, WPA2,0,0,AP")


def test_getsensordata_without_frequencies_and_with_a_damaged_line(read):
    with pytest.warns(InputWarning, match="1 reading on a damaged line, first at .*line 3"):
        scans = read(f"WIFI;2.500;9.1;a;b;{A};-48\nWIFI;2.501;9.1;;{B};-63\nWIFI;2.501;9.1;;{C};24")
    assert list(scans) == [{A: -48, B: -63}] and scans.ssids.tolist() == ["a;b", None]
    assert (scans.ids[0], scans.traces[0]) == ("scans:2.500", "scans")


@pytest.mark.parametrize(
    "header",
    [
        "mac1,rssi1,mac2,rssi2",
        "BSSID 1,RSSI 1 (dBm),BSSID 2,RSSI 2 (dBm)",
        "AP1,Signal1,AP2,Signal2",
        "AP1_MAC,AP1_RSSI,AP2_MAC,AP2_RSSI",
        "wifi_bssid_0,wifi_rssi_0,wifi_bssid_1,wifi_rssi_1",
        "mac,rssi,mac,rssi",
        "mac,rssi,mac.1,rssi.1",
    ],
)
def test_ranked_pairs(read, rows, header):
    paddings = [",,", ",0,0", ",NONE,-999", ",00:00:00:00:00:00,-100", ",-100,-100", ""]
    scans = read(
        f"f,{header}\n1,{A},-48,{B},-63\n" + "".join(f"-1,{B},-50{padding}\n" for padding in paddings)
    )
    assert rows(scans) == [("1", "1", {A: -48, B: -63}), *((str(n), "-1", {B: -50}) for n in range(2, 8))]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"bssid,rssi1,rssi2\n{A},-50,-51", "seem to be signals of the row's 'bssid'"),
        (f"mac1,rssi1,rssi2\n{A},-50,-51", "no column has the address that goes with 'rssi2'"),
        ("AP1,rssi1\n-50,-51", "row 2, column rssi1: the address that goes with this signal is '-50'"),
        (f"mac1,rssi1\n{A},-50\nTotal,-50", "row 3: 'Total' looks like a summary"),
        ("scan,ssid,rssi\n1,x,-50", "A network's name does not tell its access points apart"),
    ],
)
def test_signals_without_true_addresses_are_refused(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_numbered_signals_alone_are_access_points_but_doubted_if_they_look_like_ranks(read):
    assert list(read("rssi1,rssi2\n-50,-60\n-70,-55")) == [
        {"rssi1": -50, "rssi2": -60},
        {"rssi1": -70, "rssi2": -55},
    ]
    with pytest.warns(InputWarning, match="every row falls from left to right"):
        read("rssi1,rssi2\n-50,-60\n-55,-70")


def test_a_column_that_may_be_the_floor_is_not_ignored_in_silence(read):
    for content, header in [
        (f"{A},true_floor\n-50,1", "true_floor"),
        (f"scan,mac,rss,f\n1,{A},-50,2437", "f"),
    ]:
        with pytest.warns(InputWarning, match=f"ignored '{header}'; if it holds the floor"):
            assert read(content).floors[0] is None
