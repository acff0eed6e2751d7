"""Parts that are faulty or do unusual things. Each gets a clear message, or must not harm the model."""

from copy import copy

import numpy as np
import own_parts as own
import pytest
import torch
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline

from grafics_pyg import Grafics, InputError, InputWarning
from grafics_pyg.classifiers import Queries, Stored
from grafics_pyg.classifiers.custom import CustomClassifier
from grafics_pyg.embedding import ELINE, DegreeSampler, Embedder, GraphEmbedder, NegativeSampler, Trainer
from grafics_pyg.graph import HEARS
from grafics_pyg.report import render_report
from grafics_pyg.testing import check_part

SCANS = [{"a": -40, "b": -80}, {"a": -45, "b": -75}, {"b": -80, "c": -40}, {"b": -70, "c": -50}]
FLOORS = np.array(["F1", "F1", "F2", "F2"], dtype=object)
EGO = np.array([[0.0, 0], [0, 1], [5, 0], [5, 1]])


def fit(**parts):
    return Grafics("paper", **{"embedder": {"samples_per_node": 5}} | parts).fit(SCANS, FLOORS)


def variant(base, *arguments, **methods):
    """An object of a subclass of `base` that has these methods."""
    return type("Mine", (base,), methods)(*arguments)


def answering(proba):
    return variant(own.Centroids, answer=lambda self, queries: np.tile(proba, (len(queries.ego()), 1)))


def embedding(forward):
    return variant(GraphEmbedder, forward=lambda self, data: forward(data["record"].num_nodes))


def drawing(negatives):
    return variant(
        NegativeSampler, sample=lambda self, data, edges, amount, _: negatives((len(edges), amount))
    )


@pytest.mark.parametrize(
    ("role", "part", "message"),
    [
        ("classifier", object(), "an object with fit"),
        ("classifier", answering([1.0]), r"a column for each floor, \[\d, 2\], not \[\d, 1\]"),
        ("classifier", answering([0.6, 0.6]), "at most 1 in a row"),
        (
            "classifier",
            variant(
                own.Centroids,
                classes_=property(lambda _: [0, 1]),
                fit=lambda *_: None,
                answer=lambda *_: [[1, 0]],
            ),
            "Mine.classes_ must be the labelled floors, F1, F2",
        ),
        ("embedder", object(), "a torch.nn.Module"),
        ("embedder", GraphEmbedder(), r"needs a method forward\(data\)"),
        ("embedder", variant(own.Svd, fit=lambda self, X: None), r"Mine.fit must take \(data, sampler\)"),
        ("embedder", embedding(torch.ones), r"shape \[4, embedding_dim\] .* not the shape \[4\]"),
        ("embedder", embedding(lambda n: torch.full((n, 2), torch.nan)), "not finite"),
        (
            "embedder",
            embedding(lambda n: {"record": torch.ones(n, 2), "mac": torch.ones(1, 2)}),
            r"MACs the shape \[3, 2\]",
        ),
        ("trainer", variant(Trainer), "an object with train"),
        ("trainer", lambda *_: {"loss": [1, 2], "samples": [0]}, "2 losses but 1 counts"),
        ("sampler", lambda degree, num_records: -degree, "a finite weight"),
        ("sampler", lambda degree, num_records: degree[1:], "each of the 7 nodes"),
        ("sampler", drawing(torch.zeros), "whole numbers from 0 to 6"),
        ("sampler", drawing(lambda shape: torch.full(shape, -1)), "whole numbers from 0 to 6"),
        ("sampler", drawing(lambda shape: torch.full((shape[0], 1), 0)), r"in the shape \[\d+, 5\]"),
        ("sampler", {"power": 3}, "power must be a number from 0.0 to 2"),
    ],
)
def test_a_fault_is_named(role, part, message):
    with pytest.raises(InputError, match=message):
        fit(**{role: part}).predict(SCANS)


def test_a_loss_that_the_fused_trainer_would_ignore_is_warned_of():
    class OtherLoss(ELINE):
        def loss(self, samples): ...

    embedder = variant(Embedder, module=lambda self, data, seed: OtherLoss(data, 8, 5))
    embedder.samples_per_node = 5
    with pytest.warns(InputWarning, match="not OtherLoss's; use trainer=autograd"):
        fit(embedder=embedder)


def test_init_with_other_sizes_is_refused():
    def idle(model, sampler, num_samples): ...

    earlier = fit(embedder=own.Mean(width=4), trainer=idle)
    with pytest.raises(InputError, match="its tensor linear.weight does not fit"):
        Grafics("paper", embedder=own.Mean(width=6), trainer=idle).fit(SCANS, init=earlier)


def test_a_module_may_change_its_graph_and_answers_in_evaluation_mode():
    class Careless(own.Svd):
        def setup(self, data):
            data[HEARS].edge_weight *= 0

        def fit(self, data, sampler): ...

        def forward(self, data):
            return torch.nn.functional.dropout(self.matrix(data), 1, self.training)

    model = fit(embedder=Careless())
    np.testing.assert_allclose(model.embedding_[0], np.array([80, 40, 0]) ** 0.3, rtol=1e-5)
    assert np.array_equal(model.transform([SCANS[0] | {"new": -30}])[0], model.embedding_[0])


def test_a_module_that_cannot_embed_new_scans_still_gets_a_report():
    assert 'id="map"' in render_report(fit(embedder=own.Table()))


def test_trainers_and_classifiers_draw_from_the_models_seed():
    draws = []

    def draw(*_):
        draws.append(torch.rand(1).item())

    for seed in (0, 0, 1):
        fit(trainer=draw, classifier=variant(object, fit=draw, predict=lambda _, X: [0] * len(X)), seed=seed)
    assert draws[:2] == draws[2:4] and not set(draws[:2]) & set(draws[4:])


def test_a_random_state_of_none_becomes_the_seed():
    states = []
    step = variant(RandomForestClassifier, fit=lambda self, X, y: states.append(self.random_state))
    CustomClassifier(make_pipeline(step)).fit(Stored(EGO, seed=7), FLOORS)
    assert states == [7]


def test_a_classifier_may_scale_the_embeddings_in_place():
    ego = EGO.copy()
    CustomClassifier(variant(own.Centroids, fit=lambda self, stored, _: stored.ego.fill(0))).fit(
        Stored(ego), FLOORS
    )
    assert np.array_equal(ego, EGO)


@pytest.mark.parametrize(
    ("methods", "proba"),
    [
        ({"predict_proba": lambda _, X: [[np.nan, np.nan]]}, [0, 0]),
        ({"predict": lambda _, X: [0], "decision_function": lambda _, X: [3.0]}, [1, 0]),
        ({"predict": lambda _, X: [1], "decision_function": lambda _, X: [np.log(3)]}, [0.25, 0.75]),
    ],
)
def test_an_estimators_confidence_never_contradicts_its_floor(methods, proba):
    classifier = CustomClassifier(variant(object, fit=lambda *_: None, **methods)).fit(Stored(EGO), FLOORS)
    assert classifier.answer(Queries(lambda: EGO[:1])).proba[0] == pytest.approx(proba)


def test_a_torch_modules_state_dict_is_not_taken_for_a_classifiers():
    head = variant(torch.nn.Linear, 2, 2, fit=lambda *_: None, answer=lambda *_: None)
    assert CustomClassifier(head).fit(Stored(EGO), FLOORS).state_dict() == {}


def test_a_state_that_is_not_numbers_is_refused():
    part = variant(own.Remembering, state_dict=lambda _: {"names": ["a"]})
    with pytest.raises(InputError, match="'names' of Mine.state_dict is not"):
        CustomClassifier(part).fit(Stored(EGO), FLOORS).state_dict()


class Refitting(own.Centroids):
    def refit(self, stored, floors, origin):
        self.centres = [stored.ego[floors == floor].mean(axis=0) for floor in self.classes_]
        return self


@pytest.mark.parametrize(
    "floors", [["F2", "F2", "F1", "F1"], ["F1", "F3", "F2", "F2"], ["F3", "F3", "F1", "F1"]]
)
def test_refit_leaves_the_earlier_classifier_alone_and_copes_with_other_floors(floors):
    def answers(classifier):
        return classifier.classes_[classifier.stored_proba().argmax(axis=1)].tolist()

    earlier = CustomClassifier(Refitting()).fit(Stored(EGO), FLOORS)
    assert answers(earlier.refit(Stored(EGO), np.array(floors, dtype=object), np.arange(4))) == floors
    assert answers(earlier) == FLOORS.tolist()


def test_a_refit_that_returns_nothing_is_named():
    earlier = CustomClassifier(variant(own.Centroids, refit=lambda *_: None)).fit(Stored(EGO), FLOORS)
    with pytest.raises(InputError, match="Mine.refit must return a classifier"):
        earlier.refit(Stored(EGO), FLOORS, np.arange(4))


def test_settings_and_estimators_are_not_shared_between_a_model_and_its_user():
    estimator = DummyClassifier(strategy="prior")
    model = fit(classifier=estimator)
    copy(model).set_params(classifier__strategy="uniform")
    assert estimator.strategy == "prior"
    estimator.set_params(strategy="stratified")
    assert model.settings_["classifier"]["strategy"] == "prior"
    with pytest.raises(InputError, match="Svd has no setting 'rang'; it has rank"):
        Grafics(embedder=own.Svd()).set_params(embedder__rang=3)


def test_the_contract_has_five_roles():
    with pytest.raises(InputError, match="role must be one of weight, .* not 'head'"):
        check_part("head", DegreeSampler())


@pytest.mark.parametrize("order", [[1, 3], [3, 1]])
def test_a_classifiers_own_suggestions_are_used(order):
    part = variant(own.Centroids, suggest=lambda self, count: order)
    model = fit(classifier=part).relabel(["F1", None, "F2", None])
    assert model.suggest(1).tolist() == order[:1] and model.suggest(5).tolist() == order


class Wrapping:
    """An embedder that gives E-LINE's result, but is neither an Embedder nor a torch module."""

    def fit(self, data, trainer, seed):
        return Embedder(samples_per_node=5).fit(data, trainer, seed)


class Renaming(own.Centroids):
    def __init__(self, size=1):
        super().__init__()
        self.other_name = size


@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: fit(embedder=variant(Embedder, fit=lambda *_: EGO)), "Mine.fit must return an Embedding"),
        (lambda: fit(embedder=Wrapping(), sampler=own.Uniform()), "Wrapping.fit must take sampler"),
        (lambda: fit(embedder=Wrapping()).save("model"), "can hold only an embedder that is an Embedder"),
        (lambda: fit(classifier=Renaming()).save("model"), "Renaming does not keep its argument 'size'"),
        (lambda: fit(embedder=own.Svd()).fit(SCANS, FLOORS, init=fit()), "Svd cannot start from an init"),
        (lambda: fit(weight=lambda rss, offsets: np.ones(2)), r"gave the shape \[2\] for 8 readings"),
        (lambda: fit(weight={"_target_": "math.pi"}), "math.pi is neither a class nor a function"),
        (lambda: Grafics(classifier={"chains": 0, "weights": "w"}).fit(SCANS), "weights would not be used"),
    ],
)
def test_a_part_that_cannot_do_what_is_asked_says_why(attempt, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        attempt()
