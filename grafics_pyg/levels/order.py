"""The order of named floors: from their names as far as those tell it, and otherwise from the signals."""

from collections.abc import Sequence

import numpy as np

from grafics_pyg.levels.names import heights
from grafics_pyg.levels.signals import path_length, shortest_orders

# The signals contradict an order whose path is longer than the shortest by this many of its mean steps.
_CONTRADICTING = 0.6


def order_by_names(floors: Sequence[str]) -> list[str] | None:
    """Sort `floors` from the bottom up, or return None unless every name tells its height."""
    told = heights(floors)
    if len(floors) < 2:
        return list(floors)
    return sorted(told, key=told.__getitem__) if len(told) == len(floors) else None


def best_order(distances: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Order floors by the signals, keeping to the heights that the `names` of the first ones tell.

    Where nothing tells which end is the bottom, it is the end nearer to the first floor.
    """
    orders, lengths = shortest_orders(distances)
    orders, lengths = np.vstack([orders, orders[:, ::-1]]), np.tile(lengths, 2).round(9)
    place = orders.argsort(axis=1)
    told = heights(names)
    upward = [names.index(name) for name in sorted(told, key=told.__getitem__)]
    contradictions = (np.diff(place[:, upward], axis=1) < 0).sum(axis=1)
    return orders[np.lexsort((*place.T[::-1], lengths, contradictions))[0]]


def contradicting_order(floors: Sequence[str], distances: np.ndarray) -> list[str] | None:
    """Return the order of the signals if it contradicts that of `floors`, whose `distances` are in that order."""
    orders, lengths = shortest_orders(distances)
    given = np.arange(len(floors))
    if path_length(distances, given) <= lengths[0] * (1 + _CONTRADICTING / (len(floors) - 1)) + 1e-9:
        return None
    heard = max(orders[0], orders[0][::-1], key=lambda order: order @ given)
    return [floors[k] for k in heard]
