"""A model's confidence, estimate and `check` where it has no right to be sure."""

import numpy as np
import pytest

from grafics_pyg import Grafics, InputWarning, Scans
from grafics_pyg.datasets import simulate
from grafics_pyg.experiments.conditions import _repeats
from grafics_pyg.multibuilding.inference.health import Observation, judge
from grafics_pyg.report.estimate import estimate_sentences


@pytest.fixture(scope="module")
def office():
    scans = simulate(1600, 4, floor_loss=14, seed=5).with_columns(traces=None, devices=None, ids=None)
    return scans[:1200], scans[1200:]


def confidence(model, scans):
    return np.array([answer.confidence for answer in model.predict_each(scans)])


@pytest.mark.parametrize("missing", ["F2", "F4"])
@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
@pytest.mark.slow
def test_a_floor_that_was_never_surveyed_gets_no_sure_answer_and_check_says_so(office, few_labels, missing):
    train, test = office
    model = Grafics().fit(few_labels(train[train.floors != missing]))
    there, elsewhere = test[test.floors == missing], test[test.floors != missing]
    assert (
        np.mean(confidence(model, there) > 0.9) < 0.1 and np.mean(confidence(model, elsewhere) > 0.9) > 0.75
    )
    health = model.check(there)
    assert health.stale and health.unknown_readings < 0.15 and "never surveyed" in health.advice
    assert not model.check(elsewhere).stale and model.check(elsewhere).unsurveyed < 0.1 < health.unsurveyed


def test_check_does_not_call_a_figure_under_the_range_as_expected():
    def advice(sure):
        return judge([Observation(sure, 0.98, 0.94, 0.0, 0.0, None)] * 100, campus=False).advice

    assert "less sure of these scans than it expected" in advice(0.89) and "nothing to do" in advice(0.94)


def test_check_names_both_causes_when_new_macs_may_be_those_of_an_unsurveyed_floor():
    def advice(unsurveyed):
        return judge([Observation(0.5, 0.98, 0.94, 0.4, unsurveyed, None)] * 100, campus=False).advice

    assert "are new to the model" in advice(0.5) and "never surveyed" in advice(0.5)
    assert "never surveyed" not in advice(0.1)


def test_standing_still_gets_a_low_estimate_and_the_advice_to_walk(office):
    train, test = office
    rng, spots = np.random.default_rng(0), []
    for floor in sorted(set(train.floors)):
        for row in rng.permutation(np.flatnonzero(train.floors == floor))[:3]:
            spots.append(_repeats(train[int(row)], 60, rng).with_columns(floors=[floor] + [None] * 59))
    model = Grafics().fit(Scans.concat(spots).with_columns(ids=None))
    assert model.expected_accuracy_ < model.score(test) + 0.07
    assert (
        "apart from repeats" in estimate_sentences(model)[1] and "walk more" in estimate_sentences(model)[1]
    )


@pytest.mark.slow
def test_labels_that_may_be_swapped_lower_the_confidence_on_their_floors_and_the_estimate(office, few_labels):
    train, test = office
    labels = few_labels(train).floors
    right = Grafics().fit(train, labels)
    with pytest.warns(InputWarning, match="may be swapped"):
        swapped = Grafics().fit(train, [{"F2": "F3", "F3": "F2"}.get(floor, floor) for floor in labels])
    is_swapped = np.isin(right.predict(test), ["F2", "F3"])
    assert confidence(swapped, test[is_swapped]).max() < 0.65
    assert confidence(swapped, test[~is_swapped]).mean() > 0.9
    assert swapped.expected_accuracy_ == pytest.approx(0.75 * right.expected_accuracy_, abs=0.02)
