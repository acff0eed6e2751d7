"""`links` between scans, merged into `regions`, and the `matching` of a new scan with the stored ones.

`linked` composes these for the default classifier and for `Propagation`, whose fixed rules are in `stacking`.
"""

from grafics_pyg.classifiers.propagation.classifier import Propagation

__all__ = ["Propagation"]
