"""The scripts' choice of a Python and a venv, with programs that only claim a version."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
needs_bash = pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins for Python are shell scripts")


def fake_python(path, version, programs="bin"):
    """Write a program that passes the check for `version`, and makes a venv with a copy of itself."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"""#!/bin/sh
PATH={os.environ["PATH"]!r}
if [ "$1" = -c ]; then shift 2; case " $* " in *" {version} "*) exit 0;; esac; exit 1; fi
for folder; do :; done
[ "$3" != --clear ] || rm -r "$folder"
mkdir -p "$folder/{programs}" && touch "$folder/pyvenv.cfg" && cp -n "$0" "$folder/{programs}/python"
"""
    )
    path.chmod(0o755)


def use_venv(folder, venv):
    program = f'set -e; source "{ROOT}/scripts/venv.sh"; use_venv {venv} "${{pythons[@]}}"; echo "$python"'
    environment = {"PATH": str(folder / "path")}
    return subprocess.run(
        [shutil.which("bash"), "-c", program], cwd=folder, env=environment, capture_output=True, text=True
    )


@pytest.mark.slow
@needs_bash
@pytest.mark.parametrize("programs", ["bin", "Scripts"])
def test_a_venv_of_too_old_a_python_is_made_anew_with_a_newer_one(tmp_path, programs):
    fake_python(tmp_path / "path/python3", "3.9")
    fake_python(tmp_path / "path/python3.12", "3.12", programs)
    fake_python(tmp_path / ".venv/bin/python", "3.9")
    (tmp_path / ".venv/pyvenv.cfg").touch()
    python = use_venv(tmp_path, ".venv").stdout.strip()
    assert python == f".venv/{programs}/python" and "3.12" in (tmp_path / python).read_text()
    (tmp_path / ".venv/installed").touch()
    assert use_venv(tmp_path, ".venv").returncode == 0 and (tmp_path / ".venv/installed").exists()


@pytest.mark.slow
@needs_bash
def test_without_a_suitable_python_no_venv_is_made_and_one_elsewhere_is_never_cleared(tmp_path):
    fake_python(tmp_path / "path/python3", "3.9")
    refused = use_venv(tmp_path, ".venv")
    assert (
        refused.returncode and "needs one of Python" in refused.stderr and not (tmp_path / ".venv").exists()
    )
    fake_python(tmp_path / "path/python", "3.13")
    fake_python(tmp_path / "mine/bin/python", "3.9")
    (tmp_path / "mine/pyvenv.cfg").touch()
    assert "Delete it" in use_venv(tmp_path, "mine").stderr
    assert "3.9" in (tmp_path / "mine/bin/python").read_text()


def test_every_dependency_has_a_tested_version_within_its_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    tested = dict(re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "scripts/constraints.txt").read_text(), re.M))
    for wanted in map(Requirement, sum(project["optional-dependencies"].values(), project["dependencies"])):
        if wanted.name != project["name"]:
            assert tested[canonicalize_name(wanted.name)] in wanted.specifier, wanted
