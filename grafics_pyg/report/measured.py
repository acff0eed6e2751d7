"""How a model does on test scans whose floors are known."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple
from zlib import crc32

import numpy as np

from grafics_pyg import metrics
from grafics_pyg.floors import floor_names
from grafics_pyg.levels.names import heights
from grafics_pyg.metrics import Scores
from grafics_pyg.model import Grafics, buildings_of
from grafics_pyg.multibuilding.places import true_places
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

    @property
    def usual_answer(self) -> str | None:
        """The floor that most of the scans got, if there is one."""
        answers = [(self.floor, self.right), *self.mistakes[:1]]
        return next((answer for answer, count in answers if 2 * count > self.scans), None)


class Measured(NamedTuple):
    """A model's results on test scans.

    Attributes:
        floors: The floors that have test scans, by their names in lower case.
        stored_share: The share of the test scans that the model has stored, so that they are not new to it.
        stale_advice: What `Grafics.check` advises if the test scans show the model to be stale, or else None.
        misnamed: The floors that may be the model's by other names, each with the likeliest of those if any.
        wrong: The test scans that did not get their floor, unless floors seem misnamed or the model has none.
    """

    scores: Scores
    floors: dict[str, FloorScore]
    stored_share: float
    stale_advice: str | None
    misnamed: dict[str, str | None]
    wrong: Scans


def measure(model: Grafics, test: Scans) -> Measured:
    """Score `model` on those of the `test` scans that have a floor."""
    test = test[test.labelled]
    answers = model.predict(test)
    truth = floor_names(true_places(test, model.buildings_), known=model.classes_)
    scores = in_floor_order(metrics.score(truth, answers), model)
    floors = [score for score in _floor_scores(scores) if score.scans]
    misnamed = _misnamed_floors(floors, model.classes_)
    health = model.check(test) if test.sizes.any() and len(model.classes_) else None
    stored = np.concatenate([_checksums(building.scans) for building in buildings_of(model).buildings])
    return Measured(
        scores,
        {score.floor.casefold(): score for score in floors},
        float(np.isin(_checksums(test), stored).mean()),
        health.advice if health and health.stale else None,
        misnamed,
        test[:0] if misnamed or not len(model.classes_) else test[truth != answers],
    )


def in_floor_order(scores: Scores, model: Grafics) -> Scores:
    """Sort a confusion table by `levels_`. Floors that the model lacks come last."""
    rank = {floor.casefold(): k for k, floor in enumerate(model.levels_)}
    order = np.argsort([rank.get(floor.casefold(), len(rank)) for floor in scores.floors], kind="stable")
    confusion = scores.confusion[np.ix_(order, np.append(order, len(order)))]
    return replace(scores, floors=scores.floors[order], confusion=confusion)


def _floor_scores(scores: Scores) -> list[FloorScore]:
    answers = [*scores.floors, None]
    found = []
    for k, row in enumerate(scores.confusion):
        mistakes = [(answers[j], int(row[j])) for j in np.argsort(-row, kind="stable") if j != k and row[j]]
        found.append(FloorScore(scores.floors[k], int(row.sum()), int(row[k]), mistakes))
    return found


def _misnamed_floors(scores: Sequence[FloorScore], known: Iterable[str]) -> dict[str, str | None]:
    """Find the test scans' floors that may be `known` ones by other names, each with the likeliest if any."""
    own = {floor.casefold(): floor for floor in known}
    usual = {score.floor: score.usual_answer for score in scores}
    moved = {floor: answer for floor, answer in usual.items() if answer != floor}
    # Each floor has an answer to itself, as when one side counts from 0 and the other from 1.
    if len(moved) > 1 and len(set(usual.values()) - {None}) == len(usual):
        return moved
    by_height = {_height(floor): floor for floor in own.values()}
    patterns = set(map(_pattern, own))
    has_untested = bool(own.keys() - set(map(str.casefold, usual)))
    found: dict[str, str | None] = {}
    for floor in (floor for floor in usual if floor.casefold() not in own):
        if _height(floor) in by_height:
            found[floor] = by_height[_height(floor)]
        elif has_untested and _pattern(floor) not in patterns:
            found[floor] = usual[floor]
    return found


def _height(place: str) -> tuple[str, float | str]:
    building, _, floor = place.casefold().rpartition("/")
    return building, heights([floor]).get(floor, floor)


def _pattern(floor: str) -> str:
    return re.sub(r"-?\d+", "#", floor.casefold())


def _checksums(scans: Scans) -> np.ndarray:
    """Give scans with the same readings the same number. Ids will not do, since they are often row numbers."""
    of_mac = np.array([crc32(mac.encode(errors="replace")) for mac in scans.macs], float)
    return np.bincount(scans.scan_index, of_mac[scans.mac_index] * scans.rss, len(scans))
