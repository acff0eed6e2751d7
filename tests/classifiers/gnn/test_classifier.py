import gc
import weakref
from copy import copy

import numpy as np
import pytest
import torch

from grafics_pyg import Grafics, InputError, InputWarning, Scans
from grafics_pyg._support.threads import one_torch_thread
from grafics_pyg.classifiers import LearntPropagation, Propagation, Stored
from grafics_pyg.classifiers.gnn.encoder import gaussian_fields
from grafics_pyg.classifiers.gnn.ensemble import load_weights
from grafics_pyg.classifiers.gnn.mac_stats import MacRegionStats, region_products
from grafics_pyg.classifiers.gnn.region_features import label_tensor, region_graph
from grafics_pyg.classifiers.gnn.weights_file import SHIPPED
from grafics_pyg.classifiers.scan_graph.graph import LinkSettings, ScanGraph
from grafics_pyg.classifiers.scan_graph.regions import find_regions
from grafics_pyg.datasets import load_building, simulate
from grafics_pyg.experiments.pretraining.augmentation import keep_readings, ranks
from grafics_pyg.floors import encode
from grafics_pyg.model import buildings_of
from grafics_pyg.readers import as_scans
from grafics_pyg.report.set_aside import set_aside
from grafics_pyg.settings.overrides import compose_arguments
from grafics_pyg.similarity import unit_weights


@pytest.fixture(scope="module")
def office():
    scans = simulate(2000, 4, floor_loss=18, seed=5).with_columns(traces=None, devices=None)
    return scans[:1600], scans[1600:]


@pytest.fixture(scope="module")
def _fitted(office, few_labels):
    return Grafics().fit(few_labels(office[0]))


@pytest.fixture
def fitted(_fitted):
    return copy(_fitted)


def confidences(model, scans):
    return np.array([answer.confidence for answer in model.predict_each(scans)])


def test_the_weights_are_small():
    assert SHIPPED.stat().st_size < 1_000_000


def test_region_products_are_those_of_dense_matrices(office):
    scans, region = office[0][:200], np.arange(200) % 7
    unit = unit_weights(scans.offsets, scans.rss)
    loud = scans.matrix(np.maximum(scans.rss + 100, 1)).toarray()
    rate, level, peak = (
        np.stack([reduce(rows[region == k], axis=0) for k in range(7)])
        for reduce, rows in ((np.mean, loud > 0), (np.mean, loud), (np.max, loud))
    )
    products = region_products(MacRegionStats.of(scans, unit, region))
    np.testing.assert_allclose(products["rate"], rate @ rate.T, rtol=1e-4)
    np.testing.assert_allclose(products["shared_level"], level @ rate.T, rtol=1e-4)
    np.testing.assert_allclose(products["peak"], (peak / 60) ** 4 @ (peak.T / 60) ** 4, rtol=1e-4)


def test_the_field_of_two_regions_has_its_closed_form():
    one_link, leak = torch.tensor([[[0.0, 3.0], [1.0, 0.0]]]), 0.25
    kernel = gaussian_fields(one_link, torch.full((1, 2), leak))[0]
    torch.testing.assert_close(kernel, torch.tensor([[1, 1 / (1 + leak)], [1 / (1 + leak), 1]]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_reordering_the_floors_or_regions_only_reorders_the_answer(fitted, seed):
    rng, network = np.random.default_rng(seed), load_weights(None)[0]
    graph = ScanGraph.of(Stored(fitted.embedding_, fitted.scans_), LinkSettings())
    regions, codes = find_regions(graph.links, 160), encode(fitted.scans_.floors)[1]

    @torch.no_grad()
    @one_torch_thread()
    def answer(region, codes):
        return network(
            region_graph(graph, region), label_tensor(region, graph.neighbours.scans, codes, 4)
        ).numpy()

    floor, region = np.append(rng.permutation(4), -1), rng.permutation(regions.max() + 1)
    expected = answer(regions, codes)
    np.testing.assert_allclose(answer(regions, floor[codes])[:, floor], expected, atol=1e-3)
    np.testing.assert_allclose(answer(region[regions], codes)[region], expected, atol=0.02)


@pytest.mark.slow
def test_the_model_does_not_depend_on_torchs_threads_and_leaves_its_state_alone(fitted, office):
    before, state = torch.get_num_threads(), torch.get_rng_state()
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            again = Grafics().fit(fitted.scans_)
            assert torch.get_num_threads() == threads
            assert np.array_equal(again.predict_proba(office[1]), fitted.predict_proba(office[1]))
    finally:
        torch.set_num_threads(before)
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize("floor", ["F1", "F4"])
@pytest.mark.slow
def test_a_floor_with_no_label_is_noticed(fitted, office, floor):
    (train, test), labels = office, fitted.scans_.floors
    assert fitted.unlabelled_part() is None
    with pytest.warns(InputWarning, match="part of the building seems unlabelled.*label scan"):
        model = Grafics().fit(train, np.where(labels == floor, None, labels))
    assert np.mean(confidences(model, test[test.floors == floor]) > 0.8) < 0.35
    assert model.score(test[test.floors != floor]) > 0.95
    assert model.expected_accuracy_ < fitted.expected_accuracy_ - 0.1
    scan = model.unlabelled_part().position
    assert train.floors[scan] == floor
    assert model.update(labels={train.ids[scan]: floor}).score(test) > 0.95


@pytest.mark.parametrize(("refuse_unknown", "first"), [(True, [0, 0]), (False, [0.03, 0.01])])
def test_scans_that_are_surely_on_no_labelled_floor_get_none_unless_asked(refuse_unknown, first):
    stored, floors = Stored(np.eye(2), as_scans([{"a": -50}, {"b": -50}])), np.array(["F1", "F2"], object)
    state = LearntPropagation().fit(stored, floors).state_dict()
    state["proba"] = np.array([[0.03, 0.01, 0.96], [0.05, 0.01, 0.94]])
    classifier = LearntPropagation(refuse_unknown=refuse_unknown).load_state_dict(state, stored, floors)
    assert classifier.stored_proba().tolist() == [first, [0.05, 0.01]]


def test_a_scan_does_not_vouch_for_itself_in_the_expected_accuracy():
    alone = Stored(np.eye(20), as_scans([{f"mac {number}": -50} for number in range(20)]))
    assert LearntPropagation().fit(alone, ["F1", "F2"] * 10).expected_accuracy() == 0


@pytest.mark.parametrize("use_time", [True, False])
@pytest.mark.slow
def test_successive_scans_of_a_phone_are_linked_more_strongly_unless_told_not_to(use_time, few_labels):
    scans = few_labels(simulate(300, 2, seed=1))

    ego = Grafics().fit(scans).embedding_

    def links(scans):
        return ScanGraph.of(Stored(ego, scans), LearntPropagation(use_time=use_time)).links

    added = (links(scans) - links(scans.with_columns(traces=None, devices=None))).toarray()
    assert added.min() == 0
    assert (np.mean(added.diagonal(1) > 0) > 0.8) == use_time


def test_one_labelled_floor_is_not_the_certain_answer_everywhere(fitted, office):
    test, labels = office[1], fitted.scans_.floors
    fitted.relabel(np.where(labels == "F1", labels, None))
    assert np.mean(confidences(fitted, test[test.floors == "F4"]) > 0.8) < 0.1
    assert set(fitted.predict_proba(test).ravel()) <= {0, 1}


@pytest.mark.slow
def test_faint_scans_get_the_confidence_that_they_deserve(few_labels):
    gaps = []
    for seed in range(6):
        # The accuracy of guesses is noisy, so the model is asked about many new scans.
        scans = simulate(9600, 4, floor_loss=18, seed=seed).with_columns(traces=None, devices=None)
        model, test = Grafics().fit(few_labels(scans[:1600])), scans[1600:]
        faint = keep_readings(test, ranks(test, test.rss) < 2)
        confidence, accuracy = confidences(model, faint).mean(), model.score(faint)
        assert confidence < confidences(model, test).mean() - 0.2
        # These answers are guesses, so a building's accuracy may be under chance. No confidence can be.
        assert confidence < max(accuracy, 1 / 4) + 0.03
        gaps.append(confidence - accuracy)
    assert max(gaps) < 0.1
    assert np.mean(gaps) == pytest.approx(0, abs=0.1)


@pytest.mark.slow
def test_the_expected_accuracy_follows_the_real_one(few_labels):
    """It is an expectation: in one hard building, a whole wing may go either way."""

    def expected_and_real(floor_loss, seed):
        scans = simulate(1500, 3, floor_loss=floor_loss, seed=seed)
        # The estimate is of new walks.
        held = np.unique(scans.traces, return_inverse=True)[1] % 4 == 0
        scans = scans.with_columns(traces=None, devices=None)
        model = Grafics().fit(few_labels(scans[~held]))
        return model.expected_accuracy_, model.score(scans[held])

    hard, easy = (np.array([expected_and_real(loss, seed) for seed in range(5)]).T for loss in (3, 20))
    for expected, real in (hard, easy):
        assert np.abs(expected - real).mean() <= 0.15
    assert hard[1].mean() < easy[1].mean() - 0.3


@pytest.mark.slow
def test_neighbours_among_the_training_scans_get_no_confident_floor(data_root, few_labels):
    own, other = (
        load_building(name, data_root).with_columns(traces=None, devices=None) for name in ("uji0", "uji1")
    )
    scans = Scans.concat([few_labels(own[::2]), other[::6].with_columns(floors=None)])
    with pytest.warns(InputWarning, match="seems unlabelled"):
        model = Grafics().fit(scans.with_columns(ids=None))
    assert np.mean(confidences(model, other[1::6]) < 0.5) > 0.7
    assert model.score(own[1::2]) > 0.9


@pytest.mark.parametrize("rules", [{"chains": 0}, {"evenness": 2.0}, {"chains": 4, "use_time": False}])
@pytest.mark.slow
def test_the_keys_of_the_fixed_rules_choose_them(building, few_labels, rules):
    scans = few_labels(building[0][:200])
    expected = Grafics(classifier=Propagation(**rules)).fit(scans)
    overrides = [f"classifier.{key}={value}" for key, value in rules.items()]
    for model in (Grafics(classifier=rules), Grafics(**compose_arguments(overrides))):
        assert model.fit(scans).settings_ == expected.settings_
        assert model.predict_each(building[1]) == expected.predict_each(building[1])


@pytest.mark.slow
def test_a_checkpoint_answers_without_its_file_of_weights(fitted, office, tmp_path):
    weights = tmp_path / "weights"
    weights.write_bytes(SHIPPED.read_bytes())
    Grafics(classifier={"weights": weights}).fit(fitted.scans_).save(tmp_path / "model")
    weights.unlink()
    model = Grafics.load(tmp_path / "model")
    assert model.predict_each(office[1]) == fitted.predict_each(office[1])
    with pytest.raises(InputError, match="there is no file .*weights"):
        model.update(office[1])
    weights.write_text("not weights")
    with pytest.raises(InputError, match="does not hold weights"):
        model.update(office[1])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_building_of_one_storey_is_answered(few_labels, seed):
    scans = simulate(800, 1, seed=seed).with_columns(traces=None, devices=None)
    model = Grafics().fit(few_labels(scans[:600]))
    assert model.score(scans[600:]) > 0.99
    assert model.unlabelled_part() is None


class Mine(LearntPropagation):
    pass


@pytest.mark.slow
def test_a_subclass_keeps_what_the_default_classifier_can_do(office, fitted, tmp_path):
    onnx_model = pytest.importorskip("grafics_pyg.export").OnnxModel
    pytest.importorskip("onnxruntime")
    scans = [scan | {"phone": -35} if row % 25 == 0 else scan for row, scan in enumerate(office[0])]
    model = Grafics(classifier=Mine()).fit(scans, fitted.scans_.floors)
    model.export(tmp_path / "mine.onnx")
    foreign = {f"far{k}": -45 for k in range(20)} | dict.fromkeys(list(office[1][0])[:3], -90)
    assert (
        model.predict_one(foreign).floor
        is onnx_model(tmp_path / "mine.onnx").predict_one(foreign).floor
        is None
    )
    assert [row.macs for row in set_aside(buildings_of(model).members)] == [["phone"]]


def test_a_subclass_is_not_dropped_for_the_fixed_rules(building):
    with pytest.raises(InputError, match="classifier.chains chooses .* so Mine would not be used"):
        Grafics(classifier=Mine(chains=2)).fit(building[0])
    assert LearntPropagation(chains=2).chosen() == Propagation(chains=2)


@pytest.mark.slow
def test_an_updated_classifier_does_not_keep_the_earlier_one_alive(fitted):
    stored, floors = Stored(fitted.embedding_, fitted.scans_), fitted.scans_.floors
    earlier = LearntPropagation().fit(stored, floors)
    later, earlier = earlier.refit(stored, floors, np.arange(len(floors))), weakref.ref(earlier)
    gc.collect()
    assert earlier() is None and len(later.classes_) == 4
