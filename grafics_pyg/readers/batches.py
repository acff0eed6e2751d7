"""More files than fit in memory, read a few at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import groupby

from grafics_pyg._support.progress import progress
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options
from grafics_pyg.readers.files import (
    Location,
    Outcome,
    _beacons_joined,
    _read_each,
    _tell_apart,
    check_columns,
    remarks,
    Scans,
)
from grafics_pyg.readers.sources import Source, find_sources
from grafics_pyg.readers.tabular.aligned import holds_signals

_BATCH_BYTES = 16 << 20


def read_in_batches(
    locations: Sequence[Location],
    *,
    columns: Mapping[str, str] | None = None,
    beacons: bool = False,
    encoding: str | None = None,
) -> Iterator[Outcome | InputError]:
    """What `read_files` gives, in pieces. A file that cannot be read gives its error, and the others go on."""
    options = Options(check_columns(columns), beacons, encoding)
    with ExitStack() as stack:
        files = [file for location in locations for file in find_sources(location, stack)]
        bar = stack.enter_context(progress("Reading", sum(file.size for file in files), "bytes"))
        for batch in _batches(_sets(files)):
            outcome = _attempt([file for together in batch for file in together], files, options)
            if isinstance(outcome, InputError) and len(batch) > 1:
                yield from (_attempt(together, files, options) for together in batch)
            else:
                yield outcome
            bar.update(_size(file for together in batch for file in together))


def _attempt(some: list[Source], files: list[Source], options: Options) -> Outcome | InputError:
    try:
        return read_some(some, files, options)
    except InputError as error:
        return error


def _sets(files: list[Source]) -> Iterator[list[Source]]:
    """Each file alone, except where those of a folder make up one table."""
    for _, group in groupby(files, lambda file: file.path.parent):
        folder = list(group)
        if any(holds_signals(file) or file.path.name == "wifis.csv" for file in folder):
            yield folder
        else:
            yield from ([file] for file in folder)


def _batches(sets: Iterable[list[Source]]) -> Iterator[list[list[Source]]]:
    batch: list[list[Source]] = []
    size = 0
    for together in sets:
        if batch and size + _size(together) > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(together)
        size += _size(together)
    if batch:
        yield batch


def _size(files: Iterable[Source]) -> int:
    return sum(file.size for file in files)


def read_some(some, files, options):  # INTERIM
    read, refusals = _read_each(some, options)
    read = _beacons_joined(read)
    _tell_apart(read)
    parts = [part for _, part in read]
    scans = Scans.concat([part.scans for part in parts])
    return Outcome(scans, parts, remarks(scans, parts, refusals))
