"""Whole walks, as questions and as labels."""

from itertools import product

import numpy as np
import pytest

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets import load_building, simulate
from grafics_pyg.experiments.pretraining.augmentation import similarity_to
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building
from grafics_pyg.prediction import Status
from grafics_pyg.readers import as_scans
from grafics_pyg.tracking.smoothing import posterior


@pytest.mark.parametrize("seed", range(3))
def test_the_posterior_is_the_sum_over_all_paths(seed):
    rng = np.random.default_rng(seed)
    likelihood, change = rng.random((5, 3)), rng.random(4)
    expected = np.zeros((5, 3))
    for path in map(np.array, product(range(3), repeat=5)):
        moves = change / 3 + (1 - change) * (path[1:] == path[:-1])
        expected[range(5), path] += moves.prod() * likelihood[range(5), path].prod()
    np.testing.assert_allclose(posterior(likelihood, change), expected / expected.sum(axis=1, keepdims=True))


@pytest.fixture(scope="module")
def hard():
    """A model of a building whose floors sound alike, and its new walks with their floors."""
    trial = Protocol("trace", train_ratio=0.5).draw(
        Building("hard", simulate(700, 4, floor_loss=3, seed=2)), 0
    )
    walks = [trial.test[rows].with_columns(floors=trial.test_floors[rows]) for rows in trial.test_walks]
    return Grafics().fit(trial.train), walks


def floors(answers):
    return np.array([answer.floor for answer in answers], object)


@pytest.mark.slow
def test_walks_that_change_floor_have_far_fewer_errors_than_their_single_scans(hard):
    model, walks = hard
    pairs = [Scans.concat(pair) for pair in zip(walks[::2], walks[1::2], strict=False)]
    assert sum(len(set(pair.floors)) > 1 for pair in pairs) > 2
    single = sum((model.predict(pair) != pair.floors).sum() for pair in pairs)
    together = sum((floors(model.predict_walk(pair)) != pair.floors).sum() for pair in pairs)
    assert single > 20 and together < 0.6 * single


def test_a_walk_changes_nothing_and_its_labels_are_not_read(hard, tmp_path):
    model, (walk, other, *_) = hard
    model.save(tmp_path / "before")
    answers = model.predict_walk(walk)
    model.predict_walk(other)
    model.save(tmp_path / "after")
    assert (tmp_path / "after").read_bytes() == (tmp_path / "before").read_bytes()
    assert (
        Grafics.load(tmp_path / "after").predict_walk(walk.with_columns(floors=["F9"] * len(walk))) == answers
    )


@pytest.mark.slow
def test_a_walk_elsewhere_is_refused_even_where_one_scan_passes_and_gaps_are_filled(model, building):
    own = [
        scan
        for scan, trace in zip(building[1], building[1].traces, strict=True)
        if trace == building[1].traces[30]
    ][:9]
    truth, far = building[1].floors[30], [{f"far {k}": -50, f"far {k + 1}": -60} for k in range(9)]
    answers = model.predict_walk([*far[:4], own[0], *far[4:]])
    assert (
        not any(floors(answers))
        and answers[4].status is Status.UNKNOWN
        and answers[0].status is Status.NO_KNOWN_MAC
    )
    assert list(floors(model.predict_walk([*own[:3], {}, *own[3:6], far[0], *own[6:]]))) == [truth] * (
        len(own) + 2
    )


@pytest.mark.parametrize("walk", [[], [{}], [{}, {}], [{"new": -50}] * 4])
def test_a_walk_with_nothing_known_is_answered_as_its_scans_are(model, walk):
    assert model.predict_walk(walk) == model.predict_each(walk)


def test_a_phone_that_lies_still_gets_its_floor(model, building):
    assert set(floors(model.predict_walk([building[1][0]] * 300))) == {building[1].floors[0]}


@pytest.mark.slow
def test_a_walk_from_one_building_to_another_is_followed(few_labels):
    parts = {}
    for seed, name in enumerate(("east", "west")):
        scans = simulate(260, 2, floor_loss=22, seed=seed)
        named = [{name + mac.replace(":", "_"): rss for mac, rss in scan.items()} for scan in scans]
        parts[name] = as_scans(named, scans.floors).with_columns(buildings=[name] * len(scans))
    model = Grafics().fit(
        Scans.concat([few_labels(part[:240]) for part in parts.values()]).with_columns(ids=None)
    )
    walk = Scans.concat([part[250:] for part in parts.values()])
    expected = [f"{building}/{floor}" for building, floor in zip(walk.buildings, walk.floors, strict=True)]
    assert [answer.place for answer in model.predict_walk(walk)] == expected
    assert [answer.place for answer in map(model.tracker().step, walk, range(0, 60, 3))] == expected


def more_labels(way, trial, rng):
    """Mark the training scans that get their true floors, besides those that have a label."""
    train, floor = trial.train, rng.choice(trial.train_floors)
    return {
        "their walks": np.isin(train.traces, train.traces[train.labelled]),
        "one long walk": train.traces == train.traces[rng.integers(len(train))],
        "one whole floor": trial.train_floors == floor,
        "scattered": rng.random(len(train)) < 0.1,
        "everything": np.ones(len(train), bool),
    }[way]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
@pytest.mark.slow
def test_more_true_labels_do_not_make_a_model_worse(seed):
    scans = simulate(1000, 4, floor_loss=10, seed=seed).with_columns(times=None)
    trial, rng = Protocol("trace").draw(Building("office", scans), seed), np.random.default_rng(seed)
    model = Grafics(seed=seed).fit(trial.train)
    before = model.score(trial.test, trial.test_floors)
    for way in ("their walks", "one long walk", "one whole floor", "scattered", "everything"):
        labels = np.where(trial.train.labelled | more_labels(way, trial, rng), trial.train_floors, None)
        assert model.relabel(labels).score(trial.test, trial.test_floors) > before - 0.02, way


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
def test_the_unlabelled_wing_of_a_fully_labelled_survey_is_not_taken_for_another_floor(data_root):
    scans = load_building("uji1", data_root)[::3].with_columns(traces=None, devices=None)
    model, right, sure = Grafics().fit(scans), [], []
    for floor in sorted(set(scans.floors)):
        on_floor = scans.floors == floor
        likeness = similarity_to(scans, int(on_floor.argmax())) * on_floor
        wing = likeness > np.median(likeness[on_floor])
        right.append(model.relabel(np.where(wing, None, scans.floors)).score(scans[wing]))
        answers = model.relabel(np.where(on_floor, None, scans.floors)).predict_each(scans[on_floor])
        sure.append(np.mean([answer.confidence > 0.9 for answer in answers]))
    assert np.mean(right) > 0.85 and np.mean(sure) < 0.1
