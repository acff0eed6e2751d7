"""More files than fit in memory, read a few at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import groupby

from grafics_pyg._support.progress import progress
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options
from grafics_pyg.readers.distinct import DistinctNames
from grafics_pyg.readers.files import Location, ReadResult, checked_options, read_some
from grafics_pyg.readers.sources import Source, find_sources
from grafics_pyg.readers.tabular.aligned import holds_signals

_BATCH_BYTES = 16 << 20


def read_in_batches(
    locations: Sequence[Location],
    *,
    columns: Mapping[str, str] | None = None,
    beacons: bool = False,
    encoding: str | None = None,
) -> Iterator[ReadResult | InputError]:
    """What `read_files` gives, in pieces. A file that cannot be read gives its error, and the others go on."""
    options = checked_options(columns, beacons, encoding)
    with ExitStack() as stack:
        files = [file for location in locations for file in find_sources(location, stack)]
        names = DistinctNames(files)
        bar = stack.enter_context(progress("Reading", sum(file.size for file in files), "bytes"))
        for batch in _batches(_sets(files)):
            result = _attempt([file for together in batch for file in together], options, names)
            if isinstance(result, InputError) and len(batch) > 1:
                yield from (_attempt(together, options, names) for together in batch)
            else:
                yield result
            bar.update(_size(file for together in batch for file in together))


def _attempt(files: list[Source], options: Options, names: DistinctNames) -> ReadResult | InputError:
    try:
        return read_some(files, options, names)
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
