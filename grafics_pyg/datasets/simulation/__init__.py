"""Simulated buildings of many kinds: a `plan`, `walks` through it, its `radio`, and the `phones` that listen.

Every quantity is drawn from a wide range, since a network generalises only over the variety that it has seen.
"""

from grafics_pyg.datasets.simulation.site import random_site

__all__ = ["random_site"]
