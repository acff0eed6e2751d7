"""A model's answer for one scan, and the reasons why it may have no floor."""

from dataclasses import dataclass
from enum import StrEnum


class Status(StrEnum):
    """Why a scan has a floor, or has none."""

    OK = "ok"
    EMPTY = "empty"
    NO_KNOWN_MAC = "no_known_mac"
    UNKNOWN = "unknown"
    NO_LABEL_IN_REACH = "no_label_in_reach"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True)
class Prediction:
    """The answer for one scan.

    `floor` is None and `confidence` is 0 unless `status` is `"ok"`. A model of several buildings also gives
    the `building`.
    """

    floor: str | None
    confidence: float
    status: Status
    building: str | None = None

    @property
    def place(self) -> str | None:
        """The answer as one of the model's `classes_`."""
        return self.floor if self.building is None else f"{self.building}/{self.floor}"
