import os
import re
import shutil
import subprocess
from html import unescape

import pytest

from grafics_pyg import Grafics
from grafics_pyg.report import draw_map, render_report

HOSTILE = '<b>&"'


def with_hostile_names(scans):
    floors = [HOSTILE if floor == "F2" else floor for floor in scans.floors]
    return scans.with_columns(floors=floors, ids=[f"<script>{i}" for i in scans.ids])


@pytest.mark.slow
def test_a_browser_shows_names_as_text_and_fetches_nothing(building, few_labels, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None:
        pytest.skip("no Chromium on the PATH")
    model = Grafics().fit(with_hostile_names(few_labels(building[0])))
    page = tmp_path / "report.html"
    page.write_text(render_report(model, with_hostile_names(building[1])), encoding="utf-8")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout

    assert not re.search(r"<(b|script|img|link|iframe)\b|\b(src|href)=|url\(", dom)
    sections = dict(re.findall(r'<section id="(\w+)">(.*?)</section>', dom, re.DOTALL))
    assert all(HOSTILE in unescape(sections[name]) for name in ("map", "floors", "confusion"))
    assert sections["map"].count('class="label"') == 12
    assert sections["next"].count("<code>&lt;script&gt;") == 8 == sections["next"].count("\n&lt;script&gt;")
    assert f"Micro-F {model.score(with_hostile_names(building[1])):.3f}" in sections["confusion"]


@pytest.mark.slow
@pytest.mark.parametrize("floors", [[None] * 3, ["$x", None, None], ["_1", "2", "2"]])
def test_tiny_models_have_a_report_and_a_map(method, floors, tmp_path):
    model = Grafics(method).fit([{"a": -40}, {"a": -50, "b": -60}, {"c": -70}], floors)
    assert render_report(model).count('class="label"') == sum(map(bool, floors))
    draw_map(model).savefig(tmp_path / "map.png")


@pytest.mark.slow
def test_doubtful_scans_are_explained_only_where_there_are_some(building):
    scans = building[0]
    pages = [render_report(Grafics().fit(scans, floors)) for floors in (scans.floors, [None] * len(scans))]
    for page, has_doubtful in zip(pages, (False, True), strict=True):
        assert ('fill="#d1352b"' in page) == ("A scan is doubtful if" in page) == has_doubtful
        assert ("No scan has a confidence under" in page) != has_doubtful
