"""Dictionary-encoded arrays, which let each unique value of a column be parsed only once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grafics_pyg.errors import InputError

# Names where the cell with this index is, as in "mall.csv, row 12". Called only to write a message.
Locator = Callable[[int], str]
_BLOCK = 1 << 16


def place_among(place: Locator, mask: np.ndarray) -> Locator:
    """Return the locator of the cells that `mask` selects."""
    return lambda index: place(int(np.flatnonzero(mask)[index]))


def pair_keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a number for each pair of codes, in the narrowest type, which is the quickest to sort."""
    width = int(second.max(initial=0)) + 1
    kind = np.min_scalar_type((int(first.max(initial=0)) + 1) * width)
    return first.astype(kind) * width + second.astype(kind)


class Factorizer(dict[Any, int]):
    """A dict that gives each value an integer code, in order of first lookup."""

    def __missing__(self, value: Any) -> int:
        code = self[value] = len(self)
        return code

    def encode(self, values: Iterable[Any]) -> np.ndarray:
        codes = np.fromiter(map(self.__getitem__, values), dtype=np.int32)
        return codes.astype(np.min_scalar_type(len(self)))

    def stack(self, columns: Iterable["Categorical"], num_rows: int) -> np.ndarray:
        """Return the codes of columns side by side, in the shape (rows, columns)."""
        codes = [self.encode(column.values).take(column.codes) for column in columns]
        return np.stack(codes, axis=1) if codes else np.empty((num_rows, 0), np.uint8)

    def join(self, blocks: list[np.ndarray]) -> "Categorical":
        """Return the array that blocks of codes make, end to end."""
        return Categorical(np.concatenate(blocks), list(self))


@dataclass(frozen=True)
class Categorical:
    """An array stored as integer codes into a list of values: element `i` is `values[codes[i]]`."""

    codes: np.ndarray
    values: list[Any]

    @classmethod
    def factorize(cls, values: Iterable[Any]) -> "Categorical":
        factorizer = Factorizer()
        return cls(factorizer.encode(values), list(factorizer))

    @classmethod
    def concat(cls, blocks: Sequence["Categorical"]) -> "Categorical":
        """Join arrays end to end."""
        if len(blocks) == 1:
            return blocks[0]
        factorizer = Factorizer()
        return factorizer.join([factorizer.encode(block.values).take(block.codes) for block in blocks])

    @classmethod
    def combine(cls, function: Callable[..., Any], *columns: "Categorical") -> "Categorical":
        """Apply `function` to the cells of each row, once for each distinct row."""
        codes = np.zeros(len(columns[0].codes), dtype=np.int64)
        for column in columns:
            _, rows, codes = np.unique(pair_keys(codes, column.codes), return_index=True, return_inverse=True)
        results = cls.factorize(map(function, *(column[rows].to_numpy() for column in columns)))
        return results[codes]

    def __getitem__(self, which: Any) -> "Categorical":
        return Categorical(self.codes[which], self.values)

    def where(self, mask: np.ndarray) -> "Categorical":
        """Return the elements in `mask`, in one dimension. This avoids a copy if they are all."""
        return Categorical(self.codes.ravel(), self.values) if mask.all() else self[mask]

    def map(self, parse: Callable[[Any], Any], place: Locator = str) -> "Categorical":
        """Apply `parse` to each value in use, and give equal results one code.

        If `parse` raises `InputError`, the location of the first element with that value is added to the message.
        """
        used = np.zeros(len(self.values), dtype=bool)
        # NumPy indexes several times faster by its own type of integer, in blocks that fit the cache.
        for block in np.array_split(self.codes, 1 + self.codes.size // _BLOCK):
            used[block.astype(np.intp)] = True
        results: list[Any] = []
        errors: dict[int, str] = {}
        for code in np.flatnonzero(used).tolist():
            try:
                results.append(parse(self.values[code]))
            except InputError as error:
                errors[code] = str(error)
        if errors:
            first = int(np.isin(self.codes, list(errors)).argmax())
            raise InputError(f"{place(first)}: {errors[self.codes.flat[first]]}")
        if len(set(results)) == len(self.values):
            return Categorical(self.codes, results)
        unique = Categorical.factorize(results)
        recoded = np.zeros(len(self.values), dtype=self.codes.dtype)
        recoded[used] = unique.codes
        return Categorical(recoded.take(self.codes), unique.values)

    def with_values(self, convert: Callable[[Any], Any]) -> "Categorical":
        """Convert every value, and keep the codes even where the results are equal."""
        return Categorical(self.codes, list(map(convert, self.values)))

    def matches(self, test: Callable[[Any], Any]) -> np.ndarray:
        """Return a boolean mask of the elements whose value passes `test`."""
        passes = np.array(list(map(bool, map(test, self.values))), dtype=bool)
        if passes.all() or not passes.any():
            return np.full(self.codes.shape, passes.any())
        return passes.take(self.codes)

    def to_numpy(self, dtype: Any = object) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.array(self.values, dtype=dtype).take(self.codes)
