"""The service's own routes, under /v1/."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from fastapi import FastAPI, Query
from pydantic import Field, TypeAdapter
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from grafics_pyg.errors import InputError
from grafics_pyg.prediction import Prediction
from grafics_pyg.service.core import Service, Summary
from grafics_pyg.service.devices import DeviceState
from grafics_pyg.service.scan import Scan, map_scans
from grafics_pyg.service.web import bodies, scan_parsing
from grafics_pyg.service.web.bodies import Floor, Name, StrictModel
from grafics_pyg.service.web.openapi import request_body
from grafics_pyg.service.web.responses import json_response
from grafics_pyg.service.web.scan_parsing import Batch, PostedScan, ScanMetadata
from grafics_pyg.service.web.tokens import Role

# About one scan. A larger body is dealt with in a thread.
_QUICK_BYTES = 32 << 10
_QUICK_SCANS = 4
_LISTED_DEVICES = 100


@dataclass
class Receipt:
    """The scans are on disk. One with no usable reading is not kept, and has no id."""

    accepted: int
    ids: list[str | None]


@dataclass
class Device:
    """Where a device is.

    `age` is the seconds since its last new scan, and `label` is that scan's floor if it was given one.
    """

    device: str
    floor: str | None
    confidence: float
    status: str
    building: str | None
    age: float
    label: str | None
    can_label: bool
    label_helps: bool


class Label(StrictModel):
    """The floor on which a device took its latest scan."""

    device: Name = Field(min_length=1)
    floor: Floor
    building: Name | None = None


@dataclass
class Labelled:
    """The label is on disk. `id` is its scan's, by which it can be undone."""

    id: str


_LABEL = TypeAdapter(Label)


def add_routes(app: FastAPI, service: Service) -> None:
    scans_body = request_body(app, PostedScan | Batch, text=True, query=ScanMetadata)

    @app.post("/v1/floor", response_model=Prediction | list[Prediction], openapi_extra=scans_body)
    async def floor(request: Request) -> Response:
        """Tell the floor of a scan, or of each in a list. No scan is stored."""
        scans, is_list = await _read_scans(request)
        predict = partial(service.predict, is_guest=request.scope["role"] is Role.GUEST)
        predictions = await bodies.run_maybe_threaded(len(scans) > _QUICK_SCANS, map_scans, predict, scans)
        answers = [vars(prediction) for prediction in predictions]
        return json_response(answers if is_list else answers[0])

    @app.post("/v1/scans", status_code=202, openapi_extra=scans_body)
    async def store(request: Request) -> Receipt:
        """Give scans to learn from: all are kept, or none. It needs --learn."""
        scans, _ = await _read_scans(request)
        stored = await run_in_threadpool(service.store, scans)
        ids = [scan.id if scan.readings else None for scan in stored]
        return Receipt(len(ids) - ids.count(None), ids)

    @app.get("/v1/model")
    def model() -> Summary:
        """What the model has learnt, and what is waiting."""
        return service.summary()

    @app.get("/v1/devices")
    def devices(device: Annotated[str, Query(description="This one alone.")] = "") -> list[Device]:
        """The hundred devices that sent a scan last."""
        sightings = [service.device_state(device)] if device else service.device_states(_LISTED_DEVICES)
        return [_to_device(service, state) for state in sightings]

    @app.post("/v1/labels", status_code=202, openapi_extra=request_body(app, Label))
    async def label(request: Request) -> Labelled:
        """Label where a device is now. It needs --learn."""
        given: Any = bodies.parse(_LABEL, await bodies.read(request, _QUICK_BYTES))
        if given.floor is None or given.device is None:
            raise InputError("a label needs the names of a device and of a floor")
        scan = await run_in_threadpool(service.label, given.device, given.floor, given.building)
        return Labelled(scan.id)

    @app.delete("/v1/labels/{id}", status_code=202)
    def undo(id: str) -> Labelled:
        """Take back a recent label of /v1/labels. Its scan stays."""
        service.undo(id)
        return Labelled(id)


async def _read_scans(request: Request) -> tuple[list[Scan], bool]:
    """Return the scans in a request's body, and whether the reply should be a list."""
    body = await bodies.read(request)
    query = request.query_params if request.scope["query_string"] else {}
    if scan_parsing.is_native_json(body, request.headers.get("content-type", "")):
        return await bodies.run_maybe_threaded(len(body) > _QUICK_BYTES, scan_parsing.from_json, body, query)
    return await run_in_threadpool(scan_parsing.from_text, body, query)


def _to_device(service: Service, state: DeviceState) -> Device:
    return Device(
        device=state.device,
        **vars(state.answer),
        age=round(state.age, 1),
        label=state.scan.floor,
        can_label=service.can_label(state),
        label_helps=service.label_helps(state),
    )
