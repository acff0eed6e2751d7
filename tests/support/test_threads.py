import os
import subprocess
import sys

import pytest
import torch

from grafics_pyg._support.threads import one_torch_thread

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


def test_each_piece_of_work_in_torch_has_one_thread_and_the_caller_keeps_its_own():
    program = (
        "import torch; from grafics_pyg._support.threads import torch_thread_map; "
        "print(torch.get_num_threads(), torch_thread_map(lambda i: (i, torch.get_num_threads()), range(3)), "
        "torch.get_num_threads())"
    )
    environment = {name: value for name, value in os.environ.items() if name != "MKL_NUM_THREADS"}
    printed = subprocess.check_output(
        [sys.executable, "-c", program], env=environment | {"OMP_NUM_THREADS": "2"}, text=True
    )
    before, *_, after = printed.split()
    assert "[(0, 1), (1, 1), (2, 1)]" in printed
    assert before == after


def test_one_thread_needs_no_private_part_of_torch(monkeypatch):
    monkeypatch.delattr(torch.__config__, "parallel_info")
    with one_torch_thread():
        assert torch.get_num_threads() == 1
