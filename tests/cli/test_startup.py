import subprocess
import sys

import pytest

from grafics_pyg import InputError
from grafics_pyg._support import code_cache
from grafics_pyg.cli import compile as ahead
from grafics_pyg.cli import second_core
from grafics_pyg.cli.startup import read_while_importing


def printed(program, folder):
    return subprocess.run(
        [sys.executable, "-c", program], cwd=folder, stdout=subprocess.PIPE, check=True
    ).stdout


@pytest.mark.slow
def test_after_compiling_ahead_no_command_needs_another_loop(tmp_path):
    program = """
import contextlib, importlib, io, pkgutil, sys
import grafics_pyg
from numba.core.dispatcher import Dispatcher
from grafics_pyg.cli import main
from grafics_pyg.datasets import simulate

names = [module.name for module in pkgutil.walk_packages(grafics_pyg.__path__, "grafics_pyg.")]
modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
loops = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}

def variants():
    return {(loop.__name__, signature) for loop in loops for signature in loop.signatures}

def with_callees(loop):
    called = (loop.py_func.__globals__.get(name) for name in loop.py_func.__code__.co_names)
    return {loop}.union(*(with_callees(other) for other in called if isinstance(other, Dispatcher)))

assert main(["compile"]) == 0
compiled = variants()
missed = loops.difference(*(with_callees(loop) for loop in loops if loop.signatures))
frame = simulate(700, 2, seed=5).to_frame()
frame.loc[frame.scan_id.astype(int) % 25 > 0, "floor"] = None
frame[frame.scan_id.astype(int) < 600].to_csv("old.csv", index=False)
frame[frame.scan_id.astype(int) >= 600].to_csv("new.csv", index=False)
for name in ("old", "new"):
    table = frame[(frame.scan_id.astype(int) < 600) == (name == "old")]
    table.assign(mac=table.mac + "-" + table.trace.str[-1].isin(list("012345")).astype(str)).to_csv(f"{name}2.csv")
for setting, files in [("method=default", ""), ("method=paper", ""), ("classifier=propagation", ""), ("seed=1", "2")]:
    for command in (
        f"fit old.csv --out model {setting} embedder.samples_per_node=100", "predict model new.csv",
        "evaluate model new.csv", "suggest model", "inspect model", "update model new.csv", "forget model --scan 3",
        "report model",
    ):
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(command.replace(".csv", f"{files}.csv").split()) == 0
print(len(compiled) > 15, variants() - compiled, missed)
"""
    assert printed(program, tmp_path).split() == [b"True", b"set()", b"set()"]


def test_compiling_ahead_fails_if_the_code_is_not_kept(grafics, monkeypatch):
    monkeypatch.setattr(ahead, "_run_loops", lambda *_: None)
    monkeypatch.setattr(code_cache, "unsaved", ["student.learn"])
    assert "NUMBA_CACHE_DIR" in grafics("compile", status=2)[1]
    monkeypatch.setattr(ahead.jit, "has_code_cache", False)
    assert "this release of numba" in grafics("compile", status=2)[1]


def test_reading_in_the_background_remarks_and_fails_as_usual(tmp_path):
    path = tmp_path / "scans.csv"
    path.write_text("scan_id,mac,rss\n1,a,-50\n1,b,0\n")
    result = read_while_importing([str(path)])
    assert list(result.scans) == [{"a": -50}] and "dropped 1 reading" in result.remarks[0]
    path.write_text("scan_id,mac,rss\n1,a,loud\n")
    with pytest.raises(InputError, match="row 2: 'loud'"):
        read_while_importing([str(path)])


@pytest.mark.slow
def test_a_postponed_module_is_loaded_when_it_is_used_and_not_before(tmp_path):
    (tmp_path / "big").mkdir()
    (tmp_path / "big/__init__.py").write_text("import big.unused\nfrom big.used import ANSWER")
    for name in ("used", "unused"):
        (tmp_path / f"big/{name}.py").write_text(f"print({name!r})\nANSWER = 42")
    program = """
from grafics_pyg.cli.startup import postponing
with postponing("big.used", "big.unused", "big.renamed_since"):
    import big
print(big.ANSWER)
print(big.unused.ANSWER)
"""
    assert printed(program, tmp_path).split() == [b"used", b"42", b"unused", b"42"]


@pytest.mark.slow
@pytest.mark.parametrize(("library", "is_collected"), [("numba", False), ("onnx", True)])
def test_garbage_is_collected_at_exit_only_for_a_library_that_would_report_leaks(
    tmp_path, library, is_collected
):
    if library == "onnx":
        pytest.importorskip("onnx", "1.20", reason="earlier releases are not built with nanobind")
    program = "import atexit, gc; atexit.register(lambda: print(gc.get_freeze_count() > 1000))\n"
    program += f"import grafics_pyg.cli, {library}"
    assert printed(program, tmp_path).strip() == str(not is_collected).encode()


@pytest.mark.slow
@pytest.mark.parametrize(("is_kept", "cores", "expected"), [(False, 2, 1), (True, 2, 0), (False, 1, 0)])
def test_a_second_process_compiles_only_on_a_first_run_and_never_outlives_it(
    monkeypatch, is_kept, cores, expected
):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    monkeypatch.setattr(code_cache, "is_kept", lambda _: is_kept)
    monkeypatch.setattr(second_core, "num_threads", lambda: cores)
    with pytest.raises(InputError), second_core.compiling("demo"):
        raise InputError("a mistake")
    assert [process.returncode not in (None, 0) for process in started] == [True] * expected


@pytest.mark.slow
def test_the_second_process_compiles_what_a_fit_needs_without_torch(tmp_path):
    program = """
import sys
from grafics_pyg import Grafics, student
from grafics_pyg._support import code_cache
from grafics_pyg.cli import second_core
from grafics_pyg.datasets import simulate
from grafics_pyg.predictor import predictor

second_core.run("compile")
print("torch" in sys.modules, code_cache.is_kept(student.learn))
Grafics().fit(simulate(100, 2)).predict(simulate(10, 2))
print(len(student._train.signatures), len(predictor._multiply.signatures))
"""
    assert printed(program, tmp_path).split() == [b"False", b"True", b"1", b"1"]
