"""One state of the model, or of there being none yet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from grafics_pyg.estate.building import Member
from grafics_pyg.estate.estate import Estate
from grafics_pyg.model import Grafics
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.readers import clean_scan
from grafics_pyg.service.advice import Adviser, is_far_from


class Outline(NamedTuple):
    """What a model holds. `floors` are its classes. Only a model of several has `buildings`."""

    scans: int = 0
    labels: int = 0
    floors: tuple[str, ...] = ()
    buildings: tuple[str, ...] = ()

    @classmethod
    def of(cls, estate: Estate) -> Outline:
        outlines = [member.outline for member in estate.members]
        return cls(
            sum(outline.num_scans for outline in outlines),
            sum(outline.num_labels + outline.num_implied for outline in outlines),
            tuple(estate.classes),
            tuple(estate.names) if estate.campus else (),
        )


class Edition:
    """It takes over what the `earlier` one has worked out for the buildings that they share."""

    def __init__(self, estate: Estate | None, earlier: Edition | None = None) -> None:
        self.estate = estate
        self.members = estate.members if estate else ()
        self.outline = Outline.of(estate) if estate else Outline()
        self._model = Grafics._of(estate) if estate else None
        advisers = earlier._advisers if earlier else {}
        self._advisers: dict[Member, Adviser] = {
            one: advisers[one] for one in self.members if one in advisers
        }

    def predict_one(self, readings: Mapping[str, float]) -> Prediction:
        if self._model is None:
            return Prediction(None, 0.0, Status.NO_LABEL_IN_REACH if clean_scan(readings) else Status.EMPTY)
        return self._model.predict_one(readings)

    def warm_up(self) -> None:
        """Answer a scan of each building, which compiles the loops and builds the indices."""
        for member in self.members:
            self.predict_one(member.loaded.scans[0])

    @cached_property
    def expected_accuracy(self) -> float | None:
        return self.estate.expected_accuracy if self.estate and self.outline.floors else None

    def label_helps(
        self, readings: Mapping[str, float], answer: Prediction, waiting_labels: Sequence[Mapping[str, float]]
    ) -> bool:
        """`waiting_labels` has the readings of labelled scans that the model may lack."""
        members = self._members_near(readings, answer)
        if not members:
            return is_far_from(readings, waiting_labels)
        return all(self._adviser(member).label_helps(readings, answer, waiting_labels) for member in members)

    def _members_near(self, readings: Mapping[str, float], answer: Prediction) -> list[Member]:
        if self.estate is None or len(self.members) == 1:
            return list(self.members)
        if answer.building is not None:
            return [member for member in self.members if answer.building in member.outline.names]
        return [self.members[k] for k in self.estate.router.hearers(readings)]

    def _adviser(self, member: Member) -> Adviser:
        if member not in self._advisers:
            self._advisers[member] = Adviser(member.loaded.fitted.taught)
        return self._advisers[member]
