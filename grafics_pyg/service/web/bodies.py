"""Reads and validates request bodies within the size and time limits, whatever type they claim to have."""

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
from grafics_pyg.service.web.responses import to_input_error
from grafics_pyg.values import parse_floor

Parsed = TypeVar("Parsed")

_GZIP_MAGIC = b"\x1f\x8b"


def _validate_name(text: str) -> str | None:
    if any(character < " " for character in text.strip()):
        raise ValueError("a name may hold no control character")
    return text.strip() or None


def _number_as_text(label: Any) -> Any:
    return str(label) if type(label) in (int, float) else label


# These two are None where they are empty.
Name = Annotated[str, Field(max_length=limits.NAME_CHARS), AfterValidator(_validate_name)]
Floor = Annotated[
    Name,
    AfterValidator(parse_floor),
    BeforeValidator(_number_as_text),
    WithJsonSchema({"type": ["string", "number"], "maxLength": limits.NAME_CHARS}),
]
Readings = Annotated[dict[str, float], Field(max_length=limits.SCAN_READINGS)]


class StrictModel(BaseModel, strict=True, allow_inf_nan=False, extra="forbid"):
    """Base class for our own request bodies. It refuses unknown keys, since a mistyped `floor` would lose a label."""


class LenientModel(BaseModel, allow_inf_nan=False):
    """Base class for other projects' request bodies. It ignores the keys that we do not use."""


async def read(request: Request, limit: int = limits.BODY_BYTES, unpacked_limit: int | None = None) -> bytes:
    """Return a request's body, unpacked if it is gzip. Raises a 4xx if it is too large, too slow or cut short."""
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise HTTPException(415, f"the body may be packed with gzip, not {quoted(encoding)}")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large("the body", limit)
    chunks, size = [], 0
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            async for chunk in request.stream():
                chunks.append(chunk)
                size += len(chunk)
                if size > limit:
                    raise too_large("the body", limit)
    except TimeoutError:
        raise HTTPException(408, f"the body took over {limits.BODY_SECONDS:g} s to arrive") from None
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut short") from None
    body = b"".join(chunks)
    if encoding == "identity" and not body.startswith(_GZIP_MAGIC):
        return body
    return await run_in_threadpool(_decompress, body, unpacked_limit or limit)


def parse(adapter: TypeAdapter[Parsed], body: bytes) -> Parsed:
    """Validate a JSON body. Bad JSON raises status 400, a list that is too long 413, and all else `InputError`."""
    try:
        return adapter.validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        fault = error.errors(include_input=False)[0]["type"]
        status = {"json_invalid": 400, "too_long": 413}.get(fault)
        refused = to_input_error(error)
        raise (HTTPException(status, str(refused)) if status else refused) from None


async def run_maybe_threaded(is_slow: bool, function: Callable[..., Parsed], *arguments: Any) -> Parsed:
    """Call `function`, in a thread if `is_slow`, so that it holds up no other request.

    For quick work, a thread would cost too much.
    """
    return await run_in_threadpool(function, *arguments) if is_slow else function(*arguments)


def too_large(what: str, limit: int, unit: str = "bytes") -> HTTPException:
    return HTTPException(413, f"{what} is over the limit of {limit:,} {unit}")


def _decompress(body: bytes, limit: int) -> bytes:
    try:
        with gzip.open(io.BytesIO(body)) as stream:
            unpacked = stream.read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise HTTPException(400, f"the body is not whole gzip: {error}") from None
    if len(unpacked) > limit:
        raise too_large("unpacked, the body", limit)
    return unpacked
