"""The service's exceptions for well-formed requests that it cannot fulfil, and its logging."""

import logging
import traceback

from grafics_pyg.errors import InputError

log = logging.getLogger("grafics_pyg.service")

NOT_LEARNING = "this service does not learn: start it with --learn"


class NotFound(InputError):
    """The device or the scan is not known."""


class Conflict(InputError):
    """The request cannot be met in the service's present state, and trying again will not help."""


class InboxFull(InputError):
    """Too many scans are waiting to be learnt. The request may be tried again later."""


class Unavailable(InputError):
    """The file of waiting scans cannot be read or written."""


def is_bug(error: Exception) -> bool:
    return not isinstance(error, InputError | OSError)


def describe(error: Exception) -> str:
    """Return an error's message, or only its type if it is a bug, whose message may quote a scan."""
    return type(error).__name__ if is_bug(error) else str(error)


def start_logging() -> None:
    logging.basicConfig(format="grafics: %(message)s")
    log.setLevel(logging.INFO)


def log_failure(doing: str, error: BaseException) -> None:
    """Log the traceback of an unexpected exception, without its message, which may quote a scan."""
    frames = "".join(traceback.format_tb(error.__traceback__))
    log.error("%s failed with %s:\n%s", doing, type(error).__name__, frames.rstrip())
