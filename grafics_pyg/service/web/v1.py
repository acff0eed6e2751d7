"""The service's own routes for scans, labels and the model, under /v1/."""

import asyncio
import heapq
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated

from fastapi import FastAPI, Query
from pydantic import Field, TypeAdapter
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from grafics_pyg.errors import InputError
from grafics_pyg.prediction import Prediction
from grafics_pyg.service.core import Service, Summary
from grafics_pyg.service.devices import Position
from grafics_pyg.service.labels import Level
from grafics_pyg.service.scan import Scan, map_scans
from grafics_pyg.service.snapshot import Label
from grafics_pyg.service.web import bodies, scan_parsing
from grafics_pyg.service.web.bodies import Floor, Name, StrictModel
from grafics_pyg.service.web.middleware import as_caller
from grafics_pyg.service.web.openapi import request_body
from grafics_pyg.service.web.paging import DEFAULT_LIMIT, After, Limit, next_page, parse_position
from grafics_pyg.service.web.responses import json_response
from grafics_pyg.service.web.scan_parsing import Batch, Posted, PostedScan, ScanMetadata
from grafics_pyg.service.web.tokens import Role

# About one scan. A larger body is dealt with in a thread.
_QUICK_BYTES = 32 << 10
_QUICK_SCANS = 4
_REPLACES = "Change the label only if it is this one, or with an empty text if there is none."


@dataclass(frozen=True)
class Answer(Prediction):
    """The floor of one scan. `ignored` is there if the scan had fields that were passed over, and names them."""

    ignored: list[str] = field(default_factory=list)


@dataclass
class Receipt:
    """The scans are on disk. One with no usable reading is not kept, and has no id.

    `repeats` counts those that only repeat their device's last scan, and have its id. `ignored` names the fields that
    were passed over.
    """

    accepted: int
    ids: list[str | None]
    repeats: int
    ignored: list[str]


class PostedLabel(StrictModel):
    """The floor on which a scan was taken: the one whose id is `scan`, or else the latest of `device`."""

    floor: Floor
    scan: str | None = None
    device: Name | None = None
    building: Name | None = None
    new_building: bool = Field(False, description="`building` is meant, though a known one is heard there.")
    replaces: str | None = Field(None, description=_REPLACES)


@dataclass
class Labelled:
    """The change is on disk. `id` is the scan's, and `previous` the label that it had, as `floor` would give it."""

    id: str
    previous: str | None


@dataclass
class LabelPage:
    """Some labels, those of the newest scans first. `next` is the address of the next page, if there is one."""

    labels: list[Label]
    next: str | None


_LABEL = TypeAdapter(PostedLabel)


def add_routes(app: FastAPI, service: Service) -> None:
    _add_scan_routes(app, service)
    _add_label_routes(app, service)

    @app.get("/v1/model")
    def model() -> Summary:
        """What the model has learnt, and what is waiting."""
        return service.summary()

    @app.get("/v1/floors")
    def floors() -> list[Level]:
        """The floors from the bottom up, each with its number of labels. Those that are waiting count."""
        return service.labels.levels()


def _add_scan_routes(app: FastAPI, service: Service) -> None:
    scans_body = request_body(app, PostedScan | Batch, text=True, query=ScanMetadata)

    @app.post("/v1/floor", response_model=Answer | list[Answer], openapi_extra=scans_body)
    async def floor(request: Request) -> Response:
        """Tell the floor of a scan, or of each in a list. No scan is stored."""
        scans, is_list, ignored = await _read_scans(request, service)
        predict = partial(service.predict, is_guest=request.scope["role"] is Role.GUEST)
        # Requests that came together then predict one after another, while the model is in the processor's cache.
        await asyncio.sleep(0)
        predictions = await bodies.run_maybe_threaded(len(scans) > _QUICK_SCANS, map_scans, predict, scans)
        await asyncio.sleep(0)
        answers = [
            vars(prediction) | ({"ignored": names} if names else {})
            for prediction, names in zip(predictions, ignored, strict=True)
        ]
        return json_response(answers if is_list else answers[0])

    @app.post("/v1/scans", status_code=202, openapi_extra=scans_body)
    async def store(request: Request) -> Receipt:
        """Give scans to learn from: all are kept, or none. It needs --learn."""
        scans, _, ignored = await _read_scans(request, service)
        accepted = await run_in_threadpool(service.store, scans)
        ids = [scan.id if scan.readings else None for scan, _ in accepted]
        repeats = sum(one.is_repeat for one in accepted)
        return Receipt(len(ids) - ids.count(None), ids, repeats, sorted(set().union(*ignored)))


def _add_label_routes(app: FastAPI, service: Service) -> None:
    @app.get("/v1/labels")
    def labels(
        limit: Limit = DEFAULT_LIMIT,
        device: Annotated[str, Query(description="Only this one's.")] = "",
        after: After = "",
    ) -> LabelPage:
        """Every label of the model, and those that are waiting."""
        last = parse_position(after)
        wanted = (
            label
            for label in service.labels.labels().values()
            if device in ("", label.device) and (last is None or _position(label) < last)
        )
        page = heapq.nlargest(limit + 1, wanted, _position)
        if len(page) <= limit:
            return LabelPage(page, None)
        return LabelPage(page[:-1], next_page("/v1/labels", _position(page[-2]), limit=limit, device=device))

    @app.post("/v1/labels", status_code=202, openapi_extra=request_body(app, PostedLabel))
    async def label(request: Request) -> Labelled:
        """Give a scan a label, in place of any that it has. It needs --learn."""
        given = bodies.parse(_LABEL, await bodies.read(request, _QUICK_BYTES))
        if given.floor is None or (given.device is None and given.scan is None):
            raise InputError("a label needs the name of a floor, and a scan's id or a device's name")
        return _receipt(service, await run_in_threadpool(service.label, **vars(given)))

    @app.delete("/v1/labels/{id:path}", status_code=202)
    def unlabel(id: str, replaces: Annotated[str | None, Query(description=_REPLACES)] = None) -> Labelled:
        """Leave a scan without a label. The scan stays. It needs --learn."""
        return _receipt(service, service.label(None, scan=id, replaces=replaces))


def _receipt(service: Service, before: Scan) -> Labelled:
    needs_building = before.floor and before.building and service.served.snapshot.buildings
    return Labelled(before.id, f"{before.building}/{before.floor}" if needs_building else before.floor)


async def _read_scans(request: Request, service: Service) -> Posted:
    body = await bodies.read(request)
    query = request.query_params if request.scope["query_string"] else {}
    if scan_parsing.is_native_json(body, request.headers.get("content-type", "")):
        is_slow = len(body) > _QUICK_BYTES
        posted = await bodies.run_maybe_threaded(is_slow, scan_parsing.from_json, body, query)
    else:
        options = service.served.snapshot.building_set.reading_options
        posted = await run_in_threadpool(scan_parsing.from_text, body, query, options)
    return posted._replace(scans=[as_caller(request.scope, scan) for scan in posted.scans])


def _position(label: Label) -> Position:
    return -1.0 if label.time is None else label.time, label.id
