"""Why the service may refuse what is well formed, and how it logs its own failures."""

import logging
import traceback

from grafics_pyg.errors import InputError

log = logging.getLogger("grafics_pyg.service")


class NotFound(InputError):
    """The device or the label is not known."""


class Conflict(InputError):
    """It cannot be done in the present state, and trying again will not help."""


class Full(InputError):
    """Too many scans are waiting. It may be tried again later."""


class Unavailable(InputError):
    """The disk has failed us."""


def start_logging() -> None:
    logging.basicConfig(format="grafics: %(message)s")
    log.setLevel(logging.INFO)


def log_failure(doing: str, error: BaseException) -> None:
    """Log where a fault of ours happened, without its message, which may quote a scan."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    log.error("%s failed with %s:\n%s", doing, type(error).__name__, frames.rstrip())
