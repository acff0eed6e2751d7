"""Builds JSON responses, and turns exceptions into error responses."""

from typing import Any

from pydantic import BaseModel
from pydantic_core import to_json
from starlette.exceptions import HTTPException
from starlette.responses import Response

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
        # FIND3 reports a client's fault with status 200. Ours keep theirs: the ESP scanner looks at nothing else.
        is_find3_fault = path.startswith("/find3/") and not isinstance(error, InboxFull | Unavailable)
        error = HTTPException(200 if is_find3_fault else code, str(error))
    status, message = error.status_code, error.detail
    content: dict[str, Any] = {"detail": message}
    if path.startswith("/find3/"):
        content = {"success": False, "message": message}
    elif path == "/v2/geosubmit":
        status = 400 if status == 422 else status
        cause = {"domain": "global", "reason": _REASONS.get(status, "invalid"), "message": message}
        content = {"error": {"errors": [cause], "code": status, "message": message}}
    return json_response(content, status, {**_HEADERS.get(status, {}), **(error.headers or {})})
