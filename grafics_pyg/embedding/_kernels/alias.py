"""Weighted draws in constant time, by Vose's alias method."""

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg._support.random import below


@compiled
def alias_table(weights: np.ndarray) -> np.ndarray:
    """Build the alias table of `weights`: each slot has a threshold in its high 32 bits, and its alias below."""
    count = len(weights)
    share = weights.astype(np.float64)
    share *= count / share.sum()
    table = np.arange(count).astype(np.uint64)
    # The slots that are short of their share fill `order` from the front, the others from the back.
    order = np.empty(count, np.int32)
    short, spare = 0, count
    for slot in range(count):
        order[short] = order[spare - 1] = slot
        short += share[slot] < 1
        spare -= share[slot] >= 1
    for position in range(count):
        if position >= spare or spare == count:
            break
        slot, donor = order[position], order[spare]
        table[slot] = np.uint64(max(share[slot], 0.0) * 2.0**32) << np.uint64(32) | np.uint64(donor)
        share[donor] -= 1 - share[slot]
        spare += share[donor] < 1
    return table


@compiled
def draw_one(table: np.ndarray, bits: np.uint64) -> np.uint64:
    """Draw one index from an alias `table`, with 64 random `bits`."""
    low = np.uint64(0xFFFFFFFF)
    slot = below(len(table), bits)
    entry = table[slot]
    # Arithmetic, because a branch here would be mispredicted half the time.
    keep = np.uint64(np.int64((bits & low) - (entry >> np.uint64(32))) >> 63)
    return slot & keep | entry & low & ~keep
