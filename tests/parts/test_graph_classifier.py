import numpy as np
import own_parts as own
import pytest
import torch
from torch_geometric.nn import GCNConv

from grafics_pyg import Grafics, InputError, InputWarning, Scans, to_graph
from grafics_pyg.classifiers import GraphClassifier
from grafics_pyg.embedding import Embedder
from grafics_pyg.graph import HEARS
from grafics_pyg.report import render_report
from grafics_pyg.testing import check_part

QUICK = {"samples_per_node": 100}


@pytest.fixture
def no_eline(monkeypatch):
    monkeypatch.setattr(Embedder, "module", lambda *_: pytest.fail("E-LINE was trained"))


class Gcn(GraphClassifier):
    """A new scan changes the degrees of its MACs, and with them the answers of all others."""

    def __init__(self, cached=False):
        super().__init__()
        self.cached, self.num_steps = cached, 5

    def setup(self, data, num_floors):
        self.macs = torch.nn.Parameter(torch.randn(data["mac"].num_nodes, 4))
        self.conv = GCNConv(4, num_floors, cached=self.cached)

    def forward(self, data):
        record, mac = data[HEARS].edge_index
        edges = torch.stack([record + len(self.macs), mac])
        x = torch.cat([self.macs, torch.zeros(data["record"].num_nodes, 4)])
        return self.conv(x, torch.cat([edges, edges.flip(0)], dim=1))[len(self.macs) :]


@pytest.mark.slow
@pytest.mark.parametrize("network", [own.Linear(), own.LabelVotes()], ids=lambda part: type(part).__name__)
def test_networks_keep_the_contract(network):
    check_part("classifier", network)


def test_training_is_adam_on_the_labelled_records_with_the_models_weights(tiny, no_eline):
    train, test = tiny
    model = Grafics(weight=own.Exponential(40), classifier=own.Linear()).fit(train)
    x, new = (
        scans.matrix(np.exp(scans.rss / 40)).toarray() for scans in (train, Scans.concat([train, test]))
    )
    new = new[len(train) :, np.isin(Scans.concat([train, test]).macs, train.macs)]
    y = torch.tensor([int(floor[1]) for floor in train.floors[train.labelled]])
    table = torch.zeros(x.shape[1], 3, requires_grad=True)
    optimizer, losses = torch.optim.Adam([table], lr=0.1), []
    for _ in range(20):
        optimizer.zero_grad()
        loss = torch.nn.functional.cross_entropy(torch.tensor(x[train.labelled]) @ table, y - y.min())
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
    expected = (torch.tensor(new) @ table).softmax(dim=1).detach()
    np.testing.assert_allclose(model.predict_proba(test), expected, atol=1e-3)
    np.testing.assert_allclose(model.history_["loss"], losses, atol=1e-4)


def test_a_new_scan_is_answered_as_on_the_graph_with_that_scan(tiny):
    train, test = tiny[0], tiny[1][:3]
    model = Grafics(classifier=Gcn()).fit(train)
    module = model._building_set.buildings[0].fitted.classifier._part._module
    graphs = (to_graph(Scans.concat([train, test[[k]]]), macs=train.macs) for k in range(3))
    expected = torch.stack([module(graph)[-1] for graph in graphs]).softmax(dim=1).detach()
    np.testing.assert_allclose(model.predict_proba(test), expected, atol=1e-5)


def test_a_model_lives_without_eline(campus, no_eline, tmp_path):
    train, test = campus
    model = Grafics(classifier=own.Linear()).fit(train)
    model.save(f"{tmp_path}/folder/")
    loaded = Grafics.load(tmp_path / "folder", trusted=[own.Linear])
    assert loaded.predict_each(test) == model.predict_each(test) and loaded.history_ == model.history_
    loaded.update(test[:10]).forget(ids=train.ids[~train.labelled][:2]).relabel(loaded.scans_.floors)
    assert loaded.score(test) > 0.9 and len(loaded.suggest(2)) == 2 and not loaded.check(test).stale
    with pytest.warns(InputWarning, match="no label names a floor between"):
        east = model.building("east").scans_
        Grafics(classifier=own.Linear()).fit(
            east, [None if f and f.endswith("2") else f for f in east.floors]
        )


@pytest.mark.slow
def test_what_asks_for_embeddings_gets_those_of_any_other_model(tiny, tmp_path):
    train, test = tiny
    usual = Grafics(embedder=QUICK).fit(train)
    Grafics(embedder=QUICK, classifier=own.Linear()).fit(train).save(tmp_path / "model")

    def load():
        return Grafics.load(tmp_path / "model", trusted=[own.Linear])

    assert np.array_equal(load().transform(test), usual.transform(test))
    assert np.array_equal(load().to_module()("mac").detach(), usual.mac_embedding_)
    assert "<svg" in render_report(load())
    load().set_params(classifier="learnt").relabel(train.floors).save(tmp_path / "other")
    assert Grafics.load(tmp_path / "other").predict_each(test) == usual.predict_each(test)
    starts = [Grafics(embedder=QUICK).fit(test, init=init).embedding_ for init in (load(), usual)]
    assert np.array_equal(*starts)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
def test_a_floor_without_a_label_is_found_for_a_network(tiny, tmp_path):
    train, test = tiny
    floors = [None if floor == "F2" else floor for floor in train.floors]
    model = Grafics(classifier=own.Linear()).fit(train, floors, levels=sorted(set(test.floors)))
    model.save(tmp_path / "model")
    assert model.inferred_floors_ == ["F2"] and model.score(test) > 0.9


class TooWide(own.Linear):
    def setup(self, data, num_floors):
        super().setup(data, num_floors + 1)


class OldSetup(own.Linear):
    def setup(self, data):
        pass


class Diverging(own.Linear):
    def forward(self, data):
        return super().forward(data) / 0


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (GraphClassifier(), r"needs a method forward\(data\)"),
        (own.Linear, r"write Linear\(\)"),
        (OldSetup(), r"OldSetup.setup must take \(data, num_floors\)"),
        (TooWide(), r"shape \[140, 3\] for the records.*not the shape \[140, 4\]"),
        (Diverging(), "not finite"),
        (Gcn(cached=True), r"cannot classify a scan .*cached=True.*classify_new\(data, new\)"),
    ],
)
def test_a_faulty_network_is_named(tiny, network, message):
    with pytest.raises(InputError, match=message):
        Grafics(classifier=network).fit(tiny[0]).predict(tiny[1])


def test_init_is_not_ignored(tiny):
    model = Grafics(classifier=own.Linear()).fit(tiny[0])
    with pytest.raises(InputError, match="init starts only the embedder"):
        model.fit(tiny[0], init=model)
