from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
import pytest

from grafics_pyg import Grafics, InputError, InputWarning, Scans
from grafics_pyg.datasets import simulate
from grafics_pyg.model import settings_of


def saved(model, folder):
    model.save(folder / "model")
    return (folder / "model").read_bytes()


def unlabelled(scans):
    return scans.with_columns(floors=None)


def renamed(scans, share):
    macs = [f"new-{mac}" if i % 4 < 4 * share else mac for i, mac in enumerate(scans.macs)]
    return Scans.from_readings(
        len(scans), scans.scan_index, scans.mac_index, scans.rss, macs, floors=scans.floors
    )


@pytest.mark.parametrize("form", [lambda scans: scans, list, Scans.to_frame])
def test_the_same_scans_twice_change_nothing(paper, building, tmp_path, form):
    once = saved(paper.update(form(building[1])), tmp_path)
    assert len(paper.scans_) == len(set(paper.scans_.ids)) == 700
    assert saved(paper.update(form(building[1])), tmp_path) == once


def test_a_small_update_keeps_the_old_tables(model, building):
    before, new = model.embedding_, unlabelled(building[1][:5])
    expected = model.predict(new)
    model.update(new)
    assert np.array_equal(model.embedding_[:500], before)
    assert [answer.floor for answer in model.predictions_[500:]] == list(expected)


def test_equal_ids_with_other_readings_are_other_scans(paper, building):
    def arrival(day):
        return building[1][day : day + 1].with_columns(ids=["7"], floors=None)

    with pytest.raises(InputError, match="2 different scans have the id '7'"):
        paper.update(arrival(0), labels={"7": "F1"})
    for day in range(2):
        with pytest.warns(InputWarning, match=f"7 is stored as 7#{day + 2}"):
            paper.update(arrival(day))
    paper.update(arrival(1), labels={"7#3": "f2"})
    assert list(paper.scans_.ids[[7, 500, 501]]) == ["7", "7#2", "7#3"]
    assert len(paper.scans_) == 502 and paper.scans_.floors[501] == "F2"


def test_old_scans_do_not_return_with_a_forgotten_mac(paper, building):
    paper.forget(macs=building[0].macs[5]).update(unlabelled(building[0]))
    assert len(paper.scans_) == 500 and building[0].macs[5] not in paper.scans_.macs


@pytest.mark.parametrize(
    ("floor", "lasting", "replaces"),
    [("F1", -45, True), (None, -45, True), ("F3", -45, False), (None, -75, False)],
    ids=["a known floor", "no label", "a new floor", "a new place"],
)
def test_a_new_floors_access_points_replace_nothing(method, floor, lasting, replaces):
    old = [{"a": -45, "b": lasting}] * 4 + [{"c": -45, "b": lasting}] * 4
    model = Grafics(method).fit(old, ["F1"] * 4 + ["F2"] * 4)
    model.update([{"d": -45, "b": lasting}] * 4, [floor] * 4)
    assert len(set(model._building_set.buildings[0].fitted.mac_node)) == (3 if replaces else 4)


def test_labels_name_their_building(paper, building):
    paper.update(building[0].with_columns(floors=None, buildings=["A"] * 500))
    assert paper.score(building[1].with_columns(buildings=["B"] * 200)) == 0
    paper.update(
        building[1][:1].with_columns(floors=None, buildings=["B"]), labels={"500": "b/F1", "3": "A/F9"}
    )
    assert list(paper.classes_) == ["A/F1", "A/F2", "A/F3", "A/F9", "B/F1"]
    with pytest.raises(InputError, match="none of the buildings A, B"):
        paper.update(labels={"4": "C/F1"})


def test_labels_that_are_lost_are_warned_of(model):
    with pytest.warns(InputWarning, match="no label is left for F2"):
        model.update(labels=dict.fromkeys(model.scans_.ids[model.scans_.floors == "F2"]))
    with pytest.warns(InputWarning) as caught:
        model.update([{}], ["F9"])
    assert "1 of the labels cannot be used" in str(caught[-1].message)


@pytest.mark.parametrize("labels", ["labels.csv", ["F1", "F2"], 3])
def test_labels_of_the_wrong_shape_are_refused(paper, labels):
    with pytest.raises(InputError, match="labels must be"):
        paper.update(labels=labels)


@pytest.mark.slow
def test_labels_are_added_corrected_and_removed(model):
    free, (wrong, gone) = np.flatnonzero(~model.scans_.labelled)[0], np.flatnonzero(model.scans_.labelled)[:2]
    model.update(labels={free: "Roof", wrong: "f3", gone: None})
    assert list(model.scans_.floors[[free, wrong, gone]]) == ["Roof", "F3", None]
    assert list(model.classes_) == ["F1", "F2", "F3", "Roof"]


@pytest.mark.slow
def test_a_new_floor_is_learnt(method, few_labels):
    scans = simulate(600, 3, floor_loss=60)
    train, test = scans[:450], scans[450:]
    model = Grafics(method).fit(few_labels(train[train.floors != "F3"]))
    assert model.update(few_labels(train[train.floors == "F3"])).score(test) > 0.95


def test_a_failed_update_changes_nothing(model, building, tmp_path, monkeypatch):
    before = saved(model, tmp_path)
    with pytest.raises(InputError, match="no scan has the id 'nobody'"):
        model.update(building[1], labels={"nobody": "F1"})
    monkeypatch.setattr(type(settings_of(model).classifier), "refit", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        model.update(building[1])
    assert saved(model, tmp_path) == before


def test_editors_of_one_file_lose_nothing(paper, building, tmp_path):
    def add(part):
        with Grafics.editing(tmp_path / "model") as edited:
            edited.update(building[1][part::4])

    paper.save(tmp_path / "model")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(4)))
    assert len(Grafics.load(tmp_path / "model").scans_) == 700


@pytest.mark.slow
def test_labels_outlive_every_access_point(method, few_labels):
    scans = simulate(1800, 3, floor_loss=25, seed=2)
    model = Grafics(method).fit(few_labels(scans[:300], 8))
    before = model.score(scans[1500:])
    for era in range(1, 5):
        model.update(unlabelled(renamed(scans, era / 4)[300 * era : 300 * era + 300]))
    assert model.score(renamed(scans, 1)[1500:]) > max(before - 0.1, 0.75)


@pytest.mark.slow
def test_what_is_forgotten_is_gone_from_the_file(model, building, tmp_path):
    private = {"de:ad:be:ef:00:01": -40, **building[1][0]}
    model.update(Scans.concat([building[1][1:2].with_columns(ids=["my-scan"], devices=["my-phone"])])).update(
        [private]
    )
    secrets, score = [b"de:ad:be:ef:00:01", b"my-scan", b"my-phone"], model.score(building[1])
    assert all(secret in saved(model, tmp_path) for secret in secrets)
    model.forget(macs=["DE-AD-BE-EF-00-01"], ids=["my-scan"])
    assert not any(secret in saved(model, tmp_path) for secret in secrets)
    assert model.embedding_.shape[0] == 501 and model.score(building[1]) > score - 0.1


@pytest.mark.slow
def test_floors_outlive_the_old_scans_that_were_labelled(method, building, few_labels):
    train, test = building
    model = Grafics(method).fit(Scans.concat([few_labels(train[:200]), unlabelled(train[200:])]))
    before = model.score(test)
    with pytest.warns(InputWarning, match="12 forgotten scans handed their label"):
        model.forget(before=datetime.fromtimestamp(train.times[200], UTC))
    assert list(model.scans_.ids) == list(train.ids[200:])
    assert model.score(test) > before - 0.1


@pytest.mark.parametrize(
    ("what", "message"),
    [
        ({"macs": ["nowhere"]}, "no stored scan hears 'nowhere'"),
        ({"ids": ["nobody"]}, "no scan has the id"),
        ({"before": "01/02/2026"}, "not a date"),
        ({"before": 2027}, "not a date"),
        ({"before": "2026"}, "not a date"),
        ({"before": "2099-01-01"}, "every scan"),
    ],
)
def test_forgetting_the_wrong_thing_is_refused(model, what, message):
    with pytest.raises(InputError, match=message):
        model.forget(**what)


@pytest.mark.slow
def test_suggestions_before_any_label_cover_the_floors(method, building):
    model = Grafics(method).fit(unlabelled(building[0]))
    chosen = model.suggest(9)
    assert len(set(chosen)) == 9 and set(building[0].floors[chosen]) == {"F1", "F2", "F3"}
    model.update(labels=dict(zip(chosen, building[0].floors[chosen], strict=True)))
    assert sorted([*chosen, *model.suggest(10_000)]) == list(range(500))


def test_a_wrong_label_is_pointed_out(model, building, few_labels):
    floors = few_labels(building[0], 25).floors
    wrong = np.flatnonzero(floors == "F1")[0]
    floors[wrong] = "F3"
    doubts = model.relabel(floors).doubtful_labels()
    assert doubts[wrong] == "F1" and len(doubts) <= 3


def test_scans_that_are_stored_already_still_bring_their_networks_names():
    model = Grafics().fit([{"0a:00:00:00:00:01": -50 - n} for n in range(5)])
    named = [{"Atrium 0a:00:00:00:00:01": -50 - n} for n in range(5)]
    scans = model.update(named).scans_
    assert len(scans) == 5 and scans.ssids.tolist() == ["Atrium"]
    assert model.update(named).scans_ is scans
