"""Limits on connections, which uvicorn lacks: their number, and the size and time of a request's head."""

from __future__ import annotations

import asyncio
from http import HTTPStatus

from pydantic_core import to_json
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from grafics_pyg.service import limits
from grafics_pyg.service.web.tokens import is_loopback


class LimitedConnection(HttpToolsProtocol):
    # How many more bytes the head may take; None while a body is read.
    _head_room: int | None = limits.HEAD_BYTES
    _head_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > limits.CONNECTIONS:
            self._refuse(503, f"over the limit of {limits.CONNECTIONS} connections")
        elif self._from_this_address() > limits.CONNECTIONS_OF_AN_ADDRESS:
            self._refuse(
                429, f"over the limit of {limits.CONNECTIONS_OF_AN_ADDRESS} connections from one address"
            )
        else:
            self._await_head()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_timer()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        while self._head_room is not None and data and not self.transport.is_closing():
            if self._head_room == 0:
                self._refuse(
                    431, f"the address and headers are over the limit of {limits.HEAD_BYTES:,} bytes"
                )
                return
            head, data = data[: self._head_room], data[self._head_room :]
            self._head_room -= len(head)
            super().data_received(head)
        if data and not self.transport.is_closing():
            super().data_received(data)

    def on_headers_complete(self) -> None:
        self._head_room = None
        self._stop_timer()
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._head_room = limits.HEAD_BYTES
        super().on_message_complete()

    def on_response_complete(self) -> None:
        if not self.pipeline and not self.transport.is_closing():
            self._await_head()
        super().on_response_complete()

    def _from_this_address(self) -> int:
        """A proxy on this machine brings everybody's connections, so loopback's are not counted."""
        if self.client is None or is_loopback(self.client[0]):
            return 0
        clients = (getattr(other, "client", None) for other in self.connections)
        return sum(client[0] == self.client[0] for client in clients if client)

    def _await_head(self) -> None:
        self._stop_timer()
        self._head_timer = self.loop.call_later(limits.HEAD_SECONDS, self.transport.close)

    def _stop_timer(self) -> None:
        if self._head_timer is not None:
            self._head_timer.cancel()

    def _refuse(self, status: int, message: str) -> None:
        body = to_json({"detail": message})
        head = (
            f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\n"
            f"content-type: application/json\r\ncontent-length: {len(body)}\r\nconnection: close\r\n\r\n"
        )
        self.transport.write(head.encode() + body)
        self.transport.close()
