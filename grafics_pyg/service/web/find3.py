"""FIND3's routes. The guard has taken the token out of their paths. A service has one model, so a family is ignored."""

from __future__ import annotations

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, WebSocket, WebSocketDisconnect
from pydantic import Field, TypeAdapter
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse

from grafics_pyg.errors import InputError
from grafics_pyg.service import limits
from grafics_pyg.service.core import Service
from grafics_pyg.service.devices import Sighting
from grafics_pyg.service.errors import Full, NotFound, Unavailable
from grafics_pyg.service.scan import Scan
from grafics_pyg.service.web import bodies
from grafics_pyg.service.web.bodies import Floor, Foreign, Name, Readings
from grafics_pyg.service.web.guard import address_of, too_often
from grafics_pyg.service.web.tokens import Role, Tokens
from grafics_pyg.values import parse_time

Reply = dict[str, Any]

_UNKNOWN = "?"
# A scanner without a clock sends 0, or the time since it was switched on.
_EARLIEST_TIME = 1e9
_QUEUED_PUSHES = 16
_LISTED_DEVICES = 1000


class Sensors(Foreign):
    wifi: Readings | None = None


class Fingerprint(Foreign):
    """FIND3's body."""

    family: str = Field("", alias="f")
    device: Name | None = Field(None, alias="d")
    location: Floor | None = Field(None, alias="l")
    timestamp: float | None = Field(None, alias="t")
    sensors: Sensors | None = Field(None, alias="s")

    @property
    def readings(self) -> dict[str, float]:
        return (self.sensors and self.sensors.wifi) or {}


class Router(Foreign):
    mac: str
    rssi: float


class OldFingerprint(Foreign):
    """FIND 1's body."""

    family: str = Field("", alias="group")
    device: Name | None = Field(None, alias="username")
    location: Floor | None = None
    timestamp: float | None = None
    routers: Annotated[list[Router], Field(max_length=limits.SCAN_READINGS, fail_fast=True)] | None = Field(
        None, alias="wifi-fingerprint"
    )

    @property
    def readings(self) -> dict[str, float]:
        return {
            router.mac: router.rssi for router in sorted(self.routers or (), key=lambda router: router.rssi)
        }


_NEW = TypeAdapter(Fingerprint)
_OLD = TypeAdapter(OldFingerprint)


def add_routes(app: FastAPI, service: Service, tokens: Tokens) -> None:
    router = APIRouter(prefix="/find3", include_in_schema=False)
    _add_collecting(router, service, tokens)
    _add_reading(router, service)
    _add_websocket(router, service)
    app.include_router(router)


def _add_collecting(router: APIRouter, service: Service, tokens: Tokens) -> None:
    async def take(request: Request, shape: TypeAdapter[Any], *, labels: bool = True) -> Reply:
        body = await bodies.read(request, limits.FIND3_BYTES)
        if request.scope["role"] is not Role.OWNER:
            _check_family(request, tokens, shape, body)
        return await run_in_threadpool(_replying, lambda: _take(service, _scan(shape, body, labels)))

    @router.post("/data")
    @router.post("/classify")
    async def data(request: Request) -> Reply:
        return await take(request, _NEW)

    @router.post("/learn")
    async def learn(request: Request) -> Reply:
        return await take(request, _OLD)

    @router.post("/track")
    async def track(request: Request) -> Reply:
        return await take(request, _OLD, labels=False)

    @router.post("/passive")
    async def passive() -> Reply:
        return {"success": False, "message": "passive scanning is not supported: scan from the device itself"}


def _add_reading(router: APIRouter, service: Service) -> None:
    @router.get("/api/v1/location/{family}/{device:path}")
    def location(family: str, device: str) -> Reply:
        return _replying(lambda: {"message": "got location", **_located(_sighting(service, device), family)})

    @router.get("/api/v1/location_basic/{family}/{device:path}")
    def location_basic(device: str) -> Reply:
        def basics() -> Reply:
            sighting = _sighting(service, device)
            (guess,) = _guesses(sighting)
            seen = int(time.monotonic() - sighting.received)
            return {
                "message": "ok",
                "data": {"loc": guess["location"], "prob": guess["probability"], "seen": seen},
            }

        return _replying(basics)

    @router.get("/api/v1/locations/{family}")
    def locations(family: str) -> Reply:
        found = [
            {"device": one.device, **_located(one, family)} for one in service.sightings(_LISTED_DEVICES)
        ]
        return {"success": True, "message": "got locations", "locations": found}

    @router.get("/api/v1/by_location/{family}")
    def by_location(history: float = 120, probability: float = 0) -> Reply:
        present = defaultdict(list)
        for sighting in service.sightings(_LISTED_DEVICES):
            (guess,) = _guesses(sighting)
            if time.monotonic() - sighting.received <= 60 * history and guess["probability"] >= probability:
                timestamp = datetime.fromtimestamp(sighting.scan.time, UTC)
                device = {
                    "device": sighting.device,
                    "timestamp": timestamp,
                    "probability": guess["probability"],
                }
                present[guess["location"]].append(device)
        found = [{"location": name, "devices": there, "total": len(there)} for name, there in present.items()]
        return {"success": True, "message": "got locations", "locations": found}

    @router.get("/api/v1/devices/{family}")
    def devices() -> Reply:
        names = [sighting.device for sighting in service.sightings(_LISTED_DEVICES)]
        return {"success": True, "message": "got devices", "devices": names}

    @router.get("/api/v1/calibrate/{family}")
    def calibrate() -> Reply:
        if not service.learns:
            return {"success": False, "message": "this service does not learn: start it with --learn"}
        waiting = service.summary().waiting
        return {"success": True, "message": f"the model learns by itself; {waiting:,} scans are waiting"}

    @router.get("/ping", response_class=PlainTextResponse)
    async def ping() -> str:
        return "pong"

    @router.get("/now", response_class=PlainTextResponse)
    async def now() -> str:
        return str(time.time_ns() // 1_000_000)


def _add_websocket(router: APIRouter, service: Service) -> None:
    @router.websocket("/ws")
    async def follow(socket: WebSocket, family: str = "", device: str = "all") -> None:
        """Push each sighting of a device, and its last one when the client says anything."""
        loop = asyncio.get_running_loop()
        pushes: asyncio.Queue[Sighting] = asyncio.Queue(_QUEUED_PUSHES)

        def queue(sighting: Sighting) -> None:
            if pushes.full():
                pushes.get_nowait()
            pushes.put_nowait(sighting)

        def listener(sighting: Sighting) -> None:
            if device.lower() in ("all", sighting.device.lower()):
                loop.call_soon_threadsafe(queue, sighting)

        async def push() -> None:
            with suppress(WebSocketDisconnect, RuntimeError):
                while True:
                    await socket.send_json(_pushed(await pushes.get(), family))

        service.listeners.append(listener)
        pushing = None
        try:
            await socket.accept()
            pushing = asyncio.create_task(push())
            while (await socket.receive())["type"] != "websocket.disconnect":
                with suppress(NotFound):
                    queue(await run_in_threadpool(_sighting, service, device))
        finally:
            service.listeners.remove(listener)
            if pushing:
                pushing.cancel()


def _check_family(request: Request, tokens: Tokens, shape: TypeAdapter[Any], body: bytes) -> None:
    """Without a base address, the family must be the owner's token."""
    with suppress(InputError, HTTPException):
        if tokens.role(bodies.parse(shape, body).family.strip(), any_case=True) is Role.OWNER:
            return
    rate = request.scope["stranger_rate"]
    if not rate.allows(address_of(request.scope)):
        raise too_often(rate)
    raise HTTPException(401, "post under /find3/TOKEN/, or give the token as the family of a valid body")


def _replying(work: Callable[[], Reply]) -> Reply:
    """FIND3 reports a fault of the client's with status 200. Ours keep theirs, since the ESP looks at nothing else."""
    try:
        return {"success": True, **work()}
    except (Full, Unavailable):
        raise
    except InputError as error:
        return {"success": False, "message": str(error)}
    except HTTPException as error:
        return {"success": False, "message": error.detail}


def _scan(shape: TypeAdapter[Any], body: bytes, labels: bool) -> Scan:
    sent = bodies.parse(shape, body)
    if sent.device is None:
        raise InputError("the device has no name")
    seconds = parse_time(sent.timestamp)
    floor = sent.location.lower() if labels and sent.location else None
    taken = seconds if seconds >= _EARLIEST_TIME else time.time()
    scan = Scan(sent.readings, taken, sent.device.lower(), floor=floor).cleaned()
    if not scan.readings:
        raise InputError("the scan has no usable Wi-Fi reading; other sensors are not used")
    return scan


def _take(service: Service, scan: Scan) -> Reply:
    if service.learns or scan.floor is not None:
        service.store([scan])
        message = "inserted data"
    else:
        service.answer(scan)
        message = "located, and not stored: this service does not learn"
    sighting = service.devices.latest(scan.device or "")
    return {"message": message, "analysis": {"guesses": _guesses(sighting) if sighting else []}}


def _sighting(service: Service, device: str) -> Sighting:
    with suppress(NotFound):
        return service.sighting(device.strip())
    return service.sighting(device.strip().lower())


def _guesses(sighting: Sighting) -> list[Reply]:
    answer = sighting.answer
    return [{"location": answer.place or _UNKNOWN, "probability": answer.confidence if answer.floor else 1.0}]


def _sensors(sighting: Sighting, family: str) -> Reply:
    """The Android app fails unless all these are there."""
    scan = sighting.scan
    heard = {"wifi": scan.readings, "bluetooth": {}}
    return {
        "t": round(1000 * scan.time),
        "f": family,
        "d": sighting.device,
        "l": scan.floor or "",
        "s": heard,
    }


def _located(sighting: Sighting, family: str) -> Reply:
    analysis = {"guesses": _guesses(sighting), "is_unknown": sighting.answer.floor is None}
    return {"sensors": _sensors(sighting, family), "analysis": analysis}


def _pushed(sighting: Sighting, family: str) -> Reply:
    sensors, guesses = _sensors(sighting, family), _guesses(sighting)
    return {"sensors": sensors, "guesses": guesses, "location": guesses[0]["location"], "time": sensors["t"]}
