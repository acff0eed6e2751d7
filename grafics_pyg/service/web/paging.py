"""What the routes that come in pages share. A page starts from a position, so that changes shift no later one."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Query

from grafics_pyg.errors import InputError
from grafics_pyg.service.devices import Position

DEFAULT_LIMIT = 100
Limit = Annotated[int, Query(ge=1, le=1000)]
After = Annotated[str, Query(description="Where the last page ended, as in the next one's address.")]


def next_page(path: str, last: Position, **query: str | int) -> str:
    """Return the address of the page that follows the `last` position."""
    given = {name: value for name, value in query.items() if value}
    return f"{path}?" + urlencode(given | {"after": "{!r},{}".format(*last)})


def parse_position(text: str) -> Position | None:
    seconds, _, name = text.partition(",")
    try:
        return (float(seconds), name) if text else None
    except ValueError:
        raise InputError("after: it must be as the last page's `next` gave it") from None
