"""What a format is: a unit that says whether it recognises a text, and reads it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from grafics_pyg.readers.part import NotScans, Part
from grafics_pyg.readers.sources import Source
from grafics_pyg.readers.text import Text


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)
    beacons: bool = False
    encoding: str | None = None
    # Of all the files that are being read.
    total_bytes: int = 0
    # Called with each number of bytes read.
    advance: Callable[[int], object] = lambda size: None

    def open_text(self, source: Source) -> Text:
        text = Text(source, self.encoding, self.advance)
        if not text.head.strip():
            raise NotScans(f"{source.name}: is empty")
        return text


@dataclass(frozen=True)
class Format:
    name: str
    # Given the start of a text. A network's name is a stranger's text, and must not be able to pass for a mark.
    recognises: Callable[[str], object]
    read: Callable[[Text, Options], list[Part]]
