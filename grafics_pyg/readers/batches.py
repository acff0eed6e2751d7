"""Batched reading, for more files than fit in memory."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, groupby
from typing import Any

from grafics_pyg._support.progress import progress
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options, make_options
from grafics_pyg.readers.files import Location, ReadResult, read_sources
from grafics_pyg.readers.sources import Source, find_sources, total_size
from grafics_pyg.readers.tabular.multifile import is_signals_file
from grafics_pyg.readers.tabular.surveys import mentions_bluetooth
from grafics_pyg.readers.unique_names import NameDeduplicator

_BATCH_BYTES = 16 << 20


def read_in_batches(locations: Sequence[Location], **settings: Any) -> Iterator[ReadResult | InputError]:
    """Read files a batch at a time, yielding a `ReadResult` for each batch. `settings` are as in `read_files`.

    A file that cannot be read yields its error, and the other files are still read.
    """
    options = make_options(**settings)
    with ExitStack() as stack:
        files = [file for location in locations for file in find_sources(location, stack)]
        results = _read_batches(files, options)
        without_readings: list[ReadResult | InputError] = []
        for result in results:
            if options.beacons or (isinstance(result, ReadResult) and len(result.scans.rss)):
                yield from chain(without_readings, [result], results)
                return
            without_readings.append(result)
        # Only now is it known that the whole input has no Wi-Fi.
        yield from _read_batches(files, replace(options, beacons=True))


def _read_batches(files: list[Source], options: Options) -> Iterator[ReadResult | InputError]:
    names = NameDeduplicator(files)
    with progress("Reading", total_size(files), "bytes") as bar:
        for batch in _batches(_file_groups(files)):
            batch_files = [file for group in batch for file in group]
            result = _try_read(batch_files, options, names)
            if isinstance(result, InputError) and len(batch) > 1:
                yield from (_try_read(group, options, names) for group in batch)
            else:
                yield result
            bar.update(total_size(batch_files))


def _try_read(files: list[Source], options: Options, names: NameDeduplicator) -> ReadResult | InputError:
    try:
        return read_sources(files, options, names)
    except InputError as error:
        return error


def _file_groups(files: list[Source]) -> Iterator[list[Source]]:
    """Yield the groups of files that must be read together: a folder that forms one table, or a single file."""
    for _, group in groupby(files, lambda file: file.path.parent):
        folder = list(group)
        if any(is_signals_file(file) or mentions_bluetooth(file.path.stem) for file in folder):
            yield folder
        else:
            yield from ([file] for file in folder)


def _batches(groups: Iterable[list[Source]]) -> Iterator[list[list[Source]]]:
    """Pack groups of files into batches of about `_BATCH_BYTES`."""
    batch: list[list[Source]] = []
    size = 0
    for group in groups:
        if batch and size + total_size(group) > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
        batch.append(group)
        size += total_size(group)
    if batch:
        yield batch
