"""Search of arbitrarily nested JSON for lists of readings and for objects that map MACs to signals."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import chain, compress, repeat
from operator import itemgetter
from typing import Any

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.readers.base import Options
from grafics_pyg.readers.beacons import beacon_address
from grafics_pyg.readers.cleaning import NotScansError
from grafics_pyg.readers.logs.json_keys import NESTED, is_mac_map, key_kind, may_be_wifi, reading_keys
from grafics_pyg.readers.logs.json_values import pairs_of
from grafics_pyg.readers.tabular import headers
from grafics_pyg.readers.tabular.content import are_unique, looks_like
from grafics_pyg.readers.tabular.floor_words import may_be_floors, mentions_floor, names_a_floor
from grafics_pyg.values import cell_text, is_mac

LISTS = "JSON lists of readings"
MAPS = "JSON objects of MAC and dBm"
FIND3 = "FIND3"
FIND = "FIND 1"
GEOLOCATION = "Geolocation API"

_SHARED_FIELDS = ("floor", "building", "trace", "device")
SCAN_FIELDS = ("scan_id", *_SHARED_FIELDS, "time", "date")
_STANDARD_KEYS = {name: name for name in ("scan_id", *_SHARED_FIELDS)}
# The keys that describe a scan. In other JSON they are the headers that a table may have.
_FIELD_KEYS = {
    FIND3: _STANDARD_KEYS | {"floor": "l", "building": "f", "device": "d", "time": "t"},
    FIND: {"floor": "location", "building": "group", "device": "username"},
    GEOLOCATION: _STANDARD_KEYS | {"time": "timestamp"},
}
_GEOLOCATION_KEYS = {"wifiAccessPoints", "cellTowers", "bluetoothBeacons", "considerIp"}
# What a list is of shows in this many of its entries.
_SAMPLE = 100
# Logs have a level too, such as `info`.
_LIKE_A_FLOOR = re.compile(r"(?:[A-Za-z]+ ?)?-?\d{1,3}[A-Za-z]?|[A-Za-z]{1,2}|(?i:ground|basement)")


@dataclass
class ReadingList:
    """A JSON list of readings (usually one scan) as columns, with the fields of its enclosing objects."""

    place: str
    format: str
    columns: dict[str, list[Any]] = field(default_factory=lambda: {"mac": [], "rss": []})
    fields: dict[str, Any] = field(default_factory=dict)
    # Android stamps each reading with the time since the phone started.
    is_android: bool = False
    # It is empty because it heard only Bluetooth, which was not asked for.
    only_beacons: bool = False
    # The addresses that were heard over Bluetooth.
    beacons: list[Any] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.columns["mac"])


class ScanFinder:
    """Finds the lists of readings in the JSON values of one file."""

    def __init__(self, options: Options) -> None:
        self._given = {headers.normalize_header(header): role for role, header in options.columns.items()}
        self._beacons = options.beacons
        self._beacon_address = partial(beacon_address, options.beacon_ids)
        # The keys that were not read, though they or their values may be floors.
        self.floor_keys: dict[str, None] = {}
        self._keys = lru_cache(maxsize=256)(self._best_keys)
        self._has_found = False

    def find_scans(self, value: Any, place: str) -> list[ReadingList]:
        """Return the scans in a top-level value. Raises an error for any item that is not a scan."""
        if isinstance(value, dict) and isinstance(value.get("items"), list):
            return self._inherit_fields(self.find_scans(value["items"], place), value)
        if not isinstance(value, list) or self._entries(value):
            return self._record(value, place)
        return [
            found for n, item in enumerate(value, 1) for found in self._record(item, f"{place}, item {n}")
        ]

    def is_reading(self, value: Any) -> bool:
        if not isinstance(value, dict) or _is_find3(value) or is_mac(next(iter(value), "")):
            return False
        return _GEOLOCATION_KEYS.isdisjoint(value) and self._are_readings([value])

    def read_list(self, entries: list[Any], place: str) -> ReadingList:
        """Convert a list of objects, each one reading, to columns."""
        if non_objects := [entry for entry in entries if not isinstance(entry, dict)]:
            raise InputError(
                f"{place}: a list of readings holds {quoted(non_objects[0])}, which is no object"
            )
        names = _all_keys(entries)
        keys = {"mac": "mac", "rss": "rss"} | ({"ssid": "name"} if "name" in names else {})
        keys |= self._entry_keys(entries, names)
        columns = {role: list(map(dict.get, entries, repeat(name))) for role, name in keys.items()}
        if "ssid" in columns:
            columns["ssid"] = [None if isinstance(name, NESTED) else name for name in columns["ssid"]]
        id_key = headers.normalize_header(keys.get("scan_id", ""))
        if id_key in headers.AMBIGUOUS_IDS and are_unique(list(map(cell_text, columns["scan_id"]))):
            del columns["scan_id"]
        parts = [columns.pop(part) for part in headers.IBEACON_PARTS if part in columns]
        beacons = []
        if len(parts) == len(headers.IBEACON_PARTS):
            columns["mac"] = list(map(self._beacon_address, columns["mac"], *parts))
            beacons = list(compress(columns["mac"], parts[0]))
        self._has_found = True
        is_android = "timestamp" in names and ("capabilities" in names or "frequency_mhz" in names)
        return ReadingList(place, LISTS, columns, is_android=is_android, beacons=beacons)

    def _record(self, value: Any, place: str) -> list[ReadingList]:
        found = [ReadingList(place, MAPS)] if value in ([], {}) else self._find(value, place)
        if not found:
            raise self._error(value, place)
        self._has_found = True
        return found

    def _find(self, value: Any, place: str) -> list[ReadingList]:
        if isinstance(value, list):
            return self._in_list(value, place)
        if not isinstance(value, dict):
            return []
        if _is_find3(value):
            return _apply_format(self._in_find3(value, place), FIND3, value)
        if is_mac_map(value):
            return [self._read_mac_map(value, place)]
        if not _GEOLOCATION_KEYS.isdisjoint(value) or {"timestamp", "position"} <= value.keys():
            return _apply_format(self._in_geolocation(value, place), GEOLOCATION, value)
        # A database may store a list as an object, with keys of its own.
        members = value.values()
        if all(isinstance(member, dict) for member in members) and self._are_readings([*members]):
            return [self.read_list([member for name, member in value.items() if may_be_wifi(name)], place)]
        found = self._inherit_fields(self._in_members(value, place), value)
        is_find = "wifi-fingerprint" in value or "wififingerprint" in value
        return _apply_format(found, FIND, value) if is_find else found

    def _in_list(self, items: list[Any], place: str) -> list[ReadingList]:
        if entries := self._entries(items):
            return [self.read_list(entries, place)]
        each = [self._find(item, f"{place}, item {n}") for n, item in enumerate(items, 1)]
        if any(each):
            for n, (item, found) in enumerate(zip(items, each, strict=True), 1):
                if not found and reading_keys(item):
                    raise self._error(item, f"{place}, item {n}")
        return list(chain.from_iterable(each))

    def _in_members(self, parent: dict[str, Any], place: str) -> list[ReadingList]:
        """Return the scans in an object's members: one each, except that bands and beacons join into one."""
        found: dict[str | None, list[ReadingList]] = {None: [], "band": [], "bluetooth": []}
        has_empty_list = has_beacons = False
        for name, member in parent.items():
            kind = key_kind(name)
            has_empty_list |= kind in ("wifi", "band") and member in (None, [], {})
            has_beacons |= kind == "bluetooth" and isinstance(member, list | dict)
            if may_be_wifi(name) or (kind == "bluetooth" and self._beacons):
                inner = (
                    self._in_floors(member, place)
                    if _maps_floors(name, member)
                    else self._find(member, place)
                )
                found[kind if kind in found else None] += inner
                if inner and kind is None:
                    self._take_floor(name, inner)
        for readings in found["bluetooth"]:
            readings.beacons = readings.columns["mac"]
        scans = found[None] + ([_concat(found["band"])] if found["band"] else [])
        if not scans and found["bluetooth"]:
            return found["bluetooth"]
        if not scans and (has_empty_list or has_beacons) and not reading_keys(parent):
            scans = [ReadingList(place, LISTS, only_beacons=not (has_empty_list or self._beacons))]
        return [_concat(scans + found["bluetooth"])] if found["bluetooth"] and len(scans) == 1 else scans

    def _in_floors(self, floors: dict[str, Any], place: str) -> list[ReadingList]:
        found = {floor: self._find(member, place) for floor, member in floors.items()}
        for floor, scans in found.items():
            _fill_fields(scans, {"floor": floor})
        return list(chain.from_iterable(found.values()))

    def _take_floor(self, name: str, scans: list[ReadingList]) -> None:
        """Give scans the floor that their key names, as `floor_1` does, or note a key that may name one."""
        if names_a_floor(name):
            _fill_fields(scans, {"floor": name})
        elif (mentions_floor(name) or may_be_floors([name])) and not all(
            "floor" in one.fields for one in scans
        ):
            self.floor_keys[name] = None

    def _in_find3(self, record: dict[str, Any], place: str) -> list[ReadingList]:
        sensors = _member(record, "s", dict, place)
        if not _member(sensors, "wifi", dict, place):
            found = self._in_unusual_members({**record, "s": None, **sensors}, place)
            if any(map(len, found)):
                return found
        kinds = ("wifi", "bluetooth") if self._beacons else ("wifi",)
        pairs = chain.from_iterable(pairs_of(_member(sensors, kind, dict, place)) for kind in kinds)
        found = [_from_pairs(list(pairs), place)]
        found[0].beacons = list(_member(sensors, "bluetooth", dict, place)) if self._beacons else []
        return found

    def _in_geolocation(self, request: dict[str, Any], place: str) -> list[ReadingList]:
        if not (entries := _member(request, "wifiAccessPoints", list, place)):
            return self._in_unusual_members(request, place)
        if non_objects := [entry for entry in entries if not isinstance(entry, dict)]:
            raise InputError(
                f"{place}: wifiAccessPoints holds {quoted(non_objects[0])}, not an object with macAddress"
            )
        beacons = _member(request, "bluetoothBeacons", list, place) if self._beacons else []
        found = self.read_list([*entries, *beacons], place)
        found.beacons = found.columns["mac"][len(entries) :]
        if not any(found.columns["mac"]) and reading_keys(entries):
            raise self._error(entries, place)
        return [_concat([found])]

    def _in_unusual_members(self, record: dict[str, Any], place: str) -> list[ReadingList]:
        """Search a record that lacks its format's usual key for readings.

        A scan may be empty, but must not seem so because its readings were not understood.
        """
        if found := self._in_members(record, place):
            return found
        if reading_keys(record):
            raise self._error(record, place)
        return [ReadingList(place, LISTS)]

    def _read_mac_map(self, value: dict[str, Any], place: str) -> ReadingList:
        if not any(isinstance(signal, dict) for signal in value.values()):
            return _from_pairs(pairs_of(value), place)
        found = self.read_list([entry for _, entry in pairs_of(value)], place)
        found.columns["mac"] = [mac for mac, _ in pairs_of(value)]
        if all(signal is None for signal in found.columns["rss"]):
            raise self._error(value, place)
        return found

    def _entries(self, items: list[Any]) -> list[Any]:
        """Return a list's readings: its items, or those nested as in `[{"ssid": ..., "bssids": [...]}]`."""
        if self._are_readings(items):
            return items
        entries = []
        for network in items:
            members = network.items() if isinstance(network, dict) else ()
            lists = [
                member for name, member in members if name[:3].lower() == "bss" and isinstance(member, list)
            ]
            if not lists or "ssid" not in (name := self._fields(network, ["ssid"])):
                return []
            entries += [name | entry if isinstance(entry, dict) else entry for entry in lists[0]]
        return entries if self._are_readings(entries) else []

    def _are_readings(self, entries: list[Any]) -> bool:
        """Return whether `entries` are readings.

        An object with a list of readings is a scan, even if it gives an address and a signal of its own.
        """
        objects = [entry for entry in entries[:_SAMPLE] if isinstance(entry, dict)]
        if not objects or not {"mac", "rss"} <= self._entry_keys(objects, _all_keys(objects)).keys():
            return False
        nested = (pair for entry in objects for pair in entry.items() if isinstance(pair[1], NESTED))
        return not any(self._holds_readings(name, member) for name, member in nested)

    def _entry_keys(self, entries: list[Any], names: tuple[str, ...]) -> dict[str, str]:
        """Choose the key for each role. Of an address and a signal, one may be told by its values."""
        keys = self._keys(names)
        if ("mac" in keys) == ("rss" in keys):
            return keys
        if "rss" in keys and set(headers.IBEACON_PARTS) <= keys.keys():
            return keys | {"mac": keys["uuid"]}
        role = "rss" if "mac" in keys else "mac"
        free = [
            name for name in names if name == "id" or not (name in keys.values() or headers.is_context(name))
        ]
        samples = {name: [cell_text(entry.get(name)) for entry in entries[:_SAMPLE]] for name in free}
        found = [name for name, cells in samples.items() if looks_like(role, cells)]
        if len(found) != 1:
            return keys
        return {other: name for other, name in keys.items() if name not in found} | {role: found[0]}

    def _holds_readings(self, name: str, member: Any) -> bool:
        if not member:
            return key_kind(name) == "wifi"
        return bool(reading_keys(member)) or (isinstance(member, list) and self._are_readings(member))

    def _inherit_fields(self, found: list[ReadingList], parent: dict[str, Any]) -> list[ReadingList]:
        """Copy an object's fields to the scans in it; its id and time only if there is just one scan."""
        if not found:
            return found
        fields: dict[str, Any] = {}
        for member in parent.values():
            # As in {"position": {"floor": 2}, "wifi": [...]}.
            if isinstance(member, dict) and not reading_keys(member):
                fields |= self._fields(member, ("floor", "building", "device"))
        if _LIKE_A_FLOOR.fullmatch(level := cell_text(parent.get("level", parent.get("Level")))):
            fields["floor"] = level
        fields |= self._fields(parent, SCAN_FIELDS if len(found) == 1 else _SHARED_FIELDS)
        _fill_fields(found, fields)
        return found

    def _fields(self, value: dict[str, Any], roles: Iterable[str]) -> dict[str, Any]:
        names = tuple(name for name, member in value.items() if not isinstance(member, NESTED))
        keys = self._keys(names)
        return {role: value[keys[role]] for role in roles if role in keys}

    def _best_keys(self, names: tuple[str, ...]) -> dict[str, str]:
        """Choose the JSON key for each role, such as `mac` or `floor`, by the rules for a table's headers."""
        candidates = []
        for name in names:
            word = headers.normalize_header(name)
            if word in self._given:
                candidates.append((-1, name, self._given[word]))
            elif usual := headers.find_role(word):
                candidates.append((usual[1], name, usual[0]))
            elif kind := headers.auxiliary_role(word):
                candidates.append((0, name, kind))
            elif mentions_floor(name) and name != "f":
                self.floor_keys[name] = None
        return {role: name for _, name, role in sorted(candidates, reverse=True)}

    def _error(self, value: Any, place: str) -> InputError:
        """Return the error that explains why `value` is not a scan."""
        error_type = InputError if self._has_found else NotScansError
        keys = reading_keys(value)
        others = [name for name in keys if not is_mac(name)]
        if not keys and isinstance(value, dict) and {"ssid", "rss"} <= self._keys(tuple(value)).keys():
            cause = "has a network's name but no address, and names do not tell access points apart"
        elif not others:
            cause = (
                "is not a scan. Expected a list of objects that each have an address and a signal, such as bssid "
                "and rssi, or an object of MAC and dBm"
            )
        elif others != keys:
            names = headers.describe(others)
            cause = f'has MACs as keys beside {names}. Put them in an object of their own, as "readings"'
        else:
            cause = (
                f"has MACs, but not in objects with a known key for the address and one for the signal; there are "
                f"{headers.describe(keys)}. Name unusual keys as mac and rss with the columns option"
            )
        return error_type(f"{place}: {cause}")


def _maps_floors(name: str, member: Any) -> bool:
    """Return whether the keys of `member` are floors, as in `"floors": {"1": ..., "2": ...}`."""
    return (
        isinstance(member, dict)
        and mentions_floor(name)
        and not names_a_floor(name)
        and may_be_floors(member)
    )


def _fill_fields(scans: list[ReadingList], fields: dict[str, Any]) -> None:
    for scan in scans:
        scan.fields = fields | {role: value for role, value in scan.fields.items() if value is not None}


def _is_find3(value: dict[str, Any]) -> bool:
    return "s" in value and (isinstance(value["s"], dict) or "d" in value)


def _all_keys(objects: list[dict[str, Any]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(chain.from_iterable(objects)))


def _member(parent: dict[str, Any], name: str, kind: type, place: str) -> Any:
    value = parent.get(name)
    if value and not isinstance(value, kind):
        raise InputError(
            f"{place}: {name} must be {'a list' if kind is list else 'an object'}, not {quoted(value)}"
        )
    return value or kind()


def _apply_format(found: list[ReadingList], format: str, record: dict[str, Any]) -> list[ReadingList]:
    """Set the scans' format, and fill their fields from that format's own keys in `record`."""
    fields = {role: record[name] for role, name in _FIELD_KEYS[format].items() if name in record}
    for scan in found:
        scan.format, scan.fields = format, fields | scan.fields
    return found


def _from_pairs(pairs: list[tuple[str, Any]], place: str) -> ReadingList:
    macs, signals = list(map(itemgetter(0), pairs)), list(map(itemgetter(1), pairs))
    return ReadingList(place, MAPS, {"mac": macs, "rss": signals})


def _concat(lists: list[ReadingList]) -> ReadingList:
    """Join lists of readings into one scan, keeping only addresses, signals and SSIDs."""
    columns: dict[str, list[Any]] = {role: [] for role in headers.READING_ROLES}
    for readings in lists:
        for role, column in columns.items():
            column += readings.columns.get(role) or [None] * len(readings)
    beacons = [mac for readings in lists for mac in readings.beacons]
    return ReadingList(lists[0].place, lists[0].format, columns, lists[0].fields, beacons=beacons)
