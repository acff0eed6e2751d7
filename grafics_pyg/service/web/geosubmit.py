"""Ichnaea's geosubmit, as NeoStumbler sends it. Its scans have no floor and no device."""

from __future__ import annotations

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
from grafics_pyg.service.web.bodies import Foreign
from grafics_pyg.service.web.schema import takes
from grafics_pyg.values import ADDRESS_CHARS, parse_time


class AccessPoint(Foreign):
    macAddress: Annotated[str, Field(max_length=ADDRESS_CHARS)] | None = None
    signalStrength: float | None = None
    ssid: str | None = None


class Report(Foreign):
    timestamp: float | None = Field(None, description="Unix milliseconds.")
    wifiAccessPoints: (
        Annotated[list[AccessPoint], Field(max_length=limits.SCAN_READINGS, fail_fast=True)] | None
    ) = None


class Submission(Foreign):
    items: list[Report] = Field(max_length=limits.BATCH_SCANS, fail_fast=True)


_SUBMISSION = TypeAdapter(Submission)


def add_routes(app: FastAPI, service: Service) -> None:
    described: dict[str, Any] = takes(app, Submission) | {"security": [{"key": []}, {"token": []}]}

    @app.post(
        "/v2/geosubmit", openapi_extra=described, responses={"default": {"description": "Ichnaea's error"}}
    )
    async def geosubmit(request: Request) -> dict[str, str]:
        """Give scans to learn from, in Ichnaea's form. It needs --learn."""
        body = await bodies.read(request, most_unpacked=limits.GEOSUBMIT_UNPACKED_BYTES)
        await run_in_threadpool(_store, service, body)
        return {}


def _store(service: Service, body: bytes) -> None:
    service.store([_scan(report) for report in bodies.parse(_SUBMISSION, body).items])


def _scan(report: Report) -> Scan:
    """What is of no use is dropped, as Ichnaea does, since a client would send a refused batch for ever."""
    readings: dict[str, float] = {}
    names = {}
    for heard in report.wifiAccessPoints or ():
        mac = normalize_mac(heard.macAddress)
        name = parse_ssid(heard.ssid)
        signal = heard.signalStrength or 0
        if mac and signal < 0 and not opts_out(name):
            readings[mac] = max(signal, readings.get(mac, signal))
            if name:
                names[mac] = name
    seconds = parse_time(report.timestamp or None)
    return Scan(readings, time.time() if math.isnan(seconds) else seconds, networks=names)
