"""Compiled sampling of E-LINE's training samples: rows of a source, its neighbour, and negatives."""

from math import gcd
from typing import Any, NamedTuple

import numpy as np

from grafics_pyg._support.jit import compiled
from grafics_pyg._support.random import below, random_bits
from grafics_pyg._support.simd import prefetch_item

# Slots are read in runs of this length.
_RUN = 256
# This many samples share their negatives, each of which is used this often.
_GROUP = 128
_USES = 8


class AliasSlots(NamedTuple):
    """An alias table of pairs of nodes, each in 64 bits. A negative is a node paired with itself."""

    threshold: np.ndarray
    own: np.ndarray
    alias: np.ndarray


@compiled
def scattered_slots(pairs: np.ndarray, table: np.ndarray) -> AliasSlots:
    """Lay out an alias `table` of `pairs` so that any run of slots is spread evenly over the graph.

    Steps of the golden ratio do that, and visit every slot once.
    """
    count, slot = len(pairs), 0
    step = int(0.6180339887498949 * count)
    while gcd(step, count) > 1:
        step += 1
    slots = AliasSlots(np.empty(count, np.uint32), np.empty_like(pairs), np.empty_like(pairs))
    for n in range(count):
        slots.own[n], slots.alias[n] = pairs[slot], table[slot]
        slot += step - count * (slot + step >= count)
    for n, entry in enumerate(slots.alias):
        slots.threshold[n], slots.alias[n] = entry >> np.uint64(32), pairs[np.uint32(entry)]
    return slots


@compiled
def _slot_pair(
    threshold: np.uint32, own: np.uint64, alias: np.uint64, bits: np.uint64
) -> tuple[np.uint32, ...]:
    """Return a slot's own pair or its alias, in a random direction."""
    chosen = own if bits >> np.uint64(32) < threshold else alias
    one, two = np.uint32(chosen), np.uint32(chosen >> np.uint64(32))
    return (one, two) if bits & np.uint64(1) else (two, one)


@compiled
def draw_pairs(slots: AliasSlots, seed: int, start: int, count: int) -> np.ndarray:
    """Draw `count` independent pairs. Draw `n` depends only on the seed and on `n`."""
    out = np.empty((count, 2), np.int32)
    for n in range(count):
        slot = below(len(slots.own), random_bits(seed, 2 * (start + n)))
        bits = random_bits(seed, 2 * (start + n) + 1)
        out[n, 0], out[n, 1] = _slot_pair(slots.threshold[slot], slots.own[slot], slots.alias[slot], bits)
    return out


@compiled
def _is_in_half(half: int, node: np.uint32, salt: np.uint32) -> np.uint32:
    """Return 1 if a 32-bit hash of the node and `salt` puts the node in `half`, or else 0."""
    mixed = np.uint32((node ^ salt) * np.uint32(0x9E3779B1))
    mixed = np.uint32((mixed ^ mixed >> np.uint32(15)) * np.uint32(0x85EBCA6B))
    return np.uint32(mixed >> np.uint32(31) ^ np.uint32(1 - half))


@compiled
def _pairs_in_half(half: int, salt: np.uint32, slots: AliasSlots, draws: int, seed: int) -> np.ndarray:
    """Draw `draws` pairs from the slots after a random one, and return those that lie in `half`."""
    pairs = np.empty((draws, 2), np.uint32)
    ones, twos, kept = np.empty((3, _RUN), np.uint32)
    slot: Any = np.int64(below(len(slots.own), random_bits(seed, -2)))
    count = drawn = 0
    while drawn < draws:
        size = min(_RUN, draws - drawn, len(slots.own) - slot)
        threshold, own, alias = slots.threshold[slot:], slots.own[slot:], slots.alias[slot:]
        # The first two loops compile to vector instructions only while they stand apart from the third.
        for n in range(size):
            ones[n], twos[n] = _slot_pair(threshold[n], own[n], alias[n], random_bits(seed, drawn + n))
        for n in range(size):
            kept[n] = _is_in_half(half, ones[n], salt) & _is_in_half(half, twos[n], salt)
        for n in range(size):
            if n % 8 == 0:
                prefetch_item(threshold, size + n)
                prefetch_item(own, size + n)
                prefetch_item(alias, size + n)
            pairs[np.uint64(count), 0], pairs[np.uint64(count), 1] = ones[n], twos[n]
            count += kept[n]
        drawn = drawn + size
        slot = (slot + size) % len(slots.own)
    return pairs[:count]


@compiled
def draw_half(
    half: int,
    salt: np.uint32,
    edge_slots: AliasSlots,
    node_slots: AliasSlots,
    num_samples: int,
    amount: int,
    seed: int,
) -> np.ndarray:
    """Draw about half of `num_samples`, with `amount` negatives each, among the nodes of one `half`.

    A hash with `salt` decides each node's half.

    Every edge has the same chance to lie in the half, so the edges still come by weight. A group of samples
    goes `_USES` times through its negatives, whose rows are then in the cache.
    """
    edges = _pairs_in_half(half, salt, edge_slots, 2 * num_samples, seed)
    distinct = _GROUP // _USES * amount
    negatives = edges[:0]
    while len(negatives) < (len(edges) // _GROUP + 1) * distinct:
        seed = np.int64(random_bits(seed, -1))  # type: ignore[assignment]
        more = _pairs_in_half(half, salt, node_slots, 2 * len(edges) * amount // _USES + 4 * _RUN, seed)
        negatives = np.concatenate((negatives, more))

    samples = np.empty((len(edges), 2 + amount), np.int32)
    for start in range(0, len(samples), _GROUP):
        group, ends = samples[start : start + _GROUP], edges[start:]
        pool = negatives[start // _GROUP * distinct :]
        for n in range(len(group)):
            group[n, 0], group[n, 1] = ends[n, 0], ends[n, 1]
            for k in range(amount):
                group[n, 2 + k] = pool[np.uint64(n % (_GROUP // _USES) * amount + k), 0]
    return samples
