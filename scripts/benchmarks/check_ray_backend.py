"""Fit eight simulated buildings through joblib's Ray backend, and check the model against a fit in series.

`scripts/benchmarks/ray_cluster` runs this with its cluster's address. Each fit leaves a file `*.fit` on its own node.
"""

import sys
from pathlib import Path
from uuid import uuid4

import joblib
import numpy as np
import ray
from bench_buildings import simulated_building
from ray.util.joblib import register_ray

from grafics_pyg import Grafics, Scans
from grafics_pyg.weights import OffsetWeight

FOLDER = Path.cwd()


class LeavingAFile(OffsetWeight):
    def __call__(self, rss, offsets):
        (FOLDER / f"{uuid4()}.fit").touch()
        return super().__call__(rss, offsets)


train, test = (Scans.concat(parts) for parts in zip(*map(simulated_building, range(8)), strict=True))
in_series = Grafics(weight=OffsetWeight()).fit(train)

ray.init(address=sys.argv[1])
register_ray()
with joblib.parallel_config(backend="ray", ray_remote_args={"num_cpus": 1}):
    on_cluster = Grafics(weight=LeavingAFile(), n_jobs=-1).fit(train)
np.testing.assert_array_equal(on_cluster.embedding_, in_series.embedding_)
np.testing.assert_array_equal(on_cluster.predict_proba(test), in_series.predict_proba(test))
