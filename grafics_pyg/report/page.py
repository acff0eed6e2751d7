"""One self-contained HTML page about a model."""

from collections import Counter
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from grafics_pyg.model import Grafics, buildings_of, model_of
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.suggestions import is_leftover, worst_first
from grafics_pyg.multibuilding.summary import MOST_FLOORS_IN_A_TABLE, score_buildings, summarize_buildings
from grafics_pyg.report.clues import clues
from grafics_pyg.report.map import floor_colours, project

_DOUBTFUL = 0.7
_MOST_REGIONS = 6
_REGION_RADIUS = 0.7
_MOST_ROWS = 50
_MOST_DETAILED = 3


def render_report(model: Grafics, test: Any = None) -> str:
    """Render the HTML page about `model`. It has no script and loads nothing.

    Labelled `test` scans add a confusion table. Of several buildings, each gets a line, and the worst get their
    maps and advice.
    """
    building_set = buildings_of(model)
    scores = None if test is None else model.evaluate(test)
    several = len(building_set.members) > 1
    by_building = score_buildings(scores, building_set) if scores else []
    rank = {result.building: k for k, result in enumerate(by_building)}
    worst = sorted(worst_first(building_set.members), key=lambda member: rank.get(member.title, len(rank)))
    if several:
        worst = [member for member in worst if not is_leftover(member)]
    environment = Environment(
        loader=PackageLoader("grafics_pyg.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(
        num_scans=building_set.total("num_scans"),
        num_macs=building_set.router.num_macs,
        num_labels=building_set.total("num_labelled"),
        settings=model.settings_,
        expected_accuracy=model.expected_accuracy_,
        summaries=summarize_buildings(building_set) if several else [],
        by_building=by_building,
        scores=scores,
        confusion=not by_building or (scores and len(scores.floors) <= MOST_FLOORS_IN_A_TABLE),
        threshold=_DOUBTFUL,
        parts=[
            _details(model_of(BuildingSet((member,))) if several else model) | {"title": member.title}
            for member in worst[:_MOST_DETAILED]
        ],
    )


def _details(model: Grafics) -> dict[str, Any]:
    """Collect what the page shows of one building: its maps and its advice."""
    scans, answers = model.scans_, model.predictions_
    placed = np.array([answer.place for answer in answers], dtype=object)
    confidence = np.array([answer.confidence for answer in answers])
    labels = model.labels_
    colours = floor_colours(model.classes_)
    regions = _doubtful_regions(model, placed, confidence)
    suggested = model.suggest(8)
    doubts = dict(list(model.doubtful_labels().items())[:_MOST_ROWS])
    unlabelled = model.unlabelled_part()
    missing = [unlabelled.position] if unlabelled else []
    shown, points = project(
        model, [*suggested, *doubts, *missing, *(region["position"] for region in regions)]
    )
    spot = dict(zip(shown.tolist(), (points * [560, 440] + 20).round(1).tolist(), strict=True))

    floors = [
        {
            "name": floor,
            "colour": colour,
            "scans": int((placed == floor).sum()),
            "labels": int((labels == floor).sum()) if floor else 0,
            "confidence": confidence[placed == floor].sum() / max((placed == floor).sum(), 1),
            "doubtful": int((confidence[placed == floor] < _DOUBTFUL).sum()),
        }
        for floor, colour in colours.items()
        if floor or (placed == floor).any()
    ]
    return {
        "num_scans": len(scans),
        "unlabelled": unlabelled
        and clues(model, missing)[0] | {"advice": unlabelled.advice, "spot": spot[missing[0]]},
        "floors": floors,
        "dots": [(spot[i], colours[placed[i]], confidence[i]) for i in shown],
        "stars": [(spot[i], colours[labels[i]], scans.ids[i], labels[i]) for i in shown if labels[i]],
        "regions": [region | {"spot": spot[region["position"]]} for region in regions],
        "suggested": [
            row | {"spot": spot[i]} for i, row in zip(suggested, clues(model, suggested), strict=True)
        ],
        "doubts": [
            row | {"label": labels[i], "around": doubts[i]}
            for i, row in zip(doubts, clues(model, doubts), strict=True)
        ],
    }


def _doubtful_regions(model: Grafics, placed: np.ndarray, confidence: np.ndarray) -> list[dict[str, Any]]:
    """Find the largest groups of low-confidence scans among the embeddings, each with the scan at its centre."""
    from scipy.spatial.distance import cdist

    ego = model.embedding_
    left = np.flatnonzero(confidence < _DOUBTFUL)
    regions = []
    radius = _REGION_RADIUS * np.sqrt(ego.var(axis=0).sum())
    for _ in range(_MOST_REGIONS):
        if not len(left):
            break
        sample = left[:: len(left) // 1000 + 1]
        centre = int(sample[(cdist(ego[sample], ego[sample]) <= radius).sum(axis=1).argmax()])
        inside = cdist(ego[[centre]], ego[left])[0] <= radius
        members, left = left[inside], left[~inside]
        floors = [floor or "none" for floor, _ in Counter(placed[members]).most_common(3)]
        region = {"position": centre, "size": len(members), "confidence": confidence[members].mean()}
        regions.append(clues(model, [centre])[0] | region | {"floors": floors})
    return regions
