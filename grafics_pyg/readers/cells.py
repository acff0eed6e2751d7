"""Cells stored as codes into their distinct values, so that each value is parsed only once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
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

    def __getitem__(self, which: Any) -> "Cells":
        return Cells(self.codes[which], self.values)

    def parsed(self, parse: Callable[[Any], Any], place: Place) -> "Cells":
        """The cells after `parse`, with equal results under one code. A refusal names its first cell."""
        used = np.zeros(len(self.values), dtype=bool)
        used[self.codes] = True
        results = Codebook()
        recoded = np.zeros(len(self.values), dtype=self.codes.dtype)
        for code in np.flatnonzero(used).tolist():
            try:
                recoded[code] = results[parse(self.values[code])]
            except InputError as error:
                raise InputError(f"{place(int(np.argmax(self.codes == code)))}: {error}") from None
        is_same = np.array_equal(recoded, np.arange(len(recoded)))
        return Cells(self.codes if is_same else recoded[self.codes], list(results))

    def where(self, test: Callable[[Any], Any]) -> np.ndarray:
        """A mask of the cells whose value passes `test`."""
        passes = np.array([bool(test(value)) for value in self.values], dtype=bool)
        if passes.all() or not passes.any():
            return np.full(self.codes.shape, passes.any())
        return passes[self.codes]

    def to_array(self, dtype: Any = object) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.array(self.values, dtype=dtype)[self.codes]
