"""Noticing a part of a building that has no label, and choosing a scan to label there."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from grafics_pyg._support.messages import counted, listed
from grafics_pyg.building.levels import Levels
from grafics_pyg.levels.names import heights
from grafics_pyg.scans import Scans

_LIKELY = 0.5
# A smaller part than this is not worth a warning.
_LEAST_SHARE = 0.03
_FEWEST_SCANS = 10
# The chances of an unlabelled floor, summed over the scans, are suspect from this share of a mean floor's scans.
_SUSPECT_FLOORS = 0.1
_SUSPECT_FLOORS_AT_A_GAP = 0.05
_NUMBERED = re.compile(r"(.*?)((?<![^/])-\d{1,3}|\d{1,3})(\D*)")
# Many buildings have no floor 0 or 13, and a longer gap is a way of numbering.
_OFTEN_SKIPPED = {0, 13}
_LONGEST_GAP = 8
_SAMPLE = 500


class UnlabelledPart(NamedTuple):
    """A sentence on why part of a building seems to have no label, and the position of a stored scan to label."""

    advice: str
    position: int


def unlabelled_part(
    proba: np.ndarray, floors: Iterable[str], ego: np.ndarray, scans: Scans
) -> UnlabelledPart | None:
    """Find a part of the building that seems to have no label, or return None.

    `proba` has a row for each stored scan, which falls short of 1 by its chance of a floor with no label. `floors`
    are the names among which to look for a gap.
    """
    free = ~scans.labelled
    if not free.any():
        return None
    shortfall = 1 - proba.sum(axis=1)
    suspects = np.flatnonzero(free & (shortfall > _LIKELY))
    is_plain = len(suspects) >= max(_LEAST_SHARE * len(proba), _FEWEST_SCANS)
    # Scraps that share no MAC with the rest, such as people's homes, count only once they are plain to see.
    is_joined = np.bincount(scans.parts)[scans.parts] >= _LEAST_SHARE * len(proba)
    num_unexplained = len(suspects) if is_plain else round(shortfall[free & is_joined].sum())
    in_floors = num_unexplained / len(proba) * proba.shape[1]

    reasons = []
    if is_plain or (in_floors > _SUSPECT_FLOORS and num_unexplained >= _FEWEST_SCANS):
        share = num_unexplained / len(proba)
        reasons.append(
            f"{'' if is_plain else 'about '}{num_unexplained:,} scans ({share:.0%}) fit none of the labelled floors"
        )
    # A gap in the names may be a floor that nobody walked. Only the default classifier can tell.
    can_tell = bool(((shortfall > 1e-6) & proba.any(axis=1)).any())
    if in_floors > _SUSPECT_FLOORS_AT_A_GAP or not can_tell:
        for below, above in gaps(floors)[:3]:
            reasons.append(f"no label names a floor between {below} and {above}")
    if not is_plain:
        doubt = (shortfall * is_joined + 0.1 * (1 - proba.max(axis=1, initial=0)))[free]
        suspects = np.flatnonzero(free)[doubt >= np.quantile(doubt, 1 - _LEAST_SHARE)]
    if not reasons:
        return None
    finding = f"part of the building seems unlabelled: {', and '.join(reasons)}"
    return _advised(finding, scans, _most_typical(suspects, ego))


def inferred_part(levels: Levels, scans: Scans) -> UnlabelledPart | None:
    """Say which floors have no label and were inferred, or return None if there are none."""
    if not levels.inferred:
        return None
    typical, floors = levels.typical_scans(), listed(levels.inferred, 20)
    if not levels.provisional:
        scan = typical[min(levels.inferred, key=levels.certainty.__getitem__)]
        finding = f"no label names {floors}, so {'that name is' if len(typical) == 1 else 'those names are'} inferred"
        return _advised(f"{finding} from the signals", scans, scan)
    finding = f"found {counted(len(typical), 'floor')} with no label, provisionally called {floors}"
    if len(levels.certainty) > 1 and len(heights(levels.certainty.keys() - levels.inferred)) < 2:
        finding += ". The floors are in order, but the model does not know which end is the bottom"
    return _advised(finding, scans, typical[levels.inferred[0]])


def _advised(finding: str, scans: Scans, scan: int) -> UnlabelledPart:
    return UnlabelledPart(f"{finding}; label scan {scans.ids[scan]} or one near it", scan)


def gaps(floors: Iterable[str]) -> list[tuple[str, str]]:
    """Find pairs of floors, such as `F2` and `F4`, between which one seems to be missing."""
    series: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for floor in floors:
        if match := _NUMBERED.fullmatch(floor):
            series[match[1].casefold(), match[3].casefold()][int(match[2])] = floor
    return [
        (names[low], names[high])
        for names in series.values()
        for low, high in pairwise(sorted(names))
        if high - low <= _LONGEST_GAP and set(range(low + 1, high)) - _OFTEN_SKIPPED
    ]


def _most_typical(scans: np.ndarray, ego: np.ndarray) -> int:
    """Choose the one of `scans` that has a third of the others closest around it."""
    sample = scans[:: len(scans) // _SAMPLE + 1]
    distances = np.linalg.norm(ego[sample, None] - ego[sample], axis=2)
    return int(sample[np.quantile(distances, 1 / 3, axis=1).argmin()])
