"""Which rows of a long table form a scan, where one id may stand for several."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.cells import Cells, Place
from grafics_pyg.readers.repeats import Repeats, find_repeats

# Shorter runs of rows are no scans: the table is sorted by something else, or the column is about readings.
_SHORTEST_MEAN_RUN = 2


@dataclass(frozen=True)
class Rows:
    """The rows to group. `names` holds each one's id."""

    names: Cells
    macs: Cells
    signals: Cells
    place: Place

    def name(self, row: int) -> str:
        return quoted(self.names.values[self.names.codes[row]])


def group(names: Cells, scopes: Iterable[Cells]) -> np.ndarray:
    """Each row's scan, numbered in order of appearance. Ids may start again with each value of the `scopes`."""
    keys, count = names.codes, len(names.values)
    for column in scopes:
        if len(column.values) > 1 and column.where(bool).all() and not _follows(column.codes, keys, count):
            pairs, keys = np.unique(
                keys.astype(np.int64) * len(column.values) + column.codes, return_inverse=True
            )
            count = len(pairs)
    firsts = first_rows(keys, count)
    numbers = np.zeros(count, dtype=np.int32)
    numbers[np.argsort(firsts)] = np.arange(count)
    return numbers[keys]


def is_scope(column: Cells, rows: Rows, may_locate_macs: bool) -> bool:
    """Whether a column such as `room` says where the scan was taken, rather than where its access point hangs."""
    new_id, new_value = _changes(rows.names.codes), _changes(column.codes)
    runs = np.flatnonzero(new_id | new_value)
    lengths = np.diff(runs, append=len(new_id))
    if len(new_id) < _SHORTEST_MEAN_RUN * len(runs):
        return False
    within_an_id = np.flatnonzero(~new_id[runs])
    # A value that a single row of a scan has is a slip of the pen.
    if (lengths[within_an_id] == 1).any() or (lengths[within_an_id - 1] == 1).any():
        return False
    if not may_locate_macs or not len(within_an_id):
        return True
    return not _follows(column.codes, rows.macs.codes, len(rows.macs.values))


def separate(scan_index: np.ndarray, rows: Rows, times: Cells | None) -> tuple[np.ndarray, list[str]]:
    """Take apart the scans that share an id, as their repeated MACs show, or refuse them. Also gives doubts."""
    repeats = find_repeats(scan_index, rows.macs, rows.signals, rows.place)
    doubts = []
    for column, sign in ((rows.names, "comes again further down"), (times, "has several times")):
        if repeats is None or column is None:
            break
        starts = _changes(scan_index) | _changes(column.codes)
        if _are_scans(starts, scan_index, repeats):
            example = rows.name(repeats.readings[0])
            scan_index = np.cumsum(starts, dtype=np.int32) - 1
            doubts = [
                f"an id such as {example} {sign}, with the same MACs, so was read as several scans "
                f"({scan_index[-1] + 1:,} in all)"
            ]
            repeats = find_repeats(scan_index, rows.macs, rows.signals, rows.place)

    if repeats is None or (scan := repeats.doubtful()) is None:
        return scan_index, doubts
    row = int(repeats.readings[np.argmax(scan_index[repeats.readings] == scan)])
    fault = f"scan {rows.name(row)} {repeats.describe(scan)}"
    if repeats.crowded() is not None:
        raise InputError(
            f"{rows.place(row)}: {fault}, so it is several scans, and nothing says where each starts. Give each "
            "an id of its own, or name the column in which ids start again as trace, with the columns option"
        )
    return scan_index, [*doubts, f"{fault}; if it is several scans, give each an id of its own"]


def check_restarts(restarts: np.ndarray, scan_index: np.ndarray, rows: Rows) -> None:
    """Refuse files that were joined end to end and use the same ids, whose scans would merge."""
    runs = np.flatnonzero(_changes(scan_index))
    sections = np.searchsorted(restarts, runs, side="right")
    first_sections = sections[np.unique(scan_index[runs], return_index=True)[1]]
    again = runs[sections != first_sections[scan_index[runs]]]
    if len(again):
        raise InputError(
            f"{rows.place(int(again[0]))}: scan {rows.name(again[0])} comes again below a repeated header. "
            "If files were joined, give them separately"
        )


def split_neighbours(scan_index: np.ndarray, rows: Rows) -> list[str]:
    """A doubt if neighbouring rows with one id went to different scans, as a typing error would cause."""
    split = _changes(scan_index) & ~_changes(rows.names.codes)
    if not split.any():
        return []
    return [
        f"rows with one id, such as {rows.name(int(split.argmax()))}, differ in building, trace, device or "
        "place, so are different scans"
    ]


def joined_runs(scan_index: np.ndarray, rows: Rows) -> list[str]:
    """A doubt if ids come again in long runs, as when a counter starts again where no MAC is the same."""
    starts = _changes(scan_index)
    if starts.sum() < scan_index.max(initial=0) + 3:
        return []
    _, is_later, are_long = _later_runs(starts, scan_index)
    if not are_long:
        return []
    example = rows.name(np.flatnonzero(starts)[is_later.argmax()])
    return [f"an id such as {example} comes again further down; all its rows were read as one scan"]


def first_rows(groups: np.ndarray, count: int, among: np.ndarray | None = None) -> np.ndarray:
    """For each group its first row, `among` those marked, or the number of rows if it has none."""
    starts = _changes(groups) if among is None else among & (_changes(groups) | _changes(among))
    rows = np.flatnonzero(starts)
    firsts = np.full(count, len(groups))
    np.minimum.at(firsts, groups[rows], rows)
    return firsts


def _are_scans(starts: np.ndarray, scan_index: np.ndarray, repeats: Repeats) -> bool:
    """Whether the runs of rows from these starts are scans: most that go on with an id repeat its MACs."""
    run, is_later, are_long = _later_runs(starts, scan_index)
    repeating = np.unique(run[repeats.readings][run[repeats.readings] != run[repeats.firsts]])
    return bool(are_long and 2 * len(repeating) >= is_later.sum() > 0)


def _later_runs(starts: np.ndarray, scan_index: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Each row's run, a mask of the runs that go on with an earlier one's scan, and whether those are long."""
    is_later = np.ones(starts.sum(), dtype=bool)
    is_later[np.unique(scan_index[starts], return_index=True)[1]] = False
    run = np.cumsum(starts, dtype=np.int32) - 1
    return run, is_later, bool(is_later[run].sum() >= _SHORTEST_MEAN_RUN * is_later.sum())


def _changes(codes: np.ndarray) -> np.ndarray:
    """A mask of the rows that start a run of equal codes."""
    changes = np.ones(len(codes), dtype=bool)
    changes[1:] = codes[1:] != codes[:-1]
    return changes


def _follows(codes: np.ndarray, keys: np.ndarray, count: int) -> bool:
    """Whether rows with one key have one code."""
    some = np.zeros(count, dtype=codes.dtype)
    some[keys] = codes
    return bool((some[keys] == codes).all())
