"""The `grafics` command. Results go to standard output; progress, warnings and errors to standard error."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from typing import Any

from grafics_pyg.cli.arguments import parse
from grafics_pyg.errors import InputError, InputWarning

__all__ = ["main"]

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
# Each of these has a module with a `run`. The others are functions in `commands`.
_OWN_MODULES = ("check", "compile", "data", "demo", "export", "serve", "train")


@atexit.register
def _skip_last_collection() -> None:
    """Leave the garbage at exit, since collecting numba's would take a quarter of a prediction's time."""
    # A library built with nanobind, such as the triton of torch for CUDA, would print each object as a leak.
    if not any(metaclass.__module__ == "nanobind" for metaclass in type.__subclasses__(type)):
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gives one message and exit status 2, and a stale model gives 1."""
    argv = list(sys.argv[1:] if argv is None else argv)
    _escape_unencodable_output()
    status = 0
    with warnings.catch_warnings(), ExitStack() as stack:
        # Imports make no garbage, and looking for it takes a quarter of their time.
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        # Libraries' warnings are for those who ask, by -W or PYTHONWARNINGS.
        if not sys.warnoptions:
            warnings.simplefilter("ignore")
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = partial(_show_warning, set())
        try:
            status = _run(argv)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except InputError as error:
            return _fail(str(error))
        except OSError as error:
            return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except MemoryError:
            return _fail("there is not enough memory for this input")
        except KeyboardInterrupt:
            return 130
    return status


def _escape_unencodable_output() -> None:
    """Print an escape for a character that the output's code page lacks, as happens in pipes on Windows."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _run(argv: list[str]) -> int:
    # Imported late, so that help and mistyped paths are answered at once.
    if argv[:1] == ["experiment"]:
        from grafics_pyg.cli import experiment

        experiment.run(argv[1:])
        return 0
    arguments = parse(argv)
    # From deep within our imports, CPython can grow and shrink its stack thousands of times during numba's.
    import numba  # noqa: F401

    with ExitStack() as stack:
        if arguments.command in ("demo", "fit", "compile"):
            from grafics_pyg.cli import second_core

            stack.enter_context(second_core.compiling(arguments.command))
        if arguments.command in _OWN_MODULES:
            return import_module(f"{__name__}.{arguments.command}").run(arguments) or 0
        from grafics_pyg.cli import commands

        return getattr(commands, arguments.command)(arguments) or 0


def _fail(message: str) -> int:
    print(f"grafics: error: {message}", file=sys.stderr)
    return 2


def _show_warning(shown: set[str], message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    """Print a warning. That of a user's part is not repeated, though the part is fitted several times."""
    text = str(message) if category in (InputWarning, UserWarning) else f"{category.__name__}: {message}"
    if category is InputWarning or text not in shown:
        shown.add(text)
        print(f"grafics: warning: {text}", file=sys.stderr)
