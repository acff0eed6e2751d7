import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default"),
]

PROGRAM = """
import json, multiprocessing, threading, time
import numpy as np, torch
from numba.core.compiler_lock import global_compiler_lock
from sklearn.metrics import pairwise_distances_argmin
from grafics_pyg import Grafics
from grafics_pyg._support.forks import _gnu_openmp
from grafics_pyg._support.threads import one_torch_thread
from grafics_pyg.datasets import simulate

def work(_):
    scans = simulate(1100, 2)
    model = Grafics(embedder={"samples_per_node": 50}).fit(scans[:1000]).update(scans[1000:])
    nearest = pairwise_distances_argmin(model.embedding_, model.embedding_)
    proba = model.predict_proba(scans)
    with global_compiler_lock:
        return model.embedding_.tobytes(), proba.tobytes(), len(nearest)

def busy():
    with one_torch_thread():
        with global_compiler_lock:
            started.set()
            time.sleep(0.2)
        forked.wait()

def multiply():
    (torch.ones(1000, 1000) * 2).sum()
    return torch.get_num_threads()

def threads_of_a_child():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(multiply).get(60)

torch.set_num_threads(2)
seen = {"threads before a fit": threads_of_a_child()}
in_parent = work(0)
multiply()
seen["threads after a fit"] = threads_of_a_child()
seen["can release"] = all(hasattr(library.dynlib, "omp_pause_resource_all") for library in _gnu_openmp())

started, forked = threading.Event(), threading.Event()
threading.Thread(target=busy).start()
started.wait()
with multiprocessing.get_context("fork").Pool(1) as pool:
    forked.set()
    seen["same model"] = pool.map(work, [0]) == [in_parent]
print(json.dumps(seen))
"""


def test_a_forked_child_keeps_its_torch_threads_and_learns_the_same_model_amid_other_threads():
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    command = [sys.executable, "-c", PROGRAM]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, start_new_session=True) as parent:
        try:
            seen = json.loads(parent.communicate(timeout=240)[0])
        finally:
            with suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)
    assert seen["same model"]
    assert seen["threads before a fit"] == 2
    assert seen["threads after a fit"] == (2 if seen["can release"] else 1)
