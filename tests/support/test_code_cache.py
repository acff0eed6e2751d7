"""Each `run` imports a small package anew, as another process would."""

import errno
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from grafics_pyg._support import code_cache, source_digest

MODULES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "callee": """from grafics_pyg._support.jit import compiled
from loops.constants import (
    STEP,
)

@compiled
def successor(x):
    return x + STEP
""",
    "caller": """from grafics_pyg._support.jit import compiled
from loops import callee

@compiled
def doubled(x):
    return 2 * callee.successor(x)
""",
    "unrelated": "",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "loops").mkdir()
    for name, source in MODULES.items():
        (tmp_path / f"loops/{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(code_cache, "user_cache_dir", lambda *_, **__: str(tmp_path / "home"))
    monkeypatch.setattr(code_cache, "unsaved", [])
    return tmp_path / "loops"


def imported():
    for name in [name for name in sys.modules if name.partition(".")[0] == "loops"]:
        del sys.modules[name]
    for remembering in (source_digest.source_digest, source_digest._imports, source_digest._source):
        remembering.cache_clear()
    code_cache._announce.cache_clear()
    importlib.import_module("loops.unrelated")
    return importlib.import_module("loops.caller").doubled


def run():
    """The answer for 10, and whether it needed the compiler."""
    doubled = imported()
    return doubled(10), bool(doubled.stats.cache_misses)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def refuse_writing(monkeypatch, number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(code_cache, "_write", refuse)
    if number == errno.EROFS:
        monkeypatch.setattr(code_cache, "TemporaryFile", refuse)


@pytest.mark.slow
def test_code_is_kept_until_anything_that_it_imports_changes(package):
    assert [run(), run()] == [(22, True), (22, False)]
    (package / "unrelated.py").write_text("CHANGED = True\n")
    assert run() == (22, False)
    edit(package / "callee.py", "x + STEP", "x - STEP")
    assert run() == (18, True)
    edit(package / "constants.py", "1", "3")
    assert run() == (14, True)
    assert len(list(package.glob("__pycache__/*.code"))) == 2


def test_a_process_that_outlives_an_upgrade_does_not_pass_its_code_on(package):
    running = imported()
    edit(package / "constants.py", "1", "3")
    assert running(10) == 22
    assert run() == (26, True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b"ELF", b"OLF").replace(b"doubled", b"tripled"),
    ],
    ids=["emptied", "half written", "altered"],
)
def test_a_damaged_file_is_a_miss_and_is_mended(package, damage):
    run()
    for file in package.glob("__pycache__/*"):
        file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(22, True), (22, False)]


def test_a_full_disk_stops_nothing(package, monkeypatch):
    refuse_writing(monkeypatch, errno.ENOSPC)
    assert run() == (22, True)
    assert "caller.doubled" in code_cache.unsaved


def test_code_compiled_ahead_is_used_where_nothing_is_writable(package, monkeypatch, caplog):
    run()
    assert [message.endswith("Later runs reuse them.") for message in caplog.messages] == [True]
    refuse_writing(monkeypatch, errno.EROFS)
    caplog.clear()
    assert run() == (22, False) and not caplog.messages
    shutil.rmtree(package / "__pycache__")
    assert run() == (22, True) and "grafics compile" in caplog.text


def test_a_read_only_package_keeps_its_code_at_home_but_not_under_a_tilde(package, monkeypatch, tmp_path):
    (package / "__pycache__").touch()
    assert [run(), run()] == [(22, True), (22, False)]
    monkeypatch.setattr(code_cache, "user_cache_dir", lambda *_, **__: "~/.cache/grafics_pyg")
    monkeypatch.chdir(tmp_path)
    assert run() == (22, True) and not Path("~").exists()


@pytest.mark.slow
def test_a_new_process_runs_kept_code_in_silence(package, tmp_path):
    assert run() == (22, True)
    program = "from loops.caller import doubled; print(doubled(10))"
    again = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert (again.stdout, again.stderr) == ("22\n", "")


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.caching.NullCache",
        "sys.modules['numba.misc.appdirs'] = None",
        "del numba.core.compiler.CompileResult._reduce, numba.core.compiler.CompileResult._rebuild",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_loops_still_run_where_numbas_private_parts_have_changed(package, tmp_path, change):
    program = f"import sys, numba; numba.njit(lambda: 1)(); {change}; "
    program += "from loops.caller import doubled; print(doubled(10))"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True) == "22\n"
    assert not list(package.glob("__pycache__/*.code"))


TRAINING = """
import numpy as np
from grafics_pyg.datasets import simulate
from grafics_pyg.signals.loudest import Loudest
from grafics_pyg.student import NUM_READINGS, Student

scans = simulate(200, 3)
targets = np.random.default_rng(0).dirichlet(np.ones(4), len(scans))
print(Student.fit(Loudest.of(scans.readings, NUM_READINGS), len(scans.macs), targets, 0).bias.tolist())
"""


@pytest.mark.slow
def test_the_run_that_compiles_gives_the_same_bits_as_later_runs():
    without_cache = "import sys; sys.modules['grafics_pyg._support.code_cache'] = None" + TRAINING
    programs = (without_cache, TRAINING, TRAINING)
    assert len({subprocess.check_output([sys.executable, "-c", program]) for program in programs}) == 1
