"""The interface of a file format, and the options that its reader is given."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Literal

from grafics_pyg.errors import InputError
from grafics_pyg.readers.cleaning import NotScansError, ParsedFile
from grafics_pyg.readers.sources import Source
from grafics_pyg.readers.tabular.headers import check_columns
from grafics_pyg.readers.text import Text, check_encoding


@dataclass(frozen=True)
class Options:
    """The user's reading options, and the progress callback, shared by all files of one call."""

    columns: Mapping[str, str] = field(default_factory=dict)
    beacons: bool | Literal["only"] = False
    encoding: str | None = None
    beacon_ids: str = "mac"
    beacon_window: float | None = None
    floors_from_names: bool = False
    # The ids that a model holds, which are never taken for passing phones'.
    known_ids: Collection[str] = ()
    # The roles in `columns` whose headers a table may lack, since they were meant for another file.
    optional_columns: Collection[str] = ()
    # Of all the files that are being read.
    total_bytes: int = 0
    # Called with each number of bytes read.
    on_progress: Callable[[int], object] = lambda size: None

    def open_text(self, source: Source) -> Text:
        text = Text(source, self.encoding, self.on_progress)
        if not text.head.strip():
            raise NotScansError(f"{source.name}: is empty")
        return text


def make_options(columns: Mapping[str, str] | None = None, **settings: Any) -> Options:
    """Validate the user's reading options and return them as `Options`."""
    options = Options(check_columns(columns), **settings)
    check_encoding(options.encoding)
    if isinstance(options.beacons, str) and options.beacons != "only":
        raise InputError(f"beacons is True, False or 'only', not {options.beacons!r}")
    if options.beacon_ids not in ("mac", "ibeacon"):
        raise InputError(f"beacon_ids is 'mac' or 'ibeacon', not {options.beacon_ids!r}")
    window = options.beacon_window
    if window is not None and not (isinstance(window, Real) and window > 0):
        raise InputError(f"beacon_window is a number of seconds above 0, not {window!r}")
    return replace(options, beacons=options.beacons or options.beacon_ids == "ibeacon")


@dataclass(frozen=True)
class Format:
    """A text format: its name, a function that detects it, and a function that reads it."""

    name: str
    # Given the start of a text. A network's name is a stranger's text, and must not pass for a format's signature.
    recognises: Callable[[str], object]
    read: Callable[[Text, Options], list[ParsedFile]]
