"""The report's verdict, its order, and its fit on a phone."""

import re
import shutil
from collections import Counter
from copy import copy

import numpy as np
import pytest

from grafics_pyg import Grafics, Scans
from grafics_pyg.metrics import score
from grafics_pyg.model import buildings_of
from grafics_pyg.multibuilding import suggestions
from grafics_pyg.readers import read_labels
from grafics_pyg.report import render_report
from grafics_pyg.report.map import NO_FLOOR, stored_answers
from grafics_pyg.report.measured import in_floor_order, measure
from grafics_pyg.report.verdict import verdict

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")


@pytest.fixture(scope="module")
def fitted(building, few_labels):
    return Grafics().fit(few_labels(building[0]))


def judged(model, test=None):
    return verdict(model, buildings_of(model).members, None if test is None else measure(model, test))


def test_a_measured_figure_outranks_an_expected_one(fitted, building):
    test = building[1].with_columns(floors=np.where(np.arange(200) % 3, building[1].floors, "F1"))
    page = render_report(fitted, test)
    right = np.mean(fitted.predict(test) == test.floors)
    assert fitted.expected_accuracy_ > 0.95 and right < 0.85
    assert re.search("<h2>(.*?)</h2>", page)[1] == f"Not good enough: {right:.0%} of the test scans are right"
    assert "Expected accuracy" not in page and "own estimate counts for less" in page
    assert re.findall(r'<section id="(\w+)"', page)[:3] == ["verdict", "floors", "map"]


def test_only_enough_new_scans_of_every_floor_show_that_a_model_is_good(fitted, building):
    train, test = building
    assert judged(fitted, test).grade == "good"
    weak_tests = {"So few": test[:40], "learnt from 100%": train, "from F2": test[test.floors != "F2"]}
    for reason, scans in weak_tests.items():
        result = judged(fitted, scans)
        assert result.grade == "unsure" and reason in " ".join(result.evidence)


def test_the_next_step_names_a_floor_that_has_no_label(fitted, building):
    model = copy(fitted).relabel(np.where(fitted.labels_ == "F3", None, fitted.labels_))
    result = judged(model, building[1])
    assert result.grade == "bad" and "labelled scans from F3" in result.step.text
    assert "More than 25% are wrong on F3." in result.evidence


def listed_next(page):
    return re.search('<section id="next">.*?</section>', page, re.DOTALL)[0]


def test_the_places_to_label_are_where_the_test_scans_fail(fitted, building):
    test = building[1]
    elsewhere = np.flatnonzero(test.floors == "F1")[:25]
    test = test.with_columns(floors=np.where(np.isin(np.arange(200), elsewhere), "F2", fitted.predict(test)))
    assert "from F2, where the test fails most" in judged(fitted, test).step.text
    pattern = r"<li>On (\w+), around test scan <code>(\d+)</code>: (\d+) mistake"
    floors, ids, counts = zip(*re.findall(pattern, listed_next(render_report(fitted, test))), strict=True)
    assert set(floors) == {"F2"} and set(ids) <= set(test.ids[elsewhere]) and sum(map(int, counts)) == 25


def test_the_next_step_names_a_poor_floor_though_it_has_few_of_the_mistakes(fitted, building):
    answers = fitted.predict(building[1])
    from_f1, from_f2, from_f3 = (np.flatnonzero(answers == floor) for floor in ("F1", "F2", "F3"))
    test = building[1][np.concatenate([from_f1[:40], from_f2[:20], from_f3[:6]])]
    test = test.with_columns(floors=["F1"] * 56 + ["F3"] * 10)
    assert "from F1, F3, where" in judged(fitted, test).step.text


def test_a_doubtful_label_on_a_floor_that_passes_the_test_is_not_the_remedy(fitted, building, monkeypatch):
    scan = int(np.argmax(fitted.labels_ == "F1"))
    test = building[1].with_columns(floors=np.where(np.arange(200) % 3, building[1].floors, "F1"))
    for around, advice in {"F3": "Add labelled scans from F1", "F1": "Check the label"}.items():
        monkeypatch.setattr(suggestions, "doubts", lambda *_, around=around: {scan: around})
        assert judged(fitted, test).step.text.startswith(advice)


@pytest.mark.parametrize(
    ("names", "hint"),
    [
        ({"F1": "1", "F2": "2", "F3": "3"}, "“2” (the model's “F2”?)"),
        ({"F1": "F0", "F2": "F1", "F3": "F2"}, "“F1” (the model's “F2”?)"),
        ({"F1": "Lobby", "F2": "F2", "F3": "F3"}, "“Lobby” (the model's “F1”?)"),
        ({"F3": "3rd floor"}, "“3rd floor” (the model's “F3”?)"),
    ],
)
def test_floors_by_other_names_are_not_to_be_added(fitted, building, names, hint):
    test = building[1].with_columns(floors=[names.get(floor) for floor in building[1].floors])
    result = judged(fitted, test)
    assert result.grade == "unsure" and hint in result.step.text
    assert result.step.commands == ["grafics report MODEL SCANS"]
    assert "test scan" not in listed_next(render_report(fitted, test))


@pytest.mark.slow
def test_a_file_that_a_command_names_is_on_the_page(fitted, tmp_path):
    model = copy(fitted).relabel(np.where(fitted.labels_ == "F2", None, fitted.labels_))
    sections = re.findall(r'<section id="(?:verdict|next)".*?</section>', render_report(model), re.DOTALL)
    positions = [model.unlabelled_part().position], model.suggest(8)
    for section, expected in zip(sections, positions, strict=True):
        lines = re.search(r'"file">(.*?)</pre>\s*<pre>[^<]*--labels more.csv', section, re.DOTALL)[1]
        (tmp_path / "more.csv").write_text(lines.replace(",\n", ",F2\n"))
        assert read_labels(tmp_path / "more.csv") == [(name, "F2") for name in model.scans_.ids[expected]]


def test_without_test_scans_the_verdict_claims_no_more_than_the_model_knows(model):
    assert (
        judged(model).headline == {"default": "Probably good enough", "paper": "Not known yet"}[model.method]
    )
    model.relabel(np.where(model.labels_ == "F1", "F1", None))
    assert judged(model).headline.startswith("Not known yet")
    assert judged(model.relabel([None] * 500)).headline == "Not ready"


def test_a_small_survey_is_not_called_good_on_the_models_word(building):
    result = judged(Grafics().fit(building[0][:240]))
    assert result.grade == "unsure" and "few scans" in " ".join(result.evidence)


@pytest.mark.slow
def test_refused_scans_are_grey_on_the_map(fitted):
    model = copy(fitted).relabel(np.where(fitted.labels_ == "F1", "F1", None))
    num_refused = sum(floor is None for floor in model.predict(model.scans_))
    assert render_report(model).count(f'r="2.3" fill="{NO_FLOOR}"') == num_refused > 0


def test_a_confusion_table_follows_the_order_of_the_floors(fitted, monkeypatch):
    monkeypatch.setattr(Grafics, "levels_", ["F2", "F1"])
    scores = in_floor_order(score(["B1", "F1", "F1", "F2"], ["F1", "F2", None, "F2"]), fitted)
    assert scores.floors.tolist() == ["F2", "F1", "B1"]
    assert scores.confusion.tolist() == [[1, 0, 0, 0], [1, 0, 0, 1], [0, 1, 0, 0]]


@pytest.mark.slow
def test_nothing_is_cut_off_on_a_phone(building):
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("no Chromium on the PATH")
    parts = []
    for name in ("east", "the_west_wing_of_the_old_general_hospital"):
        scans = building[0][:90]
        readings = scans.scan_index, scans.mac_index, scans.rss, [name + mac for mac in scans.macs]
        names = [f"{floor}_mezzanine_{k % 3}" for k, floor in enumerate(scans.floors)]
        parts.append(Scans.from_readings(90, *readings, floors=names, buildings=[name] * 90))
    campus = Scans.concat(parts)
    html = render_report(Grafics("paper").fit(campus), campus)
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program, args=["--no-proxy-server"]).new_page()
        page.set_content(html)
        for width in (390, 800, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_map_refuses_what_predict_refuses_even_if_the_scan_is_linked_to_a_label(fitted, monkeypatch):
    monkeypatch.setattr(Grafics, "predict", lambda model, scans: np.array([None] * 7 + ["F1"] * 493))
    assert Counter(stored_answers(fitted)[0])[None] == 7


def test_a_single_mistake_is_not_rounded_away(fitted, building):
    test = Scans.concat([building[1]] * 4)
    floors = fitted.predict(test)
    floors[np.argmax(floors == "F1")] = "F2"
    page = render_report(fitted, test.with_columns(floors=floors))
    assert "Good enough: over 99% of the test scans" in page and page.count("over 99%") == 3
