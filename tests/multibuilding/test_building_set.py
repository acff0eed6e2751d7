from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from joblib import parallel_config
from scipy.spatial import KDTree

from grafics_pyg import Grafics, InputError, InputWarning, Scans
from grafics_pyg.datasets import load_building
from grafics_pyg.report import render_report
from grafics_pyg.report.map import project


@pytest.fixture(scope="module")
def singles(train):
    return {name: Grafics().fit(train[name]) for name in "BC"}


@pytest.mark.slow
def test_each_building_answers_as_if_it_were_alone(campus, singles, new):
    for name, alone in singles.items():
        expected = [
            replace(answer, building=answer.floor and name) for answer in alone.predict_each(new[name])
        ]
        assert campus.predict_each(new[name]) == expected
        assert list(map(campus.predict_one, new[name])) == expected
        assert campus.building(name).predict_each(new[name]) == alone.predict_each(new[name])
        own = np.array([place.startswith(name) for place in campus.classes_])
        assert np.array_equal(campus.predict_proba(new[name])[:, own], alone.predict_proba(new[name]))
        assert np.array_equal(campus.transform(new[name]), alone.transform(new[name]))
        assert np.array_equal(campus.embedding_[campus.scans_.buildings == name], alone.embedding_)


def test_the_stored_scans_keep_their_order(campus, mixed):
    assert campus.buildings_ == ["A", "B", "C"]
    assert campus.scans_.to_frame().equals(mixed.to_frame())
    pairs = zip(mixed.buildings, mixed.floors, strict=True)
    assert list(campus.labels_) == [floor and f"{name}/{floor}" for name, floor in pairs]
    assert [answer.building for answer in campus.predictions_] == list(mixed.buildings)


def test_a_scan_from_none_of_them_is_refused(campus, site, train):
    stranger = site("Z")[0]
    faintly_ours = stranger | {train["A"].macs[0]: -92, train["B"].macs[0]: -92}
    statuses = [answer.status for answer in campus.predict_each([stranger, faintly_ours, {}])]
    assert statuses == ["no_known_mac", "unknown", "empty"]
    assert [campus.predict_one(scan).status for scan in (stranger, faintly_ours, {})] == statuses
    assert not campus.predict_proba([stranger, faintly_ours, {}]).any()


@pytest.mark.slow
def test_a_scan_that_two_buildings_hear_alike_is_not_given_confidently_to_one(train):
    original = train["A"].with_columns(buildings=["twin"] * 210, ids=range(210))
    model = Grafics().fit(Scans.concat([train["A"], original]))
    proba = model.predict_proba(train["A"][:20])
    np.testing.assert_allclose(proba[:, :3].sum(axis=1), 0.5)
    np.testing.assert_allclose(
        [model.predict_one(scan).confidence for scan in train["A"][:20]], proba.max(axis=1)
    )


@pytest.mark.slow
def test_neighbours_are_told_apart_though_only_the_labelled_scans_name_them(data_root, few_labels):
    parts = [load_building(name, data_root)[::5] for name in ("uji1", "uji2")]
    truth = Scans.concat(parts).with_columns(ids=None)
    assert set(parts[0].macs) & set(parts[1].macs)
    scans = Scans.concat([few_labels(part) for part in parts]).with_columns(ids=None)
    model = Grafics().fit(scans.with_columns(buildings=np.where(scans.labelled, truth.buildings, None)))
    assert np.mean(model.scans_.buildings == truth.buildings) > 0.98
    later = load_building("uji1", data_root)[2::25]
    assert np.mean([answer.building == later.buildings[0] for answer in model.predict_each(later)]) > 0.97


@pytest.mark.slow
def test_scans_without_a_building_join_the_one_that_they_hear(campus, mixed, new):
    some_named = mixed.with_columns(buildings=[*mixed.buildings[:3], *[None] * 627])
    assert Grafics().fit(some_named).predict_each(new["B"]) == campus.predict_each(new["B"])
    campus.update(list(new["C"][:5]), new["C"].floors[:5])
    assert list(campus.scans_.buildings[630:]) == ["C"] * 5 and len(set(campus.scans_.ids)) == 635
    with pytest.raises(InputError, match="has a floor but no building"):
        campus.update([{"elsewhere": -50}], ["F1"])


def test_strays_gather_in_one_model(paper_campus):
    for number in range(3):
        paper_campus.update([{f"stray{number}": -50}])
    assert len(paper_campus._building_set.members) == 4 and paper_campus.buildings_ == ["A", "B", "C"]
    assert paper_campus.predict_one({"stray1": -50}).status == "no_label_in_reach"


@pytest.mark.slow
def test_places_without_names_do_not_spoil_each_other(mixed, singles, new):
    model = Grafics().fit(mixed.with_columns(buildings=None))
    assert not model.is_campus_ and list(model.classes_) == ["F1", "F2", "F3"]
    assert model.predict_each(new["B"]) == singles["B"].predict_each(new["B"])
    assert model.unlabelled_part() is None
    model.relabel(np.where(mixed.buildings == "C", None, mixed.floors))
    assert mixed.buildings[model.unlabelled_part().position] == "C"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")
def test_a_floor_that_is_inferred_in_two_places_is_listed_once(mixed):
    scans = mixed[mixed.buildings != "C"].with_columns(buildings=None)
    model = Grafics().fit(scans, np.where(scans.floors == "F1", "F1", None), levels=["F1", "F2", "F3"])
    assert model.inferred_floors_ == ["F2", "F3"]


def test_an_update_parts_and_joins_places_as_a_fit_would(train):
    one, two = (train[name].with_columns(buildings=None) for name in "AB")
    model = Grafics("paper").fit(one).update(two)
    assert [member.info.num_scans for member in model._building_set.members] == [210, 210]
    model.update([one[0] | two[0]])
    assert len(model._building_set.members) == 1 and list(model.scans_.ids[:420]) == [*one.ids, *two.ids]


@pytest.mark.slow
def test_jobs_do_not_change_the_model(campus, mixed, new, tmp_path):
    with parallel_config("loky"):
        Grafics(n_jobs=2).fit(mixed).save(tmp_path / "parallel")
    campus.save(tmp_path / "serial")
    assert (tmp_path / "parallel").read_bytes() == (tmp_path / "serial").read_bytes()
    with pytest.raises(InputError, match="number of jobs"):
        Grafics(n_jobs=0).fit(mixed)


@pytest.mark.slow
def test_an_update_is_that_of_the_building_alone(campus, singles, new):
    others = campus._building_set.members[::2]
    alone = copy(singles["B"]).update(new["B"][:40], labels={"B5": "F2"})
    campus.update(new["B"][:40], labels={"B5": "F2"})
    assert campus._building_set.members[::2] == others
    assert campus.building("B").predict_each(new["B"]) == alone.predict_each(new["B"])
    state = campus._building_set
    assert campus.update(new["B"][:40])._building_set is state


@pytest.mark.slow
def test_buildings_are_added_and_removed(campus, site, few_labels, new):
    added, before = few_labels(site("D")), campus.predict_each(new["A"])
    campus.update(added).forget(buildings="B")
    assert campus.buildings_ == ["A", "C", "D"] and campus.predict_each(new["A"]) == before
    assert campus.building("D").predict_each(added) == Grafics().fit(added).predict_each(added)
    assert campus.predict_one(new["B"][0]).status == "no_known_mac"
    with pytest.raises(InputError, match="no building 'B': the buildings are A, C, D"):
        campus.forget(buildings=["B"])
    with pytest.raises(InputError, match="forget every scan"):
        campus.forget(buildings=["A", "C", "D"])


def test_a_label_moves_a_scan_to_another_building(paper_campus, mixed):
    paper_campus.update(labels={"A1": "b/F1"})
    assert list(paper_campus.scans_.ids) == list(mixed.ids) and paper_campus.labels_[3] == "B/F1"
    assert [len(paper_campus.building(name).scans_) for name in "ABC"] == [209, 211, 210]


def test_ids_stay_distinct_across_buildings(paper_campus, new):
    with pytest.warns(InputWarning, match="A0 is stored as A0#2"):
        paper_campus.update(new["B"][:1].with_columns(ids=["A0"]))
    assert paper_campus.update(labels={"A0#2": "F3"}).labels_[-1] == "B/F3"


@pytest.mark.filterwarnings("ignore:.*handed their label")
def test_a_device_is_forgotten(campus, mixed):
    device, others = mixed.devices[1], campus._building_set.members[::2]
    campus.forget(devices=device)
    assert list(campus.scans_.ids) == list(mixed.ids[mixed.devices != device])
    assert campus._building_set.members[::2] == others and len(campus.classes_) == 9
    with pytest.raises(InputError, match="no stored scan is from the device"):
        campus.forget(devices=[device])


@pytest.mark.slow
def test_a_listed_access_point_labels_the_building_that_hears_it(mixed, train):
    listed = {mac: f"F{int(mac[-2:], 16) % 3 + 1}" for mac in train["B"].macs}
    model = Grafics().fit(mixed.with_columns(floors=None), mac_floors=listed | {"unheard": "F9"})
    assert list(model.classes_) == ["B/F1", "B/F2", "B/F3"]
    assert model.mac_floors_ == {mac: f"B/{floor}" for mac, floor in listed.items()} | {"unheard": "F9"}
    assert model.update(mac_floors=model.mac_floors_).update(
        mac_floors={"unheard": None}
    ).mac_floors_.keys() == set(listed)


@pytest.mark.slow
def test_advice_starts_with_the_worst_building(campus, mixed, new):
    campus.relabel(np.where(mixed.buildings == "B", None, mixed.floors))
    suggested = campus.suggest(9)
    assert mixed.buildings[suggested[0]] == "B" and set(mixed.buildings[suggested[:3]]) == {"A", "B", "C"}
    assert len(set(suggested)) == 9 and not campus.scans_.labelled[suggested].any()
    assert campus.unlabelled_part().advice.startswith("B: ")
    page = render_report(campus, Scans.concat(list(new.values())))
    assert page.index("<td>B<td") < page.index("<td>A<td") and page.count('<h1 class="building">') == 3


@pytest.mark.slow
def test_the_map_of_a_campus_keeps_its_buildings_apart(site, few_labels):
    """Two buildings with the same readings get the same embeddings."""
    east = few_labels(site("A", 150))
    macs = [mac.replace("02:5e", "06:5e") for mac in east.macs]
    west = Scans.from_readings(len(east), east.scan_index, east.mac_index, east.rss, macs, floors=east.floors)
    model = Grafics().fit(Scans.concat([east, west.with_columns(buildings=["B"] * len(west))]))
    shown, points = project(model)
    buildings = model.scans_.buildings[shown]
    nearest = KDTree(points).query(points, 2)[1][:, 1]
    assert (buildings[nearest] == buildings).all()
