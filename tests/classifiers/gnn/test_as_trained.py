"""The shipped weights are right only for the features and layers that they were trained with.

A change to either fails here. After retraining, run this file to record the new values.
"""

import json
from pathlib import Path

import numpy as np

from grafics_pyg import Grafics
from grafics_pyg.classifiers.gnn.ensemble import ensemble_proba, load_weights
from grafics_pyg.classifiers.gnn.format2 import vote_features
from grafics_pyg.classifiers.gnn.region_features import region_graph
from grafics_pyg.classifiers.scan_graph.search import find_voters

RECORD = Path(__file__).with_name("as_trained.json")


def measured():
    # A checkpoint fixes the embedding and the links, which differ a little between processors.
    inner = (
        Grafics.load(RECORD.parents[2] / "released/checkpoints/default-2.grafics")
        ._building_set.buildings[0]
        .fitted.classifier
    )
    graph, scans = inner._scan_graph(), inner._scans
    regions = region_graph(graph, inner._region)
    readings = scans.offsets, scans.mac_index, scans.rss
    voters, cosines, _ = find_voters(tuple(inner._index), *readings, vote_features.NUM_VOTERS, -1)
    scan_features, voter_features, floor_features = vote_features.query_features(
        tuple(inner._mac_stats), *readings, voters, cosines
    )
    one_label = np.where(np.arange(len(scans)) == np.argmax(inner._codes == 0), 0, -1)
    tables = {
        "regions": regions.x.numpy(),
        "edges": regions.edge_attr.numpy()[regions.edge_index[0] < regions.edge_index[1]],
        "scans": scan_features,
        "voters": voter_features[:, 1],
        "floors": floor_features[:, 0],
        "answers": np.log(ensemble_proba(load_weights(None), graph, inner._region, inner._codes)),
        "answers to one label": np.log(ensemble_proba(load_weights(None), graph, inner._region, one_label)),
    }
    return {name: np.append(rows.mean(axis=0), rows.std(axis=0)) for name, rows in tables.items()}


def test_the_networks_get_and_give_what_they_did_in_training():
    recorded = json.loads(RECORD.read_text())
    for name, values in measured().items():
        np.testing.assert_allclose(values, recorded[name], rtol=0.01, atol=0.01, err_msg=name)


if __name__ == "__main__":
    lines = (f'"{name}": {values.astype(float).round(3).tolist()}' for name, values in measured().items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
