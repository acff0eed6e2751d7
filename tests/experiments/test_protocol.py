from collections import Counter

import numpy as np
import pytest
from sklearn.metrics.pairwise import cosine_distances

from grafics_pyg import InputError
from grafics_pyg.datasets.simulation.simple import simulate
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building, public, repeat_one_walk
from grafics_pyg.readers import as_scans


def origins(building, scans):
    """The position of each scan in the building, found by its readings alone."""
    position = {tuple(scan.items()): i for i, scan in enumerate(building.scans)}
    return np.array([position[tuple(scan.items())] for scan in scans])


@pytest.mark.parametrize("split", ["scan", "trace"])
def test_each_scan_is_on_one_side_with_its_true_floor(building, split):
    trial = Protocol(split).draw(building, 0)
    train, test = origins(building, trial.train), origins(building, trial.test)
    assert sorted([*train, *test]) == list(range(450))
    assert len(train) / 450 == pytest.approx(0.7, abs=0.04)
    assert list(trial.train_floors) == list(building.scans.floors[train])
    assert list(trial.test_floors) == list(building.scans.floors[test])
    shared = set(building.scans.traces[train]) & set(building.scans.traces[test])
    assert bool(shared) == (split == "scan")


def test_more_labels_add_to_fewer_on_the_same_scans(building):
    few, more, every = (Protocol(labels=count).draw(building, 1) for count in (4, 10, "all"))
    assert Counter(few.train.floors[few.train.labelled]) == {"F1": 4, "F2": 4, "F3": 4}
    assert list(few.train) == list(more.train) == list(every.train)
    assert list(more.train.floors[few.train.labelled]) == list(few.train_floors[few.train.labelled])
    assert every.train.labelled.all()


def test_neither_names_nor_order_give_a_floor_away(building):
    scans = building.scans[np.argsort(building.scans.floors, kind="stable")]
    telling = [f"{floor}/{trace}" for floor, trace in zip(scans.floors, scans.traces, strict=True)]
    scans = scans.with_columns(ids=telling, traces=telling, devices=scans.floors)
    trial = Protocol().draw(Building("sorted", scans), 0)
    assert all(name.isdigit() for name in [*trial.train.ids, *trial.train.traces, *trial.train.devices])
    assert np.mean(trial.train_floors[1:] == trial.train_floors[:-1]) < 0.45
    assert len(set(zip(trial.train.traces, trial.train_floors, strict=True))) == len(set(trial.train.traces))
    assert list(trial.test.to_frame().dropna(axis=1)) == ["scan_id", "mac", "rss"]
    assert all(name.isdigit() for name in trial.test.ids)


def test_without_metadata_only_readings_and_labels_remain(building):
    full, bare = (Protocol(metadata=metadata).draw(building, 0).train for metadata in (True, False))
    assert list(bare.to_frame()) == ["scan_id", "mac", "rss", "floor"]
    assert full.to_frame()[list(bare.to_frame())].equals(bare.to_frame())
    assert {"trace", "device", "time"} < set(full.to_frame())


@pytest.mark.slow
def test_thinning_keeps_every_second_floor_in_whole_traces():
    building = Building("tall", simulate(5000, 5))
    trial = Protocol(thinned=True).draw(building, 0)
    kept = np.concatenate([origins(building, trial.train), origins(building, trial.test)])
    assert set(building.scans.floors[kept]) == {"F1", "F3", "F5"}
    assert len(kept) == pytest.approx(2000, abs=30)
    assert set(Counter(building.scans.traces[kept]).values()) == {10}


def test_removed_macs_are_gone_from_both_sides_and_deaf_scans_stay_in_the_test(building):
    whole, sparse = (Protocol(mac_fraction=share).draw(building, 0) for share in (1, 0.05))
    assert len({*sparse.train.macs, *sparse.test.macs}) == round(0.05 * len(building.scans.macs))
    assert Counter(sparse.test_floors) == Counter(whole.test_floors)
    assert sparse.train.sizes.all() and not sparse.test.sizes.all()


def test_scans_without_a_floor_are_only_trained_on(building):
    floors = np.where(np.arange(450) % 2, building.scans.floors, None)
    trial = Protocol().draw(Building("half", building.scans.with_columns(floors=floors)), 0)
    assert list(trial.train_floors).count(None) == 225
    assert None not in trial.test_floors


def test_a_given_split_is_kept_and_a_campus_hides_its_buildings(building):
    scans = building.scans.with_columns(buildings=["east", "west"] * 225)
    trial = Protocol().draw(Building("campus", scans[:300], scans[300:]), 0)
    assert sorted(origins(building, trial.test)) == list(range(300, 450))
    assert "east/F1" in trial.train.floors
    assert set(trial.train.buildings) == {None}


@pytest.mark.slow
def test_real_traces_leave_every_floor_on_both_sides(data_root, monkeypatch):
    monkeypatch.setenv("GRAFICS_DATA", str(data_root))
    assert public("uji0").trained_on and not public("ms_03af").trained_on
    trial = Protocol("trace").draw(public("uji0"), 0)
    assert set(trial.train_floors) == set(trial.test_floors) == {"0", "1", "2", "3"}


@pytest.mark.parametrize("one_spot", [False, True])
def test_labels_on_one_spot_are_a_scan_and_the_three_most_like_it(building, one_spot):
    trial = Protocol(one_spot=one_spot).draw(building, 0)
    floor = trial.train[trial.train_floors == "F1"]
    distance = cosine_distances(floor.matrix(np.maximum(floor.rss + 100, 1) ** 2))
    labelled = np.flatnonzero(floor.labelled)
    assert any(set(np.argsort(distance[scan])[:4]) == set(labelled) for scan in labelled) == one_spot


def test_a_repeated_walk_stands_in_for_every_walk_of_its_floor():
    scans = as_scans([{"a": -40 - n} for n in range(6)], [1, 1, 1, 1, 2, 2])
    repeated = repeat_one_walk(scans.with_columns(traces=["p", "r", "r", "q", "s", "s"]))
    assert (-repeated.rss).tolist() == [41, 42, 41, 42, 41, 42, 44, 45]
    with pytest.raises(InputError, match="have a trace"):
        repeat_one_walk(scans)


@pytest.mark.parametrize("split", ["scan", "trace"])
def test_validation_scans_come_from_the_training_scans(building, split):
    plain, tuning = (Protocol(split, validation=flag).draw(building, 0) for flag in (False, True))
    train, validation = origins(building, tuning.train), origins(building, tuning.test)
    assert sorted([*train, *validation]) == sorted(origins(building, plain.train))
    assert len(validation) / len(plain.train) == pytest.approx(0.3, abs=0.06)
    assert list(tuning.test_ids) == list(building.scans.ids[validation])
    assert bool(set(building.scans.traces[train]) & set(building.scans.traces[validation])) == (
        split == "scan"
    )
