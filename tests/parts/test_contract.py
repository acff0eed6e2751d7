from functools import partial

import numpy as np
import own_parts as own
import pytest
import torch
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.semi_supervised import LabelSpreading
from sklearn.svm import SVC

from grafics_pyg import Grafics, InputError, InputWarning, Scans, to_graph
from grafics_pyg.embedding import Embedder, NegativeSampling
from grafics_pyg.report import render_report
from grafics_pyg.testing import check_part

QUICK = {"samples_per_node": 100}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "part"),
    [
        ("weight", partial(own.cubed, floor=-95)),
        ("weight", own.Exponential(8)),
        ("embedder", own.Mean(width=6)),
        ("embedder", own.Svd()),
        ("embedder", own.Narrow(samples_per_node=300)),
        ("trainer", own.Adam()),
        ("sampler", own.OnlyMacs()),
        ("sampler", own.Uniform()),
        ("classifier", "proximity"),
        ("classifier", own.Centroids()),
        ("classifier", own.TorchHead()),
        ("classifier", RandomForestClassifier(5, class_weight={0: 2})),
        ("classifier", make_pipeline(MinMaxScaler((-1, 1)), SVC())),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_parts_of_many_styles_keep_the_contract(role, part):
    check_part(role, part)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "part", "broken"),
    [
        ("classifier", own.Unseeded(), "same model for the same seed"),
        ("classifier", own.BatchMean(), "alone and in a batch"),
        ("classifier", DummyClassifier(), "find floors that are far apart: only"),
        ("classifier", own.Refusing(), "empty scans and new MACs: it gave"),
        (
            "classifier",
            own.Suggesting(),
            "suggest unlabelled scans: Suggesting.suggest must give the positions of 3",
        ),
        ("classifier", own.Forgetful(), "update and forget.*only"),
        ("classifier", own.Forgetful("shared"), "leave the earlier model as it was: they differ"),
        ("weight", lambda rss, offsets: own.cubed(rss, offsets), "save and load.*top level of a module"),
    ],
)
def test_the_contract_names_a_broken_promise(role, part, broken):
    with pytest.raises(AssertionError, match=broken):
        check_part(role, part)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weight": lambda rss, offsets: rss}, "gave -.* dBm; weights must be finite and not negative"),
        ({"weight": lambda rss: rss}, r"a function of \(rss, offsets\)"),
        ({"sampler": own.Uniform(beyond=9)}, "Uniform must give whole numbers from 0 to"),
        ({"sampler": NegativeSampling(torch.ones(3))}, "a NegativeSampler"),
        ({"embedder": own.Mean}, r"write Mean\(\)"),
        ({"embedder": own.Table()}, r"Table cannot embed a scan .* embed_new\(data, new\)"),
        ({"embedder": {"_target_": "own_parts.Mean", "depth": 2}}, "do not fit own_parts.Mean.*depth"),
        ({"embedder": {"_target_": "nowhere.Mean"}}, "cannot import nowhere.Mean.*PYTHONPATH"),
        ({"classifier": own.Logits()}, "Logits must give probabilities"),
        ({"classifier": LinearRegression()}, "none of its classes"),
        ({"classifier": KNeighborsClassifier(99)}, "KNeighborsClassifier cannot predict"),
    ],
)
def test_a_faulty_part_is_named(tiny, arguments, message):
    with pytest.raises(InputError, match=message):
        Grafics("paper", **{"embedder": QUICK} | arguments).fit(tiny[0]).predict(tiny[1])


@pytest.mark.parametrize("estimator", [LogisticRegression(), SVC(), LabelSpreading()], ids=repr)
def test_an_estimator_answers_as_it_would_by_itself(tiny, estimator):
    train, test = tiny
    model = Grafics("paper", embedder=QUICK, classifier=estimator).fit(train)
    assert not hasattr(estimator, "classes_")
    y = model.graph_["record"].y.numpy()
    used = (y >= 0) | isinstance(estimator, LabelSpreading)
    estimator.fit(model.embedding_[used].astype(float), y[used])
    ego = model.transform(test).astype(float)
    assert list(model.predict(test)) == list(model.classes_[estimator.predict(ego)])
    if hasattr(estimator, "predict_proba"):
        np.testing.assert_allclose(model.predict_proba(test), estimator.predict_proba(ego))


@pytest.mark.parametrize("module", [own.Mean(), own.RoundTrip()], ids=lambda module: type(module).__name__)
def test_a_new_scan_is_embedded_as_by_the_module_on_the_graph_with_that_scan(tiny, module):
    train, test = tiny
    test = test[:4].without_macs(set(test.macs) - set(train.macs))
    model = Grafics("paper", embedder=module, weight=own.Exponential(40)).fit(train)
    graphs = (to_graph(Scans.concat([train, test[[k]]]), own.Exponential(40)) for k in range(4))
    expected = torch.stack([model.to_module()(graph)[-1] for graph in graphs]).detach()
    np.testing.assert_allclose(model.transform(test), expected, rtol=1e-4, atol=1e-5)


def test_a_dataclass_with_lazy_layers_is_seeded_saved_and_leaves_the_global_generator_alone(tiny, tmp_path):
    before = torch.get_rng_state()
    models = [Grafics("paper", embedder=own.TwoHops(), seed=seed).fit(tiny[0]) for seed in (0, 0, 1)]
    assert torch.equal(torch.get_rng_state(), before)
    assert np.array_equal(models[0].embedding_, models[1].embedding_)
    assert not np.allclose(models[0].embedding_, models[2].embedding_)
    models[0].save(tmp_path / "model")
    loaded = Grafics.load(tmp_path / "model", trusted=[own.TwoHops])
    assert np.array_equal(loaded.transform(tiny[1][:3]), models[0].transform(tiny[1][:3]))


def test_a_samplers_negatives_reach_the_trainer(tiny):
    drawn = []
    Grafics("paper", sampler=own.OnlyMacs(), trainer=lambda _, edges, n: drawn.append(edges.sample(500))).fit(
        tiny[0]
    )
    assert drawn[0][:, 2:].min() >= len(tiny[0]) > drawn[0][:, :2].min()


def test_a_users_trainer_trains_a_users_module(tiny):
    loss = (
        Grafics("paper", weight="sharp", embedder=own.Mean(), trainer=own.Adam())
        .fit(tiny[0])
        .history_["loss"]
    )
    assert len(loss) == 40 and loss[-1] < loss[0]


def test_what_would_be_ignored_is_warned_of(tiny):
    class Foreign:
        def fit(self, data, trainer, seed):
            return Embedder(**QUICK).fit(data, trainer, seed)

    with pytest.warns(InputWarning, match="trains only E-LINE"):
        Grafics("paper", embedder=own.Svd(), trainer="autograd").fit(tiny[0])
    with pytest.warns(InputWarning, match="embedded by E-LINE's loss"):
        Grafics("paper", embedder=Foreign()).fit(tiny[0])


def test_settings_of_own_parts_can_be_set_and_reported(tiny):
    model = Grafics("paper", embedder=own.Svd(), classifier=make_pipeline(SVC()))
    model.set_params(embedder__rank=3, classifier__svc__C=5).fit(tiny[0])
    assert model.embedding_.shape[1] == 3 and model.classifier[-1].C == 5
    assert Grafics(**model.settings_).fit(tiny[0]).predict_each(tiny[1]) == model.predict_each(tiny[1])
    assert "Method <code>paper" in render_report(model)


@pytest.mark.parametrize("dropout", [float, torch.nn.Dropout])
def test_attributes_that_differ_from_their_arguments_are_not_taken_for_them(tiny, dropout):
    class Doubled(own.Svd):
        def __init__(self, rank=2, dropout=0.1, kind=dropout):
            super().__init__(2 * rank)
            self.dropout, self.kind = kind(dropout), kind
            self.linear = torch.nn.Linear(self.rank, self.rank)

        def forward(self, data):
            return self.linear(super().forward(data))

    first, second = (Grafics("paper", embedder=Doubled()).fit(tiny[0]).embedding_ for _ in range(2))
    assert first.shape[1] == 4 and np.array_equal(first, second)
