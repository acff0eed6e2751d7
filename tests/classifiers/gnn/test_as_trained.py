"""The shipped weights are right only for the features and layers that they were trained with.

A change to either fails here. After retraining, run this file to record the new values.
"""

import json
from pathlib import Path

import numpy as np

from grafics_pyg import Grafics
from grafics_pyg.building import checkpoint
from grafics_pyg.classifiers import Stored
from grafics_pyg.classifiers.gnn.ensemble import LabelledPartition, load_weights
from grafics_pyg.classifiers.gnn.region_features import region_graph
from grafics_pyg.classifiers.gnn.weights_file import load_predictor
from grafics_pyg.classifiers.scan_graph.graph import LinkSettings, ScanGraph
from grafics_pyg.floors import encode
from grafics_pyg.predictor.features import NUM_READINGS, READING_FEATURES, Features
from grafics_pyg.predictor.survey import Survey
from grafics_pyg.signals.loudest import Loudest

RECORD = Path(__file__).with_name("as_trained.json")


def log_proba(partition):
    return np.log(np.mean([partition.proba(network) for network in load_weights(None)], axis=0))


def measured():
    # A checkpoint fixes the embedding and the regions, which differ between processors and releases of numpy.
    path = RECORD.parents[2] / "released/checkpoints/default-2.grafics"
    model, arrays = Grafics.load(path), checkpoint.read(path).arrays
    state = {name.removeprefix("classifier."): array for name, array in arrays.items()}
    scans, region, codes = model.scans_, state["region"], encode(model.labels_)[1]
    graph = ScanGraph.from_state(state, Stored(model.embedding_, scans), LinkSettings())
    regions = region_graph(graph, region)
    one_label = np.where(np.arange(len(scans)) == np.argmax(codes == 0), 0, -1)
    stored = Survey.of(scans.readings.take(np.arange(0, len(scans), 2)), len(scans.macs), state["proba"][::2])
    new = stored.without_unheard(scans.readings.take(np.arange(1, len(scans), 2)))
    features = Features.of(stored, new, Loudest.of(new, NUM_READINGS))
    tables = {
        "readings": features.by_reading[:, 0, :4].reshape(-1, READING_FEATURES),
        "floors": features.by_floor[:, 0],
        "new scans": np.column_stack(load_predictor(None)(features)),
        "regions": regions.x.numpy(),
        "edges": regions.edge_attr.numpy()[regions.edge_index[0] < regions.edge_index[1]],
        "answers": log_proba(LabelledPartition.of(graph, region, codes)),
        "answers to one label": log_proba(LabelledPartition.of(graph, region, one_label)),
    }
    return {name: np.append(rows.mean(axis=0), rows.std(axis=0)) for name, rows in tables.items()}


def test_the_networks_get_and_give_what_they_did_in_training():
    recorded = json.loads(RECORD.read_text())
    for name, values in measured().items():
        np.testing.assert_allclose(values, recorded[name], rtol=0.01, atol=0.01, err_msg=name)


if __name__ == "__main__":
    lines = (f'"{name}": {values.astype(float).round(3).tolist()}' for name, values in measured().items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
