"""Builds the FastAPI application."""

from collections.abc import Collection
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from grafics_pyg.errors import InputError
from grafics_pyg.service import limits
from grafics_pyg.service.core import Service
from grafics_pyg.service.errors import log_failure
from grafics_pyg.service.web import devices, exported, find3, geosubmit, openapi, page, v1
from grafics_pyg.service.web.metrics import Metrics
from grafics_pyg.service.web.middleware import AccessMiddleware
from grafics_pyg.service.web.responses import error_response
from grafics_pyg.service.web.tokens import Tokens

_NO_AUTH: dict[str, Any] = {"security": []}


def create_app(
    service: Service, tokens: Tokens, guest_rate: int = limits.GUEST_RATE, origins: Collection[str] = ()
) -> ASGIApp:
    """Return the application with all routes, wrapped in `AccessMiddleware`. Pages of the `origins` may call it."""
    app = FastAPI(
        title="GRAFICS",
        summary="Which floor is this phone on?",
        version=version("grafics_pyg"),
        # FastAPI's own pages load scripts from elsewhere, and its traces would hold tokens and names.
        docs_url=None,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        redirect_slashes=False,
        exception_handlers=dict.fromkeys([InputError, HTTPException, RequestValidationError], _handle_error),
    )
    app.state.schemas = {}
    metrics = Metrics(service)
    for module in (v1, devices, exported, geosubmit, find3):
        module.add_routes(app, service)
    page.add_routes(app)
    _add_monitoring_routes(app, service, metrics)
    openapi.complete_document(app)
    routes = _with_shortcut(app, "/v1/floor")
    guarded = AccessMiddleware(routes, service, tokens, guest_rate, metrics, origins)
    if not origins:
        return guarded
    return CORSMiddleware(
        guarded,
        allow_origins=list(origins),
        allow_methods=["GET", "POST", "DELETE"],
        allow_headers=["Authorization", "Content-Encoding", "If-None-Match"],
        expose_headers=["ETag", "Link", "Retry-After"],
    )


def _with_shortcut(app: FastAPI, path: str) -> ASGIApp:
    """Call the POST route at `path` directly. It takes only the request, so FastAPI's layers would only cost time."""
    route = next(route for route in app.routes if isinstance(route, APIRoute) and route.path == path)

    async def application(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] != path or scope.get("method") != "POST":
            return await app(scope, receive, send)
        scope["route"] = route
        try:
            response = await route.endpoint(Request(scope, receive))
        except (InputError, HTTPException) as error:
            response = error_response(path, error)
        except Exception as error:
            log_failure("a request", error)
            response = PlainTextResponse("Internal Server Error", 500)
        return await response(scope, receive, send)

    return application


def _add_monitoring_routes(app: FastAPI, service: Service, metrics: Metrics) -> None:
    @app.get("/healthz", openapi_extra=_NO_AUTH)
    async def alive() -> dict[str, str]:
        """Whether the process answers."""
        return {"status": "alive"}

    @app.get("/readyz", openapi_extra=_NO_AUTH)
    async def ready() -> dict[str, str]:
        """Whether the model, and with --learn the learner, are warm. It fails while the learner keeps ending."""
        if not service.is_ready:
            raise HTTPException(503, (service.learner and service.learner.problem) or "warming up")
        return {"status": "ready"}

    @app.get("/metrics", response_class=PlainTextResponse)
    def measurements() -> Response:
        """For Prometheus."""
        return Response(metrics.text(), media_type=CONTENT_TYPE_LATEST)


async def _handle_error(request: Request, error: Any) -> Response:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        error = HTTPException(422, f"{first['loc'][-1]}: {first['msg']}")
    return error_response(request.scope["path"], error)
