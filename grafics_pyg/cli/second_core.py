"""On a first run, compiling some loops in a second process while the command compiles the others.

The two share only the cache of machine code. Whatever the second process has not finished, the first does itself.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from grafics_pyg._support import jit
from grafics_pyg._support.threads import num_threads
from grafics_pyg.student import learn

_SCANS = 100


@contextmanager
def compiling(command: str) -> Iterator[None]:
    """Within the block, compile what `command` will need last, unless that is done or there is no second core."""
    if not jit.has_code_cache or jit.code_cache.is_kept(learn) or num_threads() < 2:
        yield
        return
    silent = subprocess.DEVNULL
    with subprocess.Popen(
        [sys.executable, "-Pm", __name__, command], stdin=silent, stdout=silent, stderr=silent
    ) as other:
        try:
            yield
        finally:
            other.kill()


def run(command: str) -> None:
    """Run the loops that need no torch, which would take seconds to import."""
    from grafics_pyg.classifiers import Propagation, Queries, Stored
    from grafics_pyg.classifiers.gnn.weights_file import load_predictor
    from grafics_pyg.datasets import simulate
    from grafics_pyg.predictor import Predictor

    scans, rng = simulate(_SCANS, 2), np.random.default_rng(0)
    proba = rng.dirichlet(np.ones(3), _SCANS).astype(np.float32)
    predictor = Predictor.fit(scans, proba, np.arange(_SCANS), load_predictor(None), 0)
    predictor.predict(scans.readings)
    if command == "compile":
        stored = Stored(rng.random((_SCANS, 8), np.float32), scans)
        Propagation().fit(stored, scans.floors).answer(Queries(stored.ego.copy, *scans.readings))
    if command == "demo":
        # Its first import also compiles its modules and lists the fonts.
        import matplotlib.backends.backend_agg  # noqa: F401

        from grafics_pyg._support.tsne import tsne

        tsne(rng.random((_SCANS, 8)), 10)


if __name__ == "__main__":
    run(sys.argv[1])
