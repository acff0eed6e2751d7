"""What every classifier is given, and what it must do."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from grafics_pyg.scans import Scans


@dataclass(frozen=True, eq=False)
class Stored:
    """The scans that a classifier is fitted on.

    Attributes:
        ego: Their embeddings, of shape `[num_scans, embedding_dim]`.
        scans: Their readings, for a classifier that looks past the embeddings.
        seed: For a classifier that draws random numbers.
    """

    ego: np.ndarray
    scans: Scans | None = None
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Queries:
    """New scans.

    Attributes:
        ego: Embeds them, as `[num_scans, embedding_dim]`. Only some classifiers need that.
        offsets, mac_index, rss: As in `Scans`, except that `mac_index` points into the stored MACs and is -1
            for a new one.
    """

    ego: Callable[[], np.ndarray]
    offsets: np.ndarray | None = None
    mac_index: np.ndarray | None = None
    rss: np.ndarray | None = None


class Answers(NamedTuple):
    """A row of `proba` for each scan: all zero where there is no floor to give, and otherwise it sums to 1, less
    the chance that the scan is on none of the floors.

    `unknown` marks the scans that seem to be from another place.
    """

    proba: np.ndarray
    unknown: np.ndarray


class Classifier(Protocol):
    """A dataclass of settings that turns a few labels into floors."""

    classes_: np.ndarray

    def fit(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        """Learn from `floors`, which has a name or None for each stored scan."""

    def refit(self, stored: Stored, floors: np.ndarray, origin: np.ndarray) -> Self:
        """A classifier for the changed `stored` scans or `floors`. It reuses this one, which stays as it is.

        Scan `i` was this one's scan `origin[i]`. New scans come last, with -1.
        """

    def stored_proba(self) -> np.ndarray:
        """As `answer(...).proba`, for the stored scans."""

    def suggest(self, count: int) -> np.ndarray:
        """The positions of the `count` unlabelled scans most worth labelling, best first."""

    def doubts(self) -> dict[int, str]:
        """The positions of labelled scans whose surroundings say another floor, and that floor."""

    def answer(self, queries: Queries) -> Answers:
        """Answer each of `queries` independently of the others, with a column for each of `classes_`."""

    def state_dict(self) -> dict[str, np.ndarray]:
        """The numeric arrays that `fit` learnt."""

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        """Become what `fit(stored, floors)` made. Raise ValueError if `state` does not fit them."""
