"""`read_scans`, which reads any number of files, in any supported format, into one `Scans`."""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any, Literal

from grafics_pyg._support.messages import listed, quoted, warn_once
from grafics_pyg._support.progress import progress
from grafics_pyg._support.threads import thread_map
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options, make_options
from grafics_pyg.readers.beacons import finish_beacons, joined_scans, merge_beacons, nearest_scans
from grafics_pyg.readers.cleaning import NotScansError, NoWifiError, OnlyBeaconsError, ParsedFile
from grafics_pyg.readers.formats import read_source
from grafics_pyg.readers.remarks import Remarks
from grafics_pyg.readers.sources import Source, find_sources, on_disk, total_size
from grafics_pyg.readers.tabular import uji
from grafics_pyg.readers.tabular.floor_words import floors_in_path
from grafics_pyg.readers.tabular.multifile import is_signals_file, read_multifile, signals_path
from grafics_pyg.readers.text import Text
from grafics_pyg.readers.unique_names import NameDeduplicator
from grafics_pyg.scans import Scans
from grafics_pyg.values import cell_text

Location = str | os.PathLike[str]

# Less is read at once, and importing a progress bar would only delay the answer.
_LONG_READ = 10 << 20
_SMALL_FILE_BYTES = 32 << 20


@dataclass(frozen=True)
class ReadResult:
    """The scans read from some files, with a record of how each file was parsed or why it was skipped."""

    scans: Scans
    parsed_files: list[ParsedFile]
    # The files that were found in folders and archives, and passed over.
    skipped: dict[str, NotScansError]

    @property
    def remarks(self) -> list[str]:
        """The warning messages about what was dropped, guessed or skipped."""
        return Remarks().add(self.scans, self.parsed_files, self.skipped).lines()


def read_scans(
    *sources: Location | Iterable[Location],
    columns: Mapping[str, str] | None = None,
    building: str | int | None = None,
    beacons: bool | Literal["only"] = False,
    encoding: str | None = None,
    beacon_ids: str = "mac",
    beacon_window: float | None = None,
    known_ids: Collection[str] = (),
    floors_from_names: bool = False,
) -> Scans:
    """Read scans from files, folders, zip and gzip archives, or `"-"` for standard input.

    Each file's format is told from its content; docs/formats.md lists the formats and the cleaning rules.
    What is dropped is counted in one `InputWarning`. Input that cannot be read raises `InputError`.

    Args:
        sources: Paths, or lists of them. The scans keep this order, and empty ones are kept.
        columns: Headers that are not among the usual ones, as in `{"rss": "Pegel"}`. The names are
            `scan_id`, `mac`, `rss`, `ssid`, `floor`, `building`, `trace`, `device`, `time` and `date`.
        building: Keep only this building's scans.
        beacons: Read Bluetooth beacons beside Wi-Fi. Where there is no Wi-Fi at all, they are read anyway.
            `"only"` leaves the Wi-Fi out.
        encoding: The code page of text without a byte-order mark. By default UTF-8, or else a guess.
        beacon_ids: `"mac"` knows a beacon by its MAC if it has one; `"ibeacon"` by its uuid, major and minor.
        beacon_window: The seconds of single advertisements that make one scan. By default 2.
        known_ids: The addresses that a model holds, which are never dropped as passing phones'.
            `read_scans(path, **model.reading_options_)` sets this and the other arguments about beacons.
        floors_from_names: Give scans that have no floor the one in the name of their file, folder or sheet, as
            in `2F_survey.csv` or `floor_1/`.
    """
    result = read_files(
        *sources,
        columns=columns,
        building=building,
        beacons=beacons,
        encoding=encoding,
        beacon_ids=beacon_ids,
        beacon_window=beacon_window,
        known_ids=known_ids,
        floors_from_names=floors_from_names,
    )
    warn_once(result.remarks)
    return result.scans


def read_files(
    *sources: Location | Iterable[Location],
    building: str | int | None = None,
    only: Callable[[PurePath], bool] = lambda path: True,
    **settings: Any,
) -> ReadResult:
    """Read files as `read_scans` does, but return the warnings in a `ReadResult` instead of issuing them.

    Files whose path fails the test `only` are left out. `settings` are the fields of `Options`.
    """
    options = make_options(**settings)
    locations = _flatten_locations(sources)
    with ExitStack() as stack:
        files = [file for location in locations for file in find_sources(location, stack) if only(file.path)]
        if (size := total_size(files)) >= _LONG_READ:
            bar = stack.enter_context(progress("Reading", size, "bytes"))
            options = replace(options, on_progress=bar.update)
        result = read_sources(files, options, NameDeduplicator(files))
        if not options.beacons and not len(result.scans.rss):
            result = read_sources(files, replace(options, beacons=True), NameDeduplicator(files))
    if not len(result.scans):
        paths = [os.fsdecode(location) for location in locations if location != "-"]
        names = listed(paths) or "standard input"
        errors = sorted(result.skipped.values(), key=lambda error: not isinstance(error, NoWifiError))
        raise InputError(str(errors[0]) if errors else f"{names}: holds no scans")
    if building is not None:
        return replace(result, scans=_pick_building(result.scans, cell_text(building)))
    return result


def read_sources(files: list[Source], options: Options, names: NameDeduplicator) -> ReadResult:
    """Read `files`, which may hold no scans, into one result. `names` must already know of them."""
    read, skipped = _read_each(files, replace(options, total_bytes=total_size(files)))
    read = _merge_beacon_files(read) if options.beacons else read
    parsed_files = finish_beacons([parsed for _, parsed in read], options)
    names.apply(files, read)
    if options.floors_from_names:
        for parsed in parsed_files:
            _take_floor_from_name(parsed)
    return ReadResult(joined_scans(parsed_files, options), parsed_files, skipped)


def _take_floor_from_name(parsed: ParsedFile) -> None:
    floors = floors_in_path(parsed.name)
    if len(floors) == 1:
        parsed.scans = parsed.scans.with_columns(floors=[own or floors[0] for own in parsed.scans.floors])
    elif not parsed.scans.labelled.any():
        parsed.warnings.append(f"has no floor, since its name gives {listed(floors) or 'none such as 2F'}")


def _flatten_locations(sources: Sequence[Any]) -> list[Any]:
    locations: list[Any] = []
    for source in sources:
        if isinstance(source, list | tuple | set | Iterator) and not hasattr(source, "read"):
            locations += sorted(source) if isinstance(source, set) else source
        else:
            locations.append(source)
    if not locations:
        raise InputError("no files were given")
    return locations


def _read_each(
    files: list[Source], options: Options
) -> tuple[list[tuple[Source, ParsedFile]], dict[str, NotScansError]]:
    """Parse each file. Return the (file, result) pairs, and the errors of the files that were skipped."""
    by_path = {file.path: file for file in files}
    multifile_sets = {file.path for file in files if is_signals_file(file)}

    def sibling(file: Source, name: str) -> Text | None:
        path = file.path.with_name(name)
        other = by_path.get(path) or (on_disk(Path(path)) if Path(path).is_file() else None)
        return options.open_text(other) if other else None

    def read_one(file: Source) -> list[ParsedFile] | NotScansError:
        signals = signals_path(file.path)
        try:
            if signals not in multifile_sets:
                return read_source(file, options)
            if signals != file.path:
                return []
            return [read_multifile(options.open_text(file), partial(sibling, file))]
        except NotScansError as error:
            if not file.discovered and not isinstance(error, OnlyBeaconsError):
                raise InputError(str(error)) from None
            return type(error)(str(error))

    read: list[tuple[Source, ParsedFile]] = []
    skipped: dict[str, NotScansError] = {}
    each = thread_map if _are_many_and_small(files) else map
    for file, parsed_files in zip(files, each(read_one, files), strict=True):
        if isinstance(parsed_files, NotScansError):
            skipped[file.name] = parsed_files
        else:
            read += [(file, parsed) for parsed in parsed_files]
    return read, skipped


def _are_many_and_small(files: list[Source]) -> bool:
    """Return whether to read in threads: pyarrow releases the GIL, but large files would multiply the memory."""
    all_small = all(file.path.suffix in (".txt", ".csv") and file.size < _SMALL_FILE_BYTES for file in files)
    return all_small and total_size(files) >= _LONG_READ


def _merge_beacon_files(read: list[tuple[Source, ParsedFile]]) -> list[tuple[Source, ParsedFile]]:
    """Merge each file of beacons into the Wi-Fi scans in its folder that cover most of its times."""
    others = [(file, parsed) for file, parsed in read if not parsed.only_beacons]
    folders = defaultdict(list)
    for file, parsed in others:
        folders[file.path.parent].append(parsed)
    for file, heard in (pair for pair in read if pair[1].only_beacons):
        beside, times = folders[file.path.parent], heard.scans.times
        nearest = (nearest_scans(wifi.scans, wifi.scans.times, heard.scans, times) for wifi in beside)
        if any(near := [(each >= 0).sum() for each in nearest]):
            wifi = beside[near.index(max(near))]
            merge_beacons(wifi, wifi.scans.times, heard, times)
        else:
            others.append((file, heard))
    return others


def _pick_building(scans: Scans, wanted: str) -> Scans:
    names = sorted(set(scans.buildings) - {None})
    for name in (wanted, uji.PREFIX + wanted):
        if name in names:
            return scans[scans.buildings == name]
    known = f"the buildings are {listed(names, 20)}" if names else "the scans name no building"
    raise InputError(f"there is no building {quoted(wanted)}: {known}")
