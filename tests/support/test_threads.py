import os
import subprocess
import sys

import pytest

PROGRAM = """
import sys
import torch
from grafics_pyg import Grafics
from grafics_pyg.datasets import simulate

if sys.argv[1] == "set":
    torch.set_num_threads(2)
Grafics(embedder={"samples_per_node": 10}).fit(simulate(1000, 2))
if sys.argv[1] == "unset":
    matrices = torch.eye(300) + torch.rand(3, 300, 300) / 100
    assert torch.allclose(torch.linalg.inv(matrices) @ matrices, torch.eye(300), atol=1e-3)
"""


@pytest.mark.parametrize("threads", ["set", "unset"])
def test_batched_inverses_work_in_a_fit_and_after_it(threads):
    """With MKL they fail on several threads, once `torch.set_num_threads` has been called."""
    environment = {name: value for name, value in os.environ.items() if name != "MKL_NUM_THREADS"}
    command = [sys.executable, "-c", PROGRAM, threads]
    subprocess.run(command, env=environment | {"OMP_NUM_THREADS": "2"}, check=True, timeout=240)
