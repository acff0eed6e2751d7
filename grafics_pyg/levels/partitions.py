"""Several guesses at how a building's regions divide into floors, and what they agree on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grafics_pyg.levels.signals import place_probabilities


class Partition(NamedTuple):
    """One guess at the floors. Those that have a label come first, and the others in no order.

    Attributes:
        proba: Each region's probability of each floor.
        distances: How unlike every two of the floors are, from `floor_distances`.
        score: The logarithm of its weight among the guesses.
    """

    proba: np.ndarray
    distances: np.ndarray
    score: float

    def with_labels(self, counts: np.ndarray) -> "Partition":
        """Put first the floors that best match labels, counted by region and floor. Conflicts lower the score."""
        from scipy.optimize import linear_sum_assignment

        evidence = np.log((counts / counts.sum(axis=0)).T @ self.proba + 0.01)
        rows, first = linear_sum_assignment(evidence, maximize=True)
        conflict = float(np.sum(evidence.max(axis=1) - evidence[rows, first]))
        columns = np.append(first, np.setdiff1d(np.arange(len(self.distances)), first))
        distances = self.distances[np.ix_(columns, columns)]
        return Partition(self.proba[:, columns], distances, self.score - conflict)


@dataclass(frozen=True, eq=False)
class Partitions:
    """Guesses with the same number of floors.

    Attributes:
        lead: How much better they score than guesses with another number.
        share: Each region's share of the building's scans.
        central: The position of each region's most central unlabelled scan, or -1 if it has none to offer.
        num_labelled: How many of the floors have a label.
    """

    guesses: list[Partition]
    lead: float
    share: np.ndarray
    central: np.ndarray
    num_labelled: int

    def consensus(self) -> tuple[np.ndarray, np.ndarray]:
        """Match the guesses' floors with one another, and return the mean `proba` and the mean `distances`."""
        proba = max(self.guesses, key=lambda guess: guess.score).proba
        for _ in range(2):
            matched = [(guess, self._matching(guess.proba, proba)) for guess in self.guesses]
            proba = self._mean([guess.proba[:, columns] for guess, columns in matched])
        return proba, self._mean([guess.distances[np.ix_(columns, columns)] for guess, columns in matched])

    def proba_by_place(self, places: dict[int, int]) -> np.ndarray:
        """Return each region's probability of each place from the bottom up, given the labelled floors' `places`.

        Each guess is put in order by itself. So where some merge two floors, every place above becomes doubtful.
        """
        placed = [guess.proba @ place_probabilities(guess.distances, places) for guess in self.guesses]
        return self._mean(placed)

    def typical_scans(self, proba: np.ndarray, count: int, rng: np.random.Generator) -> list[list[int]]:
        """Choose up to `count` scans from different regions for each floor of `proba`, the most typical first."""
        is_free = self.central >= 0
        chosen: list[list[int]] = [[] for _ in proba.T]
        # Adding Gumbel noise and taking the largest draws regions by size and probability, without replacement.
        merit = np.log(proba**8 * self.share[:, None] + 1e-300)
        noisy = merit + rng.gumbel(size=merit.shape)
        is_own = proba == proba.max(axis=1, keepdims=True)
        for turn in range(count):
            for floor, scans in enumerate(chosen):
                allowed = is_free & is_own[:, floor] if turn else is_free
                if allowed.any():
                    region = np.where(allowed, (noisy if turn else merit)[:, floor], -np.inf).argmax()
                    scans.append(int(self.central[region]))
                    is_free[region] = False
        return chosen

    def certainty(self, proba: np.ndarray) -> np.ndarray:
        """Return each floor's mean probability over the regions where it is the likeliest, or else its highest."""
        is_own = proba == proba.max(axis=1, keepdims=True)
        size = self.share @ is_own
        return np.where(size > 0, self.share @ (proba * is_own) / (size + 1e-300), proba.max(axis=0))

    @property
    def most_certainty(self) -> float:
        """The highest chance that an inferred name is right, which is low if another number of floors fits as well.

        On simulated and training buildings, about half of the scans then got the right name.
        """
        return float(0.8 + 0.2 * np.tanh(self.lead + 0.3))

    def _matching(self, proba: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Return the column of `proba` that goes with each of `reference`."""
        from scipy.optimize import linear_sum_assignment

        known = self.num_labelled
        overlap = (reference[:, known:] * self.share[:, None]).T @ proba[:, known:]
        return np.append(np.arange(known), known + linear_sum_assignment(overlap, maximize=True)[1])

    def _mean(self, arrays: list[np.ndarray]) -> np.ndarray:
        scores = np.array([guess.score for guess in self.guesses])
        return np.average(arrays, axis=0, weights=np.exp(scores - scores.max()))
