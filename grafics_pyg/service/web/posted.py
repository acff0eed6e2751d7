"""The scans in a body of our own routes: JSON, or a scanner's output."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field, TypeAdapter, ValidationError

from grafics_pyg.errors import InputError
from grafics_pyg.readers import read_bytes
from grafics_pyg.scans import Scans
from grafics_pyg.service import limits
from grafics_pyg.service.scan import Scan, from_table
from grafics_pyg.service.web import bodies
from grafics_pyg.service.web.bodies import Floor, Name, Readings, Strict
from grafics_pyg.service.web.refusals import explained

_JSON_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*(\{|\[(?=\s*[]{]))")
# Scans that arrive together without times get distinct ones, or else equal scans would count as one sent twice.
_TICK_SECONDS = 1e-6


def _in_seconds(moment: float) -> float:
    if not 0 <= moment < 1e10:
        raise ValueError("a time is in seconds since 1970, not milliseconds")
    return moment


class About(Strict):
    """What may be said of a scan, beside its readings."""

    device: Name | None = Field(None, description="The answers for one device are tracked.")
    time: Annotated[float, AfterValidator(_in_seconds)] | None = Field(
        None, description="Unix seconds; by default now."
    )
    building: Name | None = None
    floor: Floor | None = Field(None, description="A label, for /v1/scans.")


class PostedScan(About):
    """One Wi-Fi scan."""

    readings: Readings = Field(description="dBm by MAC.", examples=[{"02:5e:00:00:00:07": -51}])


Batch = Annotated[list[PostedScan], Field(max_length=limits.BATCH_SCANS, fail_fast=True)]
_ONE = TypeAdapter(PostedScan)
_MANY = TypeAdapter(Batch)


class Posted(NamedTuple):
    scans: list[Scan]
    is_list: bool


def is_ours(body: bytes, content_type: str) -> bool:
    """curl calls any body a form, and some scanners print JSON of their own, so the content decides too."""
    if "json" in content_type:
        return True
    return bool(_JSON_START.match(body)) and (b'"readings"' in body or body.strip() == b"[]")


def from_json(body: bytes, query: Mapping[str, str]) -> Posted:
    is_list = body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"[")
    given = bodies.parse(_MANY, body) if is_list else [bodies.parse(_ONE, body)]
    about = _about(query)
    scans = [
        Scan(one.readings, usual if one.time is None else one.time, one.device, one.building, one.floor)
        for one, usual in zip(given, _usual_times(about, len(given)), strict=True)
    ]
    return Posted(_completed(scans, about), is_list)


def from_text(body: bytes, query: Mapping[str, str]) -> Posted:
    if len(body) > limits.TEXT_BYTES:
        raise bodies.too_large("a scanner's output", limits.TEXT_BYTES)
    table = read_bytes("the body", body)
    if not len(table):
        raise InputError("the body holds no scans")
    _check_limits(table)
    about = _about(query)
    return Posted(_completed(from_table(table, _usual_times(about, len(table))), about), len(table) > 1)


def _about(query: Mapping[str, str]) -> About | None:
    if not query:
        return None
    try:
        return About.model_validate(dict(query), strict=False)
    except ValidationError as error:
        raise explained(error, "query") from None


def _usual_times(about: About | None, count: int) -> list[float]:
    start = time.time() if about is None or about.time is None else about.time
    return [start + _TICK_SECONDS * position for position in range(count)]


def _completed(scans: list[Scan], about: About | None) -> list[Scan]:
    if about is None:
        return scans
    return [
        replace(
            scan,
            device=scan.device or about.device,
            building=scan.building or about.building,
            floor=scan.floor or about.floor,
        )
        for scan in scans
    ]


def _check_limits(table: Scans) -> None:
    if len(table) > limits.BATCH_SCANS:
        raise bodies.too_large("the body", limits.BATCH_SCANS, "scans")
    if table.sizes.max() > limits.SCAN_READINGS:
        raise bodies.too_large(f"scan {table.sizes.argmax()}", limits.SCAN_READINGS, "readings")
    if any(len(name or "") > limits.NAME_CHARS for name in (*table.devices, *table.buildings, *table.floors)):
        raise bodies.too_large("a name", limits.NAME_CHARS, "characters")
