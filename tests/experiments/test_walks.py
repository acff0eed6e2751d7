import numpy as np
import pytest

from grafics_pyg import InputError
from grafics_pyg.experiments import Checkpoints, Guesses, Method
from grafics_pyg.experiments.accuracy import accuracy
from grafics_pyg.experiments.job import build_method
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building
from grafics_pyg.readers import as_scans


class Scripted(Method):
    def __init__(self, floors=(), confidence=None):
        self.guesses = Guesses(np.array(floors, dtype=object), confidence)

    def fit(self, scans, seed, checkpoints):
        pass

    def predict(self, scans):
        return self.guesses


def walk(times):
    return as_scans([{"a": -50}] * len(times)).with_columns(times=times)


def positions(building, scans):
    position = {tuple(scan.items()): i for i, scan in enumerate(building.scans)}
    return np.array([position[tuple(scan.items())] for scan in scans])


def groups(building):
    """Each scan's trace, or else its floor and block."""
    scans = building.scans
    return np.array([trace or f"{scans.floors[i]}/{i // 20}" for i, trace in enumerate(scans.traces)])


@pytest.fixture(scope="module", params=["traces", "blocks"])
def survey(request, building):
    scans = building.scans[np.argsort(building.scans.floors, kind="stable")]
    if request.param == "blocks":
        return Building("blocks", scans.with_columns(traces=None, devices=None, times=[np.nan] * len(scans)))
    # The files list each walk backwards.
    return Building("traces", scans[::-1])


@pytest.fixture(scope="module")
def fitted(building, composed, tmp_path_factory):
    trial = Protocol("trace").draw(building, 0)
    method = build_method(composed("method=paper", "embedder.samples_per_node=20"))
    method.fit(trial.train, 0, Checkpoints(tmp_path_factory.mktemp("cache"), type(method), trial.train, 0))
    return method, max(trial.walks(), key=len)


@pytest.mark.parametrize("condition", ["plain", "desk"])
def test_labelled_walks_get_their_true_floors_and_nothing_else_changes(survey, condition):
    single, whole = (
        Protocol("trace", 2, condition=condition, label_walks=flag).draw(survey, 0) for flag in (False, True)
    )
    assert list(single.train) == list(whole.train) and list(single.test) == list(whole.test)
    surveyed = single.train_floors.astype(bool)
    group = groups(survey)[positions(survey, single.train[surveyed])]
    expected = np.isin(group, group[single.train.labelled[surveyed]])
    assert list(whole.train.labelled[surveyed]) == list(expected)
    assert whole.train.labelled.sum() == expected.sum() > 6
    assert list(whole.train.floors[whole.train.labelled]) == list(whole.train_floors[whole.train.labelled])


def test_walks_are_whole_and_in_order_and_give_no_floor_away(survey):
    trial = Protocol("trace", train_ratio=0.3).draw(survey, 0)
    assert sorted(np.concatenate(trial.test_walks)) == list(range(len(trial.test)))
    origins = [positions(survey, scans) for scans in trial.walks()]
    assert len(origins) == len(set(groups(survey)[np.concatenate(origins)]))
    for rows, scans in zip(origins, trial.walks(), strict=True):
        assert len(set(groups(survey)[rows])) == 1
        times = survey.scans.times[rows]
        assert (np.diff(rows if survey.name == "blocks" else times) > 0).all()
        np.testing.assert_array_equal(scans.times, times - times[0])
        assert set(scans.to_frame().dropna(axis=1)) <= {"scan_id", "mac", "rss", "time"}
        assert list(scans.ids) == [str(number) for number in range(len(scans))]
    floors = trial.test_floors[[rows[0] for rows in trial.test_walks]]
    assert np.mean(floors[1:] == floors[:-1]) < 0.6


def test_walks_keep_their_order_when_scans_are_left_out(survey):
    trial = Protocol("trace").draw(survey, 0)
    kept = trial.test_ids.astype(int) % 3 > 0
    fewer = trial.with_test(kept)
    expected = [list(trial.test_ids[rows][kept[rows]]) for rows in trial.test_walks if kept[rows].any()]
    assert [list(fewer.test_ids[rows]) for rows in fewer.test_walks] == expected


@pytest.mark.parametrize("answer", ["tracked", "walk"])
def test_a_methods_own_answers_for_a_walk_are_scored(survey, answer, tmp_path):
    def oracle(scans):
        return Guesses(survey.scans.floors[positions(survey, scans)])

    trial, method = Protocol("trace", answer=answer).draw(survey, 0), Scripted()
    checkpoints = Checkpoints(tmp_path, Method, trial.train, 0)
    setattr(method, f"predict_{answer}", oracle)
    assert accuracy(trial, method, checkpoints)["micro_f"] == 1
    setattr(method, f"predict_{answer}", lambda scans: oracle(scans[:1]))
    with pytest.raises(InputError, match="gave 1 floors for a walk of"):
        accuracy(trial, method, checkpoints)


def test_the_default_vote_mends_a_slip_and_follows_a_change_and_tracking_sees_no_later_scan():
    method = Scripted([None, "B", *"AAAAA", "B", None, *"AAA", *"BBB"])
    scans = walk([*range(12), 300, 301, 302])
    assert list(method.predict_walk(scans).floors) == [*"A" * 12, *"BBB"]
    floors, confidence = method.predict_tracked(scans)
    assert list(floors) == [None, "B", *"A" * 10, *"BBB"] and confidence is None
    assert list(Scripted([None]).predict_walk(walk([np.nan])).floors) == [None]


def test_the_default_vote_weighs_by_confidence_and_time():
    floors, confidence = Scripted(["A", "B"], [0.9, 0.4]).predict_walk(walk([np.nan] * 2))
    faded = np.exp(-3 / 30)
    assert list(floors) == ["A", "A"]
    assert list(confidence) == pytest.approx([0.9 / (1 + faded), 0.9 * faded / (1 + faded)])


def test_a_model_is_tracked_by_its_own_tracker(fitted):
    method, scans = fitted
    tracker = method._model.tracker()
    expected = [tracker.step(scan, time) for scan, time in zip(scans, scans.times, strict=True)]
    found = zip(*method.predict_tracked(scans), strict=True)
    assert list(found) == [(each.floor, each.confidence) for each in expected]


def test_a_model_answers_a_walk_by_its_own_predict_walk(fitted):
    method, scans = fitted
    found = zip(*method.predict_walk(scans), strict=True)
    assert list(found) == [(each.floor, each.confidence) for each in method._model.predict_walk(scans)]
