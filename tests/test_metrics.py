import numpy as np
import pytest
from sklearn.metrics import accuracy_score, f1_score, precision_score, recall_score

from grafics_pyg import InputError
from grafics_pyg.metrics import calibration_error, score


@pytest.mark.parametrize("seed", range(5))
def test_macro_f_is_the_papers_and_not_scikit_learns(seed):
    truth, predicted = np.random.default_rng(seed).choice(list("abc"), (2, 40), p=[0.6, 0.3, 0.1])
    precision = precision_score(truth, predicted, average="macro", zero_division=0)
    recall = recall_score(truth, predicted, average="macro", zero_division=0)
    scores = score(truth, predicted)
    assert scores.micro_f == pytest.approx(accuracy_score(truth, predicted))
    assert scores.macro_f == pytest.approx(2 * precision * recall / (precision + recall))
    assert scores.macro_f > f1_score(truth, predicted, average="macro")


def test_no_answer_is_wrong_and_no_truth_is_skipped():
    scores = score(["F1", "F1", "F2", None], ["f1", None, "F1", "F9"])
    assert scores.confusion.tolist() == [[1, 0, 1], [1, 0, 0]]
    assert (scores.micro_f, scores.macro_f) == pytest.approx((1 / 3, 0.25))
    with pytest.raises(InputError, match="no scan has a floor"):
        score([None], ["F1"])


def test_calibration_error_by_hand():
    assert calibration_error(np.array([1.0, 0.9, 0.6, 0.6]), np.array([1, 0, 1, 1])) == pytest.approx(1.7 / 4)


def test_calibration_error_needs_an_outcome_for_each_confidence():
    with pytest.raises(InputError, match="2 confidences but 1"):
        calibration_error(np.array([0.5, 0.9]), np.array([1]))


def test_scores_print_their_figures():
    scores = score(["1", "1", "2", "2"], ["1", "1", "2", None])
    assert repr(scores) == "Scores(micro_f=0.750, macro_f=0.857; 4 scans, 2 floors)"
