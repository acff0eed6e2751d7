import asyncio
import gzip
import json
import logging
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from unittest.mock import AsyncMock, Mock

import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from starlette.exceptions import HTTPException
from starlette.requests import Request

from grafics_pyg import InputError, InputWarning
from grafics_pyg.service import limits, scan
from grafics_pyg.service.web import bodies, connection, rate_limit
from grafics_pyg.service.web.tokens import Role, Tokens, is_loopback

SCAN = {"readings": {"02:5e:00:00:00:07": -51}}
JSON = {"Content-Type": "application/json"}
QUICK = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))


def as_(token):
    return {"Authorization": f"Bearer {token}"}


def routes(running):
    """Every method and path that holds data or changes it."""
    paths = running.get("/openapi.json").json()["paths"]
    own = [(method, path) for path in paths.keys() - {"/healthz", "/readyz"} for method in paths[path]]
    find3 = [("post", "/data"), ("post", "/classify"), ("get", "/api/v1/locations/f"), ("get", "/now")]
    return [*own, ("get", "/openapi.json"), *((method, f"/find3/TOKEN{path}") for method, path in find3)]


def test_each_route_needs_the_token_and_the_second_token_only_asks(mall):
    for method, path in routes(mall):
        for token, status in (("wrong", 401), (mall.token[:-1], 401), (mall.guest_token, 403)):
            reply = mall.request(method, path.replace("TOKEN", token), json=SCAN, headers=as_(token))
            assert reply.status_code == (200 if (path, status) == ("/v1/floor", 403) else status), path
    assert mall.post("/v2/geosubmit?key=wrong", json={"items": []}).status_code == 401
    del mall.headers["Authorization"]
    assert mall.get(f"/v1/model?key={mall.token}").status_code == 401
    assert [mall.get(path).status_code for path in ("/healthz", "/", "/view/location/f/d")] == [200] * 3
    assert mall.service.backlog().waiting == 0


def test_who_may_only_ask_neither_sees_nor_moves_the_owner_s_devices(mall, fresh):
    own = [{"readings": scan, "device": "boss"} for scan in fresh[:5]]
    mall.post("/v1/floor", json=own)
    before = mall.service.device_state("boss").scan
    probe = {"readings": fresh[15]}
    asked = mall.post("/v1/floor", json=probe | {"device": "boss"}, headers=as_(mall.guest_token)).json()
    assert asked == mall.post("/v1/floor", json=probe).json()
    assert mall.service.device_state("boss").scan == before


def test_when_a_token_is_made():
    assert Tokens.from_environment({}, needed=False).role("") is Role.OWNER
    made = [
        Tokens.from_environment({"GRAFICS_TOKEN": ""}, needed=True),
        Tokens.from_environment({"GRAFICS_ASK_TOKEN": "a" * 20}, needed=False),
    ]
    assert all(tokens.is_generated and tokens.role("") is Role.ANONYMOUS for tokens in made)
    assert made[0].owner != made[1].owner and made[0].owner == made[0].owner.lower()
    assert made[0].owner not in repr(made[0])
    assert [is_loopback(host) for host in ("::1", "localhost", "0.0.0.0", "localhost.example")] == [
        True,
        True,
        False,
        False,
    ]
    with pytest.warns(InputWarning, match="could be guessed"):
        assert (
            Tokens.from_environment({"GRAFICS_TOKEN": "Abc"}, needed=True).role("abc", any_case=True)
            is Role.OWNER
        )
    with pytest.raises(InputError, match="must differ"):
        Tokens.from_environment({"GRAFICS_TOKEN": "a" * 20, "GRAFICS_ASK_TOKEN": "A" * 20}, needed=True)


def test_without_a_token_no_other_site_gets_in(start, path):
    running = start(path, learn=False, tokens=Tokens())
    for headers, status in [
        ({}, 200),
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        (
            {"Host": "rebound.example", "Origin": "http://rebound.example", "Sec-Fetch-Site": "same-origin"},
            403,
        ),
    ]:
        asked = running.post("/v1/floor", json=SCAN, headers=headers)
        for reply in (asked, running.get("/v1/devices", headers=headers)):
            assert reply.status_code == status and "access-control-allow-origin" not in reply.headers, headers


def table(rows):
    return "\n".join(["scan_id,mac,rss,floor", *rows, ""]).encode()


def test_bad_requests_get_a_4xx_that_names_the_cause(shared):
    many = {f"ap{number}": -50 for number in range(limits.SCAN_READINGS + 1)}
    cases = [
        (b"", {}, 422, "is empty"),
        (b"hello", {}, 422, "the body"),
        (b"PK\x03\x04\0\0\0", {}, 422, "the body"),
        (b'{"readings": {', JSON, 400, "line 1 column 14"),
        (b"[] []", JSON, 400, "trailing characters"),
        (SCAN | {"x" * 101: 0}, JSON, 413, "a field's name"),
        (b"[" * 100_000, JSON, 400, "recursion limit"),
        (b'{"a":' * 100_000, {}, 422, "the body"),
        (b'{"readings": {"a": NaN}}', JSON, 422, "['readings']['a']"),
        (b'{"readings": {}, "device": "\\ud800"}', JSON, 400, "JSON"),
        ({"readings": {"a": "-50"}}, JSON, 422, "['readings']['a']"),
        ({"readings": {"a": True}}, JSON, 422, "['readings']['a']"),
        ([SCAN, {"readings": {"a": 50}}], JSON, 422, "scan 1: the scan: every signal is positive"),
        ({"readings": {"a" * 300: -50}}, JSON, 422, "256 characters"),
        (SCAN | {"flor": "F1"}, JSON, 422, "['flor']"),
        (SCAN | {"time": 1_800_000_000_000}, JSON, 422, "seconds"),
        (SCAN | {"device": "a\nb"}, JSON, 422, "control character"),
        (SCAN | {"floor": "x" * 101}, JSON, 422, "100"),
        (SCAN | {"floor": ["F1"]}, JSON, 422, "['floor']"),
        ({"readings": many}, JSON, 413, "2000"),
        ([SCAN] * (limits.BATCH_SCANS + 1), JSON, 413, "2000"),
        (table(f"{n},a,-50," for n in range(limits.BATCH_SCANS + 1)), {}, 413, "2,000 scans"),
        (table(f"1,{mac},-50," for mac in many), {}, 413, "2,000 readings"),
        (table([f"1,a,-50,{'x' * 101}"]), {}, 413, "100 characters"),
        (b"a" * (limits.TEXT_BYTES + 1), {}, 413, "1,048,576 bytes"),
        (gzip.compress(b" " * (limits.BODY_BYTES + 1), 1), {"Content-Encoding": "gzip"}, 413, "unpacked"),
        (gzip.compress(b"{}")[:-3], {"Content-Encoding": "gzip"}, 400, "gzip"),
        (b"{}", {"Content-Encoding": "br"}, 415, "'br'"),
    ]
    for body, headers, status, cause in cases:
        content = body if isinstance(body, bytes) else json.dumps(body)
        for route in ("/v1/floor", "/v1/scans"):
            reply = shared.post(route, content=content, headers=headers)
            assert reply.status_code == status and cause in reply.json()["detail"], (content[:50], reply.text)
    assert "query['devise']" in shared.post("/v1/floor?devise=a", json=SCAN).json()["detail"]
    rooms = [SCAN | {"floor": f"room {number}"} for number in range(limits.FLOORS_PER_BUILDING)]
    assert "200 floors" in shared.post("/v1/scans", json=rooms).json()["detail"]
    assert shared.service.backlog().waiting == 0


def test_no_more_than_a_scan_s_worth_of_a_body_is_parsed_at_once(shared):
    strays = json.dumps(SCAN | {f"k{number}": 0 for number in range(300_000)})
    for route, body in (
        ("/v1/floor", strays),
        ("/v1/scans", f"[{json.dumps(SCAN)}, {strays}]"),
        ("/v2/geosubmit", strays),
        ("/v2/geosubmit", f'{{"items": [{strays}]}}'),
    ):
        reply = shared.post(route, content=body, headers=JSON)
        assert reply.status_code == 413 and f"{limits.SCAN_BYTES:,} bytes" in reply.text
    fewer = SCAN | {f"k{number}": 0 for number in range(limits.UNKNOWN_FIELDS + 1)}
    assert "unknown fields" in shared.post("/v1/floor", json=fewer).json()["detail"]


def test_a_list_is_split_as_json_would_split_it(monkeypatch):
    leaves = (
        st.none()
        | st.booleans()
        | st.integers()
        | st.floats(allow_nan=False)
        | st.text('"\\],{é😀\x01', max_size=4)
    )
    values = st.recursive(leaves, lambda inner: st.lists(inner, max_size=3), max_leaves=6)
    scans = st.lists(st.dictionaries(st.text('a"]', max_size=2), values, max_size=3), max_size=4)
    monkeypatch.setattr(bodies, "_USUAL_SCAN_BYTES", 12)

    @settings(QUICK, max_examples=100)
    @given(scans, st.sampled_from([None, 1]), st.booleans())
    def check(items, indent, ensure_ascii):
        body = json.dumps(items, indent=indent, ensure_ascii=ensure_ascii).encode()
        parts, end = bodies.split_list(body, 1)
        assert list(map(json.loads, parts)) == items and end == len(body)
        with pytest.raises(HTTPException, match="400"):
            bodies.split_list(body[:-1], 1)

    check()


def test_a_client_that_never_reads_its_reply_loses_its_connection(start, path, monkeypatch):
    # The listening socket takes its own limit now, so that neither of these can be what ends the connection.
    monkeypatch.setattr(limits, "REPLY_SECONDS", 3600)
    monkeypatch.setattr(limits, "HEAD_SECONDS", 3600)
    mall = start(path)
    monkeypatch.setattr(limits, "REPLY_SECONDS", 0.1)
    with socket.socket() as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        link.connect(("127.0.0.1", mall.port))
        link.sendall(b"GET / HTTP/1.1\r\nAuthorization: Bearer %s\r\n\r\n" % mall.token.encode() * 600)
        with suppress(ConnectionResetError):
            link.recv(1)
        deadline = time.monotonic() + 60
        while mall.connections and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not mall.connections


def test_too_many_waiting_scans_are_refused(mall, monkeypatch):
    monkeypatch.setattr(limits, "WAITING_SCANS", 3)
    replies = [mall.post("/v1/scans", json=[SCAN] * 2) for _ in range(2)]
    assert [reply.status_code for reply in replies] == [202, 429] and "retry-after" in replies[1].headers


def test_too_many_waiting_bytes_are_refused(mall, monkeypatch):
    monkeypatch.setattr(limits, "WAITING_BYTES", 1000)
    assert mall.post("/v1/scans", json=SCAN).status_code == 429


def test_a_body_that_is_cut_short_is_not_taken_for_whole():
    messages = [{"type": "http.request", "body": b"[]", "more_body": True}, {"type": "http.disconnect"}]
    request = Request({"type": "http", "headers": []}, AsyncMock(side_effect=messages))
    with pytest.raises(HTTPException, match="cut short"), ThreadPoolExecutor(1) as thread:
        # The browser tests' driver may keep a loop running in this thread.
        thread.submit(asyncio.run, bodies.read(request)).result()


def test_what_is_remembered_of_scans_is_bounded(mall, monkeypatch):
    monkeypatch.setattr(limits, "SHOWN_SCANS", 2)
    monkeypatch.setattr(limits, "BLUETOOTH_ADDRESSES", 2)
    monkeypatch.setattr(scan, "_REMEMBERED_ADDRESSES", 2)
    shown = []
    for k in range(5):
        body = {"readings": {f"new{k}": -50}, "beacons": {f"4{k}:00:00:00:00:01": -60}, "device": "phone"}
        mall.post("/v1/floor", json=body)
        shown.append(mall.get("/v1/devices").json()[0]["scan"])
    assert [mall.delete(f"/v1/labels/{name}").status_code for name in shown] == [404] * 3 + [202] * 2
    assert len(mall.service._beacons._heard) == 2 and len(scan._clean_addresses) <= 3


def test_who_may_only_ask_reaches_no_listener_and_no_record_of_beacons(mall):
    told = []
    mall.service.listeners.append(told.append)
    body = SCAN | {"beacons": {"40:00:00:00:00:01": -60}, "device": "phone"}
    assert mall.post("/v1/floor", json=body, headers=as_(mall.guest_token)).is_success
    assert not told and not mall.service._beacons._heard


def raw(running, request):
    with socket.create_connection(("127.0.0.1", running.port), 60) as link:
        link.sendall(request.replace("TOKEN", running.token).encode())
        return link.makefile("rb").readline()


def test_what_is_too_large_or_too_slow_is_refused_before_it_has_all_come(mall, monkeypatch):
    post = "POST /v1/floor HTTP/1.1\r\nAuthorization: Bearer TOKEN\r\n"
    assert b" 413 " in raw(mall, f"{post}Content-Length: {limits.BODY_BYTES + 1}\r\n\r\n")
    assert b" 401 " in raw(mall, "POST /v1/floor HTTP/1.1\r\nContent-Length: 100\r\n\r\n")
    assert b" 431 " in raw(mall, f"{post}Padding: {'a' * limits.HEAD_BYTES}")
    endless = f"Transfer-Encoding: chunked\r\n\r\nffffff\r\n{'a' * (limits.FIND3_BYTES + 1)}"
    assert b" 413 " in raw(mall, f"POST /data HTTP/1.1\r\n{endless}")
    with monkeypatch.context() as patch:
        patch.setattr(limits, "BODY_SECONDS", 0.05)
        assert b" 408 " in raw(mall, f"{post}Content-Length: 100\r\n\r\n{{")
    monkeypatch.setattr(limits, "HEAD_SECONDS", 0.05)
    assert raw(mall, "") == b""


@pytest.mark.parametrize(
    ("limit", "status"), [("CONNECTIONS", b" 503 "), ("CONNECTIONS_PER_ADDRESS", b" 429 ")]
)
def test_connections_are_limited(start, path, monkeypatch, limit, status):
    monkeypatch.setenv("FORWARDED_ALLOW_IPS", "")
    mall = start(path)
    monkeypatch.setattr(limits, limit, 3)
    monkeypatch.setattr(limits, "HEAD_SECONDS", 3600)
    monkeypatch.setattr(connection, "is_loopback", lambda host: False)
    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(socket.create_connection(("127.0.0.1", mall.port)))
        assert status in raw(mall, "")


def test_rates_are_limited_and_a_stranger_locks_nobody_out(start, path, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(rate_limit, "monotonic", lambda: now[0])
    monkeypatch.setattr(limits, "ANONYMOUS_RATE", 0.5)
    running = start(path, guest_rate=1)

    def statuses(token, count):
        return [running.post("/v1/floor", json=SCAN, headers=as_(token)).status_code for _ in range(count)]

    assert statuses("guess", 6) == [401] * 5 + [429]
    assert running.post("/data", json={"f": "guess"}, headers=as_("guess")).status_code == 429
    assert statuses(running.guest_token, 11) == [200] * 10 + [429]
    assert statuses(running.token, 12) == [200] * 12
    now[0] += 2
    assert statuses(running.guest_token, 3) == [200, 200, 429]


def test_a_fault_of_ours_is_logged_without_the_scan_or_the_token(mall, monkeypatch, caplog):
    def fail(scans):
        raise KeyError(scans)

    monkeypatch.setattr(mall.service, "store", fail)
    with caplog.at_level(logging.WARNING):
        reply = mall.post(f"{mall.find3}/data", json={"d": "alice", "s": {"wifi": SCAN["readings"]}})
        mall.get("/healthz", headers={"Connection": "close"})
    assert reply.status_code == 500 and "KeyError" in caplog.text
    assert not any(secret in caplog.text + reply.text for secret in (mall.token, "alice", "02:5e"))


def test_a_fault_in_answering_or_loading_does_not_quote_a_scan_either(mall, monkeypatch, caplog):
    secret = "alice"
    monkeypatch.setattr(mall.service, "predict", Mock(side_effect=KeyError(secret)))
    monkeypatch.setattr(mall.service.served, "_read", Mock(side_effect=KeyError(secret)))
    assert mall.post("/v1/floor", json=SCAN).status_code == 500
    mall.path.write_bytes(b"changed")
    problem = mall.get("/v1/model").json()["problem"]
    assert "KeyError" in problem and "a request failed with KeyError" in caplog.text
    assert secret not in problem + caplog.text


def test_schemathesis_finds_no_server_error_and_no_way_in(mall, monkeypatch):
    schemathesis = pytest.importorskip("schemathesis")
    from schemathesis.specs.openapi.checks import response_schema_conformance

    monkeypatch.setattr(mall.service.learner.warm, "is_set", lambda: True)
    schema = schemathesis.openapi.from_dict(mall.get("/openapi.json").json())
    operations = [result.ok() for result in schema.get_all_operations()]
    # The stream of events never ends, and takes no input.
    operations = [operation for operation in operations if operation.path != "/v1/events"]
    assert len(operations) == 16
    for operation in operations:
        modes = [operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]

        @settings(QUICK, max_examples=25)
        @given(st.one_of(modes) if operation.body else modes[0])
        def check(case):
            reply = case.call(base_url=mall.address, headers=as_(mall.token), timeout=300)
            assert reply.status_code < 500
            case.validate_response(reply, checks=[response_schema_conformance])
            if case.path not in ("/healthz", "/readyz"):
                # A control character in a header would end the request in the HTTP parser, before the token is read.
                case.headers.clear()
                refused = case.call(base_url=mall.address, headers=as_("wrong"), timeout=300)
                assert refused.status_code in (401, 429)

        check()


def test_no_body_makes_find3_s_routes_fail(mall):
    leaves = st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5)
    wifi = st.dictionaries(st.text(max_size=3), st.integers(-100, 5) | st.floats(), max_size=3)
    fields = dict.fromkeys(("l", "t", "location", "timestamp"), leaves)
    routers = st.lists(st.fixed_dictionaries({"mac": leaves, "rssi": leaves}), max_size=2)
    needed = {
        "d": st.just("a") | leaves,
        "username": st.just("a"),
        "s": st.fixed_dictionaries({"wifi": wifi}),
    }

    @settings(QUICK, max_examples=100)
    @given(
        st.sampled_from(["data", "learn"]),
        st.fixed_dictionaries(needed, optional=fields | {"wifi-fingerprint": routers}),
    )
    @example("data", {"d": "a", "s": {"wifi": {"m": -50}}})
    def check(route, body):
        assert mall.post(f"{mall.find3}/{route}", content=json.dumps(body)).status_code == 200

    check()
    assert mall.get(f"{mall.find3}/api/v1/by_location/f").json()["locations"]
    summary = mall.learn()
    assert summary["scans"] > 500 and summary["refused"] == 0


def test_a_token_that_a_client_could_not_send_is_refused_or_warned_of():
    with pytest.raises(InputError, match="only ASCII"):
        Tokens.from_environment({"GRAFICS_TOKEN": "é" * 20}, needed=True)
    with pytest.warns(InputWarning, match="cannot send"):
        Tokens.from_environment({"GRAFICS_TOKEN": "a/b" * 7}, needed=True)
