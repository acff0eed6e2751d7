import subprocess
import sys

import pytest

from grafics_pyg import InputError, InputWarning
from grafics_pyg._support import code_cache
from grafics_pyg.cli import compile as ahead
from grafics_pyg.cli.startup import read_while_importing


def printed(program, folder):
    return subprocess.run(
        [sys.executable, "-c", program], cwd=folder, stdout=subprocess.PIPE, check=True
    ).stdout


def test_after_compiling_ahead_no_command_needs_another_loop(tmp_path):
    program = """
import contextlib, io, sys
from numba.core.dispatcher import Dispatcher
from grafics_pyg.cli import main
from grafics_pyg.datasets import simulate

def variants():
    modules = [module for name, module in sys.modules.items() if name.startswith("grafics_pyg")]
    loops = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
    return {(loop.__name__, signature) for loop in loops for signature in loop.signatures}

assert main(["compile"]) == 0
compiled = variants()
frame = simulate(700, 2, seed=5).to_frame()
frame.loc[frame.scan_id.astype(int) % 25 > 0, "floor"] = None
frame[frame.scan_id.astype(int) < 600].to_csv("old.csv", index=False)
frame[frame.scan_id.astype(int) >= 600].to_csv("new.csv", index=False)
for setting in ("method=default", "method=paper", "classifier=propagation"):
    for command in (
        f"fit old.csv --out model {setting} embedder.samples_per_node=100", "predict model new.csv",
        "evaluate model new.csv", "suggest model", "inspect model", "update model new.csv", "forget model --scan 3",
        "report model",
    ):
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(command.split()) == 0
print(len(compiled) > 15, variants() - compiled)
"""
    assert printed(program, tmp_path).split() == [b"True", b"set()"]


def test_compiling_ahead_fails_if_the_code_is_not_kept(monkeypatch):
    monkeypatch.setattr(ahead, "_use", lambda *_: None)
    monkeypatch.setattr(code_cache, "unsaved", ["voting.vote"])
    with pytest.raises(InputError, match="NUMBA_CACHE_DIR"):
        ahead.run()


def test_reading_in_the_background_warns_and_fails_as_usual(tmp_path):
    path = tmp_path / "scans.csv"
    path.write_text("scan_id,mac,rss\n1,a,-50\n1,b,0\n")
    with pytest.warns(InputWarning, match="dropped 1 reading"):
        assert list(read_while_importing([str(path)])) == [{"a": -50}]
    path.write_text("scan_id,mac,rss\n1,a,loud\n")
    with pytest.raises(InputError, match="row 2: 'loud'"):
        read_while_importing([str(path)])


def test_a_postponed_module_is_loaded_when_it_is_used_and_not_before(tmp_path):
    (tmp_path / "big").mkdir()
    (tmp_path / "big/__init__.py").write_text("import big.unused\nfrom big.used import ANSWER")
    for name in ("used", "unused"):
        (tmp_path / f"big/{name}.py").write_text(f"print({name!r})\nANSWER = 42")
    program = """
from grafics_pyg.cli.startup import postponing
with postponing("big.used", "big.unused"):
    import big
print(big.ANSWER)
print(big.unused.ANSWER)
"""
    assert printed(program, tmp_path).split() == [b"used", b"42", b"unused", b"42"]
