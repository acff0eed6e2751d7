"""Every released name can be imported where it was, and takes the arguments that it took."""

import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

LISTS = sorted(Path(__file__).parent.glob("names-*.txt"))


def is_kept(line):
    name, _, arguments = line.partition("(")
    try:
        value = pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    if not (released := re.findall(r"\w+", arguments)):
        return True
    parameters = inspect.signature(getattr(value, "py_func", value)).parameters
    return [name for name in parameters if name in released] == released


def test_names_and_arguments_are_kept():
    lines = [line for path in LISTS for line in path.read_text().splitlines()[1:]]
    assert len(lines) > 300
    assert [line for line in lines if not is_kept(line)] == []


@pytest.mark.slow
def test_an_old_path_gives_the_very_module_in_a_new_process():
    program = "from grafics_pyg import checkpoint, state; import grafics_pyg.state.checkpoint as other\n"
    program += "assert checkpoint.load is state.checkpoint.load is other.load"
    subprocess.run([sys.executable, "-c", program], check=True)
