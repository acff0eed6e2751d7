"""Rewrite the measured tables of the README and the docs.

    python scripts/benchmarks/remeasure.py [WORD ...] [--check] [--force]

A table stands between a comment that names the code which it was measured on, and the command that prints it.
The command is run again if code that it depends on has changed; comments and docstrings do not count. With
WORDs, only commands that hold one of them are run. Timings need an otherwise idle machine.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from grafics_pyg.experiments.digests import code_digest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TABLE = re.compile(r"<!-- measured on code (?P<code>\w+) -->\n.*?<sub>`(?P<command>[^`]+)`</sub>", re.DOTALL)

# The parts of the package that only some scripts use, and words in those scripts' names.
RARELY_USED = {
    "service": ("service", "walk"),
    "tracking.py": ("service", "walk", "tracking"),
    "scikit_learn.py": (),
    "inspection.py": ("process",),
    "report": ("process",),
    "training": ("accuracy", "confidence"),
}


def code_of(command):
    """A name for all the code that `command` may run."""
    script = ROOT / shlex.split(command)[1]
    parts = [
        part
        for part in sorted((ROOT / "grafics_pyg").iterdir())
        if any(word in script.name for word in RARELY_USED.get(part.name, [""]))
    ]
    return code_digest(ROOT / "conf", *parts, *sorted(with_imports(script)))[:12]


def with_imports(script):
    names = re.findall(r"^(?:from|import) (\w+)", script.read_text(encoding="utf-8"), re.MULTILINE)
    siblings = [path for name in names if (path := script.with_name(f"{name}.py")).exists()]
    return {script}.union(*map(with_imports, siblings))


def measure(command):
    code, environment = code_of(command), os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    words = [sys.executable, *shlex.split(command)[1:]]
    printed = subprocess.check_output(words, cwd=ROOT, env=environment, encoding="utf-8")
    return f"<!-- measured on code {code} -->\n{printed.strip()}\n\n<sub>`{command}`</sub>"


def rewrite(page, command):
    table = measure(command)
    text = TABLE.sub(lambda old: table if old["command"] == command else old[0], page.read_text("utf-8"))
    page.write_text(text, "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument(
        "--check", action="store_true", help="only list the outdated tables, and fail if any is"
    )
    parser.add_argument("--force", action="store_true", help="also measure those that are up to date")
    arguments = parser.parse_args()
    outdated = [
        (page, table["command"])
        for page in PAGES
        for table in TABLE.finditer(page.read_text("utf-8"))
        if any(word in table["command"] for word in arguments.words)
        and (arguments.force or table["code"] != code_of(table["command"]))
    ]
    for number, (page, command) in enumerate(outdated, 1):
        print(f"{number} of {len(outdated)}, {page.name}: {command}", flush=True)
        if not arguments.check:
            rewrite(page, command)
    return 1 if arguments.check and outdated else 0


if __name__ == "__main__":
    sys.exit(main())
