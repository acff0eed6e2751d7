"""One person's phone learns nothing of another's, and a person's data can be fetched and erased."""

import socket
from contextlib import ExitStack
from urllib.parse import quote

import pytest

from grafics_pyg.cli import main
from grafics_pyg.service import limits
from grafics_pyg.service.web import connection
from grafics_pyg.service.web.tokens import Tokens

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")

NAME = "Zoë/phone #1"


def as_(token):
    return {"Authorization": f"Bearer {token}"}


def faint(scan):
    return {mac: scan[mac] for mac in sorted(scan, key=scan.get)[:2]}


def every_request(running, probe):
    """Each route, and each way of naming the device `bob`, or none, to it."""
    paths = running.get("/openapi.json").json()["paths"]
    for path in sorted(paths.keys() - {"/v1/model.onnx"}):
        for method in paths[path]:
            address = path.replace("{name}", "bob").replace("{id}", "0")
            for query, named in (("", {}), ("", {"device": "bob"}), ("?device=bob", {})):
                yield method, address + query, {"readings": probe, "time": 1.8e9, "items": []} | named
    for name in ("bob", "eve"):
        routers = [{"mac": mac, "rssi": rss} for mac, rss in probe.items()]
        body = {"d": name, "t": 1.8e9, "s": {"wifi": probe}, "f": "TOKEN"}
        body |= {"username": name, "timestamp": 1.8e9, "wifi-fingerprint": routers, "group": "TOKEN"}
        for path in ("/data", "/learn", "/track"):
            yield "post", path, body
            yield "post", f"/find3/TOKEN{path}", body
    yield "post", "/find3/TOKEN/classify", {"d": "bob", "s": {"wifi": probe}}
    for path in (
        "location/f/bob",
        "location_basic/f/bob",
        "locations/f",
        "by_location/f",
        "devices/f",
        "calibrate/f",
    ):
        yield "get", f"/find3/TOKEN/api/v1/{path}", None


def test_no_answer_to_a_lesser_token_depends_on_where_another_device_is(start, path, fresh, monkeypatch):
    monkeypatch.setattr(limits, "ANONYMOUS_RATE", 1000)

    def answers(bob_s_scans):
        running = start(path)
        withdrawn = running.token_of("bob")
        running.delete("/v1/tokens/bob")
        for token in (running.token, running.guest_token):
            bodies = [
                {"readings": scan, "device": "bob", "time": 1.8e9 - 20 + k}
                for k, scan in enumerate(bob_s_scans)
            ]
            running.post("/v1/floor", json=bodies, headers=as_(token))
        before, replies = running.get("/v1/devices/bob/scans").json(), []
        for token in (running.token_of("eve"), withdrawn, running.guest_token):
            for method, address, body in every_request(running, faint(fresh[10])):
                body = body and {key: token if value == "TOKEN" else value for key, value in body.items()}
                reply = running.request(
                    method, address.replace("TOKEN", token), json=body, headers=as_(token)
                )
                replies.append((method, address, reply.status_code, reply.text))
                assert (
                    token != withdrawn
                    or reply.status_code == 401
                    or address.startswith(("/healthz", "/readyz"))
                )
        assert running.get("/v1/devices/bob/scans").json() == before
        return replies

    assert answers(fresh[:8]) == answers(fresh[20:28])


def test_a_device_s_token_asks_and_sends_as_that_device_until_it_is_withdrawn(
    start, mall, fresh, tmp_path, monkeypatch, capsys
):
    monkeypatch.delenv("GRAFICS_TOKEN", raising=False)
    assert main(["token", NAME]) == 2 and "set GRAFICS_TOKEN" in capsys.readouterr().err
    monkeypatch.setenv("GRAFICS_TOKEN", mall.token)
    assert main(["token", " "]) == 2 and main(["token", NAME]) == 0
    token = capsys.readouterr().out.strip()

    def status(running, token, **about):
        return running.post("/v1/scans", json={"readings": fresh[0], **about}, headers=as_(token)).status_code

    assert (status(mall, token), status(mall, token, device="bob")) == (202, 403)
    for address, family, scan in ((f"/find3/{token}/data", "", fresh[1]), ("/data", token, fresh[2])):
        assert mall.post(
            address, json={"f": family, "d": NAME, "s": {"wifi": scan}}, headers=as_("x")
        ).json()["success"]
    heard = [{"macAddress": mac, "signalStrength": rss} for mac, rss in fresh[3].items()]
    assert mall.post(f"/v2/geosubmit?key={token}", json={"items": [{"wifiAccessPoints": heard}]}).is_success
    assert len(mall.get(f"/v1/devices/{quote(NAME)}/scans").json()) == 4
    renamed = b"bob".hex() + token[token.index("-") :]
    assert status(mall, renamed) == status(mall, Tokens("another token of 20").issue(NAME)) == 401

    other = mall.token_of("bob")
    assert main(["backup", str(mall.path), "--out", str(tmp_path / "before")]) == 0
    assert mall.delete(f"/v1/tokens/{quote(NAME)}").status_code == 204
    assert main(["backup", str(mall.path), "--out", str(tmp_path / "after")]) == 0
    assert main(["backup", str(tmp_path / "before"), "--out", str(mall.path)]) == 0
    for running in (mall, start(mall.path), start(tmp_path / "after")):
        assert [status(running, one) for one in (token, other, mall.token_of(NAME))] == [401, 202, 202]


def test_one_person_is_fetched_and_erased_and_the_others_stay(mall, fresh):
    def send(route, scan, device, **about):
        mall.post(route, json={"readings": scan, "device": device, **about})
        mall.get("/v1/devices")

    send("/v1/scans", fresh[0], NAME, floor="F1"), send("/v1/scans", fresh[1], "bob")
    mall.learn()
    send("/v1/scans", fresh[2], NAME), send("/v1/floor", fresh[3], NAME), send("/v1/floor", fresh[4], NAME)
    send("/v1/floor", fresh[5], "asker"), send("/v1/floor", fresh[6], "stays")
    address = f"/v1/devices/{quote(NAME)}"
    held = mall.get(f"{address}/scans").json()
    assert [scan["readings"] for scan in held] == [fresh[k] for k in (0, 2, 3, 4)]
    assert [scan["floor"] for scan in held] == ["F1", None, None, None]

    assert [mall.delete(one).json()["scans"] for one in (address, address, "/v1/devices/asker")] == [4, 0, 1]
    assert mall.get(f"{address}/scans").json() == []
    assert [device["device"] for device in mall.get("/v1/devices").json()] == ["stays", "bob"]
    assert {
        mall.post("/v1/labels", json={"scan": scan["id"], "floor": "F1"}).status_code for scan in held
    } == {404}
    assert not any(b"phone #1" in file.read_bytes() for file in mall.path.parent.iterdir())


def test_a_service_that_does_not_learn_says_that_it_cannot_erase_stored_or_waiting_scans(start, mall, fresh):
    mall.post("/v1/scans", json={"readings": fresh[0], "device": "learnt"})
    mall.learn()
    mall.post("/v1/scans", json={"readings": fresh[1], "device": "waiting"})
    only_answering = start(mall.path, learn=False)
    for device, readings in zip(("learnt", "waiting"), fresh, strict=False):
        reply = only_answering.delete(f"/v1/devices/{device}")
        assert reply.status_code == 409 and "grafics forget" in reply.text
        assert [scan["readings"] for scan in only_answering.get(f"/v1/devices/{device}/scans").json()] == [
            readings
        ]


def test_devices_come_in_pages_and_are_found_by_name_and_floor(mall, fresh):
    def names(address):
        reply = mall.get(address)
        return [one["device"] for one in reply.json()] + (
            names(reply.links["next"]["url"]) if reply.links else []
        )

    sent = [f"Zoë {k}>" if k < 5 else f"badge {k}" for k in range(110)]
    mall.post("/v1/floor", json=[{"readings": fresh[k], "device": name} for k, name in enumerate(sent)])
    assert len(mall.get("/v1/devices").json()) == 100 and sorted(names("/v1/devices")) == sorted(sent)
    assert sorted(names("/v1/devices?search=ZOE+&limit=2")) == sent[:5]
    on_f2 = {one["device"] for one in mall.get("/v1/devices?limit=200").json() if one["floor"] == "F2"}
    assert on_f2 and sorted(names("/v1/devices?floor=f2&limit=20")) == sorted(on_f2)


@pytest.mark.parametrize(("proxies", "status"), [("10.0.0.1, 127.0.0.0/24", 200), ("10.0.0.1", 429)])
def test_phones_behind_a_named_proxy_are_counted_apart(start, path, monkeypatch, proxies, status):
    def ask(address):
        headers = as_(running.guest_token) | {"X-Forwarded-For": address}
        return running.post("/v1/floor", json={"readings": {}}, headers=headers).status_code

    monkeypatch.setenv("FORWARDED_ALLOW_IPS", proxies)
    monkeypatch.setattr(connection, "is_loopback", lambda host: False)
    monkeypatch.setattr(limits, "HEAD_SECONDS", 3600)
    running = start(path, guest_rate=0.1)
    assert (ask("192.0.2.1"), ask("192.0.2.2")) == (200, status)
    monkeypatch.setattr(limits, "CONNECTIONS_PER_ADDRESS", 2)
    with ExitStack() as stack:
        *_, last = [
            stack.enter_context(socket.create_connection(("127.0.0.1", running.port), 60)) for _ in range(3)
        ]
        last.sendall(b"GET /healthz HTTP/1.1\r\n\r\n")
        assert b" %d " % status in last.recv(100)


def test_each_device_s_token_has_a_rate_of_its_own(start, path):
    running = start(path, guest_rate=0.1)
    tokens = map(running.token_of, ("eve", "bob", "eve"))
    replies = [running.post("/v1/floor", json={"readings": {}}, headers=as_(token)) for token in tokens]
    assert [reply.status_code for reply in replies] == [200, 200, 429]
