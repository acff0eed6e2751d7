import numpy as np
import pytest

from grafics_pyg import InputError
from grafics_pyg.datasets import simulate
from grafics_pyg.experiments.protocol import Protocol
from grafics_pyg.experiments.sources import Building


@pytest.fixture(scope="module")
def office():
    return Building("office", simulate(900, 3, seed=2))


def draws(office, condition, **keys):
    return Protocol("trace").draw(office, 3), Protocol("trace", condition=condition, **keys).draw(office, 3)


def labelled(trial):
    return sorted(
        sorted(item for item in scan.items() if "hotspot" not in item[0])
        for scan in trial.train[trial.train.labelled]
    )


@pytest.mark.parametrize("condition", ["weak_device", "hotspot", "desk", "homes", "replaced"])
def test_a_condition_keeps_the_labels_and_the_test_scans_floors(office, condition):
    plain, changed = draws(office, condition)
    assert labelled(changed) == labelled(plain)
    assert list(changed.test_floors) == list(plain.test_floors)
    assert (list(changed.train), list(changed.test)) != (list(plain.train), list(plain.test))


def test_a_weak_device_hears_fewer_macs_more_faintly(office):
    plain, weak = draws(office, "weak_device")
    assert weak.test.sizes.max() == 10 and len(weak.test.macs) < 0.65 * len(plain.test.macs)
    losses = [
        before[mac] - rss
        for before, after in zip(plain.test, weak.test, strict=True)
        for mac, rss in after.items()
    ]
    assert np.mean(losses) == pytest.approx(8, abs=1)


def test_a_hotspot_is_in_a_stretch_of_one_floors_survey_and_in_every_test_scan(office):
    _, trial = draws(office, "hotspot")
    hears = np.array(["hotspot" in scan for scan in trial.train])
    assert hears.sum() == 30 and len(set(trial.train_floors[hears])) == 1
    assert len(set(trial.train.traces[hears])) <= 4
    assert all("hotspot" in scan for scan in trial.test)


@pytest.mark.parametrize(("condition", "count"), [("desk", 3000), ("homes", 1200)])
def test_added_scans_have_no_floor_and_are_shuffled_in(office, condition, count):
    _, trial = draws(office, condition)
    added = np.flatnonzero(~trial.train_floors.astype(bool))
    assert len(added) == count
    assert added.mean() == pytest.approx(len(trial.train) / 2, rel=0.05)


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_the_share_of_replaced_macs_is_a_key(office, share):
    _, trial = draws(office, "replaced", replaced_share=share)
    assert np.mean(~np.isin(trial.test.macs, office.scans.macs)) == pytest.approx(share, abs=0.1)


def test_the_first_day_has_fifty_scans_and_four_labels_a_floor(office):
    _, trial = draws(office, "first_day")
    assert np.unique(trial.train_floors, return_counts=True)[1].tolist() == [50] * 3
    assert trial.train.labelled.sum() == 12


def test_without_traces_a_floors_scans_in_a_block_of_twenty_stay_together(office):
    scans = office.scans.with_columns(traces=None, ids=range(900))
    tested = np.isin(scans.ids, Protocol("trace").draw(Building("bare", scans), 0).test_ids)
    blocks = [(row // 20, floor) for row, floor in enumerate(scans.floors)]
    assert len(set(zip(blocks, tested, strict=True))) == len(set(blocks))
    assert tested.mean() == pytest.approx(0.3, abs=0.05)


def test_an_unknown_condition_is_named():
    with pytest.raises(InputError, match="protocol.condition must be one of plain, .* not 'rain'"):
        Protocol(condition="rain")
