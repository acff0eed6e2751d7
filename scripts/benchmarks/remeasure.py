"""Rewrite measured tables of the README and the docs.

    python scripts/benchmarks/remeasure.py [WORD ...] [--list]

A table stands between a comment that names the commit which it was measured on, and the command that prints it.
With WORDs, only commands that hold one of them are run. Timings need an otherwise idle machine.
"""

import argparse
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
TABLE = re.compile(r"<!-- measured on (?P<commit>\w+) -->\n.*?<sub>`(?P<command>[^`]+)`</sub>", re.DOTALL)


def measure(command):
    commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, text=True).strip()
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
    words = [sys.executable, *shlex.split(command)[1:]]
    printed = subprocess.check_output(words, cwd=ROOT, env=environment, encoding="utf-8")
    return f"<!-- measured on {commit} -->\n{printed.strip()}\n\n<sub>`{command}`</sub>"


def rewrite(page, command):
    table = measure(command)
    text = TABLE.sub(lambda old: table if old["command"] == command else old[0], page.read_text("utf-8"))
    page.write_text(text, "utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--list", action="store_true", help="only list the tables and their commits")
    arguments = parser.parse_args()
    for page in PAGES:
        for table in TABLE.finditer(page.read_text("utf-8")):
            if any(word in table["command"] for word in arguments.words):
                print(f"{page.name}, measured on {table['commit']}: {table['command']}", flush=True)
                if not arguments.list:
                    rewrite(page, table["command"])


if __name__ == "__main__":
    main()
