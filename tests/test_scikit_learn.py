import doctest

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csc_matrix
from sklearn.metrics import get_scorer, log_loss
from sklearn.model_selection import GridSearchCV, cross_val_score, train_test_split
from sklearn.utils.estimator_checks import parametrize_with_checks

from grafics_pyg import Grafics, GraficsClassifier, InputError, InputWarning, scikit_learn
from grafics_pyg.datasets import simulate

QUICK = {"embedder": {"samples_per_node": 100}}
SCANS = simulate(150, 3, floor_loss=25, seed=1).with_columns(traces=None, devices=None, times=None)
DBM = SCANS.matrix(SCANS.rss).toarray()
FLOOR = np.unique(SCANS.floors, return_inverse=True)[1]


def fitted(X, y, **settings):
    return GraficsClassifier(**QUICK, **settings).fit(X, y)


def frame(filler):
    return pd.DataFrame(np.where(DBM < 0, DBM, filler), columns=[mac.upper() for mac in SCANS.macs])


@pytest.fixture(scope="module")
def reference():
    return Grafics("paper", **QUICK).fit(SCANS, FLOOR)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
@parametrize_with_checks([GraficsClassifier(embedder={"samples_per_node": 10})])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "X",
    [SCANS, list(SCANS), frame(np.nan), frame(100), frame(0), frame(-110), frame(-105)],
    ids=["Scans", "dicts", "NaN", "100", "0", "-110", "-105"],
)
def test_every_form_with_names_gives_the_model_of_grafics(X, reference):
    classifier = fitted(X, FLOOR, method="paper")
    np.testing.assert_array_equal(classifier.model_.embedding_, reference.embedding_)
    for each in (X, SCANS):
        np.testing.assert_allclose(classifier.predict_proba(each), reference.predict_proba(SCANS), atol=1e-6)


@pytest.mark.slow
def test_dense_and_sparse_matrices_give_one_model():
    sparse, dense = fitted(csc_matrix(DBM), FLOOR), fitted(frame(100).to_numpy(), FLOOR)
    np.testing.assert_array_equal(sparse.predict_proba(DBM), dense.predict_proba(csc_matrix(DBM)))
    assert dense.score(DBM, FLOOR) > 0.95


@pytest.mark.parametrize(
    ("names", "mark", "kind", "container"),
    [
        ([10, 2, -1], -99, "i", np.array),
        ([10, 2, -1], None, "i", list),
        ([10, 2, -1], None, "i", lambda y: pd.Series(y, dtype="Int64")),
        ([10.0, 2.0, -1.0], np.nan, "f", np.array),
        (["F10", "F2", "B1"], "?", "U", np.array),
        (["F10", "F2", "B1"], -1, "O", list),
        (["f1", "F1", "nan"], None, "O", pd.Series),
    ],
)
def test_labels_come_back_as_given_and_sorted(names, mark, kind, container):
    truth = [names[floor] for floor in FLOOR]
    y = container([label if i % 3 == 0 else mark for i, label in enumerate(truth)])
    classifier = fitted(DBM, y, unlabelled=mark)
    assert classifier.classes_.tolist() == sorted(names) and classifier.classes_.dtype.kind == kind
    assert np.mean(classifier.predict(DBM) == np.array(truth)) > 0.9 and classifier.score(DBM, y) > 0.9
    assert log_loss(truth, classifier.predict_proba(DBM)) < 0.3
    assert get_scorer("roc_auc_ovr")(classifier, DBM, truth) > 0.95


@pytest.mark.slow
def test_a_search_over_scans_sorted_by_floor_is_stratified():
    order = np.argsort(FLOOR, kind="stable")
    search = GridSearchCV(GraficsClassifier(**QUICK), {"classifier__num_neighbours": [5, 20]}, cv=2)
    search.fit(SCANS[order], FLOOR[order])
    assert search.cv_results_["mean_test_score"].min() > 0.9
    chosen = search.best_estimator_.model_.settings_["classifier"]["num_neighbours"]
    assert chosen == search.best_params_["classifier__num_neighbours"]


def test_scans_stay_scans_when_split():
    train, test = train_test_split(SCANS, test_size=50, random_state=0)
    assert sorted(zip([*train.ids, *test.ids], [*train.floors, *test.floors], strict=True)) == sorted(
        zip(SCANS.ids, SCANS.floors, strict=True)
    )
    assert cross_val_score(Grafics(**QUICK), SCANS, cv=2).min() > 0.8


def test_a_scan_that_gets_no_floor_is_an_even_guess_with_a_warning():
    with pytest.warns(InputWarning, match="floor of 1 of the scans"):
        proba = fitted(SCANS, FLOOR).predict_proba([{"elsewhere": -50}, SCANS[0]])
    assert proba[0] == pytest.approx([1 / 3] * 3) and proba[1].argmax() == FLOOR[0]


def test_strengths_that_are_not_dbm_are_used_with_a_warning():
    positive = np.where(DBM < 0, DBM + 105, 0)
    with pytest.warns(InputWarning, match="not in dBm"):
        assert fitted(positive[::2], FLOOR[::2]).score(positive[1::2], FLOOR[1::2]) > 0.9


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: fitted(SCANS.to_frame(), FLOOR), "a row for each scan"),
        (lambda: fitted(DBM, FLOOR[1:]), "150 scans but y has 149"),
        (lambda: fitted(DBM, [-1] * 150, unlabelled=-1), "no scan has a label"),
        (lambda: fitted(DBM, ["F1", -1] * 75), "give it as `unlabelled`"),
        (lambda: fitted(DBM, FLOOR, method="paper").predict(SCANS), "names no MACs"),
        (lambda: fitted(SCANS, FLOOR, method="paper").predict(DBM), "must name them too"),
    ],
)
def test_mistakes_are_named(use, message):
    with pytest.raises(InputError, match=message):
        use()


def test_the_docstring_example_holds():
    assert tuple(doctest.testmod(scikit_learn)) == (0, 2)
