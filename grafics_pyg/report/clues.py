"""Details that help a person work out where a stored scan was taken: its time, its phone, its loudest MACs."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from grafics_pyg.multibuilding.members import Member
from grafics_pyg.scans import Scans, landmark_ssids
from grafics_pyg.values import time_in_words

# The columns of `grafics suggest`, in which the floor is left to fill in.
CLUES = (
    "scan_id",
    "floor",
    "guess",
    "confidence",
    "taken",
    "in_building",
    "in_trace",
    "by_device",
    "strongest",
)
_STRONGEST = 3
# Controls, marks that turn the direction of text, halves of characters, and line ends.
_UNPRINTABLE = ("Cc", "Cf", "Cs", "Zl", "Zp")
# A spreadsheet that parts cells at semicolons would start a formula here.
_FORMULA_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[-+=@＝＋－＠])')


def clues(chosen: Sequence[tuple[Member, int]], campus: bool) -> list[dict[str, Any]]:
    """Return the `CLUES` but `floor` for pairs of a building and a position among its own scans."""
    rows = {}
    for member in {member for member, _ in chosen}:
        building = member.loaded
        for i, row in whereabouts(building.scans, [i for owner, i in chosen if owner is member]).items():
            answer = building.placed(building.fitted.stored_predictions[i], campus)
            rows[member, i] = row | {"guess": answer.place, "confidence": answer.confidence}
    return [rows[pair] for pair in chosen]


def whereabouts(scans: Scans, positions: Iterable[int]) -> dict[int, dict[str, Any]]:
    """Return, by their positions, the rows of `clues` without the model's guess. The scans need not be stored."""
    ssids = dict(zip(scans.macs, landmark_ssids(scans), strict=True))
    rows = {}
    for i in positions:
        strongest = sorted(scans[i].items(), key=lambda reading: -reading[1])[:_STRONGEST]
        rows[i] = {
            "scan_id": scans.ids[i],
            "taken": None if np.isnan(scans.times[i]) else time_in_words(scans.times[i]),
            "in_building": scans.buildings[i],
            "in_trace": scans.traces[i],
            "by_device": scans.devices[i],
            "strongest": ", ".join(_reading(mac, ssids[mac], rss) for mac, rss in strongest),
        }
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
