"""The routes about devices: where they are, their events, what is held of each, and their tokens."""

import asyncio
import json
import time
import unicodedata
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Annotated

from fastapi import FastAPI, Query
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from grafics_pyg.service.core import Service
from grafics_pyg.service.devices import DeviceState
from grafics_pyg.service.errors import Unavailable
from grafics_pyg.service.events import POLL_SECONDS, Erasure
from grafics_pyg.service.web.paging import DEFAULT_LIMIT, After, Limit, next_page, parse_position

# Proxies close a stream that stays silent for a minute.
_KEEPALIVE_SECONDS = 15.0
_EVENTS_TYPE = "text/event-stream"


@dataclass
class Device:
    """Where a device is.

    `scan` is the id of its last new scan, `age` the seconds since that was taken, and `label` its floor if it has one.
    """

    device: str
    floor: str | None
    confidence: float
    status: str
    building: str | None
    scan: str | None
    age: float
    label: str | None
    can_label: bool
    label_helps: bool


@dataclass
class HeldScan:
    """A scan that the model has, that waits to be learnt, or that is only in memory."""

    id: str
    time: float
    building: str | None
    floor: str | None
    readings: Mapping[str, float]


@dataclass
class Erased:
    """Nothing is held of the device any more. `scans` is how many there were."""

    scans: int


def add_routes(app: FastAPI, service: Service) -> None:
    @app.get("/v1/devices")
    def devices(
        response: Response,
        device: Annotated[str, Query(description="This one alone.")] = "",
        limit: Limit = DEFAULT_LIMIT,
        floor: Annotated[str, Query(description="Only those on this floor, or building/floor.")] = "",
        search: Annotated[str, Query(description="A part of the name, whatever its case and accents.")] = "",
        after: After = "",
    ) -> list[Device]:
        """The devices that sent a scan last. The header `Link` has the next page's address, if there is one."""
        if device:
            states = [service.device_state(device)]
        else:
            last, part = parse_position(after), _plain(search)
            found = service.device_states(lambda at: (last is None or at < last) and part in _plain(at[1]))
            states = list(islice((state for state in found if _is_on(state, floor)), limit + 1))
        if len(states) > limit:
            del states[limit:]
            end = states[-1].received, states[-1].device
            address = next_page("/v1/devices", end, limit=limit, floor=floor, search=search)
            response.headers["Link"] = f'<{address}>; rel="next"'
        return list(map(partial(_to_device, service), states, service.labels_help(states)))

    @app.get("/v1/events", response_class=StreamingResponse, responses={200: {"content": {_EVENTS_TYPE: {}}}})
    async def events(request: Request) -> Response:
        """Server-sent events: each device's last, and then one whenever a device changes floor or goes away."""
        headers = {"X-Accel-Buffering": "no"}
        return StreamingResponse(_stream(service, request), media_type=_EVENTS_TYPE, headers=headers)

    @app.get("/v1/devices/{name:path}/scans")
    def scans(name: str) -> list[HeldScan]:
        """All that is held of one device, the oldest scan first."""
        held = service.scans_of(name)
        return [HeldScan(one.id, one.time, one.building, one.floor, one.readings) for one in held]

    @app.delete("/v1/devices/{name:path}")
    def erase(name: str) -> Erased:
        """Erase a device from the model, the waiting scans and memory. Its token stays valid."""
        return Erased(service.erase(name))

    @app.delete("/v1/tokens/{name:path}", status_code=204)
    def withdraw(name: str) -> None:
        """Void every token that has been made for a device so far."""
        try:
            service.withdrawals.withdraw(name.strip())
        except OSError as error:
            raise Unavailable(
                f"the withdrawal cannot be written beside the model: {error.strerror}"
            ) from None


async def _stream(service: Service, request: Request) -> AsyncIterator[str]:
    news, position = service.events.since(None)
    news = [event for event in news if not isinstance(event, Erasure)]
    keepalive_at = 0.0
    while not (service.stopped.is_set() or await request.is_disconnected()):
        if news or time.monotonic() > keepalive_at:
            yield "".join(f"data: {json.dumps(vars(event))}\n\n" for event in news) or ":\n\n"
            keepalive_at = time.monotonic() + _KEEPALIVE_SECONDS
        await asyncio.sleep(POLL_SECONDS)
        news, position = service.events.since(position)


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _is_on(state: DeviceState, floor: str) -> bool:
    names = "", state.answer.floor or "", state.answer.place or ""
    return floor.casefold() in map(str.casefold, names)


def _to_device(service: Service, state: DeviceState, label_helps: bool) -> Device:
    if service.learns and state.scan.readings:
        service.labels.remember(state.scan)
    return Device(
        device=state.device,
        **vars(state.answer),
        scan=state.scan.id if state.scan.readings else None,
        age=round(state.age, 1),
        label=state.scan.floor,
        can_label=service.can_label(state),
        label_helps=label_helps,
    )
