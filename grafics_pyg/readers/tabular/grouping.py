"""Grouping of a long table's rows into scans, allowing for ids that are reused for several scans."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.categorical import Categorical, pair_keys
from grafics_pyg.readers.cleaning import RawReadings
from grafics_pyg.readers.duplicates import DuplicateMacs, find_duplicates

# Shorter runs of rows are no scans: the table is sorted by something else, or the column is about readings.
_SHORTEST_MEAN_RUN = 2
_ADVICE = "Give each an id of its own, or name the column in which ids start again as trace, with the columns option"


@dataclass(frozen=True, kw_only=True)
class Rows(RawReadings):
    """The rows of a long table that are to be grouped. `names` holds each row's scan id."""

    names: Categorical

    def name(self, row: int) -> str:
        return quoted(self.names.values[self.names.codes[row]])


def group(names: Categorical, scopes: Iterable[Categorical]) -> np.ndarray:
    """Return each row's scan index, in order of appearance. Ids may restart with each value of the `scopes`."""
    keys = names.codes
    for column in scopes:
        may_split = len(column.values) > 1 and column.matches(bool).all()
        if may_split and not is_function_of(column.codes, keys):
            _, keys = np.unique(pair_keys(keys, column.codes), return_inverse=True)
    firsts = first_rows(keys)
    numbers = np.zeros(len(firsts), dtype=np.int32)
    numbers[np.argsort(firsts)] = np.arange(len(firsts))
    return numbers[keys]


def is_scope(column: Categorical, rows: Rows, may_locate_macs: bool) -> bool:
    """Return whether a column such as `room` locates the scan, rather than the reading's access point."""
    new_id, new_value = run_starts(rows.names.codes), run_starts(column.codes)
    runs = np.flatnonzero(new_id | new_value)
    lengths = np.diff(runs, append=len(new_id))
    within_an_id = np.flatnonzero(~new_id[runs])
    if len(new_id) < _SHORTEST_MEAN_RUN * len(runs):
        # Short scans are still in order, unlike the rows of a table that is sorted by access point.
        is_in_order = len(runs) < (run_starts(rows.macs.codes).sum() if may_locate_macs else len(new_id))
        return not len(within_an_id) and has_long_runs(column.codes) and bool(is_in_order)
    # A value that a single row of a scan has is a typing error.
    if (lengths[within_an_id] == 1).any() or (lengths[within_an_id - 1] == 1).any():
        return False
    if not may_locate_macs or not len(within_an_id):
        return True
    return not is_function_of(column.codes, rows.macs.codes)


def has_long_runs(codes: np.ndarray) -> bool:
    return bool(len(codes) >= _SHORTEST_MEAN_RUN * run_starts(codes).sum())


def restarts_ids(column: Categorical, scan_index: np.ndarray) -> bool:
    """Return whether a column of unknown meaning changes only between scans, and parts those that share an id."""
    starts = run_starts(scan_index)
    if (run_starts(column.codes) & ~starts).any():
        return False
    return has_long_runs(column.codes) and count_pairs(scan_index, column.codes) == starts.sum()


def names_transmitters(devices: Categorical, macs: Categorical, keys: np.ndarray | None) -> bool:
    """Return whether a column of devices names what was heard, and not the phone. `keys` tell the scans."""
    named = devices.matches(bool)
    names, addresses = devices.codes[named], macs.codes[named]
    changes = run_starts(names)
    # Two rows that differ may be a typing error.
    if len(names) <= 2 or changes.sum() < 2 or not is_function_of(names, addresses):
        return False
    if keys is None:
        return not has_long_runs(names)
    starts = run_starts(keys[named])
    # Two phones that use one id each have a block of rows, with several MACs.
    are_blocks = count_pairs(keys[named], names) == (changes | starts).sum()
    if are_blocks and 2 * len(np.unique(names)) <= len(np.unique(addresses)):
        return False
    return bool(2 * (changes & ~starts).sum() >= starts.sum())


def count_pairs(first: np.ndarray, second: np.ndarray) -> int:
    """Return the number of distinct pairs of codes."""
    return int(run_starts(np.sort(pair_keys(first, second))).sum())


def split_merged_scans(
    scan_index: np.ndarray, rows: Rows, times: Categorical | None
) -> tuple[np.ndarray, list[str]]:
    """Split scans that share an id, as their duplicate MACs show. Return the new scan index and any warnings.

    Raises `InputError` if an id covers several scans and nothing shows where each starts.
    """
    repeats = find_duplicates(scan_index, rows)
    warnings = []
    for column, sign in ((rows.names, "comes again further down"), (times, "has several times")):
        if repeats is None or column is None:
            break
        starts = run_starts(scan_index) | run_starts(column.codes)
        if _are_scans(starts, scan_index, repeats):
            example = rows.name(repeats.readings[0])
            scan_index = np.cumsum(starts, dtype=np.int32) - 1
            warnings = [
                f"an id such as {example} {sign}, with the same MACs, so was read as several scans "
                f"({scan_index[-1] + 1:,} in all)"
            ]
            repeats = find_duplicates(scan_index, rows)

    if repeats is not None:
        warnings += repeats.check(rows.place, lambda row: f"scan {rows.name(row)}", _ADVICE)
    return scan_index, warnings


def check_header_repeats(header_repeats: np.ndarray, scan_index: np.ndarray, rows: Rows) -> None:
    """Reject files that were joined end to end and use the same ids, whose scans would merge."""
    runs = np.flatnonzero(run_starts(scan_index))
    sections = np.searchsorted(header_repeats, runs, side="right")
    first_sections = sections[np.unique(scan_index[runs], return_index=True)[1]]
    again = runs[sections != first_sections[scan_index[runs]]]
    if len(again):
        raise InputError(
            f"{rows.place(int(again[0]))}: scan {rows.name(again[0])} comes again below a repeated header. "
            "If files were joined, give them separately"
        )


def split_id_warnings(scan_index: np.ndarray, rows: Rows) -> list[str]:
    """Return a warning if adjacent rows with one id went to different scans, as a typing error would cause."""
    split = run_starts(scan_index) & ~run_starts(rows.names.codes)
    if not split.any():
        return []
    return [
        f"rows with one id, such as {rows.name(int(split.argmax()))}, differ in building, trace, device or "
        "place, so are different scans"
    ]


def reused_id_warnings(scan_index: np.ndarray, rows: Rows) -> list[str]:
    """Return a warning if ids recur in long runs, as when a counter restarts where no MAC is the same."""
    starts = run_starts(scan_index)
    if starts.sum() < scan_index.max(initial=0) + 3:
        return []
    _, is_later, are_long = _later_runs(starts, scan_index)
    if not are_long:
        return []
    example = rows.name(np.flatnonzero(starts)[is_later.argmax()])
    return [f"an id such as {example} comes again further down; all its rows were read as one scan"]


def first_rows(groups: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """Return each group's first row within the mask `among`, or the number of rows if it has none."""
    starts = run_starts(groups) if among is None else among & (run_starts(groups) | run_starts(among))
    rows = np.flatnonzero(starts)
    num_groups = int(groups.max()) + 1 if len(groups) else 0
    firsts = np.full(num_groups, len(groups))
    np.minimum.at(firsts, groups[rows], rows)
    return firsts


def _are_scans(starts: np.ndarray, scan_index: np.ndarray, repeats: DuplicateMacs) -> bool:
    """Return whether the runs of rows at `starts` are separate scans: most that reuse an id repeat its MACs."""
    run, is_later, are_long = _later_runs(starts, scan_index)
    repeating = np.unique(run[repeats.readings][run[repeats.readings] != run[repeats.firsts]])
    return bool(are_long and 2 * len(repeating) >= is_later.sum() > 0)


def _later_runs(starts: np.ndarray, scan_index: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return each row's run, a mask of the runs that continue an earlier scan, and whether those are long."""
    is_later = np.ones(starts.sum(), dtype=bool)
    is_later[np.unique(scan_index[starts], return_index=True)[1]] = False
    run = np.cumsum(starts, dtype=np.int32) - 1
    return run, is_later, bool(is_later[run].sum() >= _SHORTEST_MEAN_RUN * is_later.sum())


def run_starts(codes: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that start a run of equal codes."""
    changes = np.ones(len(codes), dtype=bool)
    changes[1:] = codes[1:] != codes[:-1]
    return changes


def is_function_of(codes: np.ndarray, keys: np.ndarray) -> bool:
    """Return whether all rows with the same key have the same code."""
    some = np.zeros(int(keys.max(initial=0)) + 1, dtype=codes.dtype)
    some[keys] = codes
    return bool((some[keys] == codes).all())
