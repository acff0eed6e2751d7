"""Two simulators of buildings: `simple` for the demo and tests, and `site` for pretraining.

A site has a `plan`, `walks` through it, `radio` signals, and `phones` that measure them. Each of its quantities
is drawn from a wide range, since a network generalises only over the variety that it has seen.
"""

from grafics_pyg.datasets.simulation.site import random_site

__all__ = ["random_site"]
