"""What the report shows of one building: its floors with their weak spots, its map, and the scans to label."""

from collections import Counter
from collections.abc import Mapping
from string import ascii_uppercase
from typing import Any

import numpy as np

from grafics_pyg.model import Grafics
from grafics_pyg.report.clues import whereabouts
from grafics_pyg.report.map import floor_colours, project, stored_answers
from grafics_pyg.report.measured import FloorScore
from grafics_pyg.report.mistakes import typical_mistakes
from grafics_pyg.scans import Scans

DOUBTFUL = 0.7
_MOST_REGIONS = 8
_REGION_RADIUS = 0.7
_MOST_DOUBTS = 50
_SUGGESTIONS = 8


def details(model: Grafics, tested: Mapping[str, FloorScore | None], wrong: Scans | None) -> dict[str, Any]:
    """Collect the values for `building.html`.

    `tested` has the results of test scans, by the floors of `model`, and `wrong` has those that it got wrong.
    """
    scans, labels = model.scans_, model.labels_
    placed, confidence = stored_answers(model)
    colours = floor_colours(model.levels_)
    regions = _doubtful_regions(model, placed, confidence)
    mistakes = typical_mistakes(wrong, _SUGGESTIONS) if wrong else []
    suggested = model.suggest(0 if mistakes else _SUGGESTIONS)
    doubts = dict(list(model.doubtful_labels().items())[:_MOST_DOUBTS])
    unlabelled = model.unlabelled_part()
    marked = [*suggested, *doubts, *regions, *([unlabelled.position] if unlabelled else [])]
    shown, points = project(model, marked)
    spot = dict(zip(shown.tolist(), (points * [540, 420] + 30).round(1).tolist(), strict=True))
    rows = {
        i: row | {"spot": spot[i], "guess": placed[i], "confidence": confidence[i]}
        for i, row in whereabouts(scans, marked).items()
    }
    floors = [
        {
            "name": floor,
            "colour": colour,
            "inferred": floor in model.inferred_floors_,
            "scans": int((placed == floor).sum()),
            "labelled": scans.ids[labels == floor].tolist() if floor else [],
            "doubtful": int((confidence[placed == floor] < DOUBTFUL).sum()),
            "regions": [rows[i] | regions[i] for i in regions if placed[i] == floor],
            "doubts": [rows[i] | {"around": doubts[i]} for i in doubts if labels[i] == floor],
            "tested": tested.get(floor) if floor else None,
        }
        for floor, colour in colours.items()
        if floor or (placed == floor).any()
    ]
    return {
        "num_scans": len(scans),
        "unlabelled": unlabelled and rows[unlabelled.position] | {"advice": unlabelled.advice},
        "has_inferred": bool(model.inferred_floors_),
        "has_doubtful": bool((confidence < DOUBTFUL).any()),
        "floors": floors,
        "dots": [(spot[i], colours[placed[i]], confidence[i]) for i in shown],
        "stars": [(spot[i], colours[labels[i]], scans.ids[i], labels[i]) for i in shown if labels[i]],
        "regions": [rows[i] | regions[i] for i in regions],
        "mistakes": mistakes,
        "suggested": [rows[i] for i in suggested],
    }


def _doubtful_regions(
    model: Grafics, placed: np.ndarray, confidence: np.ndarray
) -> dict[int, dict[str, Any]]:
    """Find the largest groups of low-confidence scans that got one floor, by the position of the scan at the centre."""
    from scipy.spatial.distance import cdist

    ego = model.embedding_
    left = np.flatnonzero(confidence < DOUBTFUL)
    regions = {}
    radius = _REGION_RADIUS * np.sqrt(ego.var(axis=0).sum())
    for letter in ascii_uppercase[:_MOST_REGIONS]:
        if not len(left):
            break
        floor = Counter(placed[left]).most_common(1)[0][0]
        on_floor = left[placed[left] == floor]
        sample = on_floor[:: len(on_floor) // 1000 + 1]
        centre = int(sample[(cdist(ego[sample], ego[sample]) <= radius).sum(axis=1).argmax()])
        members = on_floor[cdist(ego[[centre]], ego[on_floor])[0] <= radius]
        left = np.setdiff1d(left, members)
        regions[centre] = {"letter": letter, "size": len(members)}
    return regions
