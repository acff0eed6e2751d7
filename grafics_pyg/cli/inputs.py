"""Reading the MODEL, the settings, the SCANS and the --labels of a command."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from grafics_pyg._support.messages import listed, warn_once
from grafics_pyg.errors import InputError, warn
from grafics_pyg.model import Grafics
from grafics_pyg.multibuilding.levels import GivenLevels, parse_levels
from grafics_pyg.multibuilding.places import true_places
from grafics_pyg.multibuilding.scan_ids import NamesInUse, with_labels
from grafics_pyg.multibuilding.storage import saving
from grafics_pyg.readers import Labels, ReadResult, match_notes, read_any_labels, read_files
from grafics_pyg.scans import Scans
from grafics_pyg.settings.description import show_warnings_of_own_parts
from grafics_pyg.values import IBEACON

if TYPE_CHECKING:
    from grafics_pyg.export import OnnxModel


def load_model(arguments: Namespace) -> Grafics:
    return Grafics.load(arguments.model, trusted=arguments.trust)


def load_model_or_onnx(arguments: Namespace) -> Grafics | OnnxModel:
    if arguments.model.lower().endswith(".onnx") and not saving.is_model(arguments.model):
        if arguments.walks:
            raise InputError(
                "--walks needs the stored scans, which an ONNX file lacks; give the model, or use --track"
            )
        from grafics_pyg.export import OnnxModel

        return OnnxModel(arguments.model)
    if arguments.model.lower().endswith(".h") and not saving.is_model(arguments.model):
        raise InputError(f"{arguments.model} is a C header; export the model as an .onnx file, and test that")
    return load_model(arguments)


def select_building(model: Grafics, building: str | None) -> Grafics:
    return model if building is None else model.building(building)


def settings(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of `Grafics` that the overrides give, and perhaps `levels`."""
    if not arguments.overrides and arguments.config_dir is None:
        return {}
    from grafics_pyg.settings.overrides import compose_arguments

    composed = compose_arguments(arguments.overrides, arguments.config_dir)
    show_warnings_of_own_parts(composed)
    return composed


def new_model(arguments: Namespace) -> Grafics:
    if "levels" in (composed := settings(arguments)):
        raise InputError("levels applies to `grafics fit`")
    return Grafics(**composed)


def reading_options(
    arguments: Namespace, model: Grafics | OnnxModel | None = None, labels: Labels | None = None
) -> dict[str, Any]:
    """Return the arguments of `read_files`: those of the flags, and otherwise those that `model` was fitted with."""
    options = model.reading_options_ if model else {}
    fitted_ids = options.get("beacon_ids")
    if fitted_ids and arguments.beacon_ids not in (None, fitted_ids):
        raise InputError(
            f"the model was fitted with --beacon-ids {fitted_ids}, and knows no beacon by another id; "
            "to change that, fit it anew"
        )
    for name in ("building", "encoding", "beacon_ids", "beacon_window"):
        if getattr(arguments, name) is not None:
            options[name] = getattr(arguments, name)
    options["floors_from_names"] = arguments.floors_from_names
    if arguments.beacons or arguments.only_beacons:
        options["beacons"] = "only" if arguments.only_beacons else True
    elif arguments.beacon_ids:
        options.setdefault("beacons", True)
    return options | {"columns": _columns(arguments), "optional_columns": labels.columns if labels else ()}


def read_scans(
    arguments: Namespace,
    model: Grafics | OnnxModel | None = None,
    labels: Labels | None = None,
    read: Callable[..., ReadResult] = read_files,
) -> Scans:
    """Read SCANS as `model` read its own. They may lack a header of --column that the `labels` have."""
    check_no_model_among(arguments.scans)
    options = reading_options(arguments, model, labels)
    result = read(arguments.scans, **options)
    warn_once(result.remarks)
    if known := options.get("known_ids"):
        has_ibeacons = any(mac.startswith(IBEACON) for mac in result.scans.macs)
        if has_ibeacons and not any(mac.startswith(IBEACON) for mac in known):
            warn(
                "the model knows beacons by their MACs, which some of these lack; for iPhones, fit it with "
                "--beacon-ids ibeacon"
            )
    return result.scans


def read_labels(arguments: Namespace) -> Labels:
    if not arguments.labels:
        return Labels([], [], [])
    columns = _columns(arguments)
    labels = read_any_labels(arguments.labels, encoding=arguments.encoding, columns=columns)
    if not arguments.scans and (missing := sorted(columns.keys() - labels.columns)):
        raise InputError(f"{arguments.labels}: has no column {columns[missing[0]]!r} for {missing[0]}")
    return labels


def levels(arguments: Namespace, configured: Any = None) -> GivenLevels:
    """Parse every `--levels`, or else the levels that Hydra has `configured`."""
    if not arguments.levels:
        return parse_levels(configured)
    if configured is not None:
        raise InputError("give --levels or levels=, not both")
    given: dict[str, Any] = {}
    for word in arguments.levels:
        building, _, text = word.rpartition("=")
        if building in given or (given and not (building and all(given))):
            raise InputError("give --levels once, or once for each building as --levels BUILDING=FLOORS")
        text = text.strip()
        given[building] = int(text) if text.isdecimal() else text if text == "auto" else text.split(",")
    return parse_levels(given.get("", given))


def read_labelled_scans(arguments: Namespace, model: Grafics | OnnxModel) -> Scans:
    """Read SCANS, with the floors that --labels gives them."""
    labels = read_labels(arguments)
    labels.of_scans(arguments.labels)
    scans = labelled(read_scans(arguments, model, labels), labels, model.buildings_)
    # Scoring says itself what is wrong with floors that it cannot place.
    with suppress(InputError):
        floors = sorted(filter(None, set(true_places(scans, model.buildings_))))
        known = {floor.casefold() for floor in model.classes_}
        if floors and known and known.isdisjoint(floor.casefold() for floor in floors):
            warn(
                f"no answer can be right: the scans' floors are {listed(floors, 3)}, but the model's are "
                f"{listed(list(model.classes_), 3)}. Name the floors and the building alike"
            )
    return scans


def labelled(scans: Scans, labels: Labels, buildings: Iterable[str] = ()) -> Scans:
    """Apply the labels by time, and over them those by id. A floor may name one of these further `buildings`."""
    (floors,) = noted_floors(labels, [scans])
    return with_labels(with_floors(scans, floors, buildings), labels.scans)


def noted_floors(labels: Labels, tables: Iterable[Scans]) -> list[dict[int, str | None]]:
    """Return for each table the floors that the notes give, by position, and say what each note labelled."""
    if not labels.notes:
        return [{} for _ in tables]
    floors, lines = match_notes(labels.notes, tables)
    print("\n".join(lines), file=sys.stderr)
    return floors


def with_floors(scans: Scans, floors: Mapping[int, str | None], buildings: Iterable[str]) -> Scans:
    """Label scans by position, since those of several files may share an id."""
    numbered = with_labels(scans.with_columns(ids=None), floors.items(), NamesInUse(buildings=set(buildings)))
    return numbered.with_columns(ids=scans.ids)


def check_no_model_among(paths: list[str]) -> None:
    if models := [path for path in paths if saving.is_model(path)]:
        raise InputError(f"{models[0]} is a checkpoint, but scans were expected")


def _columns(arguments: Namespace) -> dict[str, str]:
    if malformed := [pair for pair in arguments.column if "=" not in pair]:
        raise InputError(f"--column takes NAME=HEADER, such as rss=Pegel, not {malformed[0]!r}")
    return dict(pair.split("=", 1) for pair in arguments.column)
