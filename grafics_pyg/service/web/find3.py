"""The routes for clients of FIND3, an indoor positioning server.

The middleware has taken the token out of their paths. A service has one model, so FIND3's family is ignored.
An `InputError` gets status 200 and `success: false`, as in FIND3.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from typing import Annotated, Any

from fastapi import APIRouter, FastAPI, WebSocket, WebSocketDisconnect
from pydantic import Field, TypeAdapter
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse

from grafics_pyg.errors import InputError
from grafics_pyg.readers import clean_scan
from grafics_pyg.service import limits
from grafics_pyg.service.beacons import clean_beacons
from grafics_pyg.service.core import Service
from grafics_pyg.service.devices import EARLIEST_TIME, DeviceState
from grafics_pyg.service.errors import NOT_LEARNING, NotFound
from grafics_pyg.service.scan import Scan
from grafics_pyg.service.web import bodies
from grafics_pyg.service.web.bodies import Floor, LenientModel, Name, Readings
from grafics_pyg.service.web.middleware import as_caller
from grafics_pyg.service.web.tokens import Role
from grafics_pyg.values import parse_time

Reply = dict[str, Any]

_UNKNOWN = "?"
# We know no position. FIND3 writes an unknown one in this way.
_NO_GPS: Reply = {}
_QUEUED_PUSHES = 16
_LISTED_DEVICES = 1000


class Sensors(LenientModel):
    wifi: Readings | None = None
    bluetooth: Readings | None = None


class Fingerprint(LenientModel):
    """One scan, as a FIND3 client posts it."""

    family: str = Field("", alias="f")
    device: Name | None = Field(None, alias="d")
    location: Floor | None = Field(None, alias="l")
    timestamp: float | None = Field(None, alias="t")
    sensors: Sensors | None = Field(None, alias="s")


class Router(LenientModel):
    mac: str
    rssi: float


class Find1Fingerprint(LenientModel):
    """One scan, as a client of the older FIND 1 posts it."""

    family: str = Field("", alias="group")
    device: Name | None = Field(None, alias="username")
    location: Floor | None = None
    timestamp: float | None = None
    routers: Annotated[list[Router], Field(max_length=limits.SCAN_READINGS, fail_fast=True)] | None = Field(
        None, alias="wifi-fingerprint"
    )

    @property
    def sensors(self) -> Sensors:
        strongest_last = sorted(self.routers or (), key=lambda router: router.rssi)
        return Sensors(wifi={router.mac: router.rssi for router in strongest_last})


_FIND3_BODY = TypeAdapter(Fingerprint)
_FIND1_BODY = TypeAdapter(Find1Fingerprint)


def add_routes(app: FastAPI, service: Service) -> None:
    router = APIRouter(prefix="/find3", include_in_schema=False)
    _add_upload_routes(router, service)
    _add_query_routes(router, service)
    _add_websocket(router, service)
    app.include_router(router)


def _add_upload_routes(router: APIRouter, service: Service) -> None:
    async def upload(request: Request, adapter: TypeAdapter[Any], *, labels: bool = True) -> Reply:
        body = await bodies.read(request, limits.FIND3_BYTES)
        if request.scope["role"] is Role.ANONYMOUS:
            request.scope["admit"](_family(adapter, body))
        return await run_in_threadpool(lambda: _ingest(service, _parse_scan(request, adapter, body, labels)))

    @router.post("/data")
    @router.post("/classify")
    async def data(request: Request) -> Reply:
        return await upload(request, _FIND3_BODY)

    @router.post("/learn")
    async def learn(request: Request) -> Reply:
        return await upload(request, _FIND1_BODY)

    @router.post("/track")
    async def track(request: Request) -> Reply:
        return await upload(request, _FIND1_BODY, labels=False)

    @router.post("/passive")
    async def passive() -> Reply:
        raise InputError("passive scanning is not supported: scan from the device itself")


def _add_query_routes(router: APIRouter, service: Service) -> None:
    @router.get("/api/v1/location/{family}/{device:path}")
    def location(family: str, device: str) -> Reply:
        return _success("got location", **_location(_lookup(service, device), family))

    @router.get("/api/v1/location_basic/{family}/{device:path}")
    def location_basic(device: str) -> Reply:
        state = _lookup(service, device)
        guess, seen = _guess(state), int(time.monotonic() - state.received)
        data = {"loc": guess["location"], "gps": _NO_GPS, "prob": guess["probability"], "seen": seen}
        return _success("ok", data=data)

    @router.get("/api/v1/locations/{family}")
    def locations(family: str) -> Reply:
        found = [
            {"device": one.device, "prediction": _guess(one), **_location(one, family)}
            for one in _listed(service)
        ]
        return _success("got locations", locations=found)

    @router.get("/api/v1/by_location/{family}")
    def by_location(history: float = 120, probability: float = 0) -> Reply:
        present = defaultdict(list)
        for state in _listed(service):
            guess = _guess(state)
            if time.monotonic() - state.received <= 60 * history and guess["probability"] >= probability:
                present[guess["location"]].append(_presence(state, guess["probability"]))
        found = [
            {"location": name, "gps": _NO_GPS, "devices": there, "total": len(there)}
            for name, there in present.items()
        ]
        return _success("got locations", locations=found)

    @router.get("/api/v1/devices/{family}")
    def devices() -> Reply:
        return _success("got devices", devices=[state.device for state in _listed(service)])

    @router.get("/api/v1/calibrate/{family}")
    def calibrate() -> Reply:
        if not service.learns:
            raise InputError(NOT_LEARNING)
        return _success(f"the model learns by itself; {service.summary().waiting:,} scans are waiting")

    @router.get("/ping", response_class=PlainTextResponse)
    async def ping() -> str:
        return "pong"

    @router.get("/now", response_class=PlainTextResponse)
    async def now() -> str:
        return str(time.time_ns() // 1_000_000)


def _add_websocket(router: APIRouter, service: Service) -> None:
    @router.websocket("/ws")
    async def follow(socket: WebSocket, family: str = "", device: str = "all") -> None:
        """Push each new state of a device, and its last one when the client says anything."""
        loop = asyncio.get_running_loop()
        pushes: asyncio.Queue[DeviceState] = asyncio.Queue(_QUEUED_PUSHES)

        def queue(state: DeviceState) -> None:
            if pushes.full():
                pushes.get_nowait()
            pushes.put_nowait(state)

        def listener(state: DeviceState) -> None:
            if device.lower() in ("all", state.device.lower()):
                loop.call_soon_threadsafe(queue, state)

        async def push() -> None:
            with suppress(WebSocketDisconnect, RuntimeError):
                while True:
                    await socket.send_json(_push_message(await pushes.get(), family))

        service.listeners.append(listener)
        pushing = None
        try:
            await socket.accept()
            pushing = asyncio.create_task(push())
            while (await socket.receive())["type"] != "websocket.disconnect":
                with suppress(NotFound):
                    queue(await run_in_threadpool(_lookup, service, device))
        finally:
            service.listeners.remove(listener)
            if pushing:
                pushing.cancel()


def _family(adapter: TypeAdapter[Any], body: bytes) -> str:
    with suppress(InputError, HTTPException):
        return bodies.parse(adapter, body).family.strip()
    return ""


def _success(message: str, **content: Any) -> Reply:
    return {"success": True, "message": message, **content}


def _parse_scan(request: Request, adapter: TypeAdapter[Any], body: bytes, labels: bool) -> Scan:
    try:
        sent = bodies.parse(adapter, body)
        if sent.device is None:
            raise InputError("the device has no name")
        sensors, seconds = sent.sensors or Sensors(), parse_time(sent.timestamp)
        floor = sent.location.lower() if labels and sent.location else None
        taken = seconds if seconds >= EARLIEST_TIME else time.time()
        beacons = clean_beacons(([name], rss) for name, rss in (sensors.bluetooth or {}).items())
        scan = Scan(clean_scan(sensors.wifi or {}), taken, sent.device.lower(), floor=floor, beacons=beacons)
        return as_caller(request.scope, scan)
    except HTTPException as error:
        # FIND3 has one status for all of a client's faults.
        raise InputError(error.detail) from None


def _ingest(service: Service, scan: Scan) -> Reply:
    """Store a scan if the service learns, and return the reply with its floor."""
    if not (scan.readings or scan.beacons):
        # The live page then shows the device, with the reason.
        service.predict(scan)
        raise InputError("the scan has no usable Wi-Fi or Bluetooth reading")
    if service.learns or scan.floor is not None:
        (accepted,) = service.store([scan])
        message = "the same scan as the last, which is kept" if accepted.is_repeat else "inserted data"
    else:
        service.predict(scan)
        message = "located, and not stored: this service does not learn"
    state = service.devices.latest(scan.device or "")
    return _success(message, analysis=_analysis(state) if state else {"guesses": []})


def _lookup(service: Service, device: str) -> DeviceState:
    """Return the state of the device with this name, as it is written or else in lower case."""
    with suppress(NotFound):
        return service.device_state(device.strip())
    return service.device_state(device.strip().lower())


def _listed(service: Service) -> Iterator[DeviceState]:
    return islice(service.device_states(), _LISTED_DEVICES)


def _guess(state: DeviceState) -> Reply:
    answer = state.answer
    return {"location": answer.place or _UNKNOWN, "probability": answer.confidence if answer.floor else 1.0}


def _sensors(state: DeviceState, family: str) -> Reply:
    """Return a device's latest scan in FIND3's form. The Android app fails unless all these keys are there."""
    scan = state.scan
    heard: Reply = {"wifi": {}, "bluetooth": {}}
    for mac, rss in scan.readings.items():
        heard["bluetooth" if mac in scan.beacon_ids else "wifi"][mac] = rss
    about = {"t": round(1000 * scan.time), "f": family, "d": state.device, "l": scan.floor or ""}
    return about | {"s": heard}


def _presence(state: DeviceState, probability: float) -> Reply:
    """Return a device as `by_location` lists it. A device that scans for itself is its only scanner."""
    return {
        "device": state.device,
        "timestamp": datetime.fromtimestamp(state.scan.time, UTC),
        "probability": probability,
        "random_mac": False,
        "num_scanners": 1,
        "active_mins": max(int(state.scan.time - state.first_seen) // 60, 0),
        "first_seen": datetime.fromtimestamp(state.first_seen, UTC),
    }


def _analysis(state: DeviceState) -> Reply:
    """Return the answer as FIND3's analysis, whose `predictions` name locations by keys of `location_names`."""
    guess = _guess(state)
    return {
        "guesses": [guess],
        "is_unknown": state.answer.floor is None,
        "location_names": {"0": guess["location"]},
        "predictions": [{"name": "GRAFICS", "locations": ["0"], "probabilities": [guess["probability"]]}],
    }


def _location(state: DeviceState, family: str) -> Reply:
    return {"sensors": _sensors(state, family) | {"gps": _NO_GPS}, "analysis": _analysis(state)}


def _push_message(state: DeviceState, family: str) -> Reply:
    sensors, guess = _sensors(state, family), _guess(state)
    return {"sensors": sensors, "guesses": [guess], "location": guess["location"], "time": sensors["t"]}
