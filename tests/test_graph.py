import warnings

import numpy as np
import pytest
import torch
from torch_geometric.data import Data, HeteroData

from grafics_pyg import Grafics, InputError, InputWarning, Scans, to_graph
from grafics_pyg.datasets import FloorDataset
from grafics_pyg.graph import HEARD_BY, HEARS, trained_on
from grafics_pyg.weights import OffsetWeight, PowerWeight

SCANS = Scans.from_readings(3, [0, 0, 2, 2], [0, 1, 1, 2], [-40, -70, -50, -130], ["a", "b", "c"])


def test_graph_has_both_node_types_and_edges_both_ways():
    data = to_graph(SCANS)
    assert data.validate() and data.is_undirected()
    assert (data["record"].num_nodes, data["mac"].num_nodes) == (3, 3)
    assert data[HEARS].edge_index.tolist() == [[0, 0, 2, 2], [0, 1, 1, 2]]
    assert data[HEARD_BY].edge_index.tolist() == [[0, 1, 1, 2], [0, 0, 2, 2]]
    assert data[HEARS].edge_weight.tolist() == data[HEARD_BY].edge_weight.tolist() == [80, 50, 70, 1]


@pytest.mark.parametrize(
    ("weight", "expected"),
    [
        (OffsetWeight(60), [20, 1, 10, 1]),
        (OffsetWeight(100, 2, normalize=True), [0.8, 0.2, 2500 / 2501, 1 / 2501]),
        (PowerWeight(), [1e-4, 1e-7, 1e-5, 1e-13]),
    ],
)
def test_weights_have_their_closed_form_and_stay_positive(weight, expected):
    np.testing.assert_allclose(to_graph(SCANS, weight)[HEARS].edge_weight, expected, rtol=1e-5)


def test_given_macs_are_the_nodes_and_a_reading_keeps_its_weight():
    data = to_graph(SCANS, OffsetWeight(100, 2, normalize=True), macs=["c", "unheard", "a"])
    assert data.validate() and (data["record"].num_nodes, data["mac"].num_nodes) == (3, 3)
    assert data[HEARS].edge_index.tolist() == [[0, 2], [2, 0]] == data[HEARD_BY].edge_index.flip(0).tolist()
    np.testing.assert_allclose(data[HEARS].edge_weight, [0.8, 1 / 2501], rtol=1e-5)
    with pytest.warns(InputWarning, match="hear none of macs"):
        to_graph(SCANS, macs=["A"])


@pytest.mark.parametrize("macs", ["abc", ["a", "a"], {"a", "b"}, SCANS, 3, [0, 1]])
def test_macs_must_be_a_list_of_distinct_names(macs):
    with pytest.raises(InputError, match="list of distinct MACs"):
        to_graph(SCANS, macs=macs)


def test_test_scans_that_are_numbered_anew_are_warned_of():
    with warnings.catch_warnings(action="error"):
        with trained_on(SCANS):
            to_graph(SCANS), to_graph(SCANS[2:], macs=SCANS.macs)
            with pytest.raises(InputWarning, match="wrong rows. Give it macs="):
                to_graph(SCANS[2:])
        to_graph(SCANS[2:])


def quick():
    return Grafics("paper", embedder={"samples_per_node": 20})


@pytest.mark.slow
def test_a_graph_is_fitted_and_answered_as_its_scans(building, few_labels):
    model, test = quick().fit(few_labels(building[0])), building[1]
    for data in (model.graph_, to_graph(model.scans_)):
        again = quick().fit(data)
        assert again.predict_each(to_graph(test)) == model.predict_each(test)
    with pytest.raises(InputError, match="give the true floors too"):
        model.score(to_graph(test))
    assert model.score(to_graph(test), test.floors) == model.score(test)


def test_only_the_labels_of_the_train_mask_are_used(building, tmp_path):
    building[0].to_frame().to_csv(tmp_path / "scans.csv", index=False)
    dataset = FloorDataset(tmp_path, "scans.csv")
    data = dataset[0]
    records = data["record"]
    records.train_mask = records.train_mask & (records.y > 0) | (torch.arange(500) == 0)
    expected = np.where(records.train_mask, dataset.classes[records.y], None)
    assert list(quick().fit(data).labels_) == list(expected)
    training = data.subgraph({"record": ~records.test_mask})
    assert list(quick().fit(training).labels_) == list(expected[~records.test_mask])


def graph_with(floors=None, **attributes):
    data = to_graph(SCANS[[0, 2]].with_columns(floors=floors))
    data["record"].update({name: torch.tensor(values) for name, values in attributes.items()})
    return data


def test_classes_without_names_are_floors_by_their_numbers():
    assert list(quick().fit(graph_with(y=[4, -1])).labels_) == ["4", None]
    assert list(quick().fit(graph_with(["F1", "F2"], train_mask=[False, True])).labels_) == [None, "F2"]
    assert list(quick().fit(graph_with(["F1", "F2"], y=[0, 0]), ["F1", "F1"]).labels_) == ["F1", "F1"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HeteroData(), "must come from to_graph"),
        (Data(), "must come from to_graph"),
        (graph_with().edge_subgraph({HEARS: torch.tensor([0, 2])}), "no longer the readings"),
        (graph_with(["F1", "F2"], y=[0, 0]), "contradicts the floors"),
        (graph_with(["F1", "F1"], y=[0, 1]), "contradicts the floors"),
        (graph_with(["F1", None], y=[0, 1]), "names the floor of y = 1"),
        (graph_with(y=[0.5, 1.0]), "y must have a whole number"),
        (graph_with(y=[0, 1], train_mask=[1, 0]), "train_mask must have true or false"),
    ],
)
def test_a_graph_that_does_not_tell_its_scans_or_floors_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        quick().fit(data)
