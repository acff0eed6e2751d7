"""The algorithm for one building: scans, graph, E-LINE, classifier."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from grafics_pyg.building.embed import DeferredEmbedding, learn_embedding, stored_scans
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.building.levels import Levels, add_levels
from grafics_pyg.building.mac_labels import MacLabels
from grafics_pyg.classifiers.custom import is_graph_classifier
from grafics_pyg.levels.declared import Declared
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings
from grafics_pyg.settings.parts import new_classifier


def fit_building(
    settings: Settings,
    scans: Scans,
    mac_floors: Mapping[str, str],
    init: FittedBuilding | None = None,
    declared: Declared | None = None,
) -> FittedBuilding:
    """Learn the floors of one building from its `scans`, of which a few have a label.

    `mac_floors` gives the floors of any access points whose places are known. The embeddings may start from
    those of an earlier model, `init`. `declared` has the names or the number of the floors, if the user gave them.
    """
    # 1. The bipartite graph of scans and MACs, weighted by signal strength (the paper's section IV-A), and
    # 2. an embedding for every node, learnt without any label by E-LINE (IV-B) or by the user's module.
    is_unused = is_graph_classifier(settings.classifier)
    embedding: Any = (
        DeferredEmbedding(settings, scans) if is_unused else learn_embedding(settings, scans, init)
    )

    # 3. The labels: the scans' own and, beyond the paper, those of scans next to an access point of known floor.
    mac_labels = MacLabels.of(scans, mac_floors)
    floors = mac_labels.applied(scans).floors

    # 4. A floor for every scan, from those few labels: by `classifiers/gnn`, or by the paper's clustering (IV-C).
    stored = stored_scans(embedding, scans, settings.seed, declared)
    classifier = new_classifier(settings).fit(stored, floors)

    # 5. Beyond the paper, any declared floors that have no label are found, put in order and named.
    levels, classifier = add_levels(Levels(declared), classifier, stored, floors)

    mac_node = np.arange(len(scans.macs), dtype=np.int32)
    return FittedBuilding(settings, scans, mac_node, len(scans), embedding, classifier, mac_labels, levels)
