"""The paper's classifier: proximity-based clustering of the embeddings, then the nearest centroid."""

from grafics_pyg.classifiers.proximity.classifier import ProximityClustering as ProximityClustering
