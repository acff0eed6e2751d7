from itertools import permutations

import numpy as np
import pytest

from grafics_pyg.levels.order import best_order, contradicting_order
from grafics_pyg.levels.signals import floor_distances, path_length, place_probabilities, shortest_orders


def random_distances(seed, count):
    points = np.random.default_rng(seed).random((count, 3))
    return np.linalg.norm(points[:, None] - points, axis=2)


def on_a_line(*heights):
    return np.abs(np.subtract.outer(heights, heights)).astype(float)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("fixed", [{}, {2: 0}, {0: 3, 4: 1}])
def test_the_beam_finds_what_trying_every_order_finds(seed, fixed):
    distances = random_distances(seed, 6)
    allowed = [order for order in permutations(range(6)) if all(order[p] == f for f, p in fixed.items())]
    orders, lengths = shortest_orders(distances, fixed)
    assert tuple(orders[0]) in allowed
    assert lengths[0] == pytest.approx(min(path_length(distances, np.array(order)) for order in allowed))
    assert lengths == pytest.approx([path_length(distances, order) for order in orders])


def test_a_tall_building_is_ordered_from_a_floor_in_its_middle():
    heights = np.random.default_rng(0).permutation(30)
    order = shortest_orders(on_a_line(*heights), {0: int(heights[0])})[0][0]
    assert list(heights[order]) == list(range(30))


def test_without_a_label_each_floor_is_as_likely_at_the_other_end():
    places = place_probabilities(on_a_line(0, 2, 1), {})
    assert places == pytest.approx(np.array([[0.5, 0, 0.5], [0.5, 0, 0.5], [0, 1, 0]]), abs=0.002)


def test_distances_agree_with_sorting_the_readings(building):
    scans = building[0]
    codes = np.unique(scans.floors.astype(str), return_inverse=True)[1]
    codes[::5] = -1
    table = scans.matrix(np.maximum(scans.rss + 100, 1)).toarray()
    profiles = np.array([np.sort(table[codes == floor], axis=0)[-3:].sum(axis=0) ** 2 for floor in range(3)])
    profiles /= np.linalg.norm(profiles, axis=1, keepdims=True)
    assert floor_distances(scans, codes, 3) == pytest.approx(-np.log(profiles @ profiles.T), abs=1e-3)


def test_names_that_tell_heights_turn_the_signals_order_the_right_way_up():
    names = ["1", "cafe", "G"]
    assert [names[k] for k in best_order(on_a_line(1, 2, 0), names)] == ["G", "1", "cafe"]


def test_only_a_clearly_longer_order_is_contradicted():
    assert contradicting_order(["F1", "F2", "F3", "F4"], on_a_line(0, 2, 1, 3)) == ["F1", "F3", "F2", "F4"]
    assert contradicting_order(["F1", "F2", "F3", "F4"], on_a_line(0, 1.05, 1, 2)) is None
