"""One state of the model, or of there being none yet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from grafics_pyg.model import model_of
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import Member
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.readers import clean_scan
from grafics_pyg.service.label_hints import Adviser, is_far_from


class Outline(NamedTuple):
    """What a model holds. `floors` are its classes. Only a model of several has `buildings`."""

    scans: int = 0
    labels: int = 0
    floors: tuple[str, ...] = ()
    buildings: tuple[str, ...] = ()

    @classmethod
    def of(cls, building_set: BuildingSet) -> Outline:
        return cls(
            building_set.total("num_scans"),
            building_set.total("num_labelled"),
            tuple(building_set.classes),
            tuple(building_set.names) if building_set.campus else (),
        )


class ModelSnapshot:
    """It takes over what the `earlier` one has worked out for the buildings that they share."""

    def __init__(self, building_set: BuildingSet | None, earlier: ModelSnapshot | None = None) -> None:
        self.building_set = building_set
        self.members = building_set.members if building_set else ()
        self.outline = Outline.of(building_set) if building_set else Outline()
        self._model = model_of(building_set) if building_set else None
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
        return self.building_set.expected_accuracy if self.building_set and self.outline.floors else None

    def label_helps(
        self, readings: Mapping[str, float], answer: Prediction, waiting_labels: Sequence[Mapping[str, float]]
    ) -> bool:
        """`waiting_labels` has the readings of labelled scans that the model may lack."""
        members = self._members_near(readings, answer)
        if not members:
            return is_far_from(readings, waiting_labels)
        return all(self._adviser(member).label_helps(readings, answer, waiting_labels) for member in members)

    def _members_near(self, readings: Mapping[str, float], answer: Prediction) -> list[Member]:
        if self.building_set is None or len(self.members) == 1:
            return list(self.members)
        if answer.building is not None:
            return [member for member in self.members if answer.building in member.info.names]
        return [self.members[k] for k in self.building_set.router.hearers(readings)]

    def _adviser(self, member: Member) -> Adviser:
        if member not in self._advisers:
            self._advisers[member] = Adviser(member.loaded.fitted.labelled_scans)
        return self._advisers[member]
