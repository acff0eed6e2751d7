import numpy as np
import pytest

from grafics_pyg import Grafics, Scans
from grafics_pyg.datasets import simulate
from grafics_pyg.model import buildings_of


@pytest.mark.slow
def test_when_a_walk_is_repeated_every_replacement_takes_its_predecessors_node(few_labels):
    scans = simulate(600, 3)
    replaced = scans.macs[::5]
    macs = [f"new-{mac}" if mac in replaced else mac for mac in scans.macs]
    ids = [f"again-{k}" for k in range(600)]
    again = Scans.from_readings(600, scans.scan_index, scans.mac_index, scans.rss, macs, ids=ids)
    model = Grafics().fit(few_labels(scans)).update(again)
    old, new = (
        model._building_set.buildings[0].fitted.mac_nodes([prefix + mac for mac in replaced])
        for prefix in ("", "new-")
    )
    np.testing.assert_array_equal(new, old)


@pytest.mark.slow
def test_a_replacement_keeps_its_predecessors_node_when_that_is_forgotten(few_labels, tmp_path):
    scans = simulate(1500, 3, seed=4)
    replaced = scans.macs[::5]
    macs = [f"new-{mac}" if mac in replaced else mac for mac in scans.macs]
    later = Scans.from_readings(1500, scans.scan_index, scans.mac_index, scans.rss, macs, floors=scans.floors)
    model = Grafics().fit(few_labels(scans[:600])).update(later[600:1200].with_columns(floors=None))
    before = model.score(later[1200:])
    model.forget(macs=replaced).save(tmp_path / "model")
    assert f'"{replaced[0]}"'.encode() not in (tmp_path / "model").read_bytes()
    assert Grafics.load(tmp_path / "model").score(later[1200:]) > before - 0.03 > 0.9


@pytest.mark.parametrize(
    ("spot", "is_replaced"), [({"a": -40, "b": -70}, True), ({"a": -70, "b": -40}, False)]
)
def test_a_new_mac_replaces_an_old_one_only_on_the_same_spot(spot, is_replaced):
    model = Grafics().fit([{"a": -40, "b": -70, "old": -50 - step} for step in range(5)], ["F1"] * 5)
    model.update([spot | {"new": -50 - step} for step in range(5)])
    old, new = model._building_set.buildings[0].fitted.mac_nodes(["old", "new"])
    assert (old == new) == is_replaced


def test_small_updates_add_up_to_a_training(paper, building):
    trained = []
    for start in range(0, 40, 10):
        before = paper.embedding_[:500]
        trained.append(
            not np.array_equal(paper.update(building[1][start : start + 10]).embedding_[:500], before)
        )
    assert trained == [False, False, True, False]


@pytest.mark.slow
def test_scans_with_many_added_access_points_stay_joined_to_the_labels(few_labels):
    scans = simulate(3300, 2, floor_loss=20, seed=1).with_columns(traces=None, devices=None)
    doubled = [scan | {f"guest-{mac}": rss + 3 for mac, rss in scan.items()} for scan in scans[1000:]]
    model = Grafics().fit(few_labels(scans[:1000])).update(doubled[:2000])
    anchors = buildings_of(model).buildings[0].fitted.classifier.state_dict()["anchors"][1000:]
    assert np.mean(anchors < 1000) > 0.8 and np.mean(scans.floors[anchors] == scans.floors[1000:3000]) > 0.98
    assert model.score(doubled[2000:], scans.floors[3000:]) > 0.97
