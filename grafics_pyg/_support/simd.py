"""Explicit SIMD vectors for numba intrinsics.

LLVM lowers a vector of any length to what the processor has: AVX-512, AVX2, SSE or NEON.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import extending, types

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_BYTES = ir.IntType(8).as_pointer()
# numba supplies an intrinsic's first argument, which its own type hints do not say.
intrinsic: Any = extending.intrinsic


@dataclass(frozen=True)
class Vector:
    """A SIMD vector of float32. Each operation emits an LLVM instruction through `builder`."""

    builder: Any
    value: Any

    @classmethod
    def load(cls, builder: Any, address: Any, lanes: int) -> Vector:
        pointer = builder.bitcast(address, ir.VectorType(_FLOAT, lanes).as_pointer())
        return cls(builder, builder.load(pointer, align=4))

    @classmethod
    def of(cls, builder: Any, scalars: Sequence[Any]) -> Vector:
        value = ir.Constant(ir.VectorType(_FLOAT, len(scalars)), None)
        for lane, scalar in enumerate(scalars):
            value = builder.insert_element(
                value, _FLOAT(scalar) if type(scalar) is float else scalar, _INT(lane)
            )
        return cls(builder, value)

    def store(self, address: Any) -> None:
        self.builder.store(self.value, self.builder.bitcast(address, self.value.type.as_pointer()), align=4)

    def __len__(self) -> int:
        return self.value.type.count

    def __add__(self, other: Vector | float) -> Vector:
        return self._apply(self.builder.fadd, other)

    def __sub__(self, other: Vector | float) -> Vector:
        return self._apply(self.builder.fsub, other)

    def __mul__(self, other: Vector | float) -> Vector:
        return self._apply(self.builder.fmul, other)

    def __truediv__(self, other: Vector | float) -> Vector:
        return self._apply(self.builder.fdiv, other)

    def shuffle(self, lanes: Iterable[int], other: Vector | float = 0.0) -> Vector:
        """Select the given `lanes` from the concatenation of this vector and `other`."""
        chosen = list(lanes)
        mask = ir.Constant(ir.VectorType(_INT, len(chosen)), chosen)
        return Vector(self.builder, self.builder.shuffle_vector(self.value, self._operand(other), mask))

    def where(self, condition: Any, otherwise: Vector | float) -> Vector:
        return Vector(self.builder, self.builder.select(condition, self.value, self._operand(otherwise)))

    def clamp(self, limit: float) -> Vector:
        below = self.where(self.builder.fcmp_ordered("<", self.value, self._operand(limit)), limit)
        return below.where(self.builder.fcmp_ordered(">", below.value, self._operand(-limit)), -limit)

    def _operand(self, other: Vector | float) -> Any:
        return other.value if isinstance(other, Vector) else ir.Constant(self.value.type, [other] * len(self))

    def _apply(self, instruction: Any, other: Vector | float) -> Vector:
        return Vector(self.builder, instruction(self.value, self._operand(other), flags=["contract"]))


def half_sums(vectors: Sequence[Vector]) -> Vector:
    """Sum the two halves of each of `vectors`, into lanes `2 k` and `2 k + 1` for `vectors[k]`."""
    half = len(vectors[0]) // 2
    width = 1 << (half - 1).bit_length()
    zero = 2 * half
    padded = [side * half + i if i < half else zero for side in (0, 1) for i in range(width)]
    level = [vector.shuffle(padded) for vector in vectors]
    while width > 8:
        width //= 2
        low = [side * 2 * width + i for side in (0, 1) for i in range(width)]
        level = [vector.shuffle(low) + vector.shuffle(lane + width for lane in low) for vector in level]
    # Adding neighbours two vectors at a time keeps every lane busy.
    while width > 1 or len(level) > 1:
        lanes = range(2 * len(level[0]))
        pairs = zip(level[::2], [*level[1::2], level[-1]], strict=False)
        if width > 1:
            level = [a.shuffle(lanes[::2], b) + a.shuffle(lanes[1::2], b) for a, b in pairs]
            width //= 2
        else:
            level = [a.shuffle(lanes, b) for a, b in pairs]
    return level[0]


def sigmoid(x: Vector) -> Vector:
    """Compute the logistic function to within 5e-5, from the [7/6] Padé approximant of tanh."""
    t = (x * 0.5).clamp(4.97)
    s = t * t
    numerator = t * (((s + 378.0) * s + 17325.0) * s + 135135.0)
    denominator = ((s * 56.0 + 6300.0) * s + 124740.0) * s + 270270.0
    return numerator / denominator + 0.5


def prefetch(builder: Any, address: Any, size: int) -> None:
    """Emit a prefetch of the `size` bytes at `address`, which are about to be used."""
    start = builder.bitcast(address, _BYTES)
    signature = ir.FunctionType(ir.VoidType(), [_BYTES, _INT, _INT, _INT])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
    for offset in range(0, size, 64):
        builder.call(function, [builder.gep(start, [_INT(offset)]), _INT(0), _INT(3), _INT(1)])


@intrinsic
def prefetch_item(_typing: Any, array: Any, _position: Any) -> Any:
    """Prefetch `array[position]` into the cache. A position past the end is harmless."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        start = context.make_array(array)(context, builder, arguments[0]).data
        prefetch(builder, builder.gep(start, [arguments[1]]), 1)

    return types.void(array, types.int64), generate
