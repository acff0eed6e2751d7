import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

PROGRAM = """
import multiprocessing, threading, time
import numpy as np, torch
from numba.core.compiler_lock import global_compiler_lock
from sklearn.metrics import pairwise_distances_argmin
from grafics_pyg import Grafics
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

torch.set_num_threads(2)
in_parent = work(0)
started, forked = threading.Event(), threading.Event()
threading.Thread(target=busy).start()
started.wait()
with multiprocessing.get_context("fork").Pool(1) as pool:
    forked.set()
    print(pool.map(work, [0]) == [in_parent])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_child_forked_after_a_fit_and_amid_other_threads_learns_the_same_model():
    environment = os.environ | {"OMP_NUM_THREADS": "2"}
    command = [sys.executable, "-c", PROGRAM]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, start_new_session=True) as parent:
        try:
            assert parent.communicate(timeout=240)[0] == b"True\n"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.parametrize("before", ["pass", "Grafics().fit([{'a': -50}]); multiply()"])
def test_a_forked_child_keeps_its_torch_threads(before):
    program = f"""
import multiprocessing, torch
from grafics_pyg import Grafics
from grafics_pyg._support.forks import _gnu_openmp

def multiply():
    (torch.ones(1000, 1000) * 2).sum()
    return torch.get_num_threads()

torch.set_num_threads(2)
{before}
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(multiply).get(60))
print(all(hasattr(library.dynlib, "omp_pause_resource_all") for library in _gnu_openmp()))
"""
    threads, can_release = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert threads == ("2" if can_release == "True" or before == "pass" else "1")
