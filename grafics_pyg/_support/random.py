"""Random numbers that are addressed by position, so that any thread may make any draw."""

import numpy as np

from grafics_pyg._support.jit import compiled


def stream(seed: int, purpose: int) -> int:
    """Derive a seed for `random_bits` that is unrelated to those of other seeds and purposes."""
    return int(np.random.SeedSequence([seed, purpose]).generate_state(1, np.uint64)[0] >> 1)


@compiled
def random_bits(seed: int, position: int) -> np.uint64:
    """Return output number `position` of the SplitMix64 generator."""
    z = np.uint64(seed) + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled
def below(limit: int, bits: np.uint64) -> np.uint64:
    """Turn the high 32 of the random `bits` into a whole number from 0 to `limit` - 1."""
    return (bits >> np.uint64(32)) * np.uint64(limit) >> np.uint64(32)


@compiled
def fraction(bits: np.uint64) -> np.floating:
    """Turn random `bits` into a number from 0 up to, but not including, 1."""
    return (bits >> np.uint64(11)) * 2.0**-53
