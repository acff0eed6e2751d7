"""`read_scans`: any number of files, in any of the formats, as one table."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from grafics_pyg._support.messages import listed, quoted, warn_once
from grafics_pyg._support.progress import progress
from grafics_pyg._support.threads import thread_map
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options
from grafics_pyg.readers.beacons import with_beacons
from grafics_pyg.readers.distinct import DistinctNames
from grafics_pyg.readers.formats import read_source
from grafics_pyg.readers.part import NotScans, Part
from grafics_pyg.readers.remarks import remarks
from grafics_pyg.readers.sources import Source, find_sources, on_disk
from grafics_pyg.readers.tabular import uji
from grafics_pyg.readers.tabular.aligned import holds_signals, read_aligned, signals_file
from grafics_pyg.readers.tabular.headers import check_columns
from grafics_pyg.readers.text import Text, check_encoding
from grafics_pyg.scans import Scans
from grafics_pyg.values import cell_text

Location = str | os.PathLike[str]

# Less is read at once, and importing a progress bar would only delay the answer.
_LONG_READ = 10 << 20
_SMALL_FILE = 32 << 20


@dataclass(frozen=True)
class ReadResult:
    """The scans, and how they were come by."""

    scans: Scans
    parts: list[Part]
    # The files that were found in folders and archives, and passed over.
    refusals: dict[str, NotScans]

    @property
    def remarks(self) -> list[str]:
        return remarks(self.scans, self.parts, self.refusals)


def read_scans(
    *sources: Location | Iterable[Location],
    columns: Mapping[str, str] | None = None,
    building: str | int | None = None,
    beacons: bool = False,
    encoding: str | None = None,
) -> Scans:
    """Read scans from files, folders, zip and gzip archives, or `"-"` for standard input.

    Each file's format is told from its content; docs/formats.md lists the formats and the cleaning rules.
    What is dropped is counted in one `InputWarning`. Input that cannot be read raises `InputError`.

    Args:
        sources: Paths, or lists of them. The scans keep this order, and empty ones are kept.
        columns: Headers that are not among the usual ones, as in `{"rss": "Pegel"}`. The names are
            `scan_id`, `mac`, `rss`, `ssid`, `floor`, `building`, `trace`, `device`, `time` and `date`.
        building: Keep only this building's scans.
        beacons: Read Bluetooth beacons too, from the logs that have them.
        encoding: The code page of text without a byte-order mark. By default UTF-8, or else a guess.
    """
    result = read_files(*sources, columns=columns, building=building, beacons=beacons, encoding=encoding)
    warn_once(result.remarks)
    return result.scans


def read_files(
    *sources: Location | Iterable[Location],
    columns: Mapping[str, str] | None = None,
    building: str | int | None = None,
    beacons: bool = False,
    encoding: str | None = None,
    only: Callable[[PurePath], bool] = lambda path: True,
) -> ReadResult:
    """As `read_scans`, but warns of nothing, and reads `only` some of the files."""
    options = checked_options(columns, beacons, encoding)
    locations = _locations(sources)
    with ExitStack() as stack:
        files = [file for location in locations for file in find_sources(location, stack) if only(file.path)]
        if (size := sum(file.size for file in files)) >= _LONG_READ:
            options = replace(options, advance=stack.enter_context(progress("Reading", size, "bytes")).update)
        result = read_some(files, options, DistinctNames(files))
    if not len(result.scans):
        names = (
            listed([os.fsdecode(location) for location in locations if location != "-"]) or "standard input"
        )
        raise InputError(str(next(iter(result.refusals.values()), f"{names}: holds no scans")))
    if building is not None:
        return replace(result, scans=_pick_building(result.scans, cell_text(building)))
    return result


def checked_options(columns: Mapping[str, str] | None, beacons: bool, encoding: str | None) -> Options:
    columns = check_columns(columns)
    if encoding is not None:
        check_encoding(encoding)
    return Options(columns, beacons, encoding)


def read_some(files: list[Source], options: Options, names: DistinctNames) -> ReadResult:
    """Read these `files`, which are some or all of those that `names` knows. They may hold no scans."""
    read, refusals = _read_each(files, replace(options, total_bytes=sum(file.size for file in files)))
    read = _beacons_joined(read)
    names.apply(files, read)
    parts = [part for _, part in read]
    return ReadResult(Scans.concat([part.scans for part in parts]), parts, refusals)


def _locations(sources: Sequence[Any]) -> list[Any]:
    locations: list[Any] = []
    for source in sources:
        if isinstance(source, set):
            locations += sorted(source)
        elif isinstance(source, list | tuple | Iterator) and not hasattr(source, "read"):
            locations += source
        else:
            locations.append(source)
    if not locations:
        raise InputError("no files were given")
    return locations


def _read_each(
    files: list[Source], options: Options
) -> tuple[list[tuple[Source, Part]], dict[str, NotScans]]:
    """Each part with its file, and the refusals of files that were found beside them."""
    by_path = {file.path: file for file in files}
    aligned = {file.path for file in files if holds_signals(file)}

    def beside(file: Source, name: str) -> Text | None:
        path = file.path.with_name(name)
        other = by_path.get(path) or (on_disk(Path(path)) if Path(path).is_file() else None)
        return options.open_text(other) if other else None

    def read_one(file: Source) -> list[Part] | NotScans:
        signals = signals_file(file.path)
        try:
            if signals is None or signals not in aligned:
                return read_source(file, options)
            if signals != file.path:
                return []
            return [read_aligned(options.open_text(file), partial(beside, file))]
        except NotScans as refusal:
            if not file.found:
                raise InputError(str(refusal)) from None
            return type(refusal)(str(refusal))

    read: list[tuple[Source, Part]] = []
    refusals: dict[str, NotScans] = {}
    each = thread_map if _are_many_and_small(files) else map
    for file, parts in zip(files, each(read_one, files), strict=True):
        if isinstance(parts, NotScans):
            refusals[file.name] = parts
        else:
            read += [(file, part) for part in parts]
    return read, refusals


def _are_many_and_small(files: list[Source]) -> bool:
    """Whether threads pay: pyarrow lets others run, but large files would multiply the memory."""
    are_small_texts = all(file.path.suffix in (".txt", ".csv") and file.size < _SMALL_FILE for file in files)
    return are_small_texts and sum(file.size for file in files) >= _LONG_READ


def _beacons_joined(read: list[tuple[Source, Part]]) -> list[tuple[Source, Part]]:
    """NeoStumbler exports its beacons apart from the Wi-Fi scans, which are in `wifis.csv` beside them."""
    beacons = [(file, part) for file, part in read if part.only_beacons]
    others = [(file, part) for file, part in read if not part.only_beacons]
    positions = {file.path: position for position, (file, _) in enumerate(others)}
    for file, heard in beacons:
        if (position := positions.get(file.path.with_name("wifis.csv"))) is None:
            others.append((file, heard))
        else:
            beside, wifi = others[position]
            others[position] = beside, with_beacons(wifi, wifi.scans.times, heard, heard.scans.times)
    return others


def _pick_building(scans: Scans, wanted: str) -> Scans:
    names = sorted(set(scans.buildings) - {None})
    for name in (wanted, uji.PREFIX + wanted):
        if name in names:
            return scans[scans.buildings == name]
    known = f"the buildings are {listed(names, 20)}" if names else "the scans name no building"
    raise InputError(f"there is no building {quoted(wanted)}: {known}")
