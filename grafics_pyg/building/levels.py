"""The floors of one building from the bottom up, and labels for those that have none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from grafics_pyg._support.threads import one_blas_thread
from grafics_pyg.classifiers import Classifier, LearntPropagation, Stored
from grafics_pyg.levels.declared import Declared, matching_labels
from grafics_pyg.levels.names import heights
from grafics_pyg.levels.order import best_order
from grafics_pyg.levels.partitions import Partitions
from grafics_pyg.levels.signals import shortest_orders

_LABELS_PER_FLOOR = 6


@dataclass(frozen=True)
class Levels:
    """What was declared of a building's floors, and what was inferred of those that have no label.

    Attributes:
        labels: The inferred labels, by position of the stored scan. A floor's most typical scan comes first.
        certainty: If any floor was inferred, all floors from the bottom up, each with the chance that a scan
            which the classifier is sure of is on it.
        inferred: The floors that have only inferred labels.
        provisional: Whether their names are made up.
    """

    declared: Declared | None = None
    labels: Mapping[int, str] = field(default_factory=dict)
    certainty: Mapping[str, float] = field(default_factory=dict)
    inferred: tuple[str, ...] = ()
    provisional: bool = False

    def applied(self, floors: np.ndarray) -> np.ndarray:
        """Return the real labels `floors` with the inferred ones beside them."""
        if not self.labels:
            return floors
        floors = floors.copy()
        floors[list(self.labels)] = list(self.labels.values())
        return floors

    def moved(self, kept: np.ndarray) -> Levels:
        """Follow the scans to their new positions, when only those at `kept` stay."""
        position = {old: new for new, old in enumerate(kept.tolist())} if self.labels else {}
        labels = {position[scan]: name for scan, name in self.labels.items() if scan in position}
        return replace(self, labels=labels)

    @property
    def mean_certainty(self) -> float:
        return float(np.mean(list(self.certainty.values()) or 1))

    def typical_scans(self) -> dict[str, int]:
        """Map each inferred floor to the position of a scan that is typical of it."""
        return {
            floor: next(scan for scan, name in self.labels.items() if name == floor)
            for floor in self.inferred
        }


def add_levels(
    wanted: Levels, classifier: Classifier, stored: Stored, floors: np.ndarray
) -> tuple[Levels, Classifier]:
    """Infer labels for the floors that `wanted` declares, and refit `classifier`, which knows the real `floors`.

    Provisional names run the same way up as any that `wanted` has from before.
    """
    if wanted.declared is None or wanted.declared == "none":
        return Levels(), classifier
    building = None if stored.scans is None else next(filter(None, stored.scans.buildings), None)
    declared = matching_labels(wanted.declared, classifier.classes_, building)
    levels = _infer(declared, classifier, stored, floors, wanted)
    if levels.labels:
        classifier = classifier.refit(stored, levels.applied(floors), np.arange(len(floors)))
    return levels, classifier


def _infer(
    declared: Declared, classifier: Classifier, stored: Stored, floors: np.ndarray, earlier: Levels
) -> Levels:
    number = len(declared) if isinstance(declared, tuple) else declared if isinstance(declared, int) else None
    if number == len(classifier.classes_) or floors.astype(bool).all():
        return Levels(declared)
    if not isinstance(classifier, LearntPropagation):
        classifier = LearntPropagation().fit(stored, floors)
    labelled = list(classifier.classes_)
    partitions = classifier.discover(number)
    with one_blas_thread():
        proba, names, provisional = _named_floors(partitions, labelled, declared)
        certainty = partitions.certainty(proba)
    scans = partitions.typical_scans(proba, _LABELS_PER_FLOOR, np.random.default_rng(stored.seed))
    can_turn = provisional and len(heights(labelled)) < 2
    if can_turn and _runs_against(earlier, proba, classifier.regions_of(list(earlier.labels))):
        names = _with_provisional_names([name if name in labelled else None for name in reversed(names)])
        certainty, scans = certainty[::-1], scans[::-1]

    labels: dict[int, str] = {}
    chances = {}
    for name, chance, own in zip(names, certainty.tolist(), scans, strict=True):
        lacking = max(_LABELS_PER_FLOOR - int(np.count_nonzero(floors == name)), 0)
        labels |= dict.fromkeys(own[:lacking], name)
        if name in labelled:
            chances[name] = chance
        elif own:
            chances[name] = min(chance, partitions.most_certainty)
    inferred = tuple(name for name in chances if name not in labelled)
    return Levels(declared, labels, chances, inferred, provisional) if inferred else Levels(declared)


def _named_floors(
    partitions: Partitions, labelled: list[str], declared: Declared
) -> tuple[np.ndarray, list[str], bool]:
    """Return the regions' probabilities and the floors' names, from the bottom up, and whether names are made up."""
    if isinstance(declared, tuple):
        places = {column: declared.index(name) for column, name in enumerate(labelled)}
        # Only a label that is not on the middle floor tells which end is the bottom.
        if len(declared) == 1 or any(2 * place != len(declared) - 1 for place in places.values()):
            return partitions.proba_by_place(places), list(declared), False
        proba, distances = partitions.consensus()
        order = shortest_orders(distances, places)[0][0]
    else:
        proba, distances = partitions.consensus()
        order = best_order(distances, labelled)
    names = _with_provisional_names([labelled[k] if k < len(labelled) else None for k in order])
    return proba[:, order], names, True


def _with_provisional_names(names: Sequence[str | None]) -> list[str]:
    """Call each floor that has no name by its place, as in `unnamed 2`, unless a label has that name."""
    taken = {name.casefold() for name in names if name}
    filled = []
    for place, name in enumerate(names, 1):
        candidates = (f"unnamed {place}{'+' * extra}" for extra in count())
        filled.append(name or next(one for one in candidates if one not in taken))
    return filled


def _runs_against(earlier: Levels, proba: np.ndarray, regions: np.ndarray) -> bool:
    """Tell whether the scans that `earlier` labelled, now in `regions`, lie the other way up in `proba`."""
    old_place = np.array([list(earlier.certainty).index(name) for name in earlier.labels.values()])
    if not (earlier.provisional and len(old_place)):
        return False
    return bool((old_place - old_place.mean()) @ proba[regions].argmax(axis=1) < 0)
