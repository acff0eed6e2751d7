"""What a model says of its own accuracy: the expected range, and `check`."""

import numpy as np
import pytest

from grafics_pyg import Grafics, InputError, Scans
from grafics_pyg.datasets import simulate
from grafics_pyg.report.estimate import estimate_sentences

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")


def renamed(scans, share=1.0, tag="new", seed=0):
    """Give a share of the access points other addresses."""
    is_new = np.random.default_rng(seed).random(len(scans.macs)) < share
    macs = [f"{tag}{k}" if new else mac for k, (mac, new) in enumerate(zip(scans.macs, is_new, strict=True))]
    readings = scans.scan_index, scans.mac_index, scans.rss
    return Scans.from_readings(len(scans), *readings, macs, floors=scans.floors)


@pytest.fixture(scope="module")
def fitted(building, few_labels):
    return Grafics().fit(few_labels(building[0]))


@pytest.mark.slow
def test_unchanged_scans_are_not_stale_and_their_floors_are_not_looked_at(model, building):
    health = model.check(building[1])
    assert not health.stale and health.num_scans == 200 and health.unknown_readings < 0.01
    assert health == model.check(list(building[1]))


@pytest.mark.parametrize("seed", range(3))
def test_new_access_points_make_a_model_stale(model, building, seed):
    later = renamed(building[1], 0.85, seed=seed)
    health = model.check(later)
    assert health.stale and "`update`" in health.advice
    assert health.refused == np.mean([floor is None for floor in model.predict(later)])
    known = set(model.scans_.macs)
    unknown = np.mean([np.mean([mac not in known for mac in scan]) for scan in later])
    assert health.unknown_readings == pytest.approx(unknown)


@pytest.mark.parametrize("share", [0, 0.5, 0.9, 1])
@pytest.mark.slow
def test_the_checked_accuracy_follows_the_true_one(fitted, building, share):
    later = renamed(building[1], share)
    assert fitted.check(later).expected_accuracy == pytest.approx(fitted.score(later), abs=0.15)


def test_few_scans_are_remarked_on_and_none_are_refused(model, building):
    assert "only 1 scan" in model.check([building[1][0], {}]).advice
    for nothing in ([], [{}]):
        with pytest.raises(InputError, match="nothing to check"):
            model.check(nothing)


def test_a_model_without_labels_has_nothing_to_check(model, building):
    model.relabel([None] * 500)
    with pytest.raises(InputError, match="no label"):
        model.check(building[1])


def test_the_range_holds_the_estimate_and_the_paper_has_neither(model):
    if model.method == "paper":
        assert model.expected_accuracy_range_ is None and estimate_sentences(model) == []
    else:
        low, high = model.expected_accuracy_range_
        assert 0.8 < low <= model.expected_accuracy_ <= high <= 1
        assert "Expected accuracy: 100%" not in estimate_sentences(model)[0]


def test_a_single_label_gives_a_wide_range_that_holds_the_truth_and_says_why(building):
    model = Grafics().fit(building[0], [building[0].floors[0], *[None] * 499])
    low, high = model.expected_accuracy_range_
    assert low <= model.score(building[1]) <= high and low <= model.expected_accuracy_ <= high
    assert "Only one floor has a label" in estimate_sentences(model)[1]


@pytest.mark.slow
def test_a_campus_names_the_building_that_changed_and_the_one_with_a_small_survey(building, few_labels):
    west = renamed(simulate(220, 3, floor_loss=22, seed=2), tag="west")
    surveys = {"east": building[0], "west": west[:150]}
    named = [few_labels(one).with_columns(buildings=[name] * len(one)) for name, one in surveys.items()]
    campus = Grafics().fit(Scans.concat(named))
    lows = [campus.building(name).expected_accuracy_range_[0] for name in surveys]
    assert campus.expected_accuracy_range_[0] == pytest.approx(np.average(lows, weights=[500, 150]))
    assert estimate_sentences(campus)[1].startswith("In west, the floors have few scans")

    assert not campus.check(Scans.concat([building[1], west[150:]])).stale
    health = campus.check(Scans.concat([building[1], renamed(west[150:], 0.8)]))
    assert health.stale and "in west" in health.advice and "east" not in health.advice
