import gzip
import json
import threading
from dataclasses import asdict
from pathlib import Path

import pytest

from grafics_pyg import Grafics, read_scans
from grafics_pyg.service import limits

SAMPLES = Path(__file__).parents[1] / "readers/samples"
FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def test_answers_are_those_of_predict_one(shared, fresh):
    scans = [*fresh[:30], {}, {"0A-1B-2C-3D-4E-5F": -50}, {mac.upper(): rss for mac, rss in fresh[0].items()}]
    expected = list(map(asdict, map(Grafics.load(shared.path).predict_one, scans)))
    assert [shared.post("/v1/floor", json={"readings": scan}).json() for scan in scans] == expected
    assert shared.post("/v1/floor", json=[{"readings": scan} for scan in scans]).json() == expected
    assert shared.post("/v1/floor", json=[]).json() == []
    assert shared.get("/v1/model").json()["waiting"] == 0


@pytest.mark.parametrize("no_signal", [0, 100, -200])
def test_a_reading_without_a_signal_is_dropped_though_its_mac_was_heard_before(shared, fresh, no_signal):
    mac = max(fresh[0], key=fresh[0].get)
    without = {other: rss for other, rss in fresh[0].items() if other != mac}
    scans = [fresh[0], without | {mac: no_signal}, without]
    answers = shared.post("/v1/floor", json=[{"readings": scan} for scan in scans]).json()
    assert answers[0] != answers[1] == answers[2]


def test_a_campus_names_the_building(campus, campus_scans):
    answers = campus.post("/v1/floor", json=[{"readings": campus_scans[i]} for i in (0, 150)]).json()
    assert [(answer["building"], answer["floor"]) for answer in answers] == [("east", "F1"), ("west", "F1")]


def test_a_device_is_tracked_as_by_the_library(mall, fresh):
    tracker = Grafics.load(mall.path).tracker()
    for step, scan in enumerate(fresh[:25]):
        answer = mall.post("/v1/floor", json={"readings": scan, "device": "a", "time": 2 * step}).json()
        mall.post("/v1/floor", json={"readings": fresh[50 + step], "device": "b", "time": 2 * step})
        assert answer == asdict(tracker.step(scan, 2 * step))


@pytest.mark.parametrize(
    ("limit", "value", "kept"),
    [("DEVICES", 3, "456"), ("DEVICE_READINGS", 45, "56"), ("DEVICE_SECONDS", 0, "")],
)
def test_the_devices_that_were_silent_longest_make_room(mall, fresh, monkeypatch, limit, value, kept):
    monkeypatch.setattr(limits, limit, value)
    readings = dict.fromkeys(fresh.macs[:20], -60)
    mall.post("/v1/floor", json=[{"readings": readings, "device": name} for name in "0123456"])
    assert {device["device"] for device in mall.get("/v1/devices").json()} == set(kept)


def test_nmcli_through_curl(mall, fresh):
    escaped = {mac.upper().replace(":", r"\:"): rss for mac, rss in fresh[12].items()}
    text = "".join(f"[guest]:{mac}:{min(round(2 * (rss + 100)), 100)}\n" for mac, rss in escaped.items())
    answer = mall.post("/v1/floor?device=laptop", content=text, headers=FORM).json()
    assert answer["floor"] == fresh.floors[12]
    assert mall.get("/v1/devices").json()[0]["device"] == "laptop"


@pytest.mark.parametrize(
    "name", ["iw.txt", "netsh.txt", "nmcli_table.txt", "long.csv", "find3.jsonl", "../cases/termux.json"]
)
@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
def test_a_scanner_s_output_is_read_as_its_file_is(empty, name):
    assert empty.post("/v1/scans", content=(SAMPLES / name).read_bytes(), headers=FORM).status_code == 202
    empty.learn()
    expected = read_scans(SAMPLES / name)
    assert list(empty.stored()) == [scan for scan in expected if scan]


@pytest.mark.parametrize("headers", [{}, FORM, {"Content-Encoding": "gzip"}])
def test_json_needs_no_content_type_and_may_be_packed(shared, fresh, headers):
    body = json.dumps({"readings": fresh[0]}).encode()
    body = gzip.compress(body) if "Content-Encoding" in headers else body
    assert shared.post("/v1/floor", content=body, headers=headers).json()["floor"] == fresh.floors[0]


def test_it_is_ready_only_once_it_is_warm(start, path):
    cold = start(path, learn=False, warm=False)
    assert [cold.get(route).status_code for route in ("/healthz", "/readyz", "/v1/model")] == [200, 503, 503]
    cold.service.warm_up()
    assert cold.get("/readyz").status_code == 200


def test_a_changed_checkpoint_is_taken_up_and_no_request_fails(start, path, fresh):
    running = start(path, learn=False)
    running.service.start()
    replies, is_done = [], threading.Event()

    def ask():
        for _ in range(100_000):
            replies.append(running.post("/v1/floor", json={"readings": fresh[0]}))
            if replies[-1].json().get("floor") == "renamed" or is_done.wait(0.005):
                return

    asker = threading.Thread(target=ask)
    asker.start()
    try:
        with Grafics.editing(path) as model:
            model.relabel(["renamed" if floor == fresh.floors[0] else floor for floor in model.scans_.floors])
        asker.join(300)
    finally:
        is_done.set()
        running.service.stop()
    assert {reply.status_code for reply in replies} == {200}
    assert replies[-1].json()["floor"] == "renamed"


@pytest.mark.parametrize("damage", [lambda whole: whole[:-100], lambda whole: b"", lambda whole: None])
def test_the_old_model_is_kept_while_the_file_is_bad(start, path, fresh, damage):
    running, whole = start(path, learn=False), path.read_bytes()
    path.unlink()
    if damage(whole) is not None:
        path.write_bytes(damage(whole))
    summary = running.get("/v1/model").json()
    assert summary["scans"] == 500 and "mall.grafics" in summary["problem"]
    assert running.post("/v1/floor", json={"readings": fresh[0]}).json()["floor"] == fresh.floors[0]
    path.write_bytes(whole)
    assert running.get("/v1/model").json()["problem"] is None


def test_the_summary_and_the_metrics(mall, fresh):
    mall.post("/v1/scans", json={"readings": fresh[0], "device": "secret phone"})
    assert mall.get("/v1/model").json() == {
        "scans": 500,
        "labels": 12,
        "floors": ["F1", "F2", "F3"],
        "declared_floors": [],
        "expected_accuracy": Grafics.load(mall.path).expected_accuracy_,
        "expected_accuracy_range": list(Grafics.load(mall.path).expected_accuracy_range_),
        "waiting": 1,
        "refused": 0,
        "learning": True,
        "problem": None,
    }
    mall.get(f"{mall.find3}/api/v1/location/family/secret phone")
    metrics = mall.get("/metrics").text
    assert 'grafics_requests_total{route="/v1/scans",status="202"} 1.0' in metrics
    assert "grafics_waiting 1.0" in metrics
    assert "secret" not in metrics and mall.token not in metrics
