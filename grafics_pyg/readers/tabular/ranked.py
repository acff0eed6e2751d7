"""Tables of ranked pairs: a row for each scan, with columns such as `mac1, rssi1, mac2, rssi2`."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from grafics_pyg._support.messages import counted, quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.cells import Cells
from grafics_pyg.readers.part import Part, clean
from grafics_pyg.readers.tabular.fields import (
    check_no_totals,
    describe_columns,
    exact_text,
    floor_doubts,
    row_columns,
)
from grafics_pyg.readers.tabular.headers import READING_ROLES, Layout, is_negative, key, usual_role
from grafics_pyg.readers.tabular.tables import Table
from grafics_pyg.values import is_withheld, normalize_mac, signal_or_none

# As `key` spells `wifi_bssid_0`, `AP1 RSSI` and the `mac.1` that pandas makes of a second `mac`.
_RANKED = re.compile(r"(\D*+)(\d*+)(\D*+)")
_PREFIX = re.compile(r"^(?:wifi|wlan|top|ap|network)")


class Slot(NamedTuple):
    """The columns of one of a row's readings. Without a column of addresses, the names stand in for them."""

    mac: int
    rss: int
    ssid: int | None


def find_slots(table: Table) -> list[Slot]:
    """The pairs of an address and a signal, or none if the table is of another shape."""
    ranks: dict[tuple[str, int], dict[str, tuple[int, int]]] = defaultdict(dict)
    uses: Counter[str] = Counter()
    for position, header in enumerate(map(key, table.header)):
        if not (parts := _RANKED.fullmatch(header)):
            continue
        stem = parts[1] + parts[3]
        role, preference = usual_role(stem) or usual_role(_PREFIX.sub("", stem)) or ("", 0)
        if role in READING_ROLES:
            found = ranks[parts[2], uses[header]]
            found[role] = min(found.get(role, (preference, position)), (preference, position))
            uses[header] += 1

    slots, unpaired, is_numbered = [], [], False
    for (number, _), found in ranks.items():
        mac, rss, ssid = (found[role][1] if role in found else None for role in READING_ROLES)
        address = ssid if mac is None else mac
        if rss is not None and address is not None:
            slots.append(Slot(address, rss, ssid))
            is_numbered |= bool(number)
        elif rss is not None and number:
            unpaired.append(table.header[rss])
    if len(slots) < 2 and not is_numbered:
        return []
    if unpaired:
        raise InputError(f"{table.name}: no column has the address that goes with {quoted(unpaired[0])}")
    return slots


def read_ranked(table: Table, layout: Layout, slots: list[Slot]) -> Part:
    # A slot without a name reads its address in that place, and leaves it unused.
    named = np.array([slot.ssid is not None for slot in slots])
    names = [slot.mac if slot.ssid is None else slot.ssid for slot in slots] if named.any() else []
    cells, (macs, signals, ssids) = table.read_columns(
        layout.scan_roles, [slot.mac for slot in slots], [slot.rss for slot in slots], names
    )
    num_scans, width = macs.codes.shape

    def place(cell: int) -> str:
        return f"{table.place(cell // width)}, column {table.header[slots[cell % width].rss]}"

    macs = macs.parsed(_address, place)
    first_column = macs[:, 0].to_array()
    check_no_totals(first_column, table.place)
    filled = np.flatnonzero(~(macs.where(_is_padding) & ~signals.where(_is_heard)))
    ssid_codes = np.where(named, ssids.codes, np.int32(len(ssids.values))).ravel()[filled] if names else None
    columns, doubts = row_columns(table, cells, num_scans)
    part = clean(
        table.name,
        f"table of ranked pairs, {table.format}",
        num_scans,
        filled // width,
        Cells(macs.codes.ravel()[filled], macs.values),
        Cells(signals.codes.ravel()[filled], signals.values),
        lambda reading: place(int(filled[reading])),
        ssids=None if ssid_codes is None else Cells(ssid_codes, [*ssids.values, None]),
        **columns,
    )
    used = [*layout.scan_roles.values(), *(column for slot in slots for column in slot if column is not None)]
    example = f"{table.header[slots[0].mac]} and {table.header[slots[0].rss]}"
    part.details = [
        *describe_columns(table, layout, used),
        f"readings: {counted(width, 'pair')}, as {example}",
    ]
    part.doubts = doubts + floor_doubts(table, layout)
    if any(slot.mac == slot.ssid for slot in slots):
        part.doubts.append("has names but no addresses, so the access points of one network count as one")
    part.numbered = "scan_id" not in cells
    return part


def _address(cell: str) -> str:
    if is_negative(cell) and signal_or_none(cell) not in (-1, -100, -999):
        raise InputError(f"the address that goes with this signal is {quoted(cell)}, which is a signal too")
    return exact_text(cell)


def _is_padding(address: str) -> bool:
    """What fills the row of a scan that has fewer readings than the table has pairs."""
    if is_withheld(address) or address == "0" or is_negative(address):
        return True
    return len(address) < 20 and normalize_mac(address) is None


def _is_heard(signal: str) -> bool:
    return -100 < (signal_or_none(signal) or 0) < 0
