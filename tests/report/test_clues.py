import csv

import pytest

from grafics_pyg import Grafics, Scans
from grafics_pyg.cli import main
from grafics_pyg.report import render_report
from grafics_pyg.report.clues import whereabouts

MACS = [f"0a:00:00:00:00:0{n}" for n in (1, 2, 3)]


def model_with(ssids):
    """Six scans hear the first two access points, and one hears the third."""
    readings = [(scan, mac, -40 - 10 * mac - scan) for scan in range(6) for mac in range(2 + (scan == 0))]
    return Grafics().fit(Scans.from_readings(6, *zip(*readings, strict=True), MACS, ssids=ssids))


def test_a_name_is_shown_if_many_scans_hear_it():
    row = whereabouts(model_with(["Café 咖啡", None, "Someone's phone"]).scans_, [0])[0]
    assert row["strongest"] == f"{MACS[0]} “Café 咖啡” (-40 dBm), {MACS[1]} (-50 dBm), {MACS[2]} (-60 dBm)"


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("=1+1", "=1+1"),
        ("x;=1+1", "x;'=1+1"),
        ("\x1b[2Ja\r\n=1\t=2", "\\x1b[2Ja\\r\\n=1\\t=2"),
        ("\u202eabc\ud800", "\\u202eabc\\ud800"),
    ],
)
def test_a_name_stays_text_in_a_terminal_and_a_spreadsheet(name, shown, tmp_path, capsys):
    model_with([name, None, None]).save(tmp_path / "model")
    assert main(["suggest", str(tmp_path / "model"), "-n", "1"]) == 0
    (row,) = csv.DictReader(capsys.readouterr().out.splitlines())
    assert row["strongest"].startswith(f"{MACS[0]} “{shown}” (")


def test_a_name_stays_text_in_the_report():
    page = render_report(model_with(["<script>x</script>", None, None]))
    assert "“&lt;script&gt;x&lt;/script&gt;”" in page and "<script" not in page
