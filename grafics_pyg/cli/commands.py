"""The commands that are one function each. Each imports what it alone needs, to keep `predict` quick to start."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from grafics_pyg import metrics, tracking
from grafics_pyg.cli import inputs, output
from grafics_pyg.cli.arguments import BEACON_OPTIONS, first_given
from grafics_pyg.errors import InputError, warn
from grafics_pyg.model import Grafics, buildings_of
from grafics_pyg.multibuilding import suggestions
from grafics_pyg.multibuilding.places import true_places
from grafics_pyg.multibuilding.storage import saving
from grafics_pyg.prediction import Prediction
from grafics_pyg.readers import Labels, read_labels
from grafics_pyg.scans import Scans
from grafics_pyg.settings.description import show_warnings_of_own_parts
from grafics_pyg.values import cell_text

if TYPE_CHECKING:
    from grafics_pyg.export import OnnxModel

_SUGGESTIONS = 8


def fit(arguments: Namespace) -> None:
    from grafics_pyg.cli.startup import read_while_importing
    from grafics_pyg.inspection import cautions

    settings = inputs.settings(arguments)
    levels = inputs.levels(arguments, settings.pop("levels", None))
    model = Grafics(**settings, n_jobs=arguments.jobs)
    if saving.is_folder(arguments.out):
        from grafics_pyg.cli import folder

        folder.fit(model, arguments, levels)
        return
    labels = inputs.read_labels(arguments)
    scans = inputs.labelled(inputs.read_scans(arguments, labels=labels, read=read_while_importing), labels)
    # Which scans a list of access points labels is known only after the fit.
    for caution in [] if labels.macs else cautions(scans, levels is None):
        warn(caution)
    model.fit(scans, mac_floors=labels.macs, levels=levels)
    if labels.macs:
        floors = [place and place.rpartition("/")[2] for place in model.labels_]
        for caution in cautions(model.scans_.with_columns(floors=floors), levels is None):
            warn(caution)
    model.save(arguments.out)
    output.print_summary(f"Saved {arguments.out}", model)
    output.print_set_aside(buildings_of(model).members)


def predict(arguments: Namespace) -> None:
    model = inputs.load_model_or_onnx(arguments)
    scans = inputs.read_scans(arguments, model)
    answers = _answers(model, scans, arguments)
    columns: dict[str, Iterable[Any]] = {"scan_id": scans.ids}
    for name in ["floor", "confidence", "status", *(["building"] if model.is_campus_ else [])]:
        columns[name] = [getattr(answer, name) for answer in answers]
    if arguments.walks:
        columns |= {"device": scans.devices, "time": map(cell_text, scans.times.tolist())}
    output.write_csv(list(columns), zip(*columns.values(), strict=True), arguments.out)


def evaluate(arguments: Namespace) -> None:
    model = inputs.load_model_or_onnx(arguments)
    scans = _test_scans(arguments, model)
    truth = true_places(scans, model.buildings_)
    scores = metrics.score(truth, [answer.place for answer in _answers(model, scans, arguments)])
    print(output.scores(scores, model if isinstance(model, Grafics) else None))


def update(arguments: Namespace) -> None:
    from grafics_pyg.inspection import similar_name_warnings

    if not arguments.scans and not arguments.labels and not arguments.levels:
        raise InputError("there is nothing to add: give scans, or --labels, or --levels")
    levels = inputs.levels(arguments)
    labels, scans = inputs.read_labels(arguments), None
    if arguments.scans:
        # Before the model is locked, since a pipe may take any time.
        scans = inputs.read_scans(arguments, inputs.load_model(arguments), labels)
    with _editing(arguments.model, arguments.trust) as model:
        model.set_params(n_jobs=arguments.jobs)
        if labels.notes:
            scans = _apply_notes(model, scans, labels)
        model.update(scans, labels=labels.scans, mac_floors=labels.macs, levels=levels)
    for warning in similar_name_warnings(model.classes_):
        warn(warning)


def forget(arguments: Namespace) -> None:
    from grafics_pyg.service.learning import forgetting

    names = {kind: getattr(arguments, kind) for kind in ("macs", "ids", "devices", "buildings")}
    if not (any(names.values()) or arguments.before):
        raise InputError("there is nothing to forget: give --mac, --scan, --device, --building or --before")
    editing = partial(_editing, trusted=arguments.trust)
    if waiting := forgetting.forget(arguments.model, editing, arguments.before, **names):
        print(f"Also forgotten in {waiting:,} scans that were waiting to be learnt", file=sys.stderr)


def suggest(arguments: Namespace) -> None:
    from grafics_pyg.report.clues import CLUES, clues

    model = inputs.load_model(arguments)
    _check_not_filled_in(arguments.out, model)
    building_set = buildings_of(inputs.select_building(model, arguments.building))
    count = max(_SUGGESTIONS, len(building_set.names)) if arguments.n is None else arguments.n
    rows = clues(suggestions.suggestions(building_set, count), building_set.campus)
    output.write_csv(CLUES, (map(row.get, CLUES) for row in rows), arguments.out)
    if count and not rows:
        warn("every stored scan has a label, so there is nothing to suggest")
    output.warn_of_doubtful_labels(building_set.members, building_set.campus)


def inspect(arguments: Namespace) -> None:
    if len(arguments.scans) == 1 and saving.is_model(arguments.scans[0]):
        if option := first_given(arguments, ["column", "encoding", "floors_from_names", *BEACON_OPTIONS]):
            raise InputError(f"{option} applies to SCANS, and {arguments.scans[0]} is a model")
        model = Grafics.load(arguments.scans[0], trusted=arguments.trust)
        print(output.description(inputs.select_building(model, arguments.building)))
    else:
        from grafics_pyg.inspection import describe_scans

        print(describe_scans(arguments.scans, **inputs.reading_options(arguments)))


def report(arguments: Namespace) -> None:
    from grafics_pyg.report import render_report

    model = inputs.load_model(arguments)
    test = _test_scans(arguments, model) if arguments.scans else None
    if test is None or arguments.building in model.buildings_:
        model = inputs.select_building(model, arguments.building)
    output.write_text(render_report(model, test), arguments.out)
    print(f"Wrote {arguments.out}", file=sys.stderr)


def backup(arguments: Namespace) -> None:
    from grafics_pyg.service.learning.backup import back_up
    from grafics_pyg.service.learning.inbox import inbox_path

    out = Path(arguments.out)
    back_up(Path(arguments.model), out)
    waiting = f", with the waiting scans in {inbox_path(out)}" if inbox_path(out).exists() else ""
    print(f"Saved {out}{waiting}", file=sys.stderr)


def token(arguments: Namespace) -> None:
    from grafics_pyg.service.web.tokens import Tokens

    print(Tokens.from_environment(os.environ, needed=True).issue(arguments.name))


def _test_scans(arguments: Namespace, model: "Grafics | OnnxModel") -> Scans:
    scans = inputs.read_labelled_scans(arguments, model)
    if not scans.labelled.any():
        raise InputError("no scan has a floor to compare with; give the floors in a column, or with --labels")
    return scans


def _answers(model: "Grafics | OnnxModel", scans: Scans, arguments: Namespace) -> list[Prediction]:
    if arguments.walks and isinstance(model, Grafics):
        return tracking.by_walk(scans, model.predict_walk)
    return tracking.track(scans, model.tracker) if arguments.track else model.predict_each(scans)


def _apply_notes(model: Grafics, scans: Scans | None, labels: Labels) -> Scans | None:
    """Label the model's stored scans, and return the new `scans` with their labels."""
    stored = model.scans_
    old, *new = inputs.noted_floors(labels, [stored] if scans is None else [stored, scans])
    # In an update of their own, since a new scan may have the id of a stored one.
    if changes := {stored.ids[i]: floor for i, floor in old.items() if floor != stored.floors[i]}:
        model.update(labels=changes)
    return None if scans is None else inputs.with_floors(scans, new[0], model.buildings_)


def _check_not_filled_in(path: str | None, model: Grafics) -> None:
    """Refuse to replace a file of suggestions that holds labels which the model has not been given."""
    try:
        labels = read_labels(path) if path and Path(path).is_file() else []
    except InputError:
        return
    labelled = set(model.scans_.ids[model.scans_.labelled])
    if any(floor and scan_id not in labelled for scan_id, floor in labels):
        raise InputError(
            f"{path} holds labels that the model does not have: use `grafics update --labels` first"
        )


@contextmanager
def _editing(path: str, trusted: list[str]) -> Iterator[Grafics]:
    with Grafics.editing(path, trusted=trusted) as model:
        if trusted:
            show_warnings_of_own_parts(model.settings_)
        before = buildings_of(model)
        counts = output.counts(model)
        yield model
    building_set = buildings_of(model)
    output.print_summary(f"{'Unchanged' if building_set is before else 'Saved'} {path}", model, counts)
    changed = building_set.changed_since(before) if len(building_set.members) > 1 else building_set.members
    suggestions.warn_of_unlabelled(suggestions.label_advice(building_set, changed))
    output.warn_of_doubtful_labels(changed, building_set.campus)
