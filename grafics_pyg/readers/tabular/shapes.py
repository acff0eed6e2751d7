"""Detection of a table's shape: long, wide or ranked pairs."""

import re
from dataclasses import replace

from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.cleaning import NotScansError, ParsedFile, UnreadTableError
from grafics_pyg.readers.tabular import surveys
from grafics_pyg.readers.tabular.content import choose_doubled, infer_roles, with_ibeacon_parts
from grafics_pyg.readers.tabular.delimited import open_delimited
from grafics_pyg.readers.tabular.headers import find_header, find_layout, named_in
from grafics_pyg.readers.tabular.long import read_long
from grafics_pyg.readers.tabular.ranked import find_pairs, read_ranked
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.readers.tabular.wide import read_wide
from grafics_pyg.readers.text import Text

# Fewer may have one reading each by chance.
_MANY_SCANS = 10


def read_table(table: Table, options: Options, is_beacons: bool = False) -> ParsedFile:
    """Detect a table's shape, and read it with the reader for that shape.

    `is_beacons` says that the table is known to be of Bluetooth, whatever its columns.
    """
    required = {role: name for role, name in options.columns.items() if role not in options.optional_columns}
    columns = required | named_in(table.header, options.columns)
    pairs = [] if "mac" in columns or "rss" in columns else find_pairs(table)
    taken = {position for pair in pairs for position in pair if position is not None}
    header = ["" if position in taken else cell for position, cell in enumerate(table.header)]
    layout = surveys.detect_survey(table, find_layout(table.name, header, columns), is_ranked=bool(pairs))
    surveys.check_radio(table, layout)
    if pairs:
        return read_ranked(table, layout.with_roles(choose_doubled(table, layout)), pairs)
    layout = with_ibeacon_parts(table, layout)
    is_beacons = is_beacons or surveys.is_beacon_table(table, layout)
    inferred = infer_roles(table, layout, columns, is_beacons)
    reader = read_long if inferred.is_long else read_wide
    try:
        parsed = reader(table, inferred, replace(options, columns=columns), is_beacons)
    except InputError as error:
        if layout.is_long == inferred.is_long or isinstance(error, NotScansError):
            raise
        # A table that only seemed to hold scans must not spoil the archive that it is in.
        raise UnreadTableError(str(error)) from None
    is_doubtful = parsed.stream_times is None and "scan_id" not in (*table.header, *columns)
    if is_doubtful and len(parsed.scans.rss) >= _MANY_SCANS and parsed.scans.sizes.max() == 1:
        parsed.warnings.append(
            "no scan has more than one reading; if that is wrong, name scan_id and mac with the columns option"
        )
    return parsed


def starts_with_header(head: str) -> bool:
    """Return whether a text's first line is a table's header, which spares a search for other tables."""
    return find_header([re.split("[,;|\t]", head[:1000].partition("\n")[0])], {}).known > 1


def _read_delimited(text: Text, options: Options) -> list[ParsedFile]:
    return [read_table(open_delimited(text, options.columns), options)]


DELIMITED = Format("table", lambda head: True, _read_delimited)
