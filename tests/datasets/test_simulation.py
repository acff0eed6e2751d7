import numpy as np

from grafics_pyg.datasets import simulate


def test_size_floors_and_seed():
    scans = simulate(900, 5, seed=3)
    assert len(scans) == 900 and sorted(set(scans.floors)) == ["F1", "F2", "F3", "F4", "F5"]
    assert list(scans) == list(simulate(900, 5, seed=3)) != list(simulate(900, 5, seed=4))
    assert len(set(zip(scans.traces, scans.floors, strict=True))) == len(set(scans.traces))


def test_a_larger_building_has_more_access_points_but_scans_as_long():
    small, large = simulate(3000), simulate(6000)
    assert len(large.macs) == 2 * len(small.macs)
    assert 33 < small.sizes.mean() < 47 and 33 < large.sizes.mean() < 47


def test_floors_attenuate():
    def share_from_other_floors(floor_loss):
        frame = simulate(1000, 2, floor_loss=floor_loss).to_frame()
        return np.mean(frame.floor != frame.groupby("mac").floor.transform(lambda floors: floors.mode()[0]))

    assert share_from_other_floors(80) == 0 and share_from_other_floors(5) > 0.3
