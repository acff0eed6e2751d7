"""`run`, which is `grafics experiment` as a function."""

import os
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from hydra.core.override_parser.types import Quote, QuotedString

from grafics_pyg.errors import InputError


def run(*arguments: str, **settings: Any) -> pd.DataFrame:
    """Run a sweep as `grafics experiment -m` does. It leaves the same files, and reuses finished jobs.

    Args:
        *arguments: Words of the command line, such as `"--config-dir=mine"` or `"+classifier.C=1,10"`.
        **settings: Its keys, with `__` for a dot, as in `protocol__split="trace"`. A list, tuple, range or array is
            swept, so a value that is a list goes within another. A path needs no quotes.

    Returns:
        What `results.csv` holds: a row for each job.

    Raises:
        InputError: If a key, a value or the data cannot be used.
    """
    # Imported late, since a file that only defines a `Method` needs no model.
    from grafics_pyg.experiments.report import write_figure
    from grafics_pyg.experiments.running import run_sweep

    tables = []

    def keep(sweep: Any, results: Any, table: str) -> None:
        write_figure(results, sweep.folder, sweep.measure, sweep.metric, sweep.x)
        tables.append(results.all_columns().infer_objects())

    overrides = [_override(key.replace("__", "."), value) for key, value in settings.items()]
    # Hydra's options may not stand between two overrides.
    run_sweep(["-m", *sorted(arguments, key=lambda word: word[:1] != "-" and "=" in word), *overrides], keep)
    return tables[0] if tables else pd.DataFrame()


def _override(key: str, value: Any) -> str:
    values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
    if not values:
        raise InputError(f"{key} lists no value")
    return f"{key}={','.join(_word(key, each) for each in values)}"


def _word(key: str, value: Any) -> str:
    """Write a value in Hydra's grammar."""
    if isinstance(value, list | tuple):
        return f"[{','.join(_word(key, each) for each in value)}]"
    if value is None or isinstance(value, Real | np.bool_):
        return "null" if value is None else str(value)
    if not isinstance(value, str | os.PathLike):
        raise InputError(
            f"{key} takes names, numbers and paths, not {value!r}. Name a class of yours by its `_target_`"
        )
    text = os.fspath(value)
    return (
        text
        if re.fullmatch(r"[A-Za-z][\w.]*", text, re.ASCII)
        else QuotedString(text, Quote.single).with_quotes()
    )
