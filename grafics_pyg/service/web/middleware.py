"""Authenticates, rate-limits and counts every request. A route needs the owner's token unless it is listed here."""

import re
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from urllib.parse import parse_qs, urlsplit

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from grafics_pyg.service import limits
from grafics_pyg.service.core import Service
from grafics_pyg.service.errors import log_failure
from grafics_pyg.service.scan import Scan
from grafics_pyg.service.web.metrics import Metrics
from grafics_pyg.service.web.rate_limit import RateLimiter
from grafics_pyg.service.web.responses import error_response
from grafics_pyg.service.web.tokens import Role, Tokens, is_loopback

_PROBES = {"/healthz", "/readyz"}
_GUEST_PATH = "/v1/floor"
_DEVICE_PATHS = {"/v1/floor", "/v1/scans", "/v1/model.onnx", "/v2/geosubmit"} | {
    f"/find3/{name}" for name in ("data", "classify", "learn", "track", "ping", "now")
}
# The page holds no data, and asks for the token itself.
_PAGE = re.compile(r"(/find3)?(/|/view/.*)", re.DOTALL)
# FIND3's ESP scanner has no setting for a path, so here the routes pass its family to `scope["admit"]`.
_BARE_FIND3 = {"/data", "/learn", "/track"}
_FIND3 = re.compile(r"/find3/([^/]*)/*(.*)", re.DOTALL)

_NO_STORE = (b"cache-control", b"no-store")
_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
]


@dataclass
class AccessMiddleware:
    """ASGI middleware that refuses the requests that their caller may not make.

    It leaves the caller's `Role` in `scope["role"]` and the name in a device's token in `scope["device"]`, and
    takes the token out of a path under /find3/. Pages of the `origins` count as our own. `rate` is the
    most requests a second from a guest or a device.
    """

    app: ASGIApp
    service: Service
    tokens: Tokens
    rate: int
    metrics: Metrics
    origins: Collection[str]

    def __post_init__(self) -> None:
        rates = {Role.ANONYMOUS: limits.ANONYMOUS_RATE, Role.GUEST: self.rate, Role.DEVICE: self.rate}
        self._limiters = {role: RateLimiter(rate) for role, rate in rates.items()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = time.perf_counter()
        status = 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *_HEADERS]
                if _NO_STORE[0] not in dict(message["headers"]):
                    message["headers"].append(_NO_STORE)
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
                await self.app(scope, receive, send_with_headers)
            except Exception as error:
                log_failure("a request", error)
        if status:
            route = getattr(scope.get("route"), "path", "other")
            self.metrics.count(route, status, time.perf_counter() - start)

    def _authorize(self, scope: Scope) -> None:
        """Raise `HTTPException` unless the request may go on to its route."""
        headers = dict(scope["headers"])
        is_bare = scope["path"] in _BARE_FIND3
        role = self._identify(scope, *_token(scope, headers))
        path = scope["path"]
        if path in _PROBES:
            return
        if self.tokens.owner is None and not is_loopback(_host_name(headers)):
            # Another site can point its own name at this machine, and would then pass for our page.
            raise HTTPException(
                403, "without a token, the service answers only as localhost: set GRAFICS_TOKEN"
            )
        if is_bare:
            scope["path"] = f"/find3{path}"
            scope["admit"] = partial(self._admit_family, scope)
        if role in self._limiters and not (is_bare and role is Role.ANONYMOUS):
            self._limiters[role].check(scope)
        if scope.get("method") in ("GET", "HEAD") and _PAGE.fullmatch(path):
            return
        if _is_cross_site(headers) and headers.get(b"origin", b"").decode("latin-1") not in self.origins:
            raise HTTPException(
                403, "requests from another site's page are refused, unless --allow-origin names it"
            )
        if role is Role.ANONYMOUS and not is_bare:
            raise HTTPException(401, "the token is missing or wrong, or has been withdrawn")
        if role is Role.GUEST and path != _GUEST_PATH:
            raise HTTPException(403, f"this token may only ask for floors, at {_GUEST_PATH}")
        if role is Role.DEVICE and scope["path"] not in _DEVICE_PATHS:
            raise HTTPException(403, f"this token {role.value}")
        if not self.service.warm.is_set():
            raise HTTPException(503, "the model is warming up")

    def _identify(self, scope: Scope, token: str, any_case: bool) -> Role:
        role, device = self.tokens.role(token, any_case=any_case), None
        grant = self.tokens.grant(token) if role is Role.ANONYMOUS else None
        if grant and not self.service.withdrawals.covers(*grant):
            role, device = Role.DEVICE, grant[0]
        scope["role"], scope["device"] = role, device
        return role

    def _admit_family(self, scope: Scope, family: str) -> None:
        """Raise unless a FIND3 body's family is a token that may send, as it must be when the path holds none."""
        role = self._identify(scope, family, any_case=True)
        if role is Role.DEVICE:
            self._limiters[role].check(scope)
        elif role is not Role.OWNER:
            self._limiters[Role.ANONYMOUS].check(scope)
            raise HTTPException(
                401, "post under /find3/TOKEN/, or give the token as the family of a valid body"
            )


def as_caller(scope: Scope, scan: Scan) -> Scan:
    """Give a scan the name in its request's token, if that is a device's. FIND3 puts names in lower case."""
    if (device := scope["device"]) is None:
        return scan
    if (scan.device or device).lower() != device.lower():
        raise HTTPException(403, "this token is for another device than the scan names")
    return replace(scan, device=device)


def _token(scope: Scope, headers: dict[bytes, bytes]) -> tuple[str, bool]:
    """Return the token in the request's path, query or Authorization header, and whether its case may be lost."""
    if under_find3 := _FIND3.fullmatch(scope["path"]):
        scope["path"] = f"/find3/{under_find3[2]}"
        return under_find3[1], True
    query = parse_qs(scope["query_string"].decode("latin-1")) if scope["path"] == "/v2/geosubmit" else {}
    if "key" in query:
        return query["key"][0], False
    scheme, _, token = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else "", False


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
