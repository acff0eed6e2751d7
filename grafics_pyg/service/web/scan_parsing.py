"""Parses the scans that are posted to the /v1/ routes, as JSON or as a scanner's output."""

import re
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, Self

from pydantic import (
    AfterValidator,
    AliasChoices,
    Discriminator,
    Field,
    Tag,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from grafics_pyg.errors import InputError
from grafics_pyg.readers import clean_scan, read_bytes
from grafics_pyg.scans import Scans
from grafics_pyg.service import limits
from grafics_pyg.service.beacons import clean_beacons
from grafics_pyg.service.scan import Beacon, Scan, from_scans
from grafics_pyg.service.web import bodies
from grafics_pyg.service.web.bodies import Address, Floor, LenientModel, Name, Readings, StrictModel
from grafics_pyg.service.web.unknown_fields import check_unknown
from grafics_pyg.values import ibeacon_id

_JSON_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*(\{|\[(?=\s*[]{]))")
_LIST_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*\[")
_WIFI = re.compile(rb"wi-?fi|wlan|ssid", re.IGNORECASE)
_SNIFFED_BYTES = 64 << 10
# Scans that arrive together without times get distinct ones, or else equal scans would count as one sent twice.
_TICK_SECONDS = 1e-6


def _require_seconds(timestamp: float) -> float:
    if not 0 <= timestamp < 1e10:
        raise ValueError("a time is in seconds since 1970, not milliseconds")
    return timestamp


class ScanMetadata(StrictModel):
    """The optional fields of a scan beside its readings. In the query string, they are defaults for all scans."""

    device: Name | None = Field(None, description="The answers for one device are tracked.")
    time: Annotated[float, AfterValidator(_require_seconds)] | None = Field(
        None, description="Unix seconds; by default now."
    )
    building: Name | None = None
    floor: Floor | None = Field(None, description="A label, for /v1/scans.")
    new_building: bool | None = Field(
        None, description="`building` is meant, though a known one is heard there."
    )


class PostedBeacon(LenientModel):
    """A beacon's signal, with its MAC, its uuid, major and minor, or both."""

    rssi: float = Field(validation_alias=AliasChoices("rssi", "rss"), strict=True)
    mac: Address | None = None
    uuid: Address | None = None
    major: int | None = None
    minor: int | None = None

    @model_validator(mode="after")
    def _require_id(self) -> Self:
        if self.mac is None and self.ibeacon is None:
            raise ValueError("a beacon needs a mac, or a uuid with a major and a minor")
        return self

    @property
    def ibeacon(self) -> str | None:
        return ibeacon_id(self.uuid, self.major, self.minor)


# The tags keep pydantic from complaining of the form that was not meant. Messages leave them out.
Beacons = Annotated[
    Annotated[Readings, Tag("<object>")]
    | Annotated[list[PostedBeacon], Field(max_length=limits.SCAN_READINGS, fail_fast=True), Tag("<list>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list) else "<object>"),
]


class PostedScan(ScanMetadata, extra="allow"):
    """One scan of Wi-Fi, of beacons or of both. Other fields are passed over, and named in the reply."""

    readings: Readings | None = Field(None, description="dBm by MAC.", examples=[{"02:5e:00:00:00:07": -51}])
    beacons: Beacons | None = Field(None, description="dBm by MAC or by ibeacon:UUID:MAJOR:MINOR, or a list.")


Batch = Annotated[list[PostedScan], Field(max_length=limits.BATCH_SCANS)]
_SCAN = TypeAdapter(PostedScan)
_NO_DEFAULTS = ScanMetadata.model_validate({})


class Posted(NamedTuple):
    """The scans in a body, whether they came as a list, and the fields of each that were passed over."""

    scans: list[Scan]
    is_list: bool
    ignored: list[list[str]]


def is_native_json(body: bytes, content_type: str) -> bool:
    """Return whether a body is JSON in the service's own format, rather than a scanner's output.

    curl calls any body a form, and some scanners print JSON of their own, so the content decides too.
    """
    if "json" in content_type:
        return True
    if not _JSON_START.match(body):
        return False
    return (
        b'"readings"' in body
        or body.strip() == b"[]"
        or (b'"beacons"' in body and not _WIFI.search(body, 0, _SNIFFED_BYTES))
    )


def from_json(body: bytes, query: Mapping[str, str]) -> Posted:
    if opening := _LIST_START.match(body):
        items, end = bodies.split_list(body, opening.end())
        if body[end:].strip():
            raise bodies.invalid_json(f"trailing characters at byte {end}")
    else:
        items = [body]
    defaults = _parse_query(query)
    posted = Posted([], opening is not None, [])
    for position, default_time in enumerate(_default_times(defaults, len(items))):
        scan = _parse_scan(items[position], f"body[{position}]" if opening else "body")
        posted.scans.append(_with_defaults(_to_scan(scan, default_time), defaults))
        posted.ignored.append(list(scan.model_extra or ()))
    return posted


def from_text(body: bytes, query: Mapping[str, str], reading_options: Mapping[str, Any]) -> Posted:
    """Return the scans in a scanner's output, as a list if there are several."""
    if len(body) > limits.TEXT_BYTES:
        raise bodies.too_large("a scanner's output", limits.TEXT_BYTES)
    table = read_bytes("the body", body, **reading_options)
    if not len(table):
        raise InputError("the body holds no scans")
    _check_limits(table)
    defaults = _parse_query(query)
    scans = from_scans(table, _default_times(defaults, len(table)))
    return Posted([_with_defaults(scan, defaults) for scan in scans], len(scans) > 1, [[] for _ in scans])


def _parse_scan(text: bytes, where: str) -> PostedScan:
    posted = bodies.parse(_SCAN, text, where)
    if posted.model_extra:
        check_unknown(posted.model_extra, PostedScan.model_fields, where)
    if posted.readings is None and posted.beacons is None:
        raise InputError(f"{where}['readings']: a scan needs readings, beacons or both")
    return posted


def _parse_query(query: Mapping[str, str]) -> ScanMetadata:
    if not query:
        return _NO_DEFAULTS
    try:
        return ScanMetadata.model_validate(dict(query), strict=False)
    except ValidationError as error:
        raise bodies.refusal(error, "query") from None


def _default_times(defaults: ScanMetadata, count: int) -> list[float]:
    start = time.time() if defaults.time is None else defaults.time
    return [start + _TICK_SECONDS * position for position in range(count)]


def _to_scan(posted: PostedScan, default_time: float) -> Scan:
    taken = default_time if posted.time is None else posted.time
    if isinstance(posted.beacons, list):
        beacons = clean_beacons(([beacon.mac, beacon.ibeacon], beacon.rssi) for beacon in posted.beacons)
    else:
        by_id = clean_scan(posted.beacons) if posted.beacons else {}
        beacons = tuple(Beacon((name,), rss) for name, rss in by_id.items())
    names = posted.device, posted.building, posted.floor
    return Scan(posted.readings or {}, taken, *names, beacons=beacons, new_building=bool(posted.new_building))


def _with_defaults(scan: Scan, defaults: ScanMetadata) -> Scan:
    if defaults is _NO_DEFAULTS:
        return scan
    fields = ("device", "building", "floor", "new_building")
    return replace(scan, **{name: getattr(scan, name) or getattr(defaults, name) for name in fields})


def _check_limits(table: Scans) -> None:
    if len(table) > limits.BATCH_SCANS:
        raise bodies.too_large("the body", limits.BATCH_SCANS, "scans")
    if table.sizes.max() > limits.SCAN_READINGS:
        raise bodies.too_large(f"scan {table.sizes.argmax()}", limits.SCAN_READINGS, "readings")
    if any(len(name or "") > limits.NAME_CHARS for name in (*table.devices, *table.buildings, *table.floors)):
        raise bodies.too_large("a name", limits.NAME_CHARS, "characters")
