"""One version of the served model, with what is cached for it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from grafics_pyg.model import model_of
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import Member
from grafics_pyg.prediction import Prediction, Status
from grafics_pyg.readers import clean_scan
from grafics_pyg.service.label_hints import LabelAdvisor, is_far_from


class ModelInfo(NamedTuple):
    """A model's numbers of scans and labels, its classes (`floors`) and, if it has several, its `buildings`."""

    scans: int = 0
    labels: int = 0
    floors: tuple[str, ...] = ()
    buildings: tuple[str, ...] = ()

    @classmethod
    def of(cls, building_set: BuildingSet) -> ModelInfo:
        return cls(
            building_set.total("num_scans"),
            building_set.total("num_labelled"),
            tuple(building_set.classes),
            tuple(building_set.names) if building_set.campus else (),
        )


class ModelSnapshot:
    """One version of the model, or of none yet. Reuses the caches of `previous` for unchanged buildings."""

    def __init__(self, building_set: BuildingSet | None, previous: ModelSnapshot | None = None) -> None:
        self.building_set = building_set
        self.members = building_set.members if building_set else ()
        self.info = ModelInfo.of(building_set) if building_set else ModelInfo()
        self._model = model_of(building_set) if building_set else None
        cached = previous._advisors if previous else {}
        self._advisors: dict[Member, LabelAdvisor] = {m: cached[m] for m in self.members if m in cached}

    def predict_one(self, readings: Mapping[str, float]) -> Prediction:
        if self._model is None:
            return Prediction(None, 0.0, Status.NO_LABEL_IN_REACH if clean_scan(readings) else Status.EMPTY)
        return self._model.predict_one(readings)

    def warm_up(self) -> None:
        """Predict one scan of each building, which compiles the loops and builds the indices."""
        for member in self.members:
            self.predict_one(member.loaded.scans[0])

    @cached_property
    def expected_accuracy(self) -> float | None:
        return self.building_set.expected_accuracy if self.building_set and self.info.floors else None

    @cached_property
    def expected_accuracy_range(self) -> tuple[float, float] | None:
        return self._model.expected_accuracy_range_ if self._model and self.info.floors else None

    def label_helps(
        self, readings: Mapping[str, float], answer: Prediction, waiting_labels: Sequence[Mapping[str, float]]
    ) -> bool:
        """Return whether labelling a scan would help in every building that it may be in.

        `waiting_labels` has the readings of labelled scans that the model may lack.
        """
        members = self._candidate_members(readings, answer)
        if not members:
            return is_far_from(readings, waiting_labels)
        return all(self._advisor(member).label_helps(readings, answer, waiting_labels) for member in members)

    def _candidate_members(self, readings: Mapping[str, float], answer: Prediction) -> list[Member]:
        if self.building_set is None or len(self.members) == 1:
            return list(self.members)
        if answer.building is not None:
            return [member for member in self.members if answer.building in member.info.names]
        return [self.members[k] for k in self.building_set.router.hearers(readings)]

    def _advisor(self, member: Member) -> LabelAdvisor:
        if member not in self._advisors:
            self._advisors[member] = LabelAdvisor(member.loaded.fitted.labelled_scans)
        return self._advisors[member]
