"""Safe file names for buildings. A building's own name is a stranger's text, and must not become a path."""

import re
import zlib
from itertools import count

SUFFIX = ".grafics"

_UNSAFE = re.compile(r"[^\w-]+")
_DEVICE_ON_WINDOWS = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_LONGEST = 48


def new_file_stem(name: str | None, a_mac: str, taken: set[str]) -> str:
    """Choose a building's file name, less the suffix, and add it casefolded to `taken`.

    It is the building's own name if every system allows that, and otherwise one like it with a checksum.
    """
    plain = _UNSAFE.sub("_", name or "unnamed").strip("-")[:_LONGEST]
    mark = f"{zlib.crc32((name or a_mac).encode(errors='replace')):08x}"
    if plain == name and plain.casefold() not in taken and not _DEVICE_ON_WINDOWS.fullmatch(plain):
        stem = plain
    else:
        stems = (f"{plain or 'building'}-{mark}" + (f"-{n}" if n > 1 else "") for n in count(1))
        stem = next(stem for stem in stems if stem.casefold() not in taken)
    taken.add(stem.casefold())
    return stem
