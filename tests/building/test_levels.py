"""Floors without labels, through `Grafics`."""

import warnings
from copy import copy

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score

from grafics_pyg import Grafics, InputError, InputWarning, Scans, checkpoint_file
from grafics_pyg.building import checkpoint
from grafics_pyg.datasets import simulate
from grafics_pyg.model import buildings_of
from grafics_pyg.readers import as_scans
from grafics_pyg.report import render_report

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")]

NAMES = ["LG", "G", "M"]
RENAMED = dict(zip(["F1", "F2", "F3"], NAMES, strict=True))


@pytest.fixture(scope="module")
def train(building):
    scans = building[0][:250]
    return scans.with_columns(floors=[RENAMED[floor] for floor in scans.floors])


@pytest.fixture(scope="module")
def test(building):
    return building[1].with_columns(floors=[RENAMED[floor] for floor in building[1].floors])


@pytest.fixture(scope="module")
def _blank(train):
    return Grafics().fit(train.with_columns(floors=None))


@pytest.fixture
def blank(_blank):
    return copy(_blank)


@pytest.fixture(scope="module")
def _named(train, _blank):
    return copy(_blank).update(labels=label_on(train, "LG"), levels=NAMES)


@pytest.fixture
def named(_named):
    return copy(_named)


def label_on(scans, floor):
    return {scans.ids[scans.floors == floor][0]: floor}


@pytest.mark.parametrize("levels", ["auto", NAMES])
def test_with_no_label_the_floors_are_found_in_order(train, test, levels):
    with pytest.warns(InputWarning, match="found 3 floors .* does not know which end is the bottom"):
        model = Grafics().fit(train.with_columns(floors=None), levels=levels)
    assert model.levels_ == model.inferred_floors_ == ["unnamed 1", "unnamed 2", "unnamed 3"]
    answers = model.predict(test)
    assert adjusted_rand_score(test.floors, answers) > 0.85
    assert np.mean(answers[test.floors == "G"] == "unnamed 2") > 0.9
    assert not any(model.labels_)
    assert not model.scans_.labelled.any()


def test_without_levels_nothing_is_found(blank, test):
    assert blank.levels_ == []
    assert not any(blank.predict(test))


def test_a_handful_of_scans_is_not_a_floor_each(train):
    assert len(Grafics().fit(train[:5].with_columns(floors=None), levels="auto").levels_) == 1


def test_a_building_of_one_floor_is_not_divided(building):
    scans = building[0][building[0].floors == "F2"].with_columns(floors=None)
    assert len(Grafics().fit(scans, levels="auto").levels_) == 1


@pytest.mark.parametrize("floor", ["LG", "M"])
def test_one_label_at_either_end_names_every_floor(blank, named, train, test, floor):
    model = named if floor == "LG" else blank.update(labels=label_on(train, floor), levels=NAMES)
    assert model.levels_ == NAMES
    assert list(model.classes_) == ["G", "LG", "M"]
    assert model.inferred_floors_ == [name for name in NAMES if name != floor]
    assert model.score(test) > 0.9


def test_a_label_on_the_middle_floor_names_no_other_until_a_second_comes(blank, train, test):
    model = blank.update(labels=label_on(train, "G"), levels=NAMES)
    assert model.levels_ == ["unnamed 1", "G", "unnamed 3"]
    with warnings.catch_warnings(action="error"):
        model.update(labels=label_on(train, "M"))
    assert model.score(test) > 0.9


def test_labels_outrank_the_signals(named, train, test):
    swapped = {"G": "M", "M": "G"}
    rows = np.concatenate([np.flatnonzero(train.floors == floor)[:4] for floor in swapped])
    named.update(labels={train.ids[row]: swapped[train.floors[row]] for row in rows})
    assert named.inferred_floors_ == []
    assert named.unlabelled_part() is None
    assert np.mean(named.predict(test[test.floors == "G"]) == "M") > 0.9


def test_confidence_allows_for_a_wrong_name(blank, train, test):
    # With a floor declared that nobody walked, any of the names above the label may be the missing one.
    model = blank.update(labels=label_on(train, "LG"), levels=["LG", "G", "M", "1", "2"])
    assert np.median([answer.confidence for answer in model.predict_each(test[test.floors == "M"])]) < 0.9
    assert model.expected_accuracy_ < 0.8


def test_a_checkpoint_keeps_the_levels_for_later_updates(named, train, test, tmp_path):
    named.save(tmp_path / "model")
    loaded = Grafics.load(tmp_path / "model")
    assert (loaded.levels_, loaded.inferred_floors_) == (NAMES, ["G", "M"])
    assert np.array_equal(loaded.predict_proba(test), named.predict_proba(test))
    assert loaded.update(labels=label_on(train, "G")).inferred_floors_ == ["M"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inferred": ["G", "Roof"]}, "its levels are inconsistent"),
        ({"certainty": dict.fromkeys([*NAMES, "Roof"], 1)}, "its levels do not match its labels"),
    ],
)
def test_a_checkpoint_whose_levels_cannot_be_right_is_refused(named, tmp_path, change, message):
    named.save(tmp_path / "model")
    contents = checkpoint.read(tmp_path / "model")
    contents.arrays["levels"] = checkpoint_file.json_array(
        checkpoint_file.json_value(contents.arrays["levels"]) | change
    )
    checkpoint_file.write(contents, tmp_path / "model")
    with pytest.raises(InputError, match=message):
        Grafics.load(tmp_path / "model")


def test_new_and_forgotten_scans_leave_provisional_names_as_they_were(blank, train, test):
    before = blank.update(levels=3).predict(test[100:])
    assert blank.levels_ == ["unnamed 1", "unnamed 2", "unnamed 3"]
    for count in (5, 50):
        model = copy(blank).update(test[:count].with_columns(floors=None))
        assert np.mean(model.predict(test[100:]) == before) > 0.9
        model.forget(ids=train.ids[:count])
        assert np.mean(model.predict(test[100:]) == before) > 0.9


@pytest.mark.parametrize("arguments", [{"method": "paper"}, {"classifier": LogisticRegression()}])
def test_any_classifier_learns_the_inferred_floors(train, test, arguments):
    floors = np.where(np.isin(train.ids, list(label_on(train, "M"))), train.floors, None)
    assert Grafics(**arguments).fit(train, floors, levels=NAMES).score(test) > 0.85


def test_suggest_starts_with_one_scan_of_each_floor_that_has_no_label(blank, named, train):
    assert sorted(train.floors[blank.suggest(3)]) == sorted(NAMES)
    assert sorted(train.floors[named.suggest(2)]) == ["G", "M"]
    assert sorted(named.suggest(10**6)) == list(np.flatnonzero(~named.scans_.labelled))


def test_inferred_floors_are_marked_and_warned_of(named, train):
    part = named.unlabelled_part()
    assert "no label names G, M" in part.advice
    assert train.floors[part.position] != "LG"
    assert render_report(named).count("(inferred)") == 2


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        (["G", "M"], "names the floor LG, which is not among the levels G, M"),
        (["LG", "G", "g"], "has the floor G twice"),
        (["LG", None], "floor 2 from the bottom has no name"),
        ("LG,G,M", "must be a list of the floors from the bottom up"),
        ({"LG", "G"}, "must be a list"),
        (True, "must be a list"),
        (0, "from 1 to 200"),
        ([], "must name from 1 to 200 floors, not 0"),
        ({"east": 3}, "no building 'east'"),
    ],
)
def test_bad_levels_change_nothing(named, levels, message):
    with pytest.raises(InputError, match=message):
        named.update(levels=levels)
    assert named.levels_ == NAMES


def test_a_label_outside_the_levels_is_refused(named, train):
    with pytest.raises(InputError, match="names the floor Roof"):
        named.update(labels={train.ids[-1]: "Roof"})
    with pytest.raises(InputError, match="gives 1 floor, but the labels name 2"):
        named.update(labels=label_on(train, "M"), levels=1)


def test_names_that_tell_nothing_are_ordered_by_the_signals(blank, train, few_labels):
    disguise = {"LG": "cafe", "G": "zoo", "M": "gym", None: None}
    assert blank.relabel([disguise[floor] for floor in few_labels(train).floors]).levels_ == [
        "cafe",
        "zoo",
        "gym",
    ]


def test_swapped_labels_are_warned_of(train, few_labels):
    swapped = {"LG": "G", "G": "LG", "M": "M", None: None}
    with pytest.warns(InputWarning, match="named LG, G, M .* in the order G, LG, M; labels may be swapped"):
        Grafics().fit(train, [swapped[floor] for floor in few_labels(train).floors])


def test_each_building_of_a_campus_has_its_own_levels(train, tmp_path):
    west = simulate(150, 2, floor_loss=22, seed=5)
    west = as_scans([{f"w{mac}": rss for mac, rss in scan.items()} for scan in west])
    west = west.with_columns(buildings=["west"] * len(west), ids=[f"w{k}" for k in range(len(west))])
    floors = np.where(np.isin(train.ids, list(label_on(train, "LG"))), train.floors, None)
    east = train.with_columns(buildings=["east"] * len(train), floors=floors)
    Grafics().fit(Scans.concat([east, west]), levels={"east": NAMES, "West": 2}).save(f"{tmp_path}/campus/")
    model = Grafics.load(tmp_path / "campus")
    assert model.levels_ == ["east/LG", "east/G", "east/M", "west/unnamed 1", "west/unnamed 2"]
    assert model.inferred_floors_ == model.levels_[1:]
    assert not any("loaded" in vars(member) for member in buildings_of(model).members)


def test_levels_can_be_cleared(named, train):
    assert len(named.inferred_floors_) == 2
    assert named.update(levels="none").levels_ == ["LG"]
    assert named.update(labels={train.ids[-1]: "any other"}).inferred_floors_ == []


@pytest.mark.parametrize(("levels", "has_label"), [(NAMES, False), (3, True)])
def test_a_forgotten_floor_is_not_found_again_among_the_others(blank, train, test, levels, has_label):
    *staying, gone = NAMES
    labels = {name: floor for own in NAMES[: 2 + has_label] for name, floor in label_on(train, own).items()}
    model = blank.update(labels=labels, levels=levels)
    with pytest.warns(InputWarning) as warned:
        model.forget(ids=train.ids[train.floors == gone])
    assert any("taken out of the levels" in str(warning.message) for warning in warned)
    assert sorted(model.levels_) == sorted(staying) and model.score(test[test.floors != gone]) > 0.95
