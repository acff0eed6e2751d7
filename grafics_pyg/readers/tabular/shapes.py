"""Detection of a table's shape: long, wide or ranked pairs."""

from collections.abc import Mapping

from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.cleaning import ParsedFile
from grafics_pyg.readers.tabular import surveys
from grafics_pyg.readers.tabular.delimited import open_delimited
from grafics_pyg.readers.tabular.headers import find_layout
from grafics_pyg.readers.tabular.long import read_long
from grafics_pyg.readers.tabular.ranked import find_pairs, read_ranked
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.readers.tabular.wide import read_wide
from grafics_pyg.readers.text import Text


def read_table(table: Table, columns: Mapping[str, str], beacons: bool = False) -> ParsedFile:
    """Detect a table's shape from its header, and read it with the reader for that shape."""
    pairs = [] if "mac" in columns or "rss" in columns else find_pairs(table)
    taken = {position for pair in pairs for position in pair}
    header = ["" if position in taken else cell for position, cell in enumerate(table.header)]
    layout = surveys.detect_survey(table, find_layout(table.name, header, columns), is_ranked=bool(pairs))
    surveys.check_radio(table, layout, beacons)
    if pairs:
        return read_ranked(table, layout, pairs)
    return read_long(table, layout, beacons) if layout.is_long else read_wide(table, layout)


def _read_delimited(text: Text, options: Options) -> list[ParsedFile]:
    return [read_table(open_delimited(text, options.columns), options.columns, options.beacons)]


DELIMITED = Format("table", lambda head: True, _read_delimited)
