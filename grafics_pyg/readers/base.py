"""The interface of a file format, and the options that its reader is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from grafics_pyg.readers.cleaning import NotScansError, ParsedFile
from grafics_pyg.readers.sources import Source
from grafics_pyg.readers.text import Text


@dataclass(frozen=True)
class Options:
    """The user's reading options, and the progress callback, shared by all files of one call."""

    columns: Mapping[str, str] = field(default_factory=dict)
    beacons: bool = False
    encoding: str | None = None
    # Of all the files that are being read.
    total_bytes: int = 0
    # Called with each number of bytes read.
    on_progress: Callable[[int], object] = lambda size: None

    def open_text(self, source: Source) -> Text:
        text = Text(source, self.encoding, self.on_progress)
        if not text.head.strip():
            raise NotScansError(f"{source.name}: is empty")
        return text


@dataclass(frozen=True)
class Format:
    """A text format: its name, a function that detects it, and a function that reads it."""

    name: str
    # Given the start of a text. A network's name is a stranger's text, and must not pass for a format's signature.
    recognises: Callable[[str], object]
    read: Callable[[Text, Options], list[ParsedFile]]
