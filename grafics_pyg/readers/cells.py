"""Cells stored as codes into their distinct values, so that each value is parsed only once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError

# Names where the cell with this index is, as in "mall.csv, row 12". Called only to write a message.
Place = Callable[[int], str]


class Codebook(dict[Any, int]):
    """Numbers values in the order in which they are first looked up."""

    def __missing__(self, value: Any) -> int:
        code = self[value] = len(self)
        return code

    def encode(self, values: Iterable[Any]) -> np.ndarray:
        codes = np.fromiter(map(self.__getitem__, values), dtype=np.int32)
        return codes.astype(np.min_scalar_type(len(self)))


@dataclass(frozen=True)
class Cells:
    """Cell `i` holds `values[codes[i]]`."""

    codes: np.ndarray
    values: list[Any]

    @classmethod
    def of(cls, values: Iterable[Any]) -> "Cells":
        codebook = Codebook()
        return cls(codebook.encode(values), list(codebook))

    @classmethod
    def joined(cls, blocks: Sequence["Cells"]) -> "Cells":
        """The cells of one block after those of another."""
        if len(blocks) == 1:
            return blocks[0]
        codebook = Codebook()
        codes = [codebook.encode(block.values).take(block.codes) for block in blocks]
        return cls(np.concatenate(codes), list(codebook))

    def __getitem__(self, which: Any) -> "Cells":
        return Cells(self.codes[which], self.values)

    def parsed(self, parse: Callable[[Any], Any], place: Place) -> "Cells":
        """The cells after `parse`, with equal results under one code. A refusal names its first cell."""
        used = np.zeros(len(self.values), dtype=bool)
        used[self.codes] = True
        results: list[Any] = []
        try:
            for value in compress(self.values, used.tolist()):
                results.append(parse(value))
        except InputError as error:
            refused = np.flatnonzero(used)[len(results)]
            raise InputError(f"{place(int(np.argmax(self.codes == refused)))}: {error}") from None
        if len(set(results)) == len(self.values):
            return Cells(self.codes, results)
        distinct = Cells.of(results)
        recoded = np.zeros(len(self.values), dtype=self.codes.dtype)
        recoded[used] = distinct.codes
        return Cells(recoded.take(self.codes), distinct.values)

    def where(self, test: Callable[[Any], Any]) -> np.ndarray:
        """A mask of the cells whose value passes `test`."""
        passes = np.array(list(map(bool, map(test, self.values))), dtype=bool)
        if passes.all() or not passes.any():
            return np.full(self.codes.shape, passes.any())
        return passes.take(self.codes)

    def to_array(self, dtype: Any = object) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.array(self.values, dtype=dtype).take(self.codes)
