"""How a model does on test scans whose floors are known."""

from typing import NamedTuple
from zlib import crc32

import numpy as np

from grafics_pyg.metrics import Scores
from grafics_pyg.model import Grafics, buildings_of
from grafics_pyg.report.floors import in_floor_order
from grafics_pyg.scans import Scans


class FloorScore(NamedTuple):
    """The test scans of one floor. `mistakes` counts each wrong answer, the commonest first; None is no floor."""

    floor: str
    scans: int
    right: int
    mistakes: list[tuple[str | None, int]]

    @property
    def accuracy(self) -> float:
        return self.right / self.scans


class Measured(NamedTuple):
    """A model's results on test scans.

    Attributes:
        floors: The floors that have test scans, by their names in lower case.
        stored_share: The share of the test scans that the model has stored, so that they are not new to it.
        stale_advice: What `Grafics.check` advises if the test scans show the model to be stale, or else None.
    """

    scores: Scores
    floors: dict[str, FloorScore]
    stored_share: float
    stale_advice: str | None


def measure(model: Grafics, test: Scans) -> Measured:
    """Score `model` on those of the `test` scans that have a floor."""
    scores = in_floor_order(model.evaluate(test), model)
    test = test[test.labelled]
    health = model.check(test) if test.sizes.any() and len(model.classes_) else None
    stored = np.concatenate([_checksums(building.scans) for building in buildings_of(model).buildings])
    return Measured(
        scores,
        {score.floor.casefold(): score for score in _floor_scores(scores) if score.scans},
        float(np.isin(_checksums(test), stored).mean()),
        health.advice if health and health.stale else None,
    )


def share_in_words(share: float) -> str:
    """Write a share of right answers in per cent, as 100% only if none is wrong."""
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def _floor_scores(scores: Scores) -> list[FloorScore]:
    answers = [*scores.floors, None]
    found = []
    for k, row in enumerate(scores.confusion):
        mistakes = [(answers[j], int(row[j])) for j in np.argsort(-row, kind="stable") if j != k and row[j]]
        found.append(FloorScore(scores.floors[k], int(row.sum()), int(row[k]), mistakes))
    return found


def _checksums(scans: Scans) -> np.ndarray:
    """Give scans with the same readings the same number. Ids will not do, since they are often row numbers."""
    of_mac = np.array([crc32(mac.encode(errors="replace")) for mac in scans.macs], float)
    return np.bincount(scans.scan_index, of_mac[scans.mac_index] * scans.rss, len(scans))
