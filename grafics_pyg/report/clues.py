"""Details that help a person work out where a stored scan was taken: its time, its phone, its loudest MACs."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from grafics_pyg.model import Grafics
from grafics_pyg.multibuilding.members import Member
from grafics_pyg.prediction import Prediction
from grafics_pyg.scans import Scans, landmark_ssids
from grafics_pyg.values import time_in_words

CLUES = ("guess", "confidence", "taken", "in_building", "in_trace", "by_device", "strongest")
_STRONGEST = 3
# Controls, marks that turn the direction of text, halves of characters, and line ends.
_UNPRINTABLE = ("Cc", "Cf", "Cs", "Zl", "Zp")
# A spreadsheet that parts cells at semicolons would start a formula here.
_FORMULA_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[-+=@＝＋－＠])')


def clues(model: Grafics, positions: Iterable[int]) -> list[dict[str, Any]]:
    """Return a row with `scan_id` and each of `CLUES` for the stored scans at `positions`."""
    return _clues(model.scans_, model.predictions_, positions)


def clues_by_building(chosen: Sequence[tuple[Member, int]], campus: bool) -> list[dict[str, Any]]:
    """Return the rows of `clues` for pairs of a building and a position among its own scans."""
    rows = {}
    for member in {member for member, _ in chosen}:
        building = member.loaded
        positions = [scan for owner, scan in chosen if owner is member]
        answers = {i: building.placed(building.fitted.stored_predictions[i], campus) for i in positions}
        rows[member] = iter(_clues(building.scans, answers, positions))
    return [next(rows[member]) for member, _ in chosen]


def _clues(
    scans: Scans, answers: Sequence[Prediction] | Mapping[int, Prediction], positions: Iterable[int]
) -> list[dict[str, Any]]:
    positions = list(positions)
    return [
        row | {"guess": answers[i].place, "confidence": answers[i].confidence}
        for i, row in zip(positions, whereabouts(scans, positions), strict=True)
    ]


def whereabouts(scans: Scans, positions: Iterable[int]) -> list[dict[str, Any]]:
    """Return the rows of `clues` without the model's guess, for scans that it need not have stored."""
    ssids = dict(zip(scans.macs, landmark_ssids(scans), strict=True))
    rows = []
    for i in positions:
        strongest = sorted(scans[i].items(), key=lambda reading: -reading[1])[:_STRONGEST]
        rows.append(
            {
                "scan_id": scans.ids[i],
                "taken": None if np.isnan(scans.times[i]) else time_in_words(scans.times[i]),
                "in_building": scans.buildings[i],
                "in_trace": scans.traces[i],
                "by_device": scans.devices[i],
                "strongest": ", ".join(_reading(mac, ssids[mac], rss) for mac, rss in strongest),
            }
        )
    return rows


def _reading(mac: str, ssid: str | None, rss: float) -> str:
    name = f" “{printable(ssid)}”" if ssid else ""
    return f"{printable(mac)}{name} ({rss:g} dBm)"


def printable(text: str) -> str:
    """Escape whatever a terminal or a spreadsheet would act on in a stranger's text."""
    shown = (
        ascii(letter)[1:-1] if unicodedata.category(letter) in _UNPRINTABLE else letter for letter in text
    )
    return _FORMULA_AFTER_SEMICOLON.sub(";'", "".join(shown))
