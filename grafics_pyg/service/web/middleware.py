"""Authenticates, rate-limits and counts every request. A route needs the owner's token unless it is listed here."""

import re
import time
from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from grafics_pyg.service import limits
from grafics_pyg.service.core import Service
from grafics_pyg.service.errors import log_failure
from grafics_pyg.service.web.metrics import Metrics
from grafics_pyg.service.web.rate_limit import RateLimiter
from grafics_pyg.service.web.responses import error_response
from grafics_pyg.service.web.tokens import Role, Tokens, is_loopback

_PROBES = {"/healthz", "/readyz"}
_GUEST_PATH = "/v1/floor"
# The page holds no data, and asks for the token itself.
_PAGE = re.compile(r"(/find3)?(/|/view/.*)", re.DOTALL)
# FIND3's ESP scanner has no setting for a path, so here the routes check that its family is the token.
_BARE_FIND3 = {"/data", "/learn", "/track"}
_FIND3 = re.compile(r"/find3/([^/]*)/*(.*)", re.DOTALL)

_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
]


class AccessMiddleware:
    """ASGI middleware that refuses the requests that their caller may not make.

    It leaves the caller's `Role` in `scope["role"]`, and takes the token out of a path under /find3/.
    """

    def __init__(
        self, app: ASGIApp, service: Service, tokens: Tokens, guest_rate: int, metrics: Metrics
    ) -> None:
        self._app = app
        self._service = service
        self._tokens = tokens
        self._metrics = metrics
        rates = {Role.ANONYMOUS: limits.ANONYMOUS_RATE, Role.GUEST: guest_rate}
        self._limiters = {role: RateLimiter(rate) for role, rate in rates.items()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = time.perf_counter()
        status = 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        try:
            self._authorize(scope)
        except HTTPException as error:
            if scope["type"] == "websocket":
                await send({"type": "websocket.close"})
            else:
                await error_response(scope["path"], error)(scope, receive, send_with_headers)
        else:
            try:
                await self._app(scope, receive, send_with_headers)
            except Exception as error:
                log_failure("a request", error)
        if status:
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.count(route, status, time.perf_counter() - start)

    def _authorize(self, scope: Scope) -> None:
        """Raise `HTTPException` unless the request may go on to its route."""
        headers = dict(scope["headers"])
        is_bare = scope["path"] in _BARE_FIND3
        role = scope["role"] = self._role(scope, headers)
        path = scope["path"]
        if path in _PROBES:
            return
        if self._tokens.owner is None and not is_loopback(_host_name(headers)):
            # Another site can point its own name at this machine, and would then pass for our page.
            raise HTTPException(
                403, "without a token, the service answers only as localhost: set GRAFICS_TOKEN"
            )
        if is_bare:
            scope["path"] = f"/find3{path}"
            scope["anonymous_limiter"] = self._limiters[Role.ANONYMOUS]
        elif role in self._limiters:
            self._limiters[role].check(scope)
        if scope.get("method") in ("GET", "HEAD") and _PAGE.fullmatch(path):
            return
        if _is_cross_site(headers):
            raise HTTPException(403, "requests from another site's page are refused")
        if role is Role.ANONYMOUS and not is_bare:
            raise HTTPException(401, "the token is missing or wrong")
        if role is Role.GUEST and path != _GUEST_PATH:
            raise HTTPException(403, f"this token may only ask for floors, at {_GUEST_PATH}")
        if not self._service.warm.is_set():
            raise HTTPException(503, "the model is warming up")

    def _role(self, scope: Scope, headers: dict[bytes, bytes]) -> Role:
        """Return the role of the token in the request's path, query or Authorization header."""
        if under_find3 := _FIND3.fullmatch(scope["path"]):
            scope["path"] = f"/find3/{under_find3[2]}"
            return self._tokens.role(under_find3[1], any_case=True)
        query = parse_qs(scope["query_string"].decode("latin-1")) if scope["path"] == "/v2/geosubmit" else {}
        if "key" in query:
            return self._tokens.role(query["key"][0])
        scheme, _, token = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
        return self._tokens.role(token.strip() if scheme.lower() == "bearer" else "")


def _host_name(headers: dict[bytes, bytes]) -> str:
    with suppress(ValueError):
        return urlsplit(f"//{headers.get(b'host', b'localhost').decode('latin-1')}").hostname or ""
    return ""


def _is_cross_site(headers: dict[bytes, bytes]) -> bool:
    """Return whether a browser sent the request from another site's page.

    Browsers say so, over TLS and to localhost. Elsewhere they give the page's origin with a POST or a socket.
    """
    if site := headers.get(b"sec-fetch-site"):
        return site not in (b"same-origin", b"none")
    origin = headers.get(b"origin")
    return origin is not None and origin.partition(b"://")[2].lower() != headers.get(b"host", b"").lower()
