"""Limits that uvicorn lacks: on the number of connections, the size and time of a request's head, and a reply's time.

This extends a private class of uvicorn, so import it only where a failure is caught, and call `check_uvicorn`.
"""

import asyncio
import inspect
import ipaddress
from collections.abc import Callable, Collection
from contextlib import closing, suppress
from http import HTTPStatus

from pydantic_core import to_json
from uvicorn import Config
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.server import ServerState

from grafics_pyg.service import limits
from grafics_pyg.service.web.tokens import is_loopback

# The attributes of uvicorn's protocol that are used here, with their types.
_ATTRIBUTES = {
    "connections": Collection,
    "pipeline": Collection,
    "client": object,
    "transport": object,
    "config": Config,
}


class LimitedHttpProtocol(HttpToolsProtocol):
    """uvicorn's HTTP protocol, with limits on connections and on the request line and headers (the head)."""

    # How many more bytes the head may take; None while a body is read.
    _head_bytes_left: int | None = limits.HEAD_BYTES
    _head_timer: asyncio.TimerHandle | None = None
    _reply_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # `pause_writing` is then called as soon as any byte has to wait for the client.
        transport.set_write_buffer_limits(0)
        if len(self.connections) > limits.CONNECTIONS:
            self._reject(503, f"over the limit of {limits.CONNECTIONS} connections")
        elif self._count_from_address() > limits.CONNECTIONS_PER_ADDRESS:
            self._reject(
                429, f"over the limit of {limits.CONNECTIONS_PER_ADDRESS} connections from one address"
            )
        else:
            self._start_head_timer()

    def connection_lost(self, exc: Exception | None) -> None:
        _cancel(self._head_timer)
        _cancel(self._reply_timer)
        super().connection_lost(exc)

    def pause_writing(self) -> None:
        super().pause_writing()
        _cancel(self._reply_timer)
        self._reply_timer = asyncio.get_running_loop().call_later(limits.REPLY_SECONDS, self._drop_if_unread)

    def resume_writing(self) -> None:
        _cancel(self._reply_timer)
        super().resume_writing()

    def data_received(self, data: bytes) -> None:
        while self._head_bytes_left is not None and data and not self.transport.is_closing():
            if self._head_bytes_left == 0:
                self._reject(
                    431, f"the address and headers are over the limit of {limits.HEAD_BYTES:,} bytes"
                )
                return
            head, data = data[: self._head_bytes_left], data[self._head_bytes_left :]
            self._head_bytes_left -= len(head)
            super().data_received(head)
        if data and not self.transport.is_closing():
            super().data_received(data)

    def on_headers_complete(self) -> None:
        self._head_bytes_left = None
        _cancel(self._head_timer)
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._head_bytes_left = limits.HEAD_BYTES
        super().on_message_complete()

    def on_response_complete(self) -> None:
        if not self.pipeline and not self.transport.is_closing():
            self._start_head_timer()
        super().on_response_complete()

    def _count_from_address(self) -> int:
        """Return the number of open connections from this client's address.

        A proxy brings everybody's connections, so those of loopback and of `FORWARDED_ALLOW_IPS` are not counted.
        """
        if self.client is None or is_loopback(self.client[0]) or _is_proxy(self.client[0], self.config):
            return 0
        clients = (getattr(other, "client", None) for other in self.connections)
        return sum(client[0] == self.client[0] for client in clients if client)

    def _start_head_timer(self) -> None:
        _cancel(self._head_timer)
        self._head_timer = asyncio.get_running_loop().call_later(limits.HEAD_SECONDS, self.transport.close)

    def _drop_if_unread(self) -> None:
        # `close` would wait for ever for the reply to be read.
        if self.transport.get_write_buffer_size():
            self.transport.abort()

    def _reject(self, status: int, message: str) -> None:
        body = to_json({"detail": message})
        head = (
            f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\n"
            f"content-type: application/json\r\ncontent-length: {len(body)}\r\nconnection: close\r\n\r\n"
        )
        self.transport.write(head.encode() + body)
        self.transport.close()


def _cancel(timer: asyncio.TimerHandle | None) -> None:
    if timer is not None:
        timer.cancel()


def _is_proxy(host: str, config: Config) -> bool:
    """Tell whether uvicorn believes the X-Forwarded-For of this address."""
    proxies = config.forwarded_allow_ips
    for proxy in proxies.split(",") if isinstance(proxies, str) else proxies:
        with suppress(ValueError):
            if proxy == "*" or ipaddress.ip_address(host) in ipaddress.ip_network(proxy.strip()):
                return True
    return False


def check_uvicorn(config: Config) -> None:
    """Raise an exception unless uvicorn's protocol has the methods and attributes that the subclass relies on."""
    for name, ours in vars(LimitedHttpProtocol).items():
        if not name.startswith("_") and _call_shape(ours) != _call_shape(getattr(HttpToolsProtocol, name)):
            raise TypeError(f"HttpToolsProtocol.{name} is called differently")
    with closing(asyncio.new_event_loop()) as loop:
        protocol = LimitedHttpProtocol(config=config, server_state=ServerState(), app_state={}, _loop=loop)
    for name, kind in _ATTRIBUTES.items():
        if not isinstance(getattr(protocol, name), kind):
            raise TypeError(f"HttpToolsProtocol.{name} is no {kind.__name__}")


def _call_shape(method: Callable[..., object]) -> tuple[int, bool]:
    """Return a method's number of parameters, and whether it must be awaited."""
    return len(inspect.signature(method).parameters), inspect.iscoroutinefunction(method)
