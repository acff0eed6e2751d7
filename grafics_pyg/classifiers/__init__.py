"""The classifiers, which predict floors from the scans' embeddings and a few labels."""

from grafics_pyg.classifiers.base import Answers, Classifier, Queries, Stored
from grafics_pyg.classifiers.gnn import LearntPropagation
from grafics_pyg.classifiers.propagation import Propagation
from grafics_pyg.classifiers.proximity import ProximityClustering

__all__ = [
    "Answers",
    "Classifier",
    "LearntPropagation",
    "Propagation",
    "ProximityClustering",
    "Queries",
    "Stored",
]
