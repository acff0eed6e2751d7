"""The clients cannot be run here, so these tests send what their source code sends."""

import gzip
import json
import socket
import time
from collections import defaultdict
from itertools import groupby

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")

PATIENT = {"proxy": None, "open_timeout": 120}


@pytest.fixture
def mall(mall):
    del mall.headers["Authorization"]
    return mall


def summary(running):
    running.headers["Authorization"] = f"Bearer {running.token}"
    return running.learn()


def android(scan, **changes):
    sensors = {"bluetooth": {"11:22:33:44:55:66": -32768}, "wifi": scan}
    return {"f": "home", "d": "pixel", "l": "", "t": 1_700_000_000_123, "s": sensors, "gps": {}} | changes


def esp(running, path, body):
    """It ends the body with a blank line, and wants exactly this status line."""
    text = json.dumps(body)
    head = f"POST {path} HTTP/1.1\r\nHost: floors.example\r\nContent-Type: application/json\r\n"
    with socket.create_connection(("127.0.0.1", running.port), 60) as connection:
        connection.sendall(f"{head}Content-Length: {len(text)}\r\n\r\n{text}\r\n\r\n".encode())
        return connection.makefile("rb").readline().strip()


def test_the_android_app_with_its_websocket(mall, fresh):
    address = f"ws://127.0.0.1:{mall.port}{mall.find3}//ws?family=home&device=Pixel"
    with (
        connect(address, **PATIENT) as own,
        connect(address.replace("Pixel", "all"), **PATIENT) as everyone,
    ):
        own.send("Hello")
        mall.post(f"{mall.find3}/data", json=android(fresh[12], d="other"))
        reply = mall.post(f"{mall.find3}//data", json=android(fresh[0])).json()
        pushed = json.loads(own.recv(60))
        assert json.loads(everyone.recv(60))["sensors"]["d"] == "other"
    assert (reply["success"], reply["message"]) == (True, "inserted data")
    sensors = {
        "t": 1_700_000_000_123,
        "f": "home",
        "d": "pixel",
        "l": "",
        "s": {"wifi": fresh[0], "bluetooth": {}},
    }
    assert pushed["sensors"] == sensors and pushed["time"] == sensors["t"]
    assert pushed["location"] == pushed["guesses"][0]["location"] == fresh.floors[0]

    with connect(address, **PATIENT) as late:
        late.send("Hello")
        assert json.loads(late.recv(60))["sensors"] == sensors
    assert summary(mall)["scans"] == 502 and "11:22:33:44:55:66" not in mall.stored().macs


@pytest.mark.parametrize("origin", [None, "http://elsewhere.example"])
def test_the_websocket_needs_the_token_and_no_other_site_may_open_it(shared, origin):
    token = shared.token if origin else shared.guest_token
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://127.0.0.1:{shared.port}/find3/{token}/ws?device=all", origin=origin, **PATIENT)


def test_the_esp_gives_the_token_as_its_family(mall, fresh):
    new = {"d": "1234", "f": mall.token, "l": "Attic", "t": 1_700_000_000, "s": {"wifi": fresh[0]}}
    routers = [{"mac": mac.upper(), "rssi": int(rss)} for mac, rss in fresh[1].items()]
    old = {
        "username": "5678",
        "group": mall.token,
        "location": "attic",
        "timestamp": 0,
        "wifi-fingerprint": routers,
    }
    for path, body in (
        ("/data", new),
        ("/learn", old),
        ("/track", old | {"username": "9012"}),
        (f"{mall.find3}/data", new | {"f": "x"}),
    ):
        assert esp(mall, path, body) == b"HTTP/1.1 200 OK"
    for family in ("home", mall.guest_token, 7):
        assert esp(mall, "/data", new | {"f": family}) == b"HTTP/1.1 401 Unauthorized"

    assert summary(mall)["scans"] == 503
    stored = mall.stored()[500:]
    assert stored.floors.tolist() == ["attic", "attic", None] and stored[1] == fresh[1]
    assert stored.times[0] == 1_700_000_000 and abs(stored.times[1] - time.time()) < 600
    assert mall.token.encode() not in b"".join(file.read_bytes() for file in mall.path.parent.iterdir())


def test_the_routes_that_read_a_location(mall, fresh):
    def get(route):
        return mall.get(f"{mall.find3}{route}").json()

    assert get("/api/v1/location/home/a/b")["success"] is False
    classified = mall.post(f"{mall.find3}/classify", content=json.dumps(android(fresh[0], d="A/B"))).json()
    (guess,) = classified["analysis"]["guesses"]
    assert guess["location"] == fresh.floors[0] and 0.5 < guess["probability"] <= 1
    assert get("/api/v1/location/home/A/B")["analysis"]["guesses"] == [guess]
    basic = get("/api/v1/location_basic/home/a/b")["data"]
    assert (basic["loc"], basic["prob"]) == tuple(guess.values()) and basic["seen"] >= 0
    assert get("/api/v1/devices/home")["devices"] == ["a/b"]
    assert get("/api/v1/locations/home")["locations"][0]["analysis"]["guesses"] == [guess]
    (place,) = get("/api/v1/by_location/home")["locations"]
    assert (place["location"], place["total"], place["devices"][0]["device"]) == (guess["location"], 1, "a/b")
    (located,) = get("/api/v1/locations/home")["locations"]
    assert located["prediction"] == guess and located["sensors"]["gps"] == basic["gps"] == place["gps"] == {}
    assert set(place["devices"][0]) >= {"random_mac", "num_scanners", "active_mins", "first_seen"}
    (algorithm,) = classified["analysis"]["predictions"]
    assert classified["analysis"]["location_names"][algorithm["locations"][0]] == guess["location"]
    assert get("/api/v1/calibrate/home")["success"] is True
    assert mall.get(f"{mall.find3}/ping").text == "pong"
    assert abs(get("/now") / 1000 - time.time()) < 600

    mall.post(f"{mall.find3}/data", json=android({"0a:00:00:00:00:01": -50}, t=None))
    assert get("/api/v1/location_basic/home/pixel")["data"]["loc"] == "?"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"d": " "}, "no name"),
        ({"s": {"temperature": {"a": -50}}}, "Wi-Fi"),
        ({"s": {"wifi": {"a": "x"}}}, "['wifi']['a']"),
    ],
)
def test_find3_is_told_of_a_bad_scan_in_its_own_way(mall, fresh, changes, cause):
    reply = mall.post(f"{mall.find3}/data", json=android(fresh[0], **changes))
    assert reply.status_code == 200 and reply.json()["success"] is False and cause in reply.json()["message"]


def test_without_learn_find3_is_located_and_a_label_is_refused(start, path, fresh):
    running = start(path, learn=False)
    assert "not stored" in running.post(f"{running.find3}/data", json=android(fresh[0])).json()["message"]
    assert running.get("/v1/devices").json()[0]["floor"] == fresh.floors[0]
    assert running.post(f"{running.find3}/data", json=android(fresh[0], l="f1")).json()["success"] is False


def test_find3_s_own_scans_are_replayed_and_their_rooms_found(empty, data_root):
    lines = gzip.decompress((data_root / "find3_rooms.jsonl.gz").read_bytes()).splitlines()
    bodies = [json.loads(line) for line in lines]
    for number, (line, body) in enumerate(zip(lines, bodies, strict=True)):
        sent = json.dumps(body | {"l": ""}) if number % 20 else line
        assert empty.post(f"{empty.find3}/data", content=sent).json()["success"]
    learnt = empty.learn()
    heard = defaultdict(list)
    for body in bodies:
        heard[body["d"]].append(body["s"]["wifi"])
    distinct = sum(len(list(groupby(scans))) for scans in heard.values())
    assert (learnt["scans"], learnt["labels"]) == (distinct, 18) and distinct == 340
    answers = empty.post("/v1/floor", json=[{"readings": body["s"]["wifi"]} for body in bodies]).json()
    assert np.mean([answer["floor"] == body["l"] for answer, body in zip(answers, bodies, strict=True)]) > 0.9


def test_neostumbler_streams_gzip_and_may_send_a_batch_again(mall, fresh):
    def report(number, scan):
        heard = [
            {"macAddress": mac, "signalStrength": int(rss), "age": -20, "ssid": "Mall"}
            for mac, rss in scan.items()
        ]
        heard += [
            {"macAddress": "0a:00:00:00:00:01", "signalStrength": -40, "ssid": "mine_nomap"},
            {"macAddress": "0a:00:00:00:00:02"},
            {"macAddress": "0a:00:00:00:00:03", "signalStrength": -40, "age": 45_000},
        ]
        return {
            "timestamp": 1_700_000_000_000 + number,
            "position": {"latitude": 1.5},
            "wifiAccessPoints": heard,
        }

    items = [report(*numbered) for numbered in enumerate(fresh[:10])] + [{"timestamp": 1, "cellTowers": [{}]}]
    packed = gzip.compress(json.dumps({"items": items}).encode())
    for _ in range(2):
        pieces = iter([packed[:100], packed[100:]])
        reply = mall.post(
            f"/v2/geosubmit?key={mall.token}", content=pieces, headers={"Content-Encoding": "gzip"}
        )
        assert (reply.status_code, reply.json()) == (200, {})
    assert summary(mall)["scans"] == 510
    assert list(mall.stored()[500:]) == list(fresh[:10]) and "Mall" in mall.stored().ssids


@pytest.mark.parametrize(
    ("is_right", "status", "reason"), [(True, 400, "parseError"), (False, 401, "keyInvalid")]
)
def test_geosubmit_refuses_in_ichnaea_s_form(shared, is_right, status, reason):
    reply = shared.post(f"/v2/geosubmit?key={shared.token if is_right else 'test'}", json={"items": 3})
    error = reply.json()["error"]
    assert (reply.status_code, error["code"], error["errors"][0]["reason"]) == (status, status, reason)
