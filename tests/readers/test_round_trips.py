"""Random scans, written in each format, come back as they were."""

import gzip
import io
import json
from itertools import pairwise

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from grafics_pyg import InputError, read_scans

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=12)
macs = st.integers(3 << 40, (1 << 48) - 2).map(lambda number: number.to_bytes(6).hex(":"))
ssids = st.text("aZ09 :,;\\\"'%*#[{é咖", max_size=12)
scans = st.dictionaries(macs, st.integers(-99, -20), min_size=2, max_size=6)
surveys = st.lists(
    st.tuples(scans, st.sampled_from([None, "-1", "0", "F2", "Étage 3"])), min_size=1, max_size=6
)
CHANNELS = [*range(1, 15), *range(32, 101, 4)]
# Percentages seldom all land on channels' numbers by chance, so some scans are drawn from those alone.
percentages = st.one_of(
    st.dictionaries(macs, percent, min_size=1, max_size=6)
    for percent in (st.integers(0, 100), st.sampled_from(CHANNELS))
)


def long(survey, ssid):
    rows = [
        (f"0{i}", ssid, *reading, floor) for i, (scan, floor) in enumerate(survey) for reading in scan.items()
    ]
    return pd.DataFrame(rows, columns=["scan_id", "ssid", "mac", "rss", "floor"])


def wide(survey, ssid):
    return pd.DataFrame([scan | {"note": ssid, "floor": floor} for scan, floor in survey])


def workbook(frame):
    stream = io.BytesIO()
    frame.to_excel(stream, index=False)
    return stream.getvalue()


def find3(survey, ssid):
    records = [{"d": ssid, "t": 1_700_000_000_000, "l": floor, "s": {"wifi": scan}} for scan, floor in survey]
    return "\n".join(map(json.dumps, records)).encode()


def geosubmit(survey, ssid):
    def entries(scan):
        return [{"macAddress": mac, "signalStrength": rss, "ssid": ssid} for mac, rss in scan.items()]

    items = [{"floor": floor, "wifiAccessPoints": entries(scan)} for scan, floor in survey]
    return json.dumps({"items": items}, indent=1, ensure_ascii=False).encode()


SAVERS = {
    "CSV": lambda frame: frame.to_csv(index=False).encode(),
    "TSV": lambda frame: frame.to_csv(sep="\t").encode("utf-16"),
    "semicolons": lambda frame: gzip.compress(frame.to_csv(sep=";", decimal=",", index=False).encode()),
    "xlsx": workbook,
    "Parquet": lambda frame: frame.to_parquet(),
}
SCANNERS = {
    "nmcli": lambda number, ssid, mac, percent: ":".join(
        field.replace("\\", "\\\\").replace(":", "\\:") for field in (ssid, mac.upper(), str(percent))
    ),
    "netsh": lambda number, ssid, mac, percent: (
        f"SSID {number} : {ssid}\n  BSSID 1 : {mac}\n    Signal : {percent}%"
    ),
    "iw": lambda number, ssid, mac, percent: (
        f"BSS {mac}(on w0)\n\tsignal: {percent - 101}.00 dBm\n\tSSID: {ssid}"
    ),
}
DBM = {"nmcli": lambda q: 0.6 * q - 100, "netsh": lambda q: q / 2 - 100, "iw": lambda q: q - 101}


@pytest.fixture(scope="module")
def read_back(tmp_path_factory):
    path = tmp_path_factory.mktemp("round_trips") / "scans"

    def read_back(content):
        path.write_bytes(content)
        found = read_scans(path)
        return list(zip(found, found.floors, strict=True))

    return read_back


@pytest.mark.parametrize("saver", SAVERS)
@pytest.mark.parametrize("shape", [long, wide])
@seeded
@given(surveys, ssids)
def test_tables(read_back, shape, saver, survey, ssid):
    assert read_back(SAVERS[saver](shape(survey, ssid))) == survey


@pytest.mark.parametrize("writer", [find3, geosubmit])
@seeded
@given(surveys, ssids)
def test_json(read_back, writer, survey, ssid):
    assert read_back(writer(survey, ssid)) == survey


@seeded
@given(st.lists(scans, min_size=1, max_size=6), ssids, st.sampled_from(["\n", ""]))
def test_traces(read_back, walk, ssid, beacon_end):
    text = "#\tSiteID:1\tFloorName:B2\n"
    for time, scan in enumerate(walk, 1_700_000_000_000):
        for mac, rss in scan.items():
            text += f"{time}\tTYPE_BEACON\tuuid\t0\t0\t-56\t-84\t2.5\tE0:00:00:00:00:11{beacon_end}"
            text += f"{time}\tTYPE_WIFI\t{ssid}\t{mac}\t{rss}\t2412\t{time}\n"
    assert read_back(text.encode()) == [(scan, "B2") for scan in walk]


def is_ambiguous(percents):
    """Return whether docs/formats.md says that `nmcli -t` output with these percentages is refused."""
    return all(percent in CHANNELS for percent in percents) and (
        any(percent in (1, 6, 11, 36, 48, 56) for percent in percents)
        or any(36 <= first < second for first, second in pairwise(percents))
        or (len(percents) > 1 and all(36 <= percent <= 48 for percent in percents))
    )


def scan_of(*percents):
    return {f"0a:00:00:00:00:{number:02x}": percent for number, percent in enumerate(percents)}


@pytest.mark.parametrize("scanner", SCANNERS)
@settings(seeded, max_examples=50)
@given(percentages, ssids)
@example(scan_of(56), "a")
@example(scan_of(60, 64), "a")
@example(scan_of(44, 40), "a")
@example(scan_of(64, 60, 12), "a")
@example(scan_of(44), "a")
def test_scanners(read_back, scanner, scan, ssid):
    text = "\n".join(SCANNERS[scanner](n, ssid, *reading) for n, reading in enumerate(scan.items(), 1))
    if scanner == "nmcli" and is_ambiguous(list(scan.values())):
        with pytest.raises(InputError, match="channels look like percentages"):
            read_back(text.encode())
    else:
        ((found, _),) = read_back(text.encode())
        assert found == pytest.approx({mac: DBM[scanner](percent) for mac, percent in scan.items()})
