"""Progress bars for long work."""

import sys
from typing import Any


def progress(description: str, total: int, unit: str) -> Any:
    """Make a progress bar on standard error, which appears once the work has taken a few seconds."""
    from tqdm import tqdm

    # A log file gets a line now and then; a terminal gets a live bar that clears itself.
    live = sys.stderr is not None and sys.stderr.isatty()
    delay, interval = (1, 0.1) if live else (10, 10)
    return tqdm(
        desc=description,
        total=total,
        unit=f" {unit}",
        unit_scale=True,
        delay=delay,
        mininterval=interval,
        leave=not live,
        disable=sys.stderr is None,
    )
