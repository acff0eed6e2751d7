"""The connection limits extend a private class of uvicorn, which any release may change."""

import sys
from types import SimpleNamespace

import pytest
import uvicorn.protocols.http.auto  # noqa: F401 (so that uvicorn itself keeps the real protocol)
from uvicorn.protocols.http import httptools_impl

from grafics_pyg.service import web
from grafics_pyg.service.web import connection

REAL = httptools_impl.HttpToolsProtocol
WARNING = "the connection limits are off"


def changed(without=None, **members):
    """Return a module whose protocol lacks one method, or has other members."""
    members = {name: value for name, value in vars(REAL).items() if name != without} | members
    return SimpleNamespace(HttpToolsProtocol=type(REAL.__name__, REAL.__bases__, members))


def init_then(change):
    def __init__(self, **arguments):
        REAL.__init__(self, **arguments)
        change(self)

    return changed(__init__=__init__)


async def awaited(self):
    pass


MODULES = {
    "no module": None,
    "no class": SimpleNamespace(),
    "no method": changed(without="on_response_complete"),
    "another argument": changed(on_headers_complete=lambda self, headers: None),
    "a coroutine": changed(on_message_complete=awaited),
    "another constructor": changed(__init__=lambda self, settings: None),
    "no attribute": init_then(lambda self: delattr(self, "pipeline")),
    "another type": init_then(lambda self: setattr(self, "connections", 0)),
}


@pytest.mark.parametrize(("name", "warnings"), [("the same", 0), *((name, 1) for name in MODULES)])
def test_any_uvicorn_serves_and_a_changed_one_warns_once(
    start, tmp_path, monkeypatch, caplog, name, warnings
):
    monkeypatch.setitem(sys.modules, httptools_impl.__name__, MODULES.get(name, changed()))
    # Our subclass is imported anew, and the original is put back afterwards.
    monkeypatch.delitem(sys.modules, connection.__name__)
    monkeypatch.setattr(web, "connection", connection)

    running = start(tmp_path / "new.grafics")
    for _ in range(2):
        assert running.post("/v1/floor", json={"readings": {"a": -50}}).status_code == 200
    assert caplog.text.count(WARNING) == warnings
