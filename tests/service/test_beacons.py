"""Beacons in each kind of route, and the fields of a posted scan that the service does not know."""

import json
import time

import numpy as np
import pytest

from grafics_pyg import Grafics

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")

UUID = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"


def number(mac):
    return int(mac[-5:].replace(":", ""), 16)


def as_iphone(scan):
    return [
        {"uuid": UUID.upper(), "major": 1, "minor": number(mac), "rssi": rss, "proximity": "near"}
        for mac, rss in scan.items()
    ]


def as_android(scan):
    return [beacon | {"mac": f"e0{mac[2:]}"} for beacon, mac in zip(as_iphone(scan), scan, strict=True)]


def phone_address(rng):
    return bytes([0x40 + rng.integers(0x40), *rng.integers(256, size=5)]).hex(":")


def test_a_building_is_learnt_from_iphones_and_answers_androids_too(empty, building, few_labels, fresh):
    scans = few_labels(building[0][:200])
    bodies = [
        {"beacons": as_iphone(scan), "floor": floor} for scan, floor in zip(scans, scans.floors, strict=True)
    ]
    assert empty.post("/v1/scans", json=bodies).json()["accepted"] == 200
    empty.learn()
    assert set(empty.stored().macs) == {f"ibeacon:{UUID}:1:{number(mac)}" for mac in scans.macs}

    by_id = [{f"ibeacon:{UUID}:1:{number(mac)}": rss for mac, rss in scan.items()} for scan in fresh[:40]]
    expected = Grafics.load(empty.path).predict(by_id).tolist()
    assert np.mean(expected == fresh.floors[:40]) > 0.9
    for forms in (by_id, map(as_iphone, fresh[:40]), map(as_android, fresh[:40])):
        answers = empty.post("/v1/floor", json=[{"beacons": form} for form in forms]).json()
        assert [answer["floor"] for answer in answers] == expected
    mixed = {"beacons": as_android(fresh[0]), "readings": fresh[0]}
    assert empty.post("/v1/floor", json=mixed).json()["floor"] == expected[0]
    curl = empty.post("/v1/floor", content=json.dumps({"beacons": by_id[0], "pressure": 1})).json()
    assert (curl["floor"], curl["ignored"]) == (expected[0], ["pressure"])


def test_a_beacon_that_has_a_mac_is_known_by_it_in_every_route(empty):
    ibeacon = {"id1": UUID, "id2": "1", "id3": "2", "macAddress": "E0:00:00:00:00:03", "signalStrength": -63}
    silent = {"uuid": UUID, "major": 1, "minor": 9, "rssi": 0}
    empty.post("/v1/scans", json={"beacons": [*as_android({"02:00:00:00:00:01": -61}), silent]})
    find3 = {"d": "pixel", "l": "attic", "s": {"bluetooth": {"E0:00:00:00:00:02": -62}}}
    assert empty.post(f"{empty.find3}/data", json=find3).json()["success"]
    empty.post("/v2/geosubmit", json={"items": [{"bluetoothBeacons": [ibeacon]}]})
    empty.learn()
    assert list(empty.stored()) == [{f"e0:00:00:00:00:0{k}": -60 - k} for k in (1, 2, 3)]
    assert Grafics.load(empty.path).reading_options_["beacon_ids"] == "mac"
    located = empty.get(f"{empty.find3}/api/v1/location/home/pixel").json()
    assert located["sensors"]["s"] == {"wifi": {}, "bluetooth": {"e0:00:00:00:00:02": -62}}
    assert located["analysis"]["guesses"][0]["location"] == "attic"


def test_beacons_that_the_model_lacks_do_not_change_its_answer(mall, fresh):
    strangers = {f"e0:00:00:00:01:{k:02x}": -35 for k in range(40)}
    alone = mall.post("/v1/floor", json={"readings": fresh[0]}).json()
    assert mall.post("/v1/floor", json={"readings": fresh[0], "beacons": strangers}).json() == alone
    assert mall.post("/v1/floor", json={"beacons": strangers}).json()["status"] == "no_known_mac"


def test_rotating_addresses_do_not_swell_the_model_and_a_beacon_that_looks_like_one_gets_in(mall, fresh):
    rng, start, before = np.random.default_rng(0), time.time() - 7200, set(mall.stored().macs)
    fixed, bodies = {"5c:31:3e:00:00:01": -60, "e0:00:00:00:00:01": -70}, []
    for minute, scan in enumerate(fresh[:120]):
        if minute % 15 == 0:
            phones = [phone_address(rng) for _ in range(60)]
        heard = dict.fromkeys(phones, -65) | fixed
        bodies.append(
            {"d": "pixel", "t": 1000 * (start + 60 * minute), "s": {"wifi": scan, "bluetooth": heard}}
        )
    for body in [*bodies, bodies[3]]:
        assert mall.post(f"{mall.find3}/data", json=body).json()["success"]
    assert mall.learn()["scans"] == 620
    assert set(mall.stored().macs) - before - set(fresh.macs) == set(fixed)


def test_unknown_fields_are_passed_over_and_named(mall, fresh):
    plain = {"readings": fresh[0]}
    body = plain | {"pressure": 1013.2, "heading": [1, 2], "timestamp": "noon"}
    answer = mall.post("/v1/floor", json=plain).json()
    assert mall.post("/v1/floor", json=[body, plain]).json() == [
        answer | {"ignored": ["pressure", "heading", "timestamp"]},
        answer,
    ]
    receipt = mall.post("/v1/scans", json=[body, plain]).json()
    assert (receipt["accepted"], receipt["ignored"]) == (2, ["heading", "pressure", "timestamp"])


def test_a_near_miss_of_a_known_field_is_refused(shared, fresh):
    slips = {
        "floor": "flor Floor floors folor fooor",
        "device": "devise",
        "beacons": "beacon",
        "time": "tiem",
    }
    for meant, names in slips.items():
        for name in names.split():
            reply = shared.post(
                "/v1/scans", json=[{"readings": fresh[0]}, {"readings": fresh[1], name: "F1"}]
            )
            assert reply.status_code == 422 and reply.json()["detail"].startswith(f"body[1]['{name}']")
            assert repr(meant) in reply.json()["detail"]
    for body, cause in (
        ({"wifi": fresh[0]}, "needs readings"),
        ({"beacons": [{"rssi": -50}]}, "['beacons'][0]"),
    ):
        assert cause in shared.post("/v1/scans", json=body).json()["detail"]
    assert shared.service.backlog().waiting == 0
