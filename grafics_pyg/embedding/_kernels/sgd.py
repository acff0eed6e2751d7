"""The fused kernel: stochastic gradient descent on the E-LINE loss, on plain arrays.

A node's ego and context lie side by side in one row, so one product of two rows, one of them with its
halves swapped, serves both sides of the loss.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from grafics_pyg._support.jit import compiled
from grafics_pyg._support.random import fraction, random_bits
from grafics_pyg._support.simd import Vector, half_sums, intrinsic, prefetch, sigmoid
from grafics_pyg.embedding._kernels.alias import draw_one

_LOOK_AHEAD = 24


def as_rows(array: np.ndarray) -> np.ndarray:
    """Return a view whose dtype holds the row length, so that numba compiles fixed-size vectors for it."""
    width = int(np.prod(array.shape[1:]))
    return array.reshape(len(array), width).view(_row_dtype(array.dtype, width))[:, 0]


@cache
def _row_dtype(dtype: np.dtype, width: int) -> np.dtype:
    return np.dtype([("lanes", dtype, (width,))])


def _row_addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Emit the addresses of the rows of sample `n`'s nodes, given the arguments `(rows, samples, n, ...)`."""
    rows, samples = (context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 1))
    int32, int64 = context.get_value_type(types.int32), context.get_value_type(types.int64)
    sample = builder.bitcast(builder.gep(samples.data, [arguments[2]]), int32.as_pointer())
    nodes = [builder.load(builder.gep(sample, [int32(k)])) for k in range(signature.args[1].dtype.size // 4)]
    return [builder.gep(rows.data, [builder.zext(node, int64)]) for node in nodes]


@intrinsic
def _prefetch_rows(_typing: Any, rows: Any, samples: Any, _n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for address in _row_addresses(context, builder, signature, arguments):
            prefetch(builder, address, rows.dtype.size)

    return types.void(rows, samples, types.int64), generate


@intrinsic
def _step(_typing: Any, rows: Any, samples: Any, _n: Any, _rate: Any, _objective: Any) -> Any:
    """Take one exact gradient step for sample `n`: a source, its neighbour, and the negatives."""
    dim = rows.dtype.size // 8
    swap = [*range(dim, 2 * dim), *range(dim)]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source_at, *targets_at = _row_addresses(context, builder, signature, arguments)
        crossed, *sides = (builder.extract_value(arguments[4], i) for i in range(3))

        def load(address: Any) -> Vector:
            return Vector.load(builder, address, 2 * dim)

        source = load(source_at)
        source = source.shuffle(swap).where(crossed, source)
        targets = [load(address) for address in targets_at]
        scores = half_sums([source * target for target in targets])
        lanes = range(len(scores))
        truth = Vector.of(builder, [float(lane < 2) for lane in lanes])
        rates = Vector.of(builder, [builder.fmul(arguments[3], side) for side in sides])
        gains = (truth - sigmoid(scores)) * rates.shuffle(lane % 2 for lane in lanes)

        source_updates = []
        for k, (address, target) in enumerate(zip(targets_at, targets, strict=True)):
            gain = gains.shuffle([2 * k] * dim + [2 * k + 1] * dim)
            source_updates.append(gain * target)
            # Loaded afresh, since a node can occur twice in a sample.
            (load(address) + gain * source).store(address)
        source_update = sum(source_updates[1:], source_updates[0])
        (load(source_at) + source_update.shuffle(swap).where(crossed, source_update)).store(source_at)

    objective = types.Tuple([types.boolean, types.float32, types.float32])
    return types.void(rows, samples, types.int64, types.float32, objective), generate


@compiled
def descend(
    rows: np.ndarray, samples: np.ndarray, first_rate: float, last_rate: float, objective: Any
) -> None:
    """Take a step for each sample in turn, in place, with a rate that falls linearly."""
    count = len(samples)
    slope = (last_rate - first_rate) / count
    for n in range(count):
        _prefetch_rows(rows, samples, min(n + _LOOK_AHEAD, count - 1))
        _step(rows, samples, n, first_rate + slope * n, objective)


@compiled
def embed_new(
    rows: np.ndarray,
    negatives: np.ndarray,
    offsets: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    slots: np.ndarray,
    steps: int,
    rate: float,
    objective: Any,
    seed: int,
    out: np.ndarray,
) -> None:
    """Learn `out[i]` for each new scan, together with its new MACs (node -1), while `rows` stay frozen.

    Every scan is given the same random numbers, so its result depends on nothing but its readings.
    `slots` is the one sample `0, 1, 2, ...`, which addresses a scratch copy of a step's rows.
    """
    width = len(slots[0].lanes)
    scratch = np.empty(width, rows.dtype)
    for scan in range(len(out)):
        start, size = offsets[scan], offsets[scan + 1] - offsets[scan]
        cumulative = np.cumsum(weights[start : start + size].astype(np.float64))
        own = np.empty(size, rows.dtype)
        for j in range(size):
            own[j].lanes[:] = 0
        for step in range(steps if size else 0):
            bits = random_bits(seed, step * width)
            j = np.searchsorted(cumulative, fraction(bits) * cumulative[-1])
            node = nodes[start + j]
            # A stored scan is pushed by negatives as a source, and as often again when it is drawn as one. So a
            # new scan is the source of both directions of its edges, except where a new MAC needs its turn.
            side = step % 2 if node < 0 else 0
            scratch[side] = out[scan]
            scratch[1 - side] = rows[node] if node >= 0 else own[j]
            for k in range(2, width):
                scratch[k] = rows[draw_one(negatives, random_bits(seed, step * width + k))]
            _step(scratch, slots, 0, rate * (1 - step / steps), objective)
            out[scan] = scratch[side]
            own[j] = scratch[1 - side]


@compiled
def mean_loss(table: np.ndarray, samples: np.ndarray, count: int, objective: Any) -> float:
    """Return the mean loss of about `count` samples, spread evenly over `samples`."""
    crossed, ego, context = objective
    chosen = range(0, len(samples), max(len(samples) // count, 1))
    total = 0.0
    for n in chosen:
        for side in range(2):
            source = table[samples[n, 0], 1 - side if crossed else side]
            for k in range(1, samples.shape[1]):
                target = table[samples[n, k], side]
                score = np.float32(0)
                for d in range(len(source)):
                    score += source[d] * target[d]
                total += (context if side else ego) * np.logaddexp(np.float32(0), -score if k == 1 else score)
    return total / len(chosen)
