"""The `grafics backup` command."""

import sys
from argparse import Namespace
from pathlib import Path

from grafics_pyg.service.learning.backup import back_up
from grafics_pyg.service.learning.inbox import inbox_path


def run(arguments: Namespace) -> None:
    out = Path(arguments.out)
    back_up(Path(arguments.model), out)
    waiting = f", with the waiting scans in {inbox_path(out)}" if inbox_path(out).exists() else ""
    print(f"Saved {out}{waiting}", file=sys.stderr)
