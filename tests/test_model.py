import importlib
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

from grafics_pyg import Grafics, InputError, Prediction, Scans
from grafics_pyg.datasets import simulate
from grafics_pyg.embedding import FusedTrainer


def test_floors_are_found_from_four_labels_each(model, building):
    assert list(model.classes_) == ["F1", "F2", "F3"]
    assert model.score(building[1]) > {"default": 0.97, "paper": 0.75}[model.method]


def test_an_answer_is_the_same_alone_in_any_batch_and_in_any_thread(model, building):
    scans = [scan | {"new": -60, f"newer{i}": -70} for i, scan in enumerate(building[1][:40])]
    together = model.predict_each(scans)
    assert model.predict_each(scans[::-1])[::-1] == together
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(model.predict_one, [dict(reversed(scan.items())) for scan in scans])) == together
    assert np.array_equal(model.transform(scans[3:4]), model.transform(scans)[3:4])
    assert [answer.floor for answer in together] == list(model.predict(scans))
    assert [answer.confidence for answer in together] == list(model.predict_proba(scans).max(axis=1))
    np.testing.assert_allclose(model.predict_proba(scans).sum(axis=1), 1)


def test_predicting_does_not_change_the_model(model, building, tmp_path):
    model.save(tmp_path / "before")
    (
        model.predict(building[1]),
        model.transform(building[1]),
        model.predict_one({"new": -50}),
        model.suggest(2),
    )
    model.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
def test_scans_that_cannot_be_placed_say_why(model):
    scans = [{}, {"elsewhere": -50}]
    assert model.predict_each(scans) == [Prediction(None, 0, "empty"), Prediction(None, 0, "no_known_mac")]
    assert model.predict_each(scans) == [model.predict_one(scan) for scan in scans]
    assert list(model.predict(scans)) == [None, None]
    assert not model.predict_proba(scans).any() and not model.transform(scans).any()
    assert model.predict_proba([]).shape == (0, 3)


@pytest.mark.slow
def test_the_seed_decides_the_model(model, building):
    again, other = clone(model).fit(model.scans_), clone(model).set_params(seed=1).fit(model.scans_)
    assert np.array_equal(again.predict_proba(building[1]), model.predict_proba(building[1]))
    assert not np.array_equal(other.embedding_, model.embedding_)


def test_fitting_without_labels_and_relabelling_gives_the_same_model(model, building):
    blank = clone(model).fit(model.scans_, [None] * len(model.scans_))
    assert blank.predict_one(building[1][0]).status == "no_label_in_reach"
    assert np.array_equal(
        blank.relabel(model.scans_.floors).predict_proba(building[1]), model.predict_proba(building[1])
    )


@pytest.mark.parametrize("scans", [[{"a": -50}], [{"a": -50}] * 5, [{"a": -50}, {"b": -50}]])
def test_the_smallest_buildings(method, scans):
    model = Grafics(method).fit(scans, [-1] + [None] * (len(scans) - 1))
    assert model.predict_one({"a": -52}).floor == "-1"


@pytest.mark.slow
def test_a_campus_keeps_its_buildings_floors_apart(method, building, few_labels):
    def moved(scans, name):
        macs = [f"{name}-{mac}" for mac in scans.macs]
        columns = {"floors": scans.floors, "buildings": [name] * len(scans)}
        return Scans.from_readings(len(scans), scans.scan_index, scans.mac_index, scans.rss, macs, **columns)

    model = Grafics(method).fit(Scans.concat([moved(few_labels(building[0], 20), name) for name in "AB"]))
    assert list(model.classes_) == ["A/F1", "A/F2", "A/F3", "B/F1", "B/F2", "B/F3"]
    test = moved(building[1], "B")
    assert {answer.building for answer in model.predict_each(test)} == {"B"}
    assert (
        model.score(test)
        == np.mean([answer.floor for answer in model.predict_each(test)] == test.floors)
        > 0.8
    )
    assert model.score(test.with_columns(buildings=["A"] * len(test))) == 0


def test_scikit_learn_can_search_and_pickle_it():
    scans, grid = simulate(120, 2, floor_loss=40), {"embedder__samples_per_node": [1, 300]}
    search = GridSearchCV(Grafics("paper"), grid, cv=2).fit(list(scans), scans.floors)
    assert search.best_estimator_.settings_["embedder"]["samples_per_node"] == 300
    assert pickle.loads(pickle.dumps(search.best_estimator_)).score(scans) == 1
    with pytest.raises(NotFittedError):
        Grafics().predict(scans)


@pytest.mark.parametrize("trainer", [{"lr": 0.01}, {"kind": "FusedTrainer", "lr": 0.01}, FusedTrainer(0.01)])
def test_ways_to_give_a_part(trainer):
    assert Grafics(trainer=trainer).fit([{"a": -50}]).settings_["trainer"] == {
        "kind": "FusedTrainer",
        "lr": 0.01,
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "papr"}, "there is no method 'papr'; choose from .*paper"),
        ({"method": "mds"}, "baseline"),
        ({"trainer": {"rate": 1}}, "trainer has no setting 'rate'; it has lr"),
        ({"embedder": {"embedding_dim": 2.5}}, "embedding_dim must be a whole number"),
        ({"embedder": 8}, "embedder must be"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"trainer": {"kind": "AutogradTrainer", "device": "abacus"}}, "device 'abacus'"),
    ],
)
def test_bad_settings_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Grafics(**arguments).fit([{"a": -50}])


def test_weights_are_not_dropped_where_the_settings_choose_the_classifier_without_a_network():
    with pytest.raises(InputError, match="classifier.chains chooses .* classifier.weights would not be used"):
        Grafics(classifier={"chains": 4, "weights": "missing"}).fit([{"a": -50}])


@pytest.mark.parametrize("package", ["grafics_pyg", "grafics_pyg.embedding", "grafics_pyg.report"])
def test_names_that_are_imported_on_first_use_still_complete(package):
    module = importlib.import_module(package)
    assert len(module.__all__) > 1 and set(module.__all__) <= set(dir(module))


def test_threads_that_update_one_model_lose_no_scan(building, few_labels):
    model = Grafics("paper").fit(few_labels(building[0]))
    scans, before = building[1][:16], len(model.scans_)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda k: model.update(scans[k : k + 1]), range(16)))
    assert len(model.scans_) == before + 16


def test_predictions_refuse_a_comparison_with_floors(model, building):
    truth = building[0].floors
    for floors in (truth, list(truth), pd.Series(truth)):
        for one, other in [(model.predictions_, floors), (floors, model.predictions_)]:
            with pytest.raises(TypeError, match="answer.place"):
                assert one == other
    assert model.predictions_ == list(model.predictions_) != model.predict_each(building[1])


def test_a_fitted_model_prints_its_figures(model):
    estimate = "" if model.method == "paper" else f", expected accuracy {model.expected_accuracy_:.2f}"
    unfitted = f"Grafics(method={model.method!r}, seed=0)"
    assert repr(Grafics(model.method)) == unfitted
    assert repr(model) == f"<{unfitted}: 3 floors, 500 scans, 12 labelled{estimate}>"
