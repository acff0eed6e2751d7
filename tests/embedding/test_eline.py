import math
import os
import subprocess
import sys

import numpy as np
import pytest
import torch
import torch_geometric
from torch_geometric.data import Data, HeteroData
from torch_geometric.transforms import ToUndirected

from grafics_pyg import Grafics, InputError, to_graph
from grafics_pyg.datasets import simulate
from grafics_pyg.embedding import ELINE, AutogradTrainer, Embedder, FusedTrainer
from grafics_pyg.embedding._kernels.sgd import as_rows, descend
from grafics_pyg.graph import HEARS
from grafics_pyg.readers import as_scans

GRAPH = to_graph(as_scans([{"a": -40, "b": -110}, {"b": -60, "c": -90}]))


def cost(x):
    return math.log1p(math.exp(-x))


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("eline", cost(1 * 4) + cost(2 * 3) + cost(-1 * 0.5) + cost(-2 * -1)),
        ("line2", cost(1 * 4) + cost(-1 * 0.5)),
        ("line1", cost(1 * 3) + cost(-1 * -1)),
    ],
)
def test_loss_has_its_closed_form(objective, expected):
    model = ELINE(GRAPH, 1, 1, objective)
    with torch.no_grad():
        model.ego[[0, 2, 4], 0] = torch.tensor([1.0, 3.0, -1.0])
        model.context[[0, 2, 4], 0] = torch.tensor([2.0, 4.0, 0.5])
    assert model.loss(torch.tensor([[0, 2, 4]])).item() == pytest.approx(expected)
    assert model("mac").flatten()[[0, 2]].tolist() == [3, -1]


@pytest.mark.parametrize(
    ("dim", "negatives", "objective"),
    [(8, 5, "eline"), (32, 5, "eline"), (1, 1, "eline"), (3, 8, "eline"), (20, 2, "eline")]
    + [(8, 5, "line1"), (8, 5, "line2")],
)
def test_fused_step_is_autograds_gradient(dim, negatives, objective):
    model, generator = ELINE(GRAPH, dim, negatives, objective), torch.Generator().manual_seed(dim)
    # With five nodes, most samples hold some node twice. The large scales saturate the sigmoid.
    for scale, sample in zip([0.3, 1, 3] * 5, model.loader(1, 15), strict=True):
        model.table.data.normal_(0, scale, generator=generator)
        before, (gradient,) = (
            model.table.detach().clone(),
            torch.autograd.grad(model.loss(sample), model.table),
        )
        rows = as_rows(model.table.detach().numpy())
        descend(rows, as_rows(sample.numpy()), 0.5, 0.5, model.objective.for_kernel())
        torch.testing.assert_close((before - model.table.detach()) / 0.5, gradient, atol=1e-3 * scale, rtol=0)


@pytest.mark.slow
def test_kernel_runs_on_a_processor_without_avx(tmp_path):
    test = f"{__file__}::test_fused_step_is_autograds_gradient[8-5-eline]"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", test], env=environment, capture_output=True, text=True
    )
    assert "1 passed" in run.stdout, run.stdout


@pytest.mark.slow
def test_both_trainers_reach_about_the_same_loss():
    graph, losses = to_graph(simulate(200, 2, floor_loss=40)), []
    for trainer in (FusedTrainer(), AutogradTrainer()):
        model = ELINE(graph, 8, 5)
        trainer.train(model, model.sampler(), 400_000)
        losses.append(model.loss(model.sampler(seed=1).sample(20_000)).item())
    untrained = 12 * math.log(2)
    assert max(losses) < 0.6 * untrained and losses[1] == pytest.approx(losses[0], rel=0.1)


@pytest.mark.slow
def test_training_in_halves_reaches_the_loss_of_independent_samples():
    graph = to_graph(simulate(600, 2))
    halved, plain = ELINE(graph, 8, 5), ELINE(graph, 8, 5)
    FusedTrainer().train(halved, halved.sampler(), 600_000)
    rows, samples = as_rows(plain.table.detach().numpy()), plain.sampler().sample(600_000)
    descend(rows, as_rows(samples.numpy()), 0.025, 0.0, plain.objective.for_kernel())
    held_out = plain.sampler(seed=1).sample(50_000)
    assert halved.loss(held_out).item() == pytest.approx(plain.loss(held_out).item(), rel=0.01)


@pytest.mark.parametrize("num_samples", [0, 1, 30])
def test_a_handful_of_samples_moves_only_a_few_rows(num_samples):
    model = ELINE(to_graph(simulate(600, 2)), 8, 1)
    before = model.table.detach().clone()
    FusedTrainer().train(model, model.sampler(), num_samples)
    assert (model.table != before).flatten(1).any(dim=1).sum() <= 6 * num_samples


@pytest.mark.slow
def test_the_number_of_threads_does_not_change_the_tables():
    graph, tables, threads = to_graph(simulate(400, 2)), [], torch.get_num_threads()
    assert len(ELINE(graph, 8, 5).sampler()._split()) == 2
    try:
        for count in (1, 2, 3):
            torch.set_num_threads(count)
            tables.append(Embedder().fit(graph, FusedTrainer()).table)
    finally:
        torch.set_num_threads(threads)
    assert all(np.array_equal(tables[0], table) for table in tables[1:])


def test_a_stored_scan_embedded_anew_lands_near_itself(building):
    model = Grafics("paper").fit(building[0])
    distances = np.linalg.norm(model.transform(model.scans_)[:, None] - model.embedding_, axis=2)
    assert np.median(distances.diagonal()) < 0.33 * np.median(distances)


def test_edges_may_come_in_any_order():
    shuffled = GRAPH.clone()
    shuffled[HEARS].edge_index, shuffled[HEARS].edge_weight = (v.flip(-1) for v in GRAPH[HEARS].values())
    assert ELINE(shuffled, 2, 1).degree.tolist() == [90, 90, 80, 70, 30]


@pytest.mark.slow
def test_torch_scatter_does_the_grouped_reductions_and_agrees(monkeypatch, building, few_labels):
    torch_scatter = pytest.importorskip("torch_scatter", reason="the `scatter` extra is not installed")
    calls, segment_csr = [], torch_scatter.segment_csr
    monkeypatch.setattr(torch_scatter, "segment_csr", lambda *a, **k: calls.append(k) or segment_csr(*a, **k))
    scans = few_labels(building[0])
    accelerated = Grafics("paper").fit(scans).predict_proba(building[1])
    assert [call["reduce"] for call in calls] == ["sum", "mean"]
    monkeypatch.setattr(torch_geometric.typing, "WITH_TORCH_SCATTER", False)
    np.testing.assert_allclose(Grafics("paper").fit(scans).predict_proba(building[1]), accelerated, atol=1e-5)
    assert len(calls) == 2


def test_each_epoch_has_new_batches_unless_it_is_given_a_seed():
    def epochs(model, **seed):
        return [torch.cat(list(model.loader(32, 2, **seed))).tolist() for _ in range(3)]

    model = ELINE(GRAPH, 8, 5)
    first, second, third = epochs(model)
    assert first != second != third != first
    assert epochs(ELINE(GRAPH, 8, 5)) == [first, second, third]
    assert epochs(model, seed=0) == [first] * 3
    model.reset_parameters()
    assert epochs(model) == [first, second, third]


def user_item_graph(**attributes):
    """Users and items of the same parity, with no count of the nodes."""
    user, item = torch.cartesian_prod(torch.arange(40), torch.arange(10)).T
    edge_index = torch.stack([user, item])[:, user % 2 == item % 2]
    return HeteroData({("user", "rates", "item"): {"edge_index": edge_index.flip(1), **attributes}})


def test_the_loop_of_node2vecs_example_trains_in_every_epoch():
    model = ELINE(user_item_graph(), 8, 2, sparse=True).to("cpu")
    loader = model.loader(batch_size=32, shuffle=True, num_workers=4)
    optimizer = torch.optim.SparseAdam(list(model.parameters()), lr=0.01)
    losses, batches = [], []
    for _ in range(8):
        model.train()
        total_loss = 0
        for samples in loader:
            optimizer.zero_grad()
            loss = model.loss(samples.to("cpu"))
            loss.backward()
            optimizer.step()
            total_loss += loss.item()
            batches.append(str(samples.tolist()))
        losses.append(total_loss / len(loader))
    assert isinstance(loader, torch.utils.data.DataLoader) and len(loader) == math.ceil(200 / 32)
    assert len(set(batches)) == 8 * len(loader) and (np.diff(losses) < 0).all()
    z, y = model.eval()(), torch.arange(40) % 2
    assert model.test(train_z=z[:10], train_y=y[:10], test_z=z[10:], test_y=y[10:], max_iter=150) == 1


def test_the_sparse_gradient_is_the_dense_one():
    dense, sparse = (ELINE(GRAPH, 4, 3, sparse=sparse) for sparse in (False, True))
    for model in (dense, sparse):
        model.loss(model.sampler().sample(20)).backward()
    assert sparse.table.grad.is_sparse
    torch.testing.assert_close(sparse.table.grad.to_dense(), dense.table.grad)
    assert len(AutogradTrainer().train(sparse, sparse.sampler(), 64)["loss"]) == 2


@pytest.mark.parametrize(("attributes", "weight"), [({}, 1), ({"edge_weight": torch.full([200], 3)}, 3)])
def test_any_bipartite_graph_is_taken_with_whole_weights_or_none(attributes, weight):
    data = user_item_graph(**attributes)
    data["item"].x = torch.zeros(11, 1)
    assert ELINE(data, 2, 1).degree.tolist() == [5 * weight] * 40 + [20 * weight] * 10 + [0]
    data["user"].num_nodes = 40
    model = ELINE(ToUndirected()(data), 2, 1)
    assert (len(model()), len(model("user")), len(model("item"))) == (40, 40, 11)


def test_one_of_several_types_of_edges_must_be_chosen():
    data = user_item_graph()
    data["item", "shown_to", "user"].edge_index = torch.tensor([[0, 1], [2, 2]])
    with pytest.raises(InputError, match="several types of edges; give edge_type"):
        ELINE(data, 2, 1)
    assert ELINE(data, 2, 1, edge_type=("item", "shown_to", "user")).degree.tolist() == [1, 1, 0, 0, 2]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (Data(edge_index=torch.tensor([[0], [1]])), "bipartite HeteroData.*not Data"),
        (HeteroData(), "no such edges"),
        (
            user_item_graph(edge_weight=torch.ones(200, 1)),
            r"200 edges but an edge_weight of shape \[200, 1\]",
        ),
        (user_item_graph().update(HeteroData(user={"num_nodes": 39})), "none of the 39 user nodes"),
    ],
)
def test_a_graph_that_cannot_be_embedded_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        ELINE(data, 2, 1)


def test_dropout_zeroes_its_share_of_the_entries_and_scales_up_the_rest():
    """In one dimension, LINE's score is 1 × 1, or with dropout (1 / 0.8)² if both entries are kept and else 0."""
    model = ELINE(GRAPH, 1, 1, "line1")
    torch.nn.init.ones_(model.table)
    loss = model.loss(model.sampler().sample(100_000), 0.2, torch.Generator().manual_seed(0))
    score = 1 / 0.8**2
    both_kept = np.log1p(np.exp(-score)) + np.log1p(np.exp(score))
    assert loss.item() == pytest.approx(0.8**2 * both_kept + (1 - 0.8**2) * 2 * np.log(2), abs=0.005)


def test_the_autograd_trainer_applies_its_dropout():
    def trained(dropout):
        model = ELINE(GRAPH, 4, 2)
        AutogradTrainer(dropout=dropout).train(model, model.sampler(), 320)
        return model.table

    assert torch.equal(trained(0.5), trained(0.5)) and not torch.equal(trained(0.5), trained(0.0))
