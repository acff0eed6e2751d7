"""Readers for label files, which give the floors of scans or access points separately from the scans."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from itertools import chain
from typing import NamedTuple

from grafics_pyg._support.messages import quoted, warn_once
from grafics_pyg._support.spreadsheets import unescape_cell
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import make_options
from grafics_pyg.readers.categorical import Categorical
from grafics_pyg.readers.formats import binary_tables
from grafics_pyg.readers.notes import INTERVAL_HEADERS, Note, read_notes, time_columns
from grafics_pyg.readers.sources import find_sources
from grafics_pyg.readers.tabular import headers
from grafics_pyg.readers.tabular.content import doubled_error
from grafics_pyg.readers.tabular.delimited import open_delimited
from grafics_pyg.readers.tabular.headers import IBEACON_PARTS, Layout
from grafics_pyg.readers.tabular.metadata import exact_text
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import find_macs, ibeacon_id, is_mac, is_withheld, parse_floor

Pairs = list[tuple[str, str | None]]

_RADIO = re.compile(r"bssid|radio|wlan|wi-?fi|wireless|band|\d ?g(?:hz)?\b", re.IGNORECASE)
_NOT_A_RADIO = re.compile(
    "eth|wired|(?<![a-z])[lw]an|switch|uplink|gateway|controller|client|neighbo|parent|serial", re.IGNORECASE
)


class Labels(NamedTuple):
    """The `(scan_id, floor)` and `(mac, floor)` pairs of a label file, and its notes of times and floors."""

    scans: Pairs
    macs: Pairs
    notes: list[Note]
    # The roles in `columns` whose headers the file has.
    columns: frozenset[str] = frozenset()

    def of_scans(self, path: str | os.PathLike[str]) -> Pairs:
        """Return `scans`. Raises `InputError` if the file, which is at `path`, only lists access points."""
        if self.macs and not (self.scans or self.notes):
            raise InputError(
                f"{os.fspath(path)}: lists access points, which only fit and update take; here the columns "
                "scan_id and floor are needed"
            )
        return self.scans


def read_labels(
    path: str | os.PathLike[str], *, encoding: str | None = None, columns: Mapping[str, str] | None = None
) -> Pairs:
    """Return `(scan_id, floor)` for each row of the table at `path`, in order. An empty floor gives None.

    `encoding` and `columns` are as in `read_scans`, except that a header which the table lacks is passed over.
    """
    labels = read_any_labels(path, encoding=encoding, columns=columns)
    if labels.notes:
        raise InputError(f"{os.fspath(path)}: labels by time, which only the commands' --labels takes")
    return labels.of_scans(path)


def read_any_labels(
    path: str | os.PathLike[str], *, encoding: str | None = None, columns: Mapping[str, str] | None = None
) -> Labels:
    """Read the floors of scans and of access points from the tables at `path`."""
    options = make_options(columns, encoding=encoding)
    labels = Labels([], [], [])
    # These help to find the header below a title.
    expected = {name: name for name in INTERVAL_HEADERS} | dict(options.columns)
    skipped, warnings, num_tables = [], [], 0
    with ExitStack() as stack:
        for source in find_sources(path, stack):
            text = None
            if binary := binary_tables(source, expected):
                tables: Iterable[Table] = stack.enter_context(closing(binary))
            else:
                text = options.open_text(source)
                if re.match(r"\s*(?:\[\s*)?\{", text.head):
                    raise InputError(f"{text.name}: is JSON, but labels are a table; save it as CSV")
                tables = [open_delimited(text, expected)]
            for table in tables:
                num_tables += 1
                named = headers.named_in(table.header, options.columns)
                labels = labels._replace(columns=labels.columns.union(named))
                layout = headers.find_layout(table.name, table.header, named)
                for role in sorted(layout.doubled.keys() & {"scan_id", "floor"}):
                    raise doubled_error(table, role, layout.doubled[role])
                addresses = _address_columns(table, layout, named)
                if (addresses or layout.has_ibeacons) and _lists_access_points(table.header, layout.roles):
                    labels.macs.extend(_read_rows(table, layout, addresses, "mac"))
                elif _lists_times(table, layout, named):
                    labels.notes.extend(read_notes(table, layout))
                elif {"scan_id", "floor"} <= layout.roles.keys():
                    if "time" in layout.roles and _may_number_rows(table, layout, named):
                        warnings.append(
                            f"{table.name}: labels the scans by id; to go by time, remove that column"
                        )
                    labels.scans.extend(_read_rows(table, layout, [layout.roles["scan_id"]], "scan_id"))
                else:
                    has = headers.describe(table.header)
                    skipped.append(
                        f"{table.name}: needs the columns scan_id and floor; time and floor; start, end and floor; "
                        f"or mac and floor, but has {has}"
                    )
            if text:
                names = chain(*labels.scans, *labels.macs, (note.floor for note in labels.notes))
                warnings += [f"{text.name}: {warning}" for warning in text.encoding_warnings(names)]
    if len(skipped) == num_tables:
        raise InputError(skipped[0] if skipped else f"{os.fspath(path)}: holds no table")
    warn_once(warnings + [f"skipped {error}" for error in skipped])
    return labels


def _lists_times(table: Table, layout: Layout, named: Mapping[str, str]) -> bool:
    if "floor" not in layout.roles or layout.is_long:
        return False
    if "scan_id" in layout.roles:
        return (
            _may_number_rows(table, layout, named) and {"start", "end"} <= time_columns(table, layout).keys()
        )
    return bool(time_columns(table, layout))


def _may_number_rows(table: Table, layout: Layout, named: Mapping[str, str]) -> bool:
    return "scan_id" not in named and headers.normalize_header(table.header[layout.roles["scan_id"]]) == "id"


def _lists_access_points(header: Sequence[str], roles: Mapping[str, int]) -> bool:
    """Return whether a table gives the floors of access points rather than of scans.

    Such an inventory may number its rows under `id`. A table of readings has times and signals instead.
    """
    if "floor" not in roles:
        return False
    if "scan_id" in roles:
        return headers.normalize_header(header[roles["scan_id"]]) == "id" and "rss" not in roles
    return not {"rss", "time"} <= roles.keys()


def _address_columns(table: Table, layout: Layout, named: Mapping[str, str]) -> list[int]:
    """Return the columns of addresses: one for each radio or band, but none of the wired network."""
    usual = layout.doubled.get("mac") or [i for role, i in layout.roles.items() if role == "mac"]
    if "mac" in named:
        return usual
    free = [i for i in range(len(table.header)) if i not in layout.scan_roles.values()]
    with_macs = [i for i in free if any(is_mac(cell) or find_macs(cell) for cell in table.sample(i))]
    found = [i for i in with_macs if i in usual or not _NOT_A_RADIO.search(table.header[i])]
    return [i for i in found if i in usual or _RADIO.search(table.header[i])] or found or usual


def _read_rows(table: Table, layout: Layout, positions: list[int], subject: str) -> Pairs:
    """Return `(id, floor)` for each id in each row, undoing the escapes that protect a cell in a spreadsheet."""
    has_parts = subject == "mac" and layout.has_ibeacons
    parts = [layout.auxiliary[part] for part in IBEACON_PARTS if has_parts]
    cells, _ = table.read_columns({i: i for i in [*positions, *parts]} | {"floor": layout.roles["floor"]})
    floors = cells["floor"].map(lambda cell: parse_floor(unescape_cell(cell)), table.place).to_numpy()
    columns = [cells[i].map(lambda cell: unescape_cell(exact_text(cell)), table.place) for i in positions]
    if parts:
        columns.append(Categorical.combine(ibeacon_id, *(cells[i] for i in parts)))
    pairs: Pairs = []
    rows = zip(floors, *(column.to_numpy() for column in columns), strict=True)
    for row, (floor, *given) in enumerate(rows):
        names = list(filter(None, given))
        if floor and not names:
            raise InputError(f"{table.place(row)}: the floor {quoted(floor)} has no {subject}")
        pairs += [(name, floor) for name in (_addresses(names) if subject == "mac" else names)]
    return pairs


def _addresses(cells: list[str]) -> list[str]:
    """Return each address in a row's cells, without the marks such as `N/A` of the radios that it lacks."""
    lists = (macs if len(macs := find_macs(cell)) > 1 else [cell] for cell in cells if not is_withheld(cell))
    return list(dict.fromkeys(chain.from_iterable(lists))) or cells[:1]
