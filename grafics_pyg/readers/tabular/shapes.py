"""Tells a table's shape from its header, and hands it to the reader for that shape."""

from collections.abc import Mapping

from grafics_pyg.readers.base import Format, Options
from grafics_pyg.readers.part import Part
from grafics_pyg.readers.tabular import surveys
from grafics_pyg.readers.tabular.delimited import open_delimited
from grafics_pyg.readers.tabular.headers import find_layout
from grafics_pyg.readers.tabular.long import read_long
from grafics_pyg.readers.tabular.ranked import find_slots, read_ranked
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.readers.tabular.wide import read_wide
from grafics_pyg.readers.text import Text


def read_table(table: Table, columns: Mapping[str, str], beacons: bool = False) -> Part:
    slots = [] if "mac" in columns or "rss" in columns else find_slots(table)
    taken = {position for slot in slots for position in slot}
    header = ["" if position in taken else cell for position, cell in enumerate(table.header)]
    layout = surveys.completed(table, find_layout(table.name, header, columns), is_ranked=bool(slots))
    surveys.check_radio(table, layout, beacons)
    if slots:
        return read_ranked(table, layout, slots)
    return read_long(table, layout, beacons) if layout.is_long else read_wide(table, layout)


def _read_delimited(text: Text, options: Options) -> list[Part]:
    return [read_table(open_delimited(text, options.columns), options.columns, options.beacons)]


DELIMITED = Format("table", lambda head: True, _read_delimited)
