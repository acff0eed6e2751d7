import csv
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grafics_pyg import Grafics, InputError, Prediction
from grafics_pyg.cli import main
from grafics_pyg.datasets import simulate
from grafics_pyg.datasets.simulation.simple import walkers
from grafics_pyg.prediction import Status
from grafics_pyg.tracking import Tracker
from grafics_pyg.tracking.filtering import Evidence
from grafics_pyg.tracking.tracker import EvidenceTracker

NO_FLOOR = Prediction(None, 0.0, Status.UNKNOWN)


def told(floor, confidence, building=None):
    return Prediction(floor, confidence, Status.OK, building)


def follow(singles, times, scans=None):
    """The tracked answers, where scan `k` alone gets `singles[k]`."""
    tracker = Tracker(lambda scan: singles[scan["number"]])
    scans = range(len(singles)) if scans is None else scans
    return [tracker.step({"number": scan}, time) for scan, time in zip(scans, times, strict=True)]


def floors(answers):
    return "".join(answer.floor or "-" for answer in answers)


@pytest.mark.parametrize(("confidence", "expected"), [(0.99, "AAAAAAAAABBBB"), (0.9, "AAAAAAAAAABBB")])
def test_a_stray_scan_is_outweighed_and_a_true_change_is_followed_the_sooner_the_surer(confidence, expected):
    singles = [told(floor, confidence) for floor in "AAAABAAABBBBB"]
    assert floors(follow(singles, range(0, 39, 3))) == expected


def test_the_longer_the_pause_the_less_the_past_counts():
    singles = [told("A", 0.99), told("A", 0.99), told("B", 0.8)]
    assert floors(follow(singles, [0, 3, 6])) == "AAA"
    assert follow(singles, [0, 3, 600])[-1] == singles[-1]


def test_a_floor_that_is_only_a_little_likelier_does_not_take_over():
    assert floors(follow([told("A", 0.7), told("B", 0.8)], [0, 3])) == "AA"


def test_a_scan_right_after_another_counts_for_less():
    singles = [told("A", 0.9), told("B", 0.97)]
    assert floors(follow(singles, [0, 1])) == "AA"
    assert floors(follow(singles, [0, 5])) == "AB"


def test_scans_with_the_same_time_still_count():
    assert follow([told("A", 0.9)] + [told("B", 0.9)] * 4, [0] * 5)[-1].floor == "B"


def test_doubt_lowers_the_confidence_and_agreement_does_not_inflate_it():
    answers = follow([told("A", 0.7)] * 20 + [told("B", 0.7)], range(0, 63, 3))
    assert answers[19].confidence == pytest.approx(0.7)
    assert answers[20].confidence == pytest.approx(0.3 + 0.4 * math.exp(-0.3))


def test_a_cached_scan_counts_once_however_often_it_comes():
    singles = [told("A", 0.99), told("A", 0.99), told("B", 0.8)]
    answers = follow(singles, range(0, 66, 3), [0, 1, *[2] * 20])
    assert set(answers[2:]) == {answers[2]} and answers[2].floor == "A"


def test_a_scan_may_be_a_series_have_a_missing_value_or_be_changed_in_place():
    def confidence_after(*scans):
        singles = iter([told("A", 0.9), told("A", 0.6)])
        tracker = Tracker(lambda scan: next(singles))
        return [tracker.step(scan(), 3 * step) for step, scan in enumerate(scans)][-1].confidence

    reused = {"a": -50, "b": -60}
    assert confidence_after(lambda: reused, lambda: pd.Series(reused)[::-1]) == 0.6
    assert confidence_after(lambda: reused, lambda: reused | {"b": pd.NA}) > 0.7
    assert confidence_after(lambda: reused, lambda: reused.update(b=-61) or reused) > 0.7


def test_a_scan_with_no_floor_gets_none_and_erases_nothing():
    singles = [told("A", 0.99), NO_FLOOR, told("B", 0.6)]
    assert floors(follow(singles, [0, 3, 6])) == "A-A"


def test_floors_of_one_name_in_two_buildings_are_two_places():
    singles = [told("1", 0.99, "east")] + [told("1", 0.9, "west")] * 4
    answers = follow(singles, range(0, 15, 3))
    assert [answer.building for answer in answers[1::3]] == ["east", "west"]


def test_no_later_scan_is_used_when_time_runs_backwards():
    singles = [told("A", 0.99), told("A", 0.99), told("B", 0.6)]
    assert follow(singles, [100, 103, 102])[-1] == singles[-1]


@pytest.mark.parametrize("time", [math.nan, math.inf, "noon", True])
def test_a_time_must_be_a_number(time):
    with pytest.raises(InputError, match="time must be"):
        follow([told("A", 0.9)], [time])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(st.sampled_from("ABC"), st.floats(0, 1), st.floats(-50, 1e5)), min_size=1, max_size=30)
)
def test_an_answer_is_a_floor_that_was_heard_and_a_steady_floor_wins(steps):
    singles = [told(floor, confidence) for floor, confidence, _ in steps] + [told("D", 0.9)] * 4
    answers = follow(singles, np.cumsum([gap for *_, gap in steps] + [3] * 4))
    assert answers[0] == singles[0] and answers[-1].floor == "D"
    for count, answer in enumerate(answers, 1):
        assert 0 <= answer.confidence <= 1 and answer.floor in floors(singles[:count])


@pytest.fixture(scope="module")
def walked(few_labels):
    """A model that errs now and then, and three simulated walks that change floor."""
    model = Grafics().fit(few_labels(simulate(600, 3), 2))
    steps = walkers(3, 600, 3)
    table = type(model.scans_).concat([next(steps) for _ in range(100)])
    return model, table.with_columns(
        ids=None, devices=["a", "b", "c"] * 100, times=np.arange(300) // 3 * 3 + 1e9
    )


def changes(answers):
    answers = answers[answers.astype(bool)]
    return (answers[1:] != answers[:-1]).sum()


@pytest.mark.slow
def test_tracking_steadies_simulated_walks(walked):
    model, scans = walked
    tracked_errors = single_errors = 0
    for device in "abc":
        walk, tracker = scans[scans.devices == device], model.tracker()
        # Weak phones make the single answers waver.
        weak = [dict(sorted(scan.items())[step % 5 :: 5]) for step, scan in enumerate(walk)]
        tracked = np.array([tracker.step(scan, 3 * step).floor for step, scan in enumerate(weak)])
        single = model.predict(weak)
        assert 0 < changes(walk.floors) <= changes(tracked) + 1 < changes(single) / 2
        tracked_errors += (tracked != walk.floors).sum()
        single_errors += (single != walk.floors).sum()
    # The tracker is a scan or two late on a new floor, so it gains nothing on a walk that has few errors.
    assert tracked_errors < single_errors / 2


def test_predict_tracks_each_device_in_time_and_writes_in_the_order_given(walked, tmp_path):
    model, scans = walked
    model.save(tmp_path / "model")
    shuffled = scans[np.random.default_rng(0).permutation(len(scans))]
    shuffled.to_frame().to_csv(tmp_path / "scans.csv", index=False)
    paths = [str(tmp_path / name) for name in ("model", "scans.csv")]
    assert main(["predict", *paths, "--track", "--out", str(tmp_path / "out.csv")]) == 0

    trackers = {device: model.tracker() for device in "abc"}
    expected = {scans.ids[i]: trackers[scans.devices[i]].step(scans[i], scans.times[i]) for i in range(300)}
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["scan_id"] for row in rows] == shuffled.ids.tolist()
    assert [row["confidence"] for row in rows] == [
        f"{expected[name].confidence:.4f}" for name in shuffled.ids
    ]


def heard(proba, readings):
    best = max(proba, key=proba.get)
    places = {(None, floor): chance for floor, chance in proba.items()}
    return Evidence(best, proba[best], Status.OK, None, readings, places)


def follow_evidence(steps, times):
    tracker = EvidenceTracker(lambda scan: steps[scan["number"]])
    return [tracker.step({"number": number}, time) for number, time in enumerate(times)]


def walking(step):
    return {"a": -50.0 - step, "b": -70.0 + step, "c": -60.0 + 5 * (step % 2)}


def test_a_floor_that_is_always_second_wins_over_firsts_that_vary():
    rows = [{"A": 0.5, "B": 0.0, "C": 0.45}, {"A": 0.0, "B": 0.5, "C": 0.45}] * 3
    assert (
        floors(follow_evidence([heard(row, walking(k)) for k, row in enumerate(rows)], range(0, 18, 3)))
        == "AAACCC"
    )


def test_a_change_is_followed_at_once_where_the_signals_jump_and_not_where_they_stay():
    before = [heard({"A": 0.99, "B": 0.01}, walking(k)) for k in range(6)]
    for readings, expected in (({"x": -50.0}, "B"), (walking(6), "A")):
        steps = [*before, heard({"A": 0.03, "B": 0.97}, readings)]
        assert follow_evidence(steps, range(0, 21, 3))[-1].floor == expected


def test_an_empty_scan_keeps_the_floor_for_a_minute_and_a_refused_one_does_not():
    empty, foreign = (Evidence(None, 0.0, status) for status in (Status.EMPTY, Status.UNKNOWN))
    answers = follow_evidence(
        [empty, heard({"A": 0.9, "B": 0.1}, walking(0)), empty, foreign, empty], [0, 3, 6, 9, 70]
    )
    assert floors(answers) == "-AA--" and 0.8 < answers[2].confidence < 0.9
    assert {type(answer) for answer in answers} == {Prediction}


def test_the_tracker_forgets_the_places_that_a_phone_has_left():
    steps = [heard({f"{k}a": 0.9, f"{k}b": 0.1}, {f"mac {k}": -50.0}) for k in range(300)]
    tracker = EvidenceTracker(lambda scan: steps[scan["number"]])
    assert [tracker.step({"number": k}, 3 * k).floor for k in range(300)] == [step.floor for step in steps]
    assert len(tracker._belief.proba) < 10


def test_a_trackers_first_answer_is_that_of_predict_one(walked):
    model, scans = walked
    tracker = model.tracker()
    assert [tracker.step(scans[k], 1000 * k) for k in range(20)] == list(map(model.predict_one, scans[:20]))
