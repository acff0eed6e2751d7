from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from sklearn.preprocessing import normalize

from grafics_pyg import Grafics, Scans
from grafics_pyg.classifiers.scan_graph.links import Neighbours, find_neighbours, time_links
from grafics_pyg.classifiers.scan_graph.regions import RegionGraph
from grafics_pyg.classifiers.scan_graph.smoothing import smooth
from grafics_pyg.datasets import load_building, load_library, simulate
from grafics_pyg.legacy.propagation import _annealing
from grafics_pyg.legacy.propagation.stacking import harmonic
from grafics_pyg.metrics import calibration_error
from grafics_pyg.readers import as_scans
from grafics_pyg.similarity import unit_weights


@pytest.fixture(scope="module")
def office():
    scans = simulate(2000, 4, floor_loss=18, seed=5)
    return scans[:1600], scans[1600:]


@pytest.fixture(scope="module", params=["learnt", "propagation"])
def blank(office, request):
    return Grafics(classifier=request.param).fit(office[0].with_columns(floors=None, times=[np.nan] * 1600))


def elsewhere(scans):
    return [{f"far-{mac}": rss for mac, rss in scan.items()} for scan in scans]


def test_harmonic_function_on_a_chain_is_linear():
    contact = 1e3 * (np.eye(5, k=1) + np.eye(5, k=-1))
    graph = RegionGraph(np.full(5, 1e6), contact * 1e6, np.eye(5))
    counts = np.zeros((5, 2))
    counts[0, 0] = counts[4, 1] = 1e9
    np.testing.assert_allclose(harmonic(graph, counts)[:, 0], [1, 0.75, 0.5, 0.25, 0], atol=0.01)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_annealing_samples_the_boltzmann_distribution_of_its_energy(seed):
    rng, count, floors, evenness, balance = np.random.default_rng(seed), 5, 3, 0.8, 0.5
    cost, weight = rng.random((count, floors)), rng.uniform(0.5, 1.5, count).astype("f")
    bonds, mixing = np.triu(rng.random((count, count)), 1) / 2, rng.dirichlet([0.3] * count, count)
    bonds += bonds.T

    def energy(y):
        roots, sizes = np.sqrt(mixing @ np.eye(floors)[y]), np.bincount(y, weight, floors)
        means = np.array([np.average(roots[y == f], axis=0, weights=weight[y == f]) for f in y])
        unevenness = np.average(((roots - means) ** 2).sum(axis=1), weights=weight)
        layout = evenness * np.log(unevenness + 0.002) - balance * np.log(sizes + 0.5).sum()
        return cost[range(count), y].sum() + bonds[y != y[:, None]].sum() / 2 + layout

    states = np.array(list(product(range(floors), repeat=count)))
    odds = np.exp(-np.array([energy(y) for y in states]) / _annealing._COLD)
    exact = np.average(np.eye(floors)[states], axis=0, weights=odds)
    singles, unlabelled = np.arange(count), np.zeros(cost.shape, bool)
    mixing = np.ascontiguousarray(mixing.T, "f")
    terms = _annealing.EnergyTerms(cost, unlabelled, bonds.astype("f"), mixing, weight, evenness, balance)
    visits = _annealing.anneal(terms, singles, singles + 1, 1_500_000, seed)
    np.testing.assert_allclose(visits, exact, atol=0.04)


@pytest.mark.slow
def test_neighbours_are_those_of_a_dense_search(blank):
    scans, unit = blank.scans_, unit_weights(blank.scans_.offsets, blank.scans_.rss)
    found = find_neighbours(scans, unit, blank.embedding_, 2, Neighbours.empty(0, 5), np.full(len(scans), -1))
    vectors = scans.matrix(np.maximum(scans.rss + 100, 1) ** 2).toarray()
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    points = normalize(blank.embedding_ - blank.embedding_.mean(axis=0))
    similarity = (vectors @ vectors.T) * np.maximum(points @ points.T, 0) ** 2 * (1 - np.eye(len(scans)))
    np.testing.assert_allclose(found.similarity, np.take_along_axis(similarity, found.scans, 1), atol=1e-4)
    assert np.mean(found.scans == np.argsort(-similarity, axis=1)[:, :5]) > 0.97


@pytest.mark.parametrize("seed", range(10))
def test_parts_are_scipys_connected_components(seed):
    rng = np.random.default_rng(seed)
    scans = as_scans(
        [dict.fromkeys(map(str, rng.integers(60, size=rng.integers(1, 4))), -50) for _ in range(30)]
    )
    heard = scans.matrix(np.ones(len(scans.rss)))
    expected = connected_components(heard @ heard.T)[1]
    assert np.array_equal(scans.parts == scans.parts[:, None], expected == expected[:, None])


def test_smoothing_nears_the_solution_of_its_linear_system():
    rng = np.random.default_rng(0)
    links = rng.random((12, 12)) * (rng.random((12, 12)) < 0.5)
    prior, codes = rng.dirichlet([0.3] * 3, 12), np.array([2, 0, *[-1] * 10])
    steps = links / links.sum(axis=1, keepdims=True)
    system, known = 1.5 * np.eye(12) - steps, 0.5 * prior
    system[:2], known[:2] = np.eye(12)[:2], np.eye(3)[codes[:2]]
    proba = smooth(csr_array(links), prior, codes, np.ones((12, 3), bool), 0.5)
    np.testing.assert_allclose(proba, np.linalg.solve(system, known), atol=0.005)


def test_a_crowd_under_one_device_name_is_not_linked_like_one_walker(office):
    def strength(scans):
        return time_links(scans, unit_weights(scans.offsets, scans.rss)).sum()

    scans, at_random = office[0], np.random.default_rng(0).random(1600) * 3600
    assert strength(scans.with_columns(devices=["Pixel"] * 1600, times=at_random)) < 0.02 * strength(scans)


@pytest.mark.parametrize(
    ("counts", "least"), [((1, 1, 1, 1), 0.85), ((400, 400, 400, 400), 0.99), ((400, 2, 2, 2), 0.93)]
)
@pytest.mark.slow
def test_any_number_of_labels(blank, office, counts, least):
    (train, test), floors = office, np.full(1600, None)
    for floor, count in zip(["F1", "F2", "F3", "F4"], counts, strict=True):
        floors[np.random.default_rng(0).permutation(np.flatnonzero(train.floors == floor))[:count]] = floor
    assert blank.relabel(floors).score(test) > least


@pytest.mark.slow
def test_floors_of_very_different_sizes(office, few_labels):
    train, test = office
    train = train[(train.floors != "F2") | (np.arange(1600) % 8 == 0)]
    assert Grafics().fit(few_labels(train)).score(test) > 0.9


def test_links_keep_their_strength_where_no_linked_regions_sound_alike():
    """Wide regions of one floor share only a border, and sound less alike than regions above one another."""
    scans = as_scans([{"west": -40}, {"west": -40, "mid": -90}, {"mid": -90, "east": -40}, {"east": -40}])
    chain = csr_array(np.eye(4, k=1) + np.eye(4, k=-1))
    graph = RegionGraph.of(np.array([0, 0, 1, 1]), chain, scans, unit_weights(scans.offsets, scans.rss))
    assert graph.contact[0, 1] == pytest.approx(1 / chain.sum(axis=1).mean(), rel=1e-3)


@pytest.mark.slow
def test_a_single_floor_and_a_dozen_scans():
    scans = simulate(40, 2, floor_loss=30)
    dozen, floors = scans[np.r_[0:6, 10:16]], ["F1"] + [None] * 10 + ["F2"]
    assert Grafics().fit(dozen, floors).score(scans[np.r_[6:10, 16:20]]) == 1
    model = Grafics(classifier="propagation").fit(dozen, ["G"] + [None] * 11)
    answer = model.predict_one(scans[7])
    assert (answer.floor, answer.confidence) == ("G", 1)
    assert Grafics().fit(model.scans_).predict_one(scans[7]).floor == "G"


@pytest.mark.slow
def test_a_wing_out_of_reach_of_every_label_gets_no_floor(building, few_labels):
    train, test = building
    model = Grafics().fit(Scans.concat([few_labels(train), as_scans(elsewhere(train))]))
    assert {answer.status for answer in model.predict_each(elsewhere(test))} == {"no_label_in_reach"}
    assert model.score(test) > 0.97
    assert model.suggest(1)[0] >= len(train)


@pytest.mark.slow
def test_a_few_wrong_labels_do_only_local_harm(blank, office, few_labels):
    floors = few_labels(office[0]).floors
    floors[np.flatnonzero(floors == "F1")[0]], floors[np.flatnonzero(floors == "F3")[0]] = "F2", "F1"
    assert blank.relabel(floors).score(office[1]) > 0.9


@pytest.mark.slow
def test_a_neighbours_scan_is_unknown_but_new_macs_do_no_harm(blank, office, few_labels):
    model, test = blank.relabel(few_labels(office[0]).floors), office[1][:100]
    visitors = [
        far | dict.fromkeys(list(own)[:4], -88) for far, own in zip(elsewhere(test), test, strict=True)
    ]
    assert {answer.status for answer in model.predict_each(visitors)} == {"unknown"}
    crowded = [own | {f"new{i}": -45 for i in range(150)} for own in test]
    assert list(model.predict(crowded)) == list(model.predict(test))


@pytest.mark.slow
def test_a_real_building_is_learnt_calibrated_and_told_from_its_neighbour(data_root, few_labels):
    scans = load_building("uji2", data_root).with_columns(traces=None, devices=None)
    held_out = np.arange(len(scans)) % 3 == 0
    model, test = Grafics().fit(few_labels(scans[~held_out])), scans[held_out]
    right = model.predict(test) == test.floors
    assert right.mean() > 0.9
    assert calibration_error(model.predict_proba(test).max(axis=1), right) < 0.1
    assert model.predict(load_building("uji0", data_root)).astype(bool).mean() < 0.05


@pytest.mark.slow
def test_the_library_two_years_on(data_root, few_labels):
    first = load_library(1, data_root)
    assert Grafics().fit(few_labels(first[first.labelled])).score(load_library(25, data_root)) > 0.97
