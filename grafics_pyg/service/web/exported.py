"""The route from which apps fetch the exported model."""

import asyncio
import hashlib
import math
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from weakref import ref

from fastapi import FastAPI
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response

from grafics_pyg.errors import InputError
from grafics_pyg.service.core import Service
from grafics_pyg.service.errors import Conflict
from grafics_pyg.service.snapshot import ModelSnapshot

_MEDIA_TYPE = "application/octet-stream"
# A model that learns changes with every scan, and an export takes seconds. Unlabelled scans alone wait this long.
_REUSE_SECONDS = 3600.0


class _Exporter:
    """Keeps the last export, with its ETag."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._source: ref[ModelSnapshot] | None = None
        self._facts: object = None
        self._reuse_until = -math.inf
        self._result = b"", ""

    def latest(self) -> tuple[bytes, str]:
        forget_count = self._service.forget_count() + self._service.num_erasures
        snapshot = self._service.served.refresh()
        facts = snapshot.labels, snapshot.implied_labels, snapshot.levels, forget_count
        is_recent = self._service.learns and facts == self._facts and time.monotonic() < self._reuse_until
        if not (is_recent or (self._source and self._source() is snapshot)):
            content = _export(snapshot)
            self._result = content, f'"{hashlib.sha256(content).hexdigest()[:32]}"'
            self._source, self._facts = ref(snapshot), facts
            self._reuse_until = time.monotonic() + _REUSE_SECONDS
        return self._result


def add_routes(app: FastAPI, service: Service) -> None:
    exporter = _Exporter(service)
    # Those who wait for an export must not take up the threads that other requests need.
    turn = asyncio.Lock()

    @app.get("/v1/model.onnx", response_class=Response, responses={200: {"content": {_MEDIA_TYPE: {}}}})
    async def exported(request: Request) -> Response:
        """The model as `grafics export` writes it. With its `ETag` as `If-None-Match`, it is 304 until it changes."""
        async with turn:
            content, tag = await run_in_threadpool(exporter.latest)
        headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
        if tag in request.headers.get("if-none-match", ""):
            return Response(status_code=304, headers=headers)
        return Response(content, headers=headers, media_type=_MEDIA_TYPE)


def _export(snapshot: ModelSnapshot) -> bytes:
    from grafics_pyg.export.exporting import export

    if not snapshot.members:
        raise Conflict("there is no model yet")
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.onnx")
        try:
            export(snapshot.building_set, path, None)
        except InputError as error:
            raise Conflict(str(error)) from None
        return path.read_bytes()
