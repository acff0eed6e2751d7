import numpy as np
import pytest

from grafics_pyg import Grafics, InputError, InputWarning
from grafics_pyg.building.mac_labels import MacLabels
from grafics_pyg.cli import main
from grafics_pyg.readers.objects import as_scans

# The simulator hangs its access points on the floors in turn.
LISTED = {f"02:5e:00:00:00:{number:02x}": f"F{number % 3 + 1}" for number in range(24)}


@pytest.fixture(scope="module")
def unfitted(building):
    return building[0].with_columns(floors=None)


@pytest.mark.slow
def test_access_points_label_a_building(unfitted, building, tmp_path):
    model = Grafics().fit(
        unfitted, mac_floors={mac.upper().replace(":", "-"): f for mac, f in LISTED.items()}
    )
    implied = model.labels_.astype(bool)
    assert model.mac_floors_ == LISTED and not model.scans_.labelled.any()
    assert list(model.labels_[implied]) == list(building[0].floors[implied])
    assert model.score(building[1]) > 0.97
    model.save(tmp_path / "model")
    loaded = Grafics.load(tmp_path / "model")
    assert loaded.mac_floors_ == LISTED and loaded.predict_each(building[1]) == model.predict_each(
        building[1]
    )
    assert Grafics().fit(unfitted).update(mac_floors=LISTED).predict_each(building[1]) == model.predict_each(
        building[1]
    )


@pytest.mark.slow
def test_access_points_that_no_scan_came_near_do_no_harm(building):
    train, test = (scans[scans.floors != "F3"] for scans in building)
    walked = {mac: floor for mac, floor in LISTED.items() if floor != "F3"}
    expected = Grafics().fit(train.with_columns(floors=None), mac_floors=walked)
    with pytest.warns(InputWarning, match="no scan came near a listed access point of F3, F9"):
        model = Grafics().fit(train.with_columns(floors=None), mac_floors=LISTED | {"unheard": "F9"})
    assert model.predict_each(test) == expected.predict_each(test)


@pytest.mark.parametrize(
    ("scans", "labelled"),
    [
        pytest.param([{"c1": -43, "other": -41, "a1": -50}], True, id="right by it"),
        pytest.param([{"c1": -40, "other": -36}], False, id="another is louder"),
        pytest.param([{"c1": -40, "a1": -45}], False, id="another floor's is nearly as loud"),
        pytest.param([{"a9": -45}], False, id="fainter than the others at their loudest"),
        pytest.param(
            [{"c1": -43}, {"c2": -50}, {"c3": -50}, {"c4": -50}], False, id="most of its floor's are"
        ),
    ],
)
def test_only_a_scan_right_by_an_access_point_gets_its_floor(scans, labelled):
    floors = {f"{floor}{number}": floor for floor in "abc" for number in range(10)}
    near = [{f"{floor}{number}": -40} for floor in "ab" for number in range(4)]
    far = [{"a1": -70}] * 20
    implied = MacLabels.of(as_scans([*scans, *near, *far]), floors).implied
    assert (0 in implied) == labelled
    assert [floor for scan, floor in implied.items() if scan >= len(scans)] == list("aaaabbbb")


@pytest.mark.slow
def test_the_list_outlives_updates_and_a_scans_own_label_wins(method, building, tmp_path):
    train = building[0]
    with pytest.warns(InputWarning, match="came near"):
        model = Grafics(method).fit(train[train.floors != "F3"].with_columns(floors=None), mac_floors=LISTED)
    assert list(model.update(train[train.floors == "F3"].with_columns(floors=None)).classes_) == [
        "F1",
        "F2",
        "F3",
    ]
    scan = np.flatnonzero(model.labels_ == "F1")[0]
    assert model.update(labels={model.scans_.ids[scan]: "F2"}).labels_[scan] == "F2"

    first, second = list(LISTED)[:2]
    model.update(mac_floors={first: None, "de:ad:be:ef:00:01": "F1"}).forget(
        macs=[second, "de:ad:be:ef:00:01"]
    )
    assert set(LISTED) - set(model.mac_floors_) == {first, second}
    model.save(tmp_path / "model")
    assert not any(mac.encode() in (tmp_path / "model").read_bytes() for mac in (second, "de:ad:be:ef:00:01"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("aps.csv", "mac_floors must be"),
        ([("aa:bb:cc:00:11:22", 1), ("AA-BB-CC-00-11-22", 2)], "two floors"),
        ({"": 1}, "not the address"),
    ],
)
def test_a_bad_list_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        Grafics().fit([{"a": -50}], mac_floors=given)


@pytest.mark.slow
@pytest.mark.parametrize("header", ["name,mac,floor", "id,BSSID,Floor"])
def test_a_table_of_access_points_is_taken_as_labels(unfitted, header, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    unfitted.to_frame().to_csv("scans.csv", index=False)
    rows = [f"{number},{mac},{floor}" for number, (mac, floor) in enumerate(LISTED.items())]
    (tmp_path / "aps.csv").write_text("\n".join([header, *rows]))
    assert main(["fit", "scans.csv", "--labels", "aps.csv", "--out", "m"]) == 0
    said = capsys.readouterr().err
    assert (
        "24 listed access points" in said
        and "Expected accuracy" in said
        and "no scan has a floor" not in said
    )
    assert Grafics.load("m").mac_floors_ == LISTED
    assert main(["evaluate", "m", "scans.csv", "--labels", "aps.csv"]) == 2
    assert "lists access points" in capsys.readouterr().err
