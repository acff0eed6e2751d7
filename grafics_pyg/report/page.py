"""One self-contained HTML page about a model."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from grafics_pyg._support.messages import counted, listed
from grafics_pyg._support.spreadsheets import escape_cell
from grafics_pyg.model import Grafics, buildings_of, model_of
from grafics_pyg.multibuilding.building_set import BuildingSet
from grafics_pyg.multibuilding.members import Member, place_names
from grafics_pyg.multibuilding.suggestions import worst_first
from grafics_pyg.multibuilding.summary import MOST_FLOORS_IN_A_TABLE, score_buildings, summarize_buildings
from grafics_pyg.readers import as_scans
from grafics_pyg.report.details import DOUBTFUL, details
from grafics_pyg.report.measured import Measured, measure
from grafics_pyg.report.set_aside import set_aside
from grafics_pyg.report.verdict import GOOD_ACCURACY, floor_in_words, share_in_words, verdict

_MOST_DETAILED = 3


def render_report(model: Grafics, test: Any = None) -> str:
    """Render the HTML page about `model`: a verdict, the floors and a map. It has no script and loads nothing.

    Args:
        model: A fitted model. Of several buildings, each gets a line, and the worst get their floors and maps.
        test: Scans of new walks, with their floors. The verdict then rests on them, not on the model's estimate.

    Returns:
        The page.

    Raises:
        InputError: If `test` cannot be read as scans, or none of them has a floor.
    """
    building_set = buildings_of(model)
    measured = None if test is None else measure(model, as_scans(test))
    by_building = score_buildings(measured.scores, building_set) if measured else []
    rank = {result.building: k for k, result in enumerate(by_building)}
    buildings = sorted(worst_first(_buildings(building_set)), key=lambda one: rank.get(one.title, len(rank)))
    other_places = [member for member in building_set.members if member not in buildings]
    # Buildings without names share their floors' names, so a test scan's floor does not tell whose it is.
    by_floor = measured if building_set.campus or len(buildings) == 1 else None
    return _template().render(
        verdict=verdict(model, buildings, measured),
        good_accuracy=GOOD_ACCURACY,
        num_scans=building_set.total("num_scans"),
        num_macs=building_set.router.num_macs,
        num_labels=building_set.total("num_labelled"),
        settings=model.settings_,
        summaries=summarize_buildings(BuildingSet(tuple(buildings))) if len(buildings) > 1 else [],
        by_building=by_building,
        measured=measured,
        most_floors=MOST_FLOORS_IN_A_TABLE,
        threshold=DOUBTFUL,
        parts=[_part(member, building_set.campus, by_floor) for member in buildings[:_MOST_DETAILED]],
        set_aside=set_aside(buildings[:_MOST_DETAILED]),
        other_places=[member.info.num_scans for member in other_places],
    )


def _buildings(building_set: BuildingSet) -> list[Member]:
    """Leave out the places with no name and no label, such as people's homes, unless there are no others."""
    members = building_set.members
    return [member for member in members if member.info.names or member.info.places] or list(members)


def _part(member: Member, campus: bool, measured: Measured | None) -> dict[str, Any]:
    alone, places = BuildingSet((member,)), member.info.places
    names = zip(place_names(places, alone.campus), place_names(places, campus), strict=True)
    tested = {floor: measured.floors.get(place.casefold()) for floor, place in names} if measured else {}
    wrong = measured and measured.wrong
    if wrong and campus:
        wrong = wrong[np.isin(wrong.buildings, member.info.names)]
    return details(model_of(alone), tested, wrong) | {"title": member.title}


def _labels_file(ids: Iterable[str]) -> str:
    """Write a CSV for `--labels`, in which the floors are left to fill in."""
    text, rows = io.StringIO(), [(escape_cell(scan_id), "") for scan_id in ids]
    csv.writer(text, lineterminator="\n").writerows([("scan_id", "floor"), *rows])
    return text.getvalue()


def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("grafics_pyg.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        counted=counted, listed=listed, named=floor_in_words, share=share_in_words, labels_file=_labels_file
    )
    return environment.get_template("page.html")
