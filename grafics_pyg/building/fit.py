"""The algorithm for one building: scans, graph, E-LINE, classifier."""

from collections.abc import Mapping

import numpy as np

from grafics_pyg.building.distinct_scans import DistinctScans
from grafics_pyg.building.embed import learn_embedding
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.building.mac_labels import MacLabels
from grafics_pyg.classifiers import Stored
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings
from grafics_pyg.settings.parts import new_classifier


def fit_building(
    settings: Settings, scans: Scans, mac_floors: Mapping[str, str], init: FittedBuilding | None = None
) -> FittedBuilding:
    """Learn the floors of one building from its `scans`, of which a few have a label.

    `mac_floors` gives the floors of any access points whose places are known. The embeddings may start from
    those of an earlier model, `init`.
    """
    # Importing torch takes seconds, and a program that only predicts never needs it.
    from grafics_pyg.graph import to_graph

    # 1. The bipartite graph of scans and MACs, weighted by signal strength (the paper's section IV-A).
    distinct = DistinctScans(settings, scans)
    graph = to_graph(distinct.scans, settings.weight)

    # 2. An embedding for every node, learnt without any label by E-LINE (IV-B) or by the user's module.
    embedding = distinct.expand(learn_embedding(settings, graph, distinct.scans, init))

    # 3. The labels: the scans' own and, beyond the paper, those of scans next to an access point of known floor.
    mac_labels = MacLabels.of(scans, mac_floors)
    floors = mac_labels.applied(scans).floors

    # 4. A floor for every scan, from those few labels: by `classifiers/gnn`, or by the paper's clustering (IV-C).
    classifier = new_classifier(settings.classifier).fit(Stored(embedding.ego, scans, settings.seed), floors)

    mac_node = np.arange(len(scans.macs), dtype=np.int32)
    return FittedBuilding(
        settings,
        scans,
        mac_node,
        num_trained=len(scans),
        embedding=embedding,
        classifier=classifier,
        mac_labels=mac_labels,
    )
