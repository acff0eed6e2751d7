import os
import subprocess
import sys

import pytest
import torch

from grafics_pyg._support.threads import one_torch_thread

PROGRAM = """
import torch
from grafics_pyg import Grafics
from grafics_pyg._support.threads import torch_thread_map
from grafics_pyg.datasets import simulate

def fit():
    Grafics(embedder={"samples_per_node": 10}).fit(simulate(1000, 2))

before = torch.get_num_threads()
assert torch_thread_map(lambda i: (i, torch.get_num_threads()), range(3)) == [(0, 1), (1, 1), (2, 1)]
assert torch.get_num_threads() == before

fit()
matrices = torch.eye(300) + torch.rand(3, 300, 300) / 100
assert torch.allclose(torch.linalg.inv(matrices) @ matrices, torch.eye(300), atol=1e-3)
torch.set_num_threads(2)
fit()
"""


@pytest.mark.slow
def test_work_in_torch_has_one_thread_and_batched_inverses_work_in_a_fit_and_after_it():
    """With MKL they fail on several threads, once `torch.set_num_threads` has been called."""
    environment = {name: value for name, value in os.environ.items() if name != "MKL_NUM_THREADS"}
    command = [sys.executable, "-c", PROGRAM]
    subprocess.run(command, env=environment | {"OMP_NUM_THREADS": "2"}, check=True, timeout=240)


def test_one_thread_needs_no_private_part_of_torch(monkeypatch):
    monkeypatch.delattr(torch.__config__, "parallel_info")
    with one_torch_thread():
        assert torch.get_num_threads() == 1
