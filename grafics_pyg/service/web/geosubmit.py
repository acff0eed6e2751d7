"""The route for Ichnaea's geosubmit protocol, as NeoStumbler sends it. Its scans have no floor and no device."""

import math
import time
from typing import Annotated, Any

from fastapi import FastAPI
from pydantic import Field, TypeAdapter
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from grafics_pyg.readers import normalize_mac, opts_out, parse_ssid
from grafics_pyg.service import limits
from grafics_pyg.service.core import Service
from grafics_pyg.service.scan import Scan
from grafics_pyg.service.web import bodies
from grafics_pyg.service.web.bodies import LenientModel
from grafics_pyg.service.web.openapi import request_body
from grafics_pyg.values import ADDRESS_CHARS, parse_time


class AccessPoint(LenientModel):
    macAddress: Annotated[str, Field(max_length=ADDRESS_CHARS)] | None = None
    signalStrength: float | None = None
    ssid: str | None = None


class Report(LenientModel):
    timestamp: float | None = Field(None, description="Unix milliseconds.")
    wifiAccessPoints: (
        Annotated[list[AccessPoint], Field(max_length=limits.SCAN_READINGS, fail_fast=True)] | None
    ) = None


class Submission(LenientModel):
    items: list[Report] = Field(max_length=limits.BATCH_SCANS, fail_fast=True)


_SUBMISSION = TypeAdapter(Submission)


def add_routes(app: FastAPI, service: Service) -> None:
    extra: dict[str, Any] = request_body(app, Submission) | {"security": [{"key": []}, {"token": []}]}

    @app.post("/v2/geosubmit", openapi_extra=extra, responses={"default": {"description": "Ichnaea's error"}})
    async def geosubmit(request: Request) -> dict[str, str]:
        """Give scans to learn from, in Ichnaea's form. It needs --learn."""
        body = await bodies.read(request, unpacked_limit=limits.GEOSUBMIT_UNPACKED_BYTES)
        await run_in_threadpool(_store, service, body)
        return {}


def _store(service: Service, body: bytes) -> None:
    service.store([_to_scan(report) for report in bodies.parse(_SUBMISSION, body).items])


def _to_scan(report: Report) -> Scan:
    """Convert a report to a scan, and drop its unusable readings.

    Ichnaea does the same, since a client would send a refused batch for ever.
    """
    readings: dict[str, float] = {}
    names = {}
    for access_point in report.wifiAccessPoints or ():
        mac = normalize_mac(access_point.macAddress)
        name = parse_ssid(access_point.ssid)
        signal = access_point.signalStrength or 0
        if mac and signal < 0 and not opts_out(name):
            readings[mac] = max(signal, readings.get(mac, signal))
            if name:
                names[mac] = name
    seconds = parse_time(report.timestamp or None)
    return Scan(readings, time.time() if math.isnan(seconds) else seconds, networks=names)
