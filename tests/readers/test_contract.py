"""What every format must do. Each writer prints made-up scans as its tool's source or manual says."""

import csv
import gzip
import io
import json
import random

import pytest

from grafics_pyg import InputError, InputWarning, read_scans
from grafics_pyg.readers.formats import FORMATS, format_of

EPOCH = 1_772_442_000
# The signals that the percentages of both nmcli and netsh give exactly.
SIGNALS = range(-52, -95, -3)


def appended(write_one):
    return lambda scans: "".join(map(write_one, scans))


def linux_percent(rss):
    return round((rss + 100) / 0.6)


def csv_text(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def timed(scans):
    return [(4 * number, *reading) for number, scan in enumerate(scans) for reading in scan]


def trace(scans):
    return "#\tSiteID:1\n" + "".join(
        f"{(EPOCH + time) * 1000}\tTYPE_WIFI\t{ssid}\t{mac}\t{rss}\t2437\t1\n"
        for time, mac, rss, ssid in timed(scans)
    )


def getsensordata(scans):
    return "% LogFile created by the 'GetSensorData' App for Android.\n" + "".join(
        f"ACCE;{time}.010;9.1;0;0;9.8;3\nWIFI;{time}.500;902.1;{ssid};{mac};2437;{rss}\n"
        for time, mac, rss, ssid in timed(scans)
    )


@appended
def airodump(scan):
    seen = "2026-03-02 09:00:01, 2026-03-02 09:00:09"
    return (
        "\nBSSID, First time seen, Last time seen, channel, Speed, Privacy, Cipher, Authentication, Power, "
        "# beacons, # IV, LAN IP, ID-length, ESSID, Key\n"
        + "".join(
            f"{mac.upper()}, {seen},  6,  54, WPA2, CCMP, PSK, {rss}, 12, 0,   0.  0.  0.  0, {len(ssid)}, {ssid}, \n"
            for mac, rss, ssid in scan
        )
        + "\nStation MAC, First time seen, Last time seen, Power, # packets, BSSID, Probed ESSIDs\n"
        + f"5A:00:00:00:00:09, {seen}, -40, 7, (not associated) ,{','.join('abcdefghijkl')}\n\n"
    )


@appended
def wpa_cli(scan):
    return "Selected interface 'wlan0'\nbssid / frequency / signal level / flags / ssid\n" + "".join(
        f"{mac}\t2437\t{rss}\t[WPA2-PSK-CCMP][ESS]\t{ssid}\n" for mac, rss, ssid in scan
    )


@appended
def android(scan):
    return (
        "    BSSID              Frequency      RSSI           Age(sec)     SSID             Flags\n"
        + "".join(
            f"  {mac}       5180  {rss:5}(0:{rss - 2}/1: -9)   >1000.0    {ssid:32}  [RSN-SAE-CCMP][ESS]\n"
            for mac, rss, ssid in scan
        )
    )


def printed(scan):
    return [
        f'SSID: "{ssid}", BSSID: {mac}, capabilities: [RSN-PSK-CCMP][ESS], level: {rss}, frequency: 5240, '
        "timestamp: 5826658, distance: ?(cm), Radio Chain Infos: [RadioChainInfo: id=0, level=-9]"
        for mac, rss, ssid in scan
    ]


@appended
def scan_results(scan):
    return "".join(f"03-02 09:00:01.120 D/Survey( 908): {result}\n" for result in printed(scan))


@appended
def scan_result_lists(scan):
    return f"[{', '.join(printed(scan))}]\n"


@appended
def airport(scan):
    return f"{'SSID':>32} BSSID             RSSI CHANNEL HT CC SECURITY (auth/unicast/group)\n" + "".join(
        f"{ssid:>32} {mac} {rss:<4} 36,+1   Y  -- WPA2(PSK/AES/AES) \n" for mac, rss, ssid in scan
    )


@appended
def nmcli_table(scan):
    return f"{'SSID':70}BSSID              CHAN  SIGNAL \n" + "".join(
        f"{ssid or '--':70}{mac.upper()}  36    {linux_percent(rss):<7}\n" for mac, rss, ssid in scan
    )


@appended
def nmcli_multiline(scan):
    return "".join(
        f"{'IN-USE:':41}\n{'BSSID:':40}{mac.upper()}\n{'SSID:':40}{ssid or '--'}\n{'SIGNAL:':40}{linux_percent(rss)}\n"
        for mac, rss, ssid in scan
    )


@appended
def nmcli_terse(scan):
    rows = ([ssid, mac.upper(), str(linux_percent(rss))] for mac, rss, ssid in scan)
    return "".join(":".join(cell.replace(":", "\\:") for cell in row) + "\n" for row in rows)


@appended
def iw(scan):
    return "".join(
        f"BSS {mac}(on wlan0)\n\tfreq: 2437\n\tsignal: {rss}.00 dBm\n\tSSID: {ssid}\n"
        for mac, rss, ssid in scan
    )


@appended
def iwlist(scan):
    return "wlan0     Scan completed :\n" + "".join(
        f'          Cell {n:02} - Address: {mac.upper()}\n{"":20}ESSID:"{ssid}"\n'
        f"{'':20}Quality=40/70  Signal level={rss} dBm  Noise level=-95 dBm\n"
        for n, (mac, rss, ssid) in enumerate(scan, 1)
    )


@appended
def iwinfo(scan):
    return "".join(
        f"Cell {n:02} - Address: {mac.upper()}\n          ESSID: {f'{chr(34)}{ssid}{chr(34)}' if ssid else 'unknown'}\n"
        f"          Mode: Master  Channel: 6\n          Signal: {rss} dBm  Quality: 40/70\n\n"
        for n, (mac, rss, ssid) in enumerate(scan, 1)
    )


@appended
def netsh(scan):
    return f"\nSchnittstellenname : WLAN \nMomentan sind {len(scan)} Netzwerke sichtbar.\n\n" + "".join(
        f"SSID {n} : {ssid}\n    Netzwerktyp : Infrastruktur\n    BSSIDD 1 : {mac}\n"
        f"         Signal : {2 * (rss + 100)}%  \n         Kanal : 44 \n\n"
        for n, (mac, rss, ssid) in enumerate(scan, 1)
    )


@appended
def termux(scan):
    entries = [
        {"bssid": mac, "frequency_mhz": 2437, "rssi": rss, "ssid": ssid, "timestamp": 5_000_000_000 + n // 2}
        for n, (mac, rss, ssid) in enumerate(scan)
    ]
    return json.dumps(entries, indent=2, ensure_ascii=False) + "\n"


def json_readings(scans):
    return "".join(
        json.dumps({"time": EPOCH + time, "SSID": ssid, "BSSID": mac, "level": rss}) + "\n"
        for time, mac, rss, ssid in timed(scans)
    )


@appended
def json_map(scan):
    return json.dumps({f"{ssid} {mac}": rss for mac, rss, ssid in scan}) + "\n"


def long(scans):
    return csv_text([["ssid", "scan", "bssid", "rssi"], *([s, time, m, r] for time, m, r, s in timed(scans))])


def wigle(scans):
    rows = [["WigleWifi-1.4", "appRelease=2.53"], ["MAC", "SSID", "AuthMode", "FirstSeen", "RSSI", "Type"]]
    for time, mac, rss, ssid in timed(scans):
        rows.append([mac, ssid, "[ESS]", f"2026-03-02 09:00:{time:02}", rss, "WIFI"])
        rows.append(
            ["5a:00:00:00:00:09", "Earbuds", "Misc [LE]", f"2026-03-02 09:00:{time + 1:02}", -40, "BLE"]
        )
    return csv_text(rows)


def ranked(scans):
    header = [f"{name}_{rank}" for rank in range(8) for name in ("bssid", "rssi", "ssid")]
    padded = [scan + [("", -999, "")] * (8 - len(scan)) for scan in scans]
    return csv_text([header, *([cell for reading in scan for cell in reading] for scan in padded)])


WRITERS = {
    "Microsoft trace": [trace],
    "GetSensorData log": [getsensordata],
    "airodump-ng": [airodump],
    "wpa_cli": [wpa_cli],
    "Android's cmd wifi": [android],
    "Android's ScanResult": [scan_results, scan_result_lists],
    "airport": [airport],
    "nmcli": [nmcli_table],
    "nmcli, multiline": [nmcli_multiline],
    "nmcli, terse": [nmcli_terse],
    "iw": [iw],
    "iwlist or iwinfo": [iwlist, iwinfo],
    "netsh": [netsh],
    "JSON": [termux, json_readings, json_map],
    "table": [long, wigle, ranked],
}
each_writer = pytest.mark.parametrize(
    "writer",
    [pytest.param(writer, id=f"{name} {n}") for name in WRITERS for n, writer in enumerate(WRITERS[name])],
)
# Each fits in the 32 bytes of an SSID, and looks like the mark or the syntax of some format.
NAMES_THAT_MISLEAD = [
    "SSID 1",
    "SSID 1 : x",
    "BSSID 1 : 02:11:22:33:44:55",
    "BSSID",
    "SIGNAL",
    "SSID  BSSID  SIGNAL",
    "BSS 02:11:22:33:44:55(on w0)",
    "Cell 01 - Address: 2:1:2:3:4:5",
    "Signal level=-10 dBm",
    "signal: -10.00 dBm",
    "Signal : 10%",
    "No scan results",
    "No networks found",
    "1 IBSS network found",
    "command failed: x",
    "Signal / Noise: -1",
    "x 02:11:22:33:44:55 -10 6 Y x",
    "WIFI;1.0;2.0;x",
    "Station MAC",
    "a, b; c | d",
    'say "hi',
    "[ESS] x [ESS]",
    '{"a": 1}',
    "# 1",
    "% x",
    "-48",
]
SAVED = {
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "doubled line ends": lambda text: text.replace("\n", "\r\r\n").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "empty lines around": lambda text: f"\n\n{text}\n\n".encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def made_up(seed, count, names=("Atrium", "Lab Guest", "", "café")):
    """Scans of one building, strongest first. All hear its first access point best."""
    rng = random.Random(seed)
    macs = [(0x0A << 40 | rng.getrandbits(40)).to_bytes(6).hex(":") for _ in range(8)]
    ssids = {mac: names[number % len(names)] for number, mac in enumerate(macs)}
    scans = []
    for _ in range(count):
        heard = macs[:1] + rng.sample(macs[1:], rng.randint(4, 7))
        signals = sorted(rng.sample(SIGNALS, len(heard)), reverse=True)
        scans.append([(mac, rss, ssids[mac]) for mac, rss in zip(heard, signals, strict=True)])
    return scans


def readings(scans):
    return [{mac: rss for mac, rss, _ in scan} for scan in scans]


def test_every_format_is_held_to_the_contract():
    assert {format.name for format in FORMATS} == {*WRITERS, "a failed scan"}


@pytest.mark.parametrize("name", WRITERS)
def test_it_is_recognised(name):
    assert {format_of(writer(made_up(0, 2))).name for writer in WRITERS[name]} == {name}


@each_writer
@pytest.mark.parametrize("count", [1, 2, 5])
def test_scans_and_names_come_back(writer, count, read, quietly):
    for seed in range(3):
        scans = made_up(seed, count)
        found = quietly(read, writer(scans))
        assert list(found) == readings(scans)
        assert len(set(found.ids)) == count
        names = {mac: ssid or None for scan in scans for mac, _, ssid in scan}
        assert dict(zip(found.macs, found.ssids, strict=True)) == names


@each_writer
def test_it_may_be_saved_again(writer, read, quietly):
    scans = made_up(1, 2)
    for how, save in SAVED.items():
        assert list(quietly(read, save(writer(scans)))) == readings(scans), how


@pytest.mark.slow
@each_writer
def test_no_name_changes_the_readings(writer, read, quietly):
    for name in NAMES_THAT_MISLEAD:
        for names in ([name], [name, "Lab"], ["Lab", name]):
            scans = made_up(2, 2, names)
            assert list(quietly(read, writer(scans))) == readings(scans), names


@each_writer
def test_a_network_that_opts_out_is_left_out(writer, read):
    (scan,) = made_up(3, 1, ["Atrium", "Home_nomap", "nomap"])
    with pytest.warns(InputWarning, match="of a network whose name ends in _nomap"):
        found = read(writer([scan]))
    assert list(found) == [{mac: rss for mac, rss, ssid in scan if ssid != "Home_nomap"}]
    assert "Home_nomap" not in found.ssids


@pytest.mark.slow
@each_writer
def test_a_file_cut_short_gives_no_reading_that_it_lacks(writer, write, quietly):
    """Only the very last number may be wrong: nothing in a file shows that -6 was once -61."""
    (scan,) = made_up(4, 1)
    text = writer([scan])
    for end in random.Random(0).sample(range(1, len(text)), min(len(text) // 3, 100)):
        try:
            found = quietly(read_scans, write(text[:end]))
        except InputError:
            continue
        wrong = {reading for scan in found for reading in scan.items()} - readings([scan])[0].items()
        assert len(wrong) <= text[end - 1].isdigit(), text[:end]
