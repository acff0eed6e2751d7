"""What a deployed model meets: hotspots, phones on desks, homes, weak devices and replaced access points."""

import numpy as np
import pytest

from grafics_pyg import Grafics, Scans
from grafics_pyg.classifiers import Stored
from grafics_pyg.classifiers.gnn.screening import Screening
from grafics_pyg.datasets import simulate
from grafics_pyg.experiments import conditions
from grafics_pyg.model import buildings_of
from grafics_pyg.screening.repeats import representatives
from grafics_pyg.screening.travelling import travelling_macs


@pytest.fixture(scope="module")
def office():
    scans = simulate(1600, 4, floor_loss=18, seed=5).with_columns(traces=None, devices=None, ids=None)
    return scans[:1200], scans[1200:]


@pytest.fixture(scope="module")
def clean(office, few_labels):
    return Grafics().fit(few_labels(office[0]))


def classifier(model):
    return max(buildings_of(model).buildings, key=lambda one: len(one.scans)).fitted.classifier


def carrying(scans, rows, *macs):
    rows = set(rows)
    loud = dict.fromkeys(macs, -35)
    return [scan | loud if row in rows else scan for row, scan in enumerate(scans)]


@pytest.mark.parametrize("macs", [["phone"], ["phone", "phone on 5 GHz"]])
@pytest.mark.slow
def test_a_hotspot_seen_on_several_floors_is_set_aside_and_no_fixed_mac_is(office, clean, tmp_path, macs):
    train, test = office
    model = Grafics().fit(carrying(train, range(0, len(train), 25), *macs), clean.scans_.floors)
    assert classifier(model).travelling_macs() == macs
    assert not len(travelling_macs(train))
    model.save(tmp_path / "model")
    everywhere = carrying(test, range(len(test)), *macs)
    answers = Grafics.load(tmp_path / "model").predict_proba(everywhere)
    np.testing.assert_array_equal(answers, model.predict_proba(test))


@pytest.mark.slow
def test_a_hotspot_that_arrives_in_an_update_is_set_aside(office, few_labels):
    train, test = office
    model = Grafics().fit(few_labels(train[::2]))
    model.update(carrying(train[1::2], range(0, 600, 12), "phone"))
    assert classifier(model).travelling_macs() == ["phone"]
    assert model.score(carrying(test, range(len(test)), "phone"), test.floors) > 0.95


@pytest.mark.slow
def test_a_hotspot_that_was_never_seen_to_travel_is_outvoted(office, clean):
    train, test = office
    spot = np.flatnonzero(train.floors == "F1")[:5]
    model = Grafics().fit(carrying(train, spot, "phone"), clean.scans_.floors)
    assert classifier(model).travelling_macs() == []
    assert model.score(carrying(test, range(len(test)), "phone"), test.floors) > model.score(test) - 0.01


@pytest.mark.parametrize("seed", range(3))
def test_repeats_of_a_spot_stand_behind_a_few_of_them_and_a_walk_is_kept(office, seed):
    scans, _ = conditions.desk(*office, np.random.default_rng(seed))
    is_labelled = np.arange(len(scans)) == len(scans) - 1
    representative = representatives(scans, is_labelled)
    is_kept = representative == np.arange(len(scans))
    assert is_kept[:1200].mean() > 0.99 and is_kept[1200:].sum() < 100
    assert is_kept[-1] and is_kept[representative].all()


@pytest.mark.parametrize("by_update", [False, True])
@pytest.mark.parametrize("condition", [conditions.desk, conditions.homes])
@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
@pytest.mark.slow
def test_volume_changes_nothing_for_the_others(office, clean, tmp_path, condition, by_update):
    scans, test = condition(*office, np.random.default_rng(1))
    added = scans[1200:]
    if by_update:
        model = Grafics().fit(clean.scans_).update(added)
    else:
        model = Grafics().fit(scans, [*clean.scans_.floors, *added.floors])
    assert np.mean(model.predict(test) == clean.predict(test)) > 0.98
    assert model.expected_accuracy_ == pytest.approx(clean.expected_accuracy_, abs=0.03)
    assert len(model.predictions_) == len(model.embedding_) == len(model.scans_) > 2000
    model.save(tmp_path / "model")
    assert Grafics.load(tmp_path / "model").predictions_ == model.predictions_


@pytest.mark.slow
def test_repeats_take_none_of_e_lines_samples_unless_the_method_is_the_papers(office):
    scans = Scans.concat(
        [office[0][:500], conditions.desk(*office, np.random.default_rng(0))[0][1200:2700]]
    ).with_columns(ids=None)

    def samples(method, scans):
        return Grafics(method, embedder={"samples_per_node": 20}).fit(scans).history_["samples"][-1]

    assert samples("default", scans) < 1.2 * samples("default", scans[:500])
    assert samples("paper", scans) > 2 * samples("paper", scans[:500])


@pytest.mark.slow
def test_a_label_on_a_repeat_counts_and_positions_are_among_all_scans(office, clean):
    repeats = conditions.desk(*office, np.random.default_rng(2))[0][1200:1500]
    model = Grafics().fit(Scans.concat([repeats, clean.scans_]).with_columns(ids=None))
    assert 299 in Screening.of(Stored(model.embedding_, model.scans_), model.scans_.labelled).repeats()
    assert sorted(model.suggest(10**6)) == np.flatnonzero(~model.scans_.labelled).tolist()
    model.update(labels={model.scans_.ids[299]: "roof"})
    assert model.predictions_[299].floor == "roof"


def test_faint_beacons_on_different_floors_are_no_repeats():
    rng = np.random.default_rng(0)
    rss = rng.normal(-88, 4, (400, 12)).round()
    scans = Scans.from_readings(400, *np.indices(rss.shape).reshape(2, -1), rss.ravel(), list("abcdefghijkl"))
    assert np.mean(representatives(scans) == np.arange(400)) > 0.9


@pytest.mark.slow
def test_noisy_copies_of_a_survey_stand_behind_about_one_each_and_change_little(office, clean):
    rng, survey = np.random.default_rng(0), clean.scans_[:400]
    labelled = clean.scans_[400:][clean.scans_.labelled[400:]]
    copies = Scans.concat([survey, labelled, *(conditions._repeats(scan, 9, rng) for scan in survey)])
    assert len(np.unique(representatives(copies))) < 2 * len(survey)
    model = Grafics().fit(copies.with_columns(ids=None))
    assert model.score(office[1]) > Grafics().fit(Scans.concat([survey, labelled])).score(office[1]) - 0.02


def test_a_thin_survey_answers_its_own_new_scans(office, few_labels):
    short = [dict(list(scan.items())[::4]) for scan in office[0][:60]]
    thin = Grafics().fit(short, few_labels(office[0][:60]).floors)
    assert thin.predict(office[1]).astype(bool).mean() > 0.95


@pytest.mark.parametrize("condition", [conditions.weak_device, conditions.replaced])
def test_few_readings_still_get_their_floor_and_few_confident_errors(office, clean, condition):
    test = condition(*office, np.random.default_rng(0))[1]
    answers = clean.predict_each(test)
    is_right = np.array([answer.floor for answer in answers]) == test.floors
    assert is_right.mean() > 0.93
    assert np.mean(~is_right & [answer.confidence > 0.9 for answer in answers]) < 0.01
