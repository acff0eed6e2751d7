"""The `Classifier` protocol, and the types of its inputs and outputs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol, Self

import numpy as np

from grafics_pyg.errors import InputError
from grafics_pyg.scans import Readings, Scans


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

    def require_scans(self) -> Scans:
        """Return `scans`, or raise `InputError` if there are only embeddings."""
        if self.scans is None:
            raise InputError("this classifier needs the scans, not only their embeddings")
        return self.scans


@dataclass(frozen=True, eq=False)
class Queries:
    """The new scans whose floors a classifier is asked for.

    Attributes:
        ego: A function that embeds them, as `[num_scans, embedding_dim]`. Only some classifiers need that.
        offsets: Scan `i` has the readings `offsets[i]:offsets[i + 1]`.
        mac_index: Each reading's position among the stored MACs, or -1 for a new one.
        rss: Each reading in dBm.
    """

    ego: Callable[[], np.ndarray]
    offsets: np.ndarray | None = None
    mac_index: np.ndarray | None = None
    rss: np.ndarray | None = None

    def require_readings(self) -> Readings:
        """Return `offsets`, `mac_index` and `rss` as one value, or raise `InputError` if there are only embeddings."""
        if self.offsets is None or self.mac_index is None or self.rss is None:
            raise InputError("this classifier needs the readings of new scans, not only their embeddings")
        return Readings(self.offsets, self.mac_index, self.rss)


class Answers(NamedTuple):
    """A classifier's predictions for a batch of scans.

    Attributes:
        proba: A row for each scan. It is all zero where there is no floor to give, and otherwise sums to 1, less
            the chance that the scan is on none of the floors.
        unknown: Marks the scans that seem to be from another place.
    """

    proba: np.ndarray
    unknown: np.ndarray


class Classifier(Protocol):
    """Base class of the classifiers of floors. Write `fit` and `answer`; in a model, the others have defaults.

    A classifier in scikit-learn's style, with `fit(X, y)` and `predict` or `predict_proba`, needs no base class.

    Attributes:
        classes_: The floors that have a label, in the order of the columns. A model sets it before it calls `fit`.
        refuse_unknown: Whether it gives no floor to scans from other buildings. An exported file then does so too.
    """

    classes_: np.ndarray
    refuse_unknown: bool = False

    def fit(self, stored: Stored, floors: Sequence[str | None] | np.ndarray) -> Self:
        """Learn the floors.

        Args:
            stored: The scans and their embeddings.
            floors: A name or None for each of them.

        Returns:
            This classifier.
        """

    def refit(self, stored: Stored, floors: np.ndarray, origin: np.ndarray) -> Self:
        """Return a new classifier for changed `stored` scans or `floors`, reusing this one without altering it.

        Scan `i` was this one's scan `origin[i]`. New scans come last, with -1. The default is to fit anew,
        which a classifier of your own always does when a floor comes or goes.
        """

    def stored_proba(self) -> np.ndarray:
        """Return the stored scans' floor probabilities, in the form of `Answers.proba`. The default asks `answer`."""

    def suggest(self, count: int) -> np.ndarray:
        """Return the positions of the `count` unlabelled scans most worth labelling, best first.

        The default takes those with the least confidence.
        """

    def doubts(self) -> dict[int, str]:
        """Map the position of each labelled scan whose surroundings say another floor to that floor.

        The default takes the labels that `stored_proba` contradicts.
        """

    def answer(self, queries: Queries) -> Answers:
        """Predict the floors of new scans, each independently of the others.

        Args:
            queries: The scans.

        Returns:
            `Answers`, or just its `proba`, with a column for each of `classes_`.
        """

    def state_dict(self) -> dict[str, np.ndarray]:
        """Return the numeric arrays that `fit` learnt. By default none is saved, and loading fits anew."""

    def load_state_dict(self, state: Mapping[str, np.ndarray], stored: Stored, floors: np.ndarray) -> Self:
        """Restore the result of `fit(stored, floors)` from `state`. Raise ValueError if they do not match."""

    def expected_accuracy(self) -> float | None:
        """Estimate the share of the scans of new walks that get the right floor. The default is None."""
        return None

    def answer_walk(self, queries: Queries, times: np.ndarray) -> np.ndarray | None:
        """Predict the floors of one phone's scans together, for `Grafics.predict_walk`.

        Args:
            queries: The scans, in order.
            times: Their seconds.

        Returns:
            Rows as in `Answers.proba`, which are weighed with those of `answer`. The default is None.
        """
        return None

    def chance_unsurveyed(self, queries: Queries) -> np.ndarray:
        """Return for `check` the chance that each scan is from a place that the survey lacks. The default is 0."""
        return np.zeros(queries.require_readings().num_scans)

    def travelling_macs(self) -> list[str]:
        """Return the MACs that were found to travel, and are not used. By default there are none."""
        return []

    def num_repeats(self) -> int:
        """Return how many stored scans only repeat a spot, and are not used. By default none does."""
        return 0

    def input_files(self) -> list[Path]:
        """Return the files that `fit` reads, so that a folder's buildings are fitted again when one changes."""
        return []
