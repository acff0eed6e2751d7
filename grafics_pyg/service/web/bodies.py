"""Reads a request's body within the limits, whatever type it claims to have."""

from __future__ import annotations

import asyncio
import gzip
import io
import zlib
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    Field,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
)
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from grafics_pyg._support.messages import quoted
from grafics_pyg.service import limits
from grafics_pyg.service.web.refusals import explained
from grafics_pyg.values import parse_floor

Parsed = TypeVar("Parsed")

_GZIP = b"\x1f\x8b"


def _name(text: str) -> str | None:
    if any(character < " " for character in text.strip()):
        raise ValueError("a name may hold no control character")
    return text.strip() or None


def _number_as_text(label: Any) -> Any:
    return str(label) if type(label) in (int, float) else label


# These two are None where they are empty.
Name = Annotated[str, Field(max_length=limits.NAME_CHARS), AfterValidator(_name)]
Floor = Annotated[
    Name,
    AfterValidator(parse_floor),
    BeforeValidator(_number_as_text),
    WithJsonSchema({"type": ["string", "number"], "maxLength": limits.NAME_CHARS}),
]
Readings = Annotated[dict[str, float], Field(max_length=limits.SCAN_READINGS)]


class Strict(BaseModel, strict=True, allow_inf_nan=False, extra="forbid"):
    """A body of ours. A key that is not known is refused, since a mistyped `floor` would lose its label."""


class Foreign(BaseModel, allow_inf_nan=False):
    """Another project's body, of which only a part is of use."""


async def read(request: Request, most: int = limits.BODY_BYTES, most_unpacked: int | None = None) -> bytes:
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise HTTPException(415, f"the body may be packed with gzip, not {quoted(encoding)}")
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large("the body", most)
    pieces, size = [], 0
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            async for piece in request.stream():
                pieces.append(piece)
                size += len(piece)
                if size > most:
                    raise too_large("the body", most)
    except TimeoutError:
        raise HTTPException(408, f"the body took over {limits.BODY_SECONDS:g} s to arrive") from None
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut short") from None
    body = b"".join(pieces)
    if encoding == "identity" and not body.startswith(_GZIP):
        return body
    return await run_in_threadpool(_unpacked, body, most_unpacked or most)


def parse(shape: TypeAdapter[Parsed], body: bytes) -> Parsed:
    try:
        return shape.validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]["type"]
        status = {"json_invalid": 400, "too_long": 413}.get(fault)
        raise (HTTPException(status, str(explained(error))) if status else explained(error)) from None


async def aside(is_slow: bool, work: Callable[..., Parsed], *arguments: Any) -> Parsed:
    """Do slow work in a thread, where it holds up no other request. For quick work that would cost too much."""
    return await run_in_threadpool(work, *arguments) if is_slow else work(*arguments)


def too_large(what: str, most: int, unit: str = "bytes") -> HTTPException:
    return HTTPException(413, f"{what} is over the limit of {most:,} {unit}")


def _unpacked(body: bytes, most: int) -> bytes:
    try:
        with gzip.open(io.BytesIO(body)) as stream:
            unpacked = stream.read(most + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise HTTPException(400, f"the body is not whole gzip: {error}") from None
    if len(unpacked) > most:
        raise too_large("unpacked, the body", most)
    return unpacked
