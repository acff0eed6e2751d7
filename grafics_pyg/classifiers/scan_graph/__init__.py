"""A graph over the stored scans: links between similar ones, regions of linked ones, and a search for new ones.

The classifiers in `gnn/` and `propagation/` both build on it, through `base.ScanGraphClassifier`.
"""
