"""Reads and validates request bodies within the size and time limits, whatever type they claim to have."""

import asyncio
import gzip
import io
import json
import re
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
from starlette.requests import Request

from grafics_pyg._support.messages import quoted
from grafics_pyg.errors import InputError
from grafics_pyg.service import limits
from grafics_pyg.values import ADDRESS_CHARS, parse_floor

Parsed = TypeVar("Parsed")

_GZIP_MAGIC = b"\x1f\x8b"
_USUAL_SCAN_BYTES = 16 << 10
_COMMA = re.compile(rb"[ \t\r\n]*,")
_LIST_END = re.compile(rb"[ \t\r\n]*]")
# It only finds where values end, so it makes no numbers and no dicts.
_DECODER = json.JSONDecoder(parse_int=len, parse_float=len, object_pairs_hook=len)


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
Address = Annotated[str, Field(max_length=ADDRESS_CHARS)]
Readings = Annotated[dict[str, float], Field(max_length=limits.SCAN_READINGS)]


class StrictModel(BaseModel, strict=True, allow_inf_nan=False, extra="forbid"):
    """Base class for our own request bodies. It converts no types, and refuses unknown keys."""


class LenientModel(BaseModel, allow_inf_nan=False):
    """Base class for other projects' request bodies. It ignores the keys that we do not use."""


async def read(request: Request, limit: int = limits.BODY_BYTES, unpacked_limit: int | None = None) -> bytes:
    """Return a request's body, unpacked if it is gzip. Raises a 4xx if it is too large, too slow or cut short."""
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise HTTPException(415, f"the body may be packed with gzip, not {quoted(encoding)}")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large("the body", limit)
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            body = await _receive(request, limit)
    except TimeoutError:
        raise HTTPException(408, f"the body took over {limits.BODY_SECONDS:g} s to arrive") from None
    if encoding == "identity" and not body.startswith(_GZIP_MAGIC):
        return body
    return await run_in_threadpool(_decompress, body, unpacked_limit or limit)


async def _receive(request: Request, limit: int) -> bytes:
    body = bytearray()
    while (message := await request.receive())["type"] == "http.request":
        body += message.get("body", b"")
        if len(body) > limit:
            raise too_large("the body", limit)
        if not message.get("more_body"):
            return bytes(body)
    raise HTTPException(400, "the body was cut short")


def parse(adapter: TypeAdapter[Parsed], body: bytes, where: str = "body") -> Parsed:
    """Validate the JSON of one scan or less. Bad JSON raises status 400, too much 413, and all else `InputError`."""
    if len(body) > limits.SCAN_BYTES:
        raise too_large(f"{where}: one scan", limits.SCAN_BYTES)
    try:
        return adapter.validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        raise refusal(error, where) from None


def refusal(error: ValidationError, where: str) -> Exception:
    """Return an exception that names pydantic's first complaint, and where it is."""
    # Making objects of all complaints would take a kilobyte for each bad key.
    fault = json.JSONDecoder().raw_decode(error.json(include_url=False, include_input=False), 1)[0]
    place = "".join(f"[{quoted(step)}]" for step in fault["loc"] if not str(step).startswith("<"))
    message = f"{where}{place}: {fault['msg'].removeprefix('Value error, ')}"
    status = {"json_invalid": 400, "too_long": 413}.get(fault["type"])
    return HTTPException(status, message) if status else InputError(message)


def split_list(body: bytes, start: int) -> tuple[list[bytes], int]:
    """Return the JSON of each scan in the list whose bracket is just before `start`, and where that list ends."""
    items: list[bytes] = []
    if empty := _LIST_END.match(body, start):
        return items, empty.end()
    while len(items) < limits.BATCH_SCANS:
        stop = _value_end(body, start)
        items.append(body[start:stop])
        if end := _LIST_END.match(body, stop):
            return items, end.end()
        if not (comma := _COMMA.match(body, stop)):
            raise invalid_json(f"expected `,` or `]` at byte {stop}")
        start = comma.end()
    raise HTTPException(413, f"body: a list may hold at most {limits.BATCH_SCANS} scans")


def _value_end(body: bytes, start: int) -> int:
    """Return where the JSON value at `start` ends, having looked at no more than a scan's worth."""
    for size in (_USUAL_SCAN_BYTES, 4 * _USUAL_SCAN_BYTES, limits.SCAN_BYTES):
        # In Latin-1, a position in the text is one in the bytes.
        text = body[start : start + size].decode("latin-1")
        try:
            return start + _DECODER.raw_decode(text, len(text) - len(text.lstrip(" \t\r\n")))[1]
        except RecursionError:
            raise invalid_json("recursion limit exceeded") from None
        except json.JSONDecodeError as error:
            is_cut = error.pos > size - len("-Infinity") or error.msg.startswith("Unterminated")
            if start + size >= len(body) or not is_cut:
                raise invalid_json(f"{error.msg} at byte {start + error.pos}") from None
    raise too_large("body: one scan", limits.SCAN_BYTES)


async def run_maybe_threaded(is_slow: bool, function: Callable[..., Parsed], *arguments: Any) -> Parsed:
    """Call `function`, in a thread if `is_slow`, so that it holds up no other request.

    For quick work, a thread would cost too much.
    """
    return await run_in_threadpool(function, *arguments) if is_slow else function(*arguments)


def invalid_json(cause: str) -> HTTPException:
    return HTTPException(400, f"body: Invalid JSON: {cause}")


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
