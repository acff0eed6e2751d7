"""The classifiers, which predict floors from the scans' embeddings and a few labels."""

from typing import TYPE_CHECKING

import lazy_loader

from grafics_pyg.classifiers.base import Answers, Classifier, Queries, Stored
from grafics_pyg.classifiers.gnn import LearntPropagation
from grafics_pyg.classifiers.proximity import ProximityClustering

if TYPE_CHECKING:
    from grafics_pyg.classifiers.graph_classifier import GraphClassifier
    from grafics_pyg.legacy.propagation import Propagation

# `GraphClassifier` imports torch, which takes seconds.
# `Propagation` is a released name, which `legacy/moved.py` resolves.
__getattr__, _, _ = lazy_loader.attach(
    __name__, submod_attrs={"graph_classifier": ["GraphClassifier"], "propagation": ["Propagation"]}
)

__all__ = [
    "Answers",
    "Classifier",
    "GraphClassifier",
    "LearntPropagation",
    "Propagation",
    "ProximityClustering",
    "Queries",
    "Stored",
]
