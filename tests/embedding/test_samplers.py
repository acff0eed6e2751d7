import sys

import numpy as np
import pytest
import torch
from scipy.stats import chisquare
from torch_geometric.data import Data
from torch_geometric.loader import LinkLoader
from torch_geometric.sampler import BaseSampler, SamplerOutput
from torch_geometric.sampler.neighbor_sampler import edge_sample

from grafics_pyg import InputError, to_graph
from grafics_pyg.datasets import simulate
from grafics_pyg.embedding import ELINE, EdgeSampler, NegativeSampling
from grafics_pyg.embedding._kernels.alias import alias_table
from grafics_pyg.readers import as_scans

GRAPH = to_graph(as_scans([{"a": -40, "b": -110}, {"b": -60, "c": -90}]))


def assert_drawn_by(values, weights):
    weights = np.array(weights, float)
    counts = np.bincount(np.ravel(values), minlength=len(weights))
    assert not counts[weights == 0].any()
    assert chisquare(counts[weights > 0], weights[weights > 0] / weights.sum() * counts.sum()).pvalue > 1e-3


@pytest.mark.parametrize("seed", range(20))
def test_alias_table_holds_exactly_the_weights(seed):
    rng = np.random.default_rng(seed)
    weights = np.append(rng.choice([0, 1, 1, rng.random(), 1e4 * rng.random()], rng.integers(30)), 1.0)
    table = alias_table(weights)
    own = (table >> 32) / 2**32
    share = own + np.bincount((table & 0xFFFFFFFF).astype(int), 1 - own, len(table))
    np.testing.assert_allclose(share / len(table), weights / weights.sum(), atol=1e-8)


def test_edges_are_drawn_by_weight_in_both_directions():
    source, target = ELINE(GRAPH, 2, 1).sampler().sample(200_000)[:, :2].T
    weights = np.zeros((5, 5))
    weights[[0, 0, 1, 1], [2, 3, 3, 4]] = 80, 10, 60, 30
    assert_drawn_by(5 * source + target, (weights + weights.T).ravel())


def test_negatives_come_from_both_node_types_by_degree_to_the_three_quarters():
    negatives = ELINE(GRAPH, 2, 5).sampler().sample(50_000)[:, 2:]
    assert_drawn_by(negatives, np.array([90, 90, 80, 70, 30]) ** 0.75)


def test_negative_sampling_is_seeded_and_moves_on():
    def sampler(seed):
        return NegativeSampling(torch.tensor([1.0, 0.0, 3.0]), amount=2, seed=seed)

    first = sampler(0)
    drawn = first.sample(5000)
    assert_drawn_by(drawn, [1, 0, 3])
    assert drawn.shape == (5000, 2) and drawn.equal(sampler(0).sample(5000))
    assert not drawn.equal(first.sample(5000)) and not drawn.equal(sampler(1).sample(5000))


class EndsOnly(BaseSampler):
    """PyG's own sampling of links, without the neighbours, which need pyg-lib."""

    def sample_from_nodes(self, index):
        raise NotImplementedError

    def sample_from_edges(self, index, neg_sampling=None):
        def ends(nodes, time):
            return SamplerOutput(nodes, nodes[:0], nodes[:0], None)

        return edge_sample(index, ends, 4, False, None, neg_sampling)


def link_loader(neg_sampling, **options):
    data = Data(edge_index=torch.tensor([[0], [1]]).repeat(1, 2000), num_nodes=4)
    return LinkLoader(data, EndsOnly(), neg_sampling=neg_sampling, batch_size=1000, **options)


def test_pygs_link_loader_takes_the_sampler_in_both_modes():
    weight = torch.tensor([1.0, 0.0, 3.0, 2.0])
    batch = next(iter(link_loader(NegativeSampling(weight, 3))))
    assert batch.dst_neg_index.shape == (1000, 3)
    assert_drawn_by(batch.n_id[batch.dst_neg_index], weight.tolist())
    batch = next(iter(link_loader(NegativeSampling(weight, 2, mode="binary"))))
    assert batch.edge_label.tolist() == [1] * 1000 + [0] * 2000
    assert_drawn_by(batch.n_id[batch.edge_label_index[:, 1000:]], weight.tolist())
    with pytest.raises(InputError, match="3 weights for the 4 dst nodes"):
        next(iter(link_loader(NegativeSampling(weight[:3]))))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the workers are forked")
def test_workers_draw_other_negatives_than_each_other_and_in_each_epoch():
    loader = link_loader(NegativeSampling(torch.ones(4)), num_workers=2, multiprocessing_context="fork")
    assert len({str(batch.dst_neg_index.tolist()) for _ in range(2) for batch in loader}) == 4


def test_samples_do_not_depend_on_the_batch_size():
    model = ELINE(GRAPH, 2, 3)
    assert torch.cat(list(model.loader(77, 13))).equal(model.sampler().sample(1001))


@pytest.mark.parametrize("weight", [[], [0.0], [1.0, -1.0], [float("nan")]])
def test_bad_weights_are_refused(weight):
    with pytest.raises(InputError, match="sampling weights"):
        NegativeSampling(torch.tensor(weight))


def test_weights_must_fit_the_edges():
    with pytest.raises(InputError, match=r"3 weights do not fit an edge_index of shape \[2, 2\]"):
        EdgeSampler(torch.tensor([[0, 1], [1, 2]]), torch.ones(3), NegativeSampling(torch.ones(3)))


@pytest.mark.slow
@pytest.mark.parametrize(("amount", "num_samples"), [(1, 1), (5, 7), (5, 1000), (32, 333), (3, 50_000)])
def test_halves_share_no_node_and_hold_only_real_edges(amount, num_samples):
    model = ELINE(to_graph(simulate(400, 2)), 2, amount)
    edges, sampler = set(map(frozenset, model.edge_index.T.tolist())), model.sampler()
    for _ in range(10):
        one, two = (draw(num_samples) for draw in sampler._split())
        assert not set(one.flat) & set(two.flat)
        both = np.vstack([one, two])
        assert both.shape[1] == 2 + amount and ((both >= 0) & (both < model.num_nodes)).all()
        assert set(map(frozenset, both[:, :2].tolist())) <= edges


@pytest.mark.slow
def test_halves_draw_edges_and_negatives_by_weight():
    rng, count = np.random.default_rng(0), 200
    edge_weight, node_weight = rng.uniform(0.2, 2, (2, count))
    ring = torch.stack([torch.arange(count), torch.arange(count).roll(-1)])
    sampler = EdgeSampler(ring, torch.tensor(edge_weight), NegativeSampling(torch.tensor(node_weight), 2))
    samples = np.vstack([draw(1000) for _ in range(3000) for draw in sampler._split()])
    forward = samples[:, 1] == (samples[:, 0] + 1) % count
    assert len(samples) == pytest.approx(3_000_000, rel=0.01)
    assert forward.mean() == pytest.approx(0.5, abs=0.002)
    for drawn, weight in [(samples[forward, 0], edge_weight), (samples[:, 2:], node_weight)]:
        np.testing.assert_allclose(np.bincount(drawn.ravel()) / drawn.size, weight / weight.sum(), rtol=0.12)
