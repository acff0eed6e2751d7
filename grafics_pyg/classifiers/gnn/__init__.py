"""The default classifier. It shares the links and regions of `propagation`, and learnt all that follows them.

Fitting: what the regions hear (`hearing`) becomes a graph (`features`), to which the `network` gives floors.
Answering: the `evidence` on a new scan goes to `voting`, which needs no torch.
"""

from grafics_pyg.classifiers.gnn.classifier import LearntPropagation

__all__ = ["LearntPropagation"]
