"""Which scans a model keeps when phones go home, and what survives a missing model or a damaged inbox."""

import logging
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest

from grafics_pyg import Grafics, InputError
from grafics_pyg.cli import main
from grafics_pyg.service.core import Service
from grafics_pyg.service.learning.inbox import Inbox, inbox_path
from grafics_pyg.service.learning.learner import Learner
from grafics_pyg.service.scan import Scan, came_by_service

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")

DAY = 24 * 3600


def send(running, scans, **about):
    return running.post("/v1/scans", json=[{"readings": scan, **about} for scan in scans]).json()["ids"]


def at_home(number, count, **others):
    rng = np.random.default_rng(number)
    usual = {f"home{number}-{k}": -45 - 5 * k for k in range(8)} | others
    return [
        {mac: rss + int(rng.integers(-6, 7)) for mac, rss in usual.items() if rng.random() > 0.1}
        for _ in range(count)
    ]


def along_a_corridor(name, count, start=None):
    """Each scan hears six access points, of which one is new. The first hears what `start` hears."""
    macs = [*list(start or {})[:5], *(f"{name}-{k}" for k in range(count + 5))]
    return [{mac: -50 - 5 * k for k, mac in enumerate(macs[step : step + 6])} for step in range(count)]


def expire_after(running, days, monkeypatch):
    now = time.time()
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: now + days * DAY)
        Learner(running.path, 10_000).expire()
    return set(running.stored().ids)


def test_homes_and_a_desk_make_room_and_a_new_building_keeps_its_first_scans(start, path, fresh):
    running, survey = start(path, max_scans=600), set(Grafics.load(path).scans_.ids)
    walked = send(running, [scan | {"hotspot": -35} for scan in fresh[:20]], device="0")
    new_building = send(running, along_a_corridor("new", 20), device="pioneer")
    for number in range(20):
        send(running, at_home(number, 29, **({} if number else {"hotspot": -35})), device=str(number))
    send(running, [{mac: rss - k % 2 for mac, rss in fresh[30].items()} for k in range(200)], device="desk")
    assert running.learn()["scans"] <= 600
    assert {*survey, *walked, *new_building} <= set(running.stored().ids)


def test_a_desk_too_noisy_to_pass_for_one_spot_still_goes_before_the_walks(start, path, fresh):
    rng, running = np.random.default_rng(0), start(path, max_scans=700)
    usual = sorted(fresh[0], key=fresh[0].get)
    louder = dict(zip(usual[-2:], (-20, -25), strict=True))
    noisy = [{mac: min(fresh[0][mac] + rng.normal(0, 15), -30) for mac in usual} | louder for _ in range(600)]
    desk = send(running, noisy, device="desk")
    running.learn()
    assert np.isin(running.stored().ids, desk, invert=True).sum() >= 495


def test_a_full_model_does_not_grow_as_walks_take_the_places_of_smaller_scans(start, path, fresh):
    def readings_after(running, scans):
        send(running, scans)
        running.learn()
        return len(running.stored().rss)

    homes = [{f"home{number}": -40 - k} for number in range(8) for k in range(0, 50, 2)]
    when_full = readings_after(start(path, max_scans=650), homes)
    restarted = start(path, max_scans=650)
    assert readings_after(restarted, fresh[:100]) < 1.04 * when_full
    assert restarted.stored().labelled.sum() == 12 and len(restarted.stored()) > 500
    assert readings_after(start(path, max_scans=651), fresh[100:]) > 1.1 * when_full


def test_a_model_that_homes_have_filled_still_takes_a_building(start, building, tmp_path):
    running = start(tmp_path / "new.grafics", max_scans=200)
    send(running, [{f"home{number}": -40 - k} for number in range(10) for k in range(0, 50, 2)])
    running.learn()
    walked = send(running, building[0][:1], floor="F1") + send(running, building[0][1:130])
    running.learn()
    # A few of them are repeats of a spot.
    assert np.isin(walked, running.stored().ids).sum() > 120


def test_scans_that_nothing_links_to_the_building_expire_a_week_after_they_came(mall, fresh, monkeypatch):
    survey = set(mall.stored().ids)
    walked = send(mall, [scan | {"hotspot": -35} for scan in fresh[:3]], time=1e9)
    wing = send(mall, along_a_corridor("wing", 30, fresh[0]))
    annexe = send(mall, along_a_corridor("annexe", 10), time=1e9)
    homes = send(mall, at_home(0, 5, hotspot=-35)) + send(mall, at_home(1, 35))
    mall.learn()
    everything = {*survey, *walked, *wing, *annexe, *homes}
    assert expire_after(mall, 0, monkeypatch) == expire_after(mall, 6.9, monkeypatch) == everything
    mall.post("/v1/labels", json={"scan": annexe[4], "floor": "F1"})
    later = send(mall, at_home(1, 2))
    mall.learn()
    assert expire_after(mall, 7.1, monkeypatch) == everything.difference(homes).union(later)
    assert b"home0" not in b"".join(file.read_bytes() for file in mall.path.parent.iterdir())


def test_nothing_expires_before_the_first_label(empty, fresh, monkeypatch):
    ids = set(send(empty, fresh[:10]))
    empty.learn()
    assert expire_after(empty, 0, monkeypatch) == expire_after(empty, 30, monkeypatch) == ids


def test_a_file_s_long_numbers_are_not_taken_for_the_service_s_ids():
    numbers, hashes = [str(1_700_000_000_000_000 + k) for k in range(9)], ["4c0a21a125eb8238", "7" * 16]
    assert came_by_service(np.array(hashes + ["7"], object)).tolist() == [True, True, False]
    assert not came_by_service(np.array(numbers, object)).any()


@pytest.mark.parametrize("running", ["mall", "estate", "empty"], indirect=True)
def test_a_model_that_is_away_for_a_moment_is_not_replaced_by_a_new_one(running, fresh, tmp_path):
    send(running, fresh[:2])
    before = running.learn()["scans"]
    files = list(running.path.glob("*.grafics")) or [running.path]
    moved = [file.rename(tmp_path / f"away{k}") for k, file in enumerate(files)]
    send(running, fresh[2:3], floor="F1", building="east")
    for attempt in (running.learn, lambda: Service(running.path, learn=True)):
        with pytest.raises(InputError, match="is missing: put it back"):
            attempt()
    assert main(["forget", str(running.path), "--before", "2020-01-01"]) == 2
    assert running.get("/v1/model").json()["scans"] == before
    for file, place in zip(moved, files, strict=True):
        file.rename(place)
    assert running.learn()["scans"] == before + 1


def test_a_folder_that_is_away_is_not_made_anew(estate, tmp_path):
    estate.path.rename(tmp_path / "away")
    with pytest.raises(InputError):
        estate.learn()
    assert [path.name for path in tmp_path.iterdir()] == ["away"]
    assert "cannot be used" in estate.get("/v1/model").json()["problem"]


def test_a_new_volume_is_an_empty_folder(start, fresh, tmp_path):
    (tmp_path / "volume/lost+found").mkdir(parents=True)
    running = start(tmp_path / "volume")
    send(running, fresh[:2])
    assert running.learn()["scans"] == 2


def test_damaged_rows_are_set_aside_and_forget_deletes_them(start, mall, fresh, capsys):
    damages = [
        "readings = substr(readings, 2)",
        "readings = CAST(x'fffe' AS TEXT)",
        "readings = '[1]'",
        """readings = '{"a": "loud"}'""",
        "networks = 'null'",
        "time = 'noon', received = 'noon'",
        "floor = x'00'",
    ]
    send(mall, fresh[:9], device="eve")
    with closing(sqlite3.connect(inbox_path(mall.path))) as database, database:
        for number, damage in enumerate(damages, 2):
            database.execute(f"UPDATE scans SET {damage} WHERE number = {number}")
    again = start(mall.path)
    assert Learner(mall.path, 1000).is_due() and again.get("/v1/labels").is_success
    summary = again.learn()
    assert (summary["scans"], summary["waiting"], summary["refused"]) == (502, 0, 7)
    assert "damaged" in summary["problem"]
    assert main(["forget", str(mall.path), "--device", "eve"]) == 0
    assert "7 waiting scans that could not be read" in capsys.readouterr().err
    assert again.learn()["problem"] is None and b"eve" not in inbox_path(mall.path).read_bytes()


def test_a_new_building_keeps_its_share_of_a_model_that_is_over_the_limit_by_itself(start, path):
    running = start(path, max_scans=400)
    pioneer = send(running, along_a_corridor("new", 30))
    running.learn()
    assert np.isin(pioneer, running.stored().ids).sum() == 0.05 * 400


def test_a_building_that_has_only_a_name_does_not_expire(estate, monkeypatch):
    named = send(estate, along_a_corridor("north", 10), building="north")
    home = send(estate, at_home(0, 5))
    estate.learn()
    expire_after(estate, 0, monkeypatch)
    kept = expire_after(estate, 8, monkeypatch)
    assert kept.issuperset(named) and kept.isdisjoint(home)


def test_a_hotspot_does_not_link_a_home_where_little_else_is_heard(mall, fresh, monkeypatch):
    send(mall, [scan | {"hotspot": -35} for scan in fresh[:150]], device="owner")
    home = send(mall, [{"hotspot": -35, "router": -50 - k} for k in range(5)], device="owner")
    mall.learn()
    expire_after(mall, 0, monkeypatch)
    assert expire_after(mall, 8, monkeypatch).isdisjoint(home)


def test_a_refused_label_waits_until_a_later_one_is_learnt_and_other_refused_scans_expire(tmp_path):
    inbox = Inbox(tmp_path / "model")
    inbox.add([Scan({"a": -50}, 1.0, floor="F1"), Scan({"b": -50}, 2.0)])
    inbox.acknowledge([], [(entry, "refused") for entry in inbox.entries()])
    inbox.expire([], -DAY)
    assert [entry.scan.floor for entry in inbox.entries(include_refused=True)] == ["F1"]
    inbox.add([Scan({"a": -50}, 1.0)])
    inbox.acknowledge(inbox.entries(), [])
    assert inbox.backlog().refused == 1
    inbox.add([Scan({"a": -50}, 1.0, floor="F2")])
    inbox.acknowledge(inbox.entries(), [])
    assert inbox.entries(include_refused=True) == []


def test_a_forgotten_scan_leaves_the_record_of_unlinked_ones(tmp_path):
    inbox = Inbox(tmp_path / "model")
    inbox.expire(["forgotten", "stored"], DAY)
    inbox.forget([], ["stored"])
    content = inbox.path.read_bytes()
    assert b"stored" in content and b"forgotten" not in content


def test_a_label_at_home_does_not_let_the_building_expire_and_the_log_tells_what_went(
    empty, building, monkeypatch, caplog
):
    kept = send(empty, building[0][:120]) + send(empty, at_home(0, 1), floor="home")
    send(empty, [{"elsewhere": -50}])
    empty.learn()
    expire_after(empty, 0, monkeypatch)
    with caplog.at_level(logging.INFO):
        assert expire_after(empty, 8, monkeypatch) == expire_after(empty, 16, monkeypatch) == set(kept)
    assert caplog.text.count("expired") == 1 and "1 scan of 122" in caplog.text
