"""Builds JSON responses, and turns exceptions into error responses."""

import json
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.responses import Response

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.service.errors import Conflict, InboxFull, NotFound, Unavailable

_STATUSES = {NotFound: 404, Conflict: 409, InboxFull: 429, Unavailable: 503}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}
_REASONS = {400: "parseError", 401: "keyInvalid", 429: "rateLimitExceeded"}


class Refusal(BaseModel):
    """Why a request was refused."""

    detail: str


def json_response(content: Any, status: int = 200, headers: Any = None) -> Response:
    return Response(to_json(content), status, headers, "application/json")


def error_response(path: str, error: HTTPException | InputError) -> Response:
    """Return the response to an error, in the form that the clients of `path` expect."""
    if isinstance(error, InputError):
        code = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
        error = HTTPException(code, str(error))
    status, message = error.status_code, error.detail
    content: dict[str, Any] = {"detail": message}
    if path.startswith("/find3/"):
        content = {"success": False, "message": message}
    elif path == "/v2/geosubmit":
        status = 400 if status == 422 else status
        cause = {"domain": "global", "reason": _REASONS.get(status, "invalid"), "message": message}
        content = {"error": {"errors": [cause], "code": status, "message": message}}
    return json_response(content, status, {**_HEADERS.get(status, {}), **(error.headers or {})})


def first_fault(error: ValidationError) -> dict[str, Any]:
    """Return pydantic's first complaint. Making objects of all would take a kilobyte for each bad key."""
    return json.JSONDecoder().raw_decode(error.json(include_url=False, include_input=False), 1)[0]


def to_input_error(fault: dict[str, Any], where: str) -> InputError:
    """Return an `InputError` that names a complaint of pydantic's and where it is."""
    place = "".join(f"[{quoted(step)}]" for step in fault["loc"] if not str(step).startswith("<"))
    return InputError(f"{where}{place}: {fault['msg'].removeprefix('Value error, ')}")
