"""The default classifier: a pretrained graph network that predicts the floors of `scan_graph`'s regions.

Fitting: `mac_stats` summarises each region's readings, `region_features` makes a PyG graph of them, and the
`network` predicts the regions' floors.
Predicting: `vote_features` describes a new scan for `voting`, which needs no torch.
"""

from grafics_pyg.classifiers.gnn.classifier import LearntPropagation

__all__ = ["LearntPropagation"]
