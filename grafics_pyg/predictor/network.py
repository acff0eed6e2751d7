"""The pretrained network that answers a scan of any building from its `Features`.

This is its forward pass without torch. `experiments/pretraining/train_predictor.py` has the same in torch.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils

from grafics_pyg._support.jit import compiled
from grafics_pyg._support.simd import Vector, intrinsic
from grafics_pyg.predictor.features import FLOOR_FEATURES, NUM_CANDIDATES, READING_FEATURES, Features

WIDTH = 24
NUM_MIXINGS = 3
# The columns of `Network.heads` that are in use.
ATTENTION, SCORE, UNSURVEYED, FOREIGN = range(4)

_Float = np.float32


class Outputs(NamedTuple):
    """The network's answers for a batch of scans.

    Attributes:
        candidates: The probability of each candidate floor, given that the scan is on one of them.
        unsurveyed: The chance that a scan of this building is on a floor that the survey lacks.
        foreign: The chance that it is from another building, a street or a home.
    """

    candidates: np.ndarray
    unsurveyed: np.ndarray
    foreign: np.ndarray


class Network(NamedTuple):
    """The weights. A linear layer has a row for each input, and a last one for its bias.

    Attributes:
        reading, floor: The layers that embed a reading on a floor, and a floor with its pooled readings.
        mixings: For the readings and then twice for the floors, three layers that compare a floor with the others.
        heads: The layer that gives the outputs.
    """

    reading: np.ndarray
    floor: np.ndarray
    mixings: np.ndarray
    heads: np.ndarray

    def __call__(self, features: Features) -> Outputs:
        return Outputs(*_forward(*self, features.by_reading, features.by_floor, features.sizes))


SHAPES = {
    "reading": (READING_FEATURES + 1, WIDTH),
    "floor": (2 * WIDTH + FLOOR_FEATURES + 1, WIDTH),
    "mixings": (NUM_MIXINGS, 3, WIDTH + 1, WIDTH),
    "heads": (WIDTH + 1, WIDTH),
}


@compiled
def _forward(
    reading: np.ndarray,
    floor: np.ndarray,
    mixings: np.ndarray,
    heads: np.ndarray,
    by_reading: np.ndarray,
    by_floor: np.ndarray,
    sizes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    candidates = np.zeros((len(sizes), NUM_CANDIDATES), np.float32)
    unsurveyed, foreign = np.zeros(len(sizes)), np.zeros(len(sizes))
    for scan in range(len(sizes)):
        num_floors, size = sizes[scan, 0], sizes[scan, 1]
        if not size:
            foreign[scan] = 1
            continue
        # States have the shape [num_floors, num_items, WIDTH], where the items are the readings or else just one.
        state = _linear(by_reading[scan], reading, num_floors, size, _Float(0))
        _mix_floors(state, mixings[0])
        state = _linear(_pool_readings(state, heads, by_floor[scan]), floor, num_floors, 1, _Float(0))
        for k in range(1, NUM_MIXINGS):
            _mix_floors(state, mixings[k])
        logits = _linear(state, heads, num_floors, 1, _Float(-np.inf))
        proba = _softmax(logits[:, 0, SCORE])
        for k in range(num_floors):
            candidates[scan, k] = proba[k]
            unsurveyed[scan] += proba[k] * logits[k, 0, UNSURVEYED]
            foreign[scan] += proba[k] * logits[k, 0, FOREIGN]
        unsurveyed[scan] = 1 / (1 + np.exp(-unsurveyed[scan]))
        foreign[scan] = 1 / (1 + np.exp(-foreign[scan]))
    return candidates, unsurveyed, foreign


@compiled
def _linear(
    inputs: np.ndarray, layer: np.ndarray, num_floors: int, num_items: int, least: float
) -> np.ndarray:
    """Apply a linear layer, and raise its outputs to `least`. With 0 that is a ReLU."""
    outputs = np.empty((num_floors, num_items, WIDTH), np.float32)
    for floor in range(num_floors):
        for item in range(num_items):
            _linear_row(inputs[floor, item], layer, least, outputs[floor, item])
    return outputs


@intrinsic
def _linear_row(_typing: Any, row: Any, layer: Any, least: Any, out: Any) -> Any:
    """Do `_linear` for one contiguous `row`. The compiler would not keep the sums in vector registers by itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        inputs, weights, outputs = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1, 3)
        )

        def weights_of(position: Any) -> Vector:
            start = builder.mul(position, position.type(WIDTH))
            return Vector.load(builder, builder.gep(weights.data, [start]), WIDTH)

        total = cgutils.alloca_once_value(builder, weights_of(inputs.nitems).value)
        with cgutils.for_range(builder, inputs.nitems) as loop:
            value = Vector.of(builder, [builder.load(builder.gep(inputs.data, [loop.index]))] * WIDTH)
            builder.store(
                (Vector(builder, builder.load(total)) + value * weights_of(loop.index)).value, total
            )
        sums, bound = Vector(builder, builder.load(total)), Vector.of(builder, [arguments[2]] * WIDTH)
        sums.where(builder.fcmp_unordered(">", sums.value, bound.value), bound).store(outputs.data)

    if all(array.layout == "C" and array.dtype == types.float32 for array in (row, layer, out)):
        return types.void(row, layer, types.float32, out), generate
    return None


@compiled
def _mix_floors(state: np.ndarray, layers: np.ndarray) -> None:
    """Add to each floor's state what two layers make of it and of the strongest state of all floors."""
    num_floors, num_items, _ = state.shape
    strongest, unbounded = state[:1].copy(), _Float(-np.inf)
    for floor, item in np.ndindex(num_floors, num_items):
        for unit in range(WIDTH):
            strongest[0, item, unit] = max(strongest[0, item, unit], state[floor, item, unit])
    hidden = _linear(state, layers[0], num_floors, num_items, unbounded)
    shared = _linear(strongest, layers[1], 1, num_items, unbounded)
    for floor, item in np.ndindex(num_floors, num_items):
        for unit in range(WIDTH):
            hidden[floor, item, unit] = max(hidden[floor, item, unit] + shared[0, item, unit], _Float(0))
    change = _linear(hidden, layers[2], num_floors, num_items, unbounded)
    for floor, item in np.ndindex(num_floors, num_items):
        for unit in range(WIDTH):
            state[floor, item, unit] += change[floor, item, unit]


@compiled
def _pool_readings(state: np.ndarray, heads: np.ndarray, by_floor: np.ndarray) -> np.ndarray:
    """Return for each floor its readings' mean state, their mean under attention, and its own features."""
    num_floors, size, _ = state.shape
    scores = np.zeros((size, 2), np.float32)[:, 0]
    for floor, item in np.ndindex(num_floors, size):
        for unit in range(WIDTH):
            scores[item] += state[floor, item, unit] * heads[unit, ATTENTION] / _Float(num_floors)
    attention = _softmax(scores)
    pooled = np.zeros((num_floors, 1, 2 * WIDTH + FLOOR_FEATURES), np.float32)
    for floor in range(num_floors):
        for item in range(size):
            for unit in range(WIDTH):
                pooled[floor, 0, unit] += state[floor, item, unit] * _Float(1 / size)
                pooled[floor, 0, WIDTH + unit] += state[floor, item, unit] * attention[item]
        for j in range(FLOOR_FEATURES):
            pooled[floor, 0, 2 * WIDTH + j] = by_floor[floor, j]
    return pooled


@compiled
def _softmax(scores: np.ndarray) -> np.ndarray:
    proba, top, total = np.empty(len(scores), np.float32), scores[0], _Float(0)
    for score in scores:
        top = max(top, score)
    for j in range(len(scores)):
        proba[j] = np.exp(scores[j] - top)
        total += proba[j]
    for j in range(len(scores)):
        proba[j] /= total
    return proba
