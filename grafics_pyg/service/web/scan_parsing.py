"""Parses the scans that are posted to the /v1/ routes, as JSON or as a scanner's output."""

import re
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated

from pydantic import AfterValidator, Field, TypeAdapter, ValidationError

from grafics_pyg.errors import InputError
from grafics_pyg.readers import read_bytes
from grafics_pyg.scans import Scans
from grafics_pyg.service import limits
from grafics_pyg.service.scan import Scan, from_scans
from grafics_pyg.service.web import bodies
from grafics_pyg.service.web.bodies import Floor, Name, Readings, StrictModel
from grafics_pyg.service.web.responses import to_input_error

_JSON_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*(\{|\[(?=\s*[]{]))")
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


class PostedScan(ScanMetadata):
    """One Wi-Fi scan."""

    readings: Readings = Field(description="dBm by MAC.", examples=[{"02:5e:00:00:00:07": -51}])


Batch = Annotated[list[PostedScan], Field(max_length=limits.BATCH_SCANS, fail_fast=True)]
_ONE = TypeAdapter(PostedScan)
_MANY = TypeAdapter(Batch)


def is_native_json(body: bytes, content_type: str) -> bool:
    """Return whether a body is JSON in the service's own format, rather than a scanner's output.

    curl calls any body a form, and some scanners print JSON of their own, so the content decides too.
    """
    if "json" in content_type:
        return True
    return bool(_JSON_START.match(body)) and (b'"readings"' in body or body.strip() == b"[]")


def from_json(body: bytes, query: Mapping[str, str]) -> tuple[list[Scan], bool]:
    """Return the scans in a JSON body, and whether they came as a list."""
    is_list = body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"[")
    given = bodies.parse(_MANY, body) if is_list else [bodies.parse(_ONE, body)]
    defaults = _parse_query(query)
    times = _default_times(defaults, len(given))
    scans = [_to_scan(posted, default_time) for posted, default_time in zip(given, times, strict=True)]
    return [_with_defaults(scan, defaults) for scan in scans], is_list


def from_text(body: bytes, query: Mapping[str, str]) -> tuple[list[Scan], bool]:
    """Return the scans in a scanner's output, and whether there are several."""
    if len(body) > limits.TEXT_BYTES:
        raise bodies.too_large("a scanner's output", limits.TEXT_BYTES)
    table = read_bytes("the body", body)
    if not len(table):
        raise InputError("the body holds no scans")
    _check_limits(table)
    defaults = _parse_query(query)
    scans = from_scans(table, _default_times(defaults, len(table)))
    return [_with_defaults(scan, defaults) for scan in scans], len(scans) > 1


def _parse_query(query: Mapping[str, str]) -> ScanMetadata:
    try:
        return ScanMetadata.model_validate(dict(query), strict=False)
    except ValidationError as error:
        raise to_input_error(error, "query") from None


def _default_times(defaults: ScanMetadata, count: int) -> list[float]:
    start = time.time() if defaults.time is None else defaults.time
    return [start + _TICK_SECONDS * position for position in range(count)]


def _to_scan(posted: PostedScan, default_time: float) -> Scan:
    taken = default_time if posted.time is None else posted.time
    return Scan(posted.readings, taken, posted.device, posted.building, posted.floor)


def _with_defaults(scan: Scan, defaults: ScanMetadata) -> Scan:
    fields = ("device", "building", "floor")
    return replace(scan, **{name: getattr(scan, name) or getattr(defaults, name) for name in fields})


def _check_limits(table: Scans) -> None:
    if len(table) > limits.BATCH_SCANS:
        raise bodies.too_large("the body", limits.BATCH_SCANS, "scans")
    if table.sizes.max() > limits.SCAN_READINGS:
        raise bodies.too_large(f"scan {table.sizes.argmax()}", limits.SCAN_READINGS, "readings")
    if any(len(name or "") > limits.NAME_CHARS for name in (*table.devices, *table.buildings, *table.floors)):
        raise bodies.too_large("a name", limits.NAME_CHARS, "characters")
