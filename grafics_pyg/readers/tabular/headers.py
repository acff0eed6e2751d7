"""Detection of a table's header row, and of each column's role, such as `mac`, `rss` or `floor`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from grafics_pyg import values
from grafics_pyg._support.messages import listed, quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.tabular.floor_words import FLOOR_WORDS
from grafics_pyg.values import UUID, find_macs, fold_text, is_mac, signal_or_none

# The usual headers for each role, normalized. Where a table has several, the first wins.
ALIASES = {
    "scan_id": "scanid scan scanno scannumber scanindex fingerprintid fingerprint sampleid sample "
    "measurementid measurement recordid record id",
    "mac": "bssid apmac mac macaddress macaddr apid ap accesspoint wap address apbssid wifibssid wifimac addr",
    "rss": "rss rssi rssdbm rssidbm signalstrength signalstrengthdbm signaldbm signallevel dbm leveldbm "
    "signal strength power level signalleveldbm wifirssi rssivalue powrx pwr",
    "ssid": "ssid essid ssidname networkname wifiname wifissid apname network",
    "floor": "floor floorname floorid floornumber floorno floornum floornr floorlevel floorlabel "
    + FLOOR_WORDS.replace("楼层", "楼层 level"),
    "building": "building buildingid buildingname site siteid",
    "trace": "trace traceid trajectory trajectoryid pathid path walk walkid session sessionid",
    "device": "device deviceid phone phoneid devicename devicemodel phonemodel model",
    "time": "timestamp datetime time timestampms timems unixtime epoch scantime ts millis",
    "date": "date",
}
# Normalizing takes the vowel marks out of Thai and Hindi words.
_RANKS = {
    role: {re.sub(r"\W", "", name): rank for rank, name in enumerate(names.split())}
    for role, names in ALIASES.items()
}
READING_ROLES = ("mac", "rss", "ssid")
IBEACON_PARTS = ("uuid", "major", "minor")
# These, like a time, may belong to the readings. They do where more than this share of their cells differ.
AMBIGUOUS_IDS = ("id", "record", "recordid")
MAX_UNIQUE_SHARE = 0.9

# Columns that are not kept, but tell how to read a long table: a reading's radio, and where ids start again.
AMBIGUOUS_PLACES = ("location", "room", "zone", "area", "label", "position")
SCAN_PLACES = ("place", "point", "referencepoint", "rp", "spot", "batch", "run", "round")
_AUXILIARY = re.compile(
    r"(?P<radio>(?:radio|network|signal|sensor|scan|record)?type|radio|sensor|technology|tech|kind)"
    rf"|(?P<place>{'|'.join(SCAN_PLACES + AMBIGUOUS_PLACES)})(?:id|name|no|number|index)?"
    r"|(?:i?beacon|proximity)?(?P<part>uuid|major|minor)(?:id|value)?"
)
_GATEWAY = re.compile(
    r"(?:gateway|gw|anchor|receiver|rx|scanner|sniffer|reader|locator|observer|hub|(?:node|station|sensor)\B)"
    r"(?:id|name|mac)?(?:addr|address)?"
)

# A header with one of these words is about the place, the time or the radio, and is never an access point.
_CONTEXT_WORDS = """
    x y z lat latitude lon lng long longitude alt altitude height elevation east easting north northing
    coord coords coordinate coordinates ecoord ncoord pos position relative relativeposition gps location
    loc room space spaceid id userid user index unnamed no time timestamp date age first last seen
    accuracy heading azimuth pitch roll yaw speed pressure temp temperature acc accel gyro mag magnetic
    noise snr tx count note notes comment label ssid essid channel chan freq frequency band security
    capabilities mode rate vendor
"""
_CONTEXT = set(_CONTEXT_WORDS.split())
# With the colon that some programs put after it.
_MAC_CHARS = 18
_UNITS = r"\([^()]*\)|\[[^\[\]]*\]"
_NUMBERED = re.compile(
    r"(?:w?ap|mac|bssid|rssi?|wifi|beacon|router)[-_ #]?\d+|(?=.*\d)(?=.*[a-f])[0-9a-f]{8,}"
)
_MAC_INSIDE = re.compile(r"(?<![0-9a-f])(?:[0-9a-f]{2}:){5}[0-9a-f]{2}(?![0-9a-f:])")


@dataclass(frozen=True)
class Layout:
    """The positions of a table's columns, grouped by what they hold."""

    roles: dict[str, int]
    access_points: list[int]
    # Named as neither a role, an access point nor anything else that is known.
    unknown: list[int]
    # Named in part as something else, such as `robot_x` or `lobby north`.
    ambiguous: list[int]
    auxiliary: dict[str, int]
    # The tool that wrote the table, if `surveys` knows it.
    survey: str | None = None
    # The roles that several headers claim equally. `roles` has the first of each.
    doubled: dict[str, list[int]] = field(default_factory=dict)
    # The roles whose columns were told by their cells.
    inferred: tuple[str, ...] = ()

    def with_roles(self, found: dict[str, int]) -> "Layout":
        """Return the layout in which the columns `found` by their cells have these roles, and no others."""
        roles = {role: i for role, i in self.roles.items() if i not in found.values()} | found
        unknown = [i for i in self.unknown if i not in found.values()]
        return replace(self, roles=roles, unknown=unknown, inferred=(*self.inferred, *found))

    @property
    def is_long(self) -> bool:
        return "mac" in self.roles and "rss" in self.roles

    @property
    def has_ibeacons(self) -> bool:
        return set(IBEACON_PARTS) <= self.auxiliary.keys()

    @property
    def scan_roles(self) -> dict[str, int]:
        return {role: position for role, position in self.roles.items() if role not in READING_ROLES}


class HeaderCandidate(NamedTuple):
    """A row that may be the header, with the number of its cells that are known column names."""

    known: int
    width: int
    position: int
    # The table has no header, and the row at `position` is its first of data.
    is_data: bool = False


def normalize_header(header: str) -> str:
    """Reduce a header to lower-case letters and digits, without units: `RSSI (dBm)` gives `rssi`."""
    return re.sub(rf"{_UNITS}|[\W_]", "", fold_text(header))


def find_role(name: str) -> tuple[str, int] | None:
    """Return the role of a normalized header and its rank among that role's aliases, or None."""
    return next(((role, ranks[name]) for role, ranks in _RANKS.items() if name in ranks), None)


def auxiliary_role(name: str) -> str | None:
    """Return `radio`, a kind of place such as `room`, or `uuid`, `major` or `minor`, if a header names one."""
    found = _AUXILIARY.fullmatch(name)
    return found and ("radio" if found["radio"] else found["place"] or found["part"])


def check_columns(columns: Mapping[str, str] | None) -> dict[str, str]:
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError("columns maps our names to the table's headers, as in {'rss': 'Pegel'}")
    for role in columns or {}:
        if role not in ALIASES:
            raise InputError(f"columns has no name {quoted(role)}; its names are {', '.join(ALIASES)}")
    return {role: str(header) for role, header in (columns or {}).items()}


def access_point(header: str) -> str | None:
    """Return the address in a header such as `WAP017` or `eduroam (aa:bb:cc:00:11:22)`, or else None."""
    # Under the wrong separator a whole row of data is one cell, with a MAC inside.
    if len(header) > 100 or re.search("[,;|\t\n]", header):
        return None
    mac = values.normalize_mac(header)
    if mac and mac.startswith(values.IBEACON):
        return mac
    if mac and values.MAC.fullmatch(mac):
        return header if len(header) <= 60 else None
    # In a header even a tag that is tied to a MAC is taken for its network's name.
    if len(header) <= 60 and (inside := _MAC_INSIDE.search(fold_text(header))):
        return f"{values.split_address(header)[1]} {inside[0]}".strip()
    return header if _NUMBERED.fullmatch(fold_text(header)) else None


def find_layout(name: str, header: Sequence[str], columns: Mapping[str, str]) -> Layout:
    """Assign a role to each column: as the user's `columns` say, and otherwise by the usual aliases."""
    keys = [normalize_header(cell) for cell in header]
    roles: dict[str, int] = {}
    doubled: dict[str, list[int]] = {}

    def assign(role: str, positions: list[int]) -> None:
        if len(positions) > 1 and role != "ssid":
            doubled[role] = positions
        roles[role] = positions[0]

    for role, wanted in columns.items():
        if not (matches := find_named(header, wanted)):
            raise InputError(f"{name}: has no column {quoted(wanted)} for {role}; it has {describe(header)}")
        assign(role, matches)
    for role, ranks in _RANKS.items():
        free = [i for i, cell in enumerate(keys) if cell in ranks and i not in roles.values()]
        # Android calls a signal `level`. Without an address beside it, the word means a floor.
        if role == "rss" and "mac" not in roles:
            free = [i for i in free if keys[i] != "level"]
        if free and role not in roles:
            best = min(ranks[keys[i]] for i in free)
            assign(role, [i for i in free if ranks[keys[i]] == best])

    rest = [i for i in range(len(header)) if i not in roles.values()]
    access_points = [i for i in rest if access_point(header[i])]
    words = {i: header_words(header[i]) for i in rest if not is_header(header[i])}
    unknown = [i for i in words if header[i] and _CONTEXT.isdisjoint(words[i])]
    ambiguous = [i for i in words if words[i] & _CONTEXT and words[i] - _CONTEXT]
    auxiliary = {kind: i for i in reversed(rest) if (kind := auxiliary_role(keys[i]))}
    return Layout(roles, access_points, unknown, ambiguous, auxiliary, doubled=doubled)


def find_named(header: Sequence[str], wanted: str) -> list[int]:
    """Return the positions of the columns that the user calls `wanted`."""
    exact = [i for i, cell in enumerate(header) if cell == wanted]
    key = normalize_header(wanted)
    return exact or [i for i, cell in enumerate(header) if key and normalize_header(cell) == key]


def named_in(header: Sequence[str], columns: Mapping[str, str]) -> dict[str, str]:
    """Return those of the user's `columns` that the table has."""
    return {role: name for role, name in columns.items() if find_named(header, name)}


def numbered_header(width: int) -> list[str]:
    """Return names for the columns of a table that has no header."""
    return [f"column {number}" for number in range(1, width + 1)]


def describe(header: Sequence[str]) -> str:
    """Return a header's names as a short list for an error message."""
    if list(header) == numbered_header(len(header)):
        return "no header, so its columns are called 'column 1', 'column 2' and so on"
    return listed([quoted(cell) for cell in header if cell], 12) or "no header"


def find_header(rows: Sequence[Sequence[str]], columns: Mapping[str, str]) -> HeaderCandidate:
    """Return the likeliest header above the data: the row with most known names, or else the widest."""
    wanted = {normalize_header(header) for header in columns.values()} - {""}
    best = HeaderCandidate(0, 0, 0)
    for position, row in enumerate(rows):
        cells = {cell for cell in row if cell and len(cell) <= 100}
        if best.known < 2 and (above := _header_above(rows, position)):
            # A message about the connection, say, may come before the true header.
            rest = [[] if i <= position or any(map(_is_address, row)) else row for i, row in enumerate(rows)]
            return max(above, find_header(rest, columns))
        # A row with MACs is a wide table's header only if there are signals below it.
        has_macs = (best.known > 1 or best.width >= len(cells)) and any(map(is_mac, cells))
        if has_macs and not any(map(_is_signal, chain(*rows[position:]))):
            break
        if any(map(is_negative, cells)):
            if best.width > 1 and len(row) - row.count("") > 2:
                break
            continue
        known = sum(is_header(cell) or (bool(wanted) and normalize_header(cell) in wanted) for cell in cells)
        # A single known word may as well be a title.
        header = HeaderCandidate(known if known > 1 else 0, len(cells), position)
        if header.known > best.known or (not best.known and header.width > best.width):
            best = header
    return best


def _header_above(rows: Sequence[Sequence[str]], position: int) -> HeaderCandidate | None:
    """Return the header of the row at `position`, whatever its words, if that row is data with an address."""
    row, below = rows[position], rows[position + 1] if position + 1 < len(rows) else ()
    macs = [i for i, cell in enumerate(row) if len(row) > 1 and (_holds_macs(cell) or UUID.fullmatch(cell))]
    is_column = any(i < len(below) and below[i] != row[i] and _holds_macs(below[i]) for i in macs)
    if not macs or not (is_column or any(map(is_negative, row))):
        return None
    while position and len(rows[position - 1]) == len(row) and any(map(is_negative, rows[position - 1])):
        position -= 1
    above = next((i for i in reversed(range(position)) if re.search(r"\w", "".join(rows[i]))), position)
    filled = [sum(map(bool, rows[i])) for i in (above, position)]
    is_as_wide = 2 * filled[0] > filled[1] and len(rows[above]) >= filled[1]
    if above < position and is_as_wide and not any(map(is_negative, rows[above])):
        return HeaderCandidate(1, filled[0], above)
    return HeaderCandidate(1, filled[1], position, is_data=True)


def _is_address(cell: str) -> bool:
    return is_mac(cell) or bool(UUID.fullmatch(cell))


def _holds_macs(cell: str) -> bool:
    """Return whether a cell is a MAC or a list of them, and not a whole row under the wrong separator."""
    if len(cell) <= _MAC_CHARS:
        return is_mac(cell)
    return 1 < len(find_macs(cell)) >= len(cell) // (_MAC_CHARS + 2)


def _is_signal(cell: str) -> bool:
    return cell == "100" or is_negative(cell)


@lru_cache(maxsize=4096)
def is_header(cell: str) -> bool:
    return find_role(normalize_header(cell)) is not None or access_point(cell) is not None


def is_context(header: str) -> bool:
    """Return whether a header has a word such as `latitude` or `noise`, and so is no address or signal."""
    return not _CONTEXT.isdisjoint(header_words(header))


@lru_cache(maxsize=4096)
def names_gateway(header: str) -> bool:
    """Return whether a header such as `gateway_mac` or `scanner` names what heard a reading."""
    return bool(_GATEWAY.fullmatch(normalize_header(header)))


def mentions_signal(header: str) -> bool:
    return bool(re.search("rss|dbm|signal|level", header, re.IGNORECASE))


def header_words(header: str) -> set[str]:
    header = re.sub(_UNITS, "", header)
    return set(re.findall(r"[^\W\d_]+", fold_text(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))


@lru_cache(maxsize=4096)
def is_negative(cell: str) -> bool:
    return len(cell) < 30 and (signal_or_none(cell) or 0) < 0
