"""One function for each command. Each imports what it alone needs, to keep `predict` quick to start."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from grafics_pyg import checkpoint
from grafics_pyg._support.files import locked
from grafics_pyg.cli import output
from grafics_pyg.errors import InputError, warn
from grafics_pyg.model import Grafics
from grafics_pyg.readers import read_labels, read_scans
from grafics_pyg.readers.labels import Labels, read_any_labels
from grafics_pyg.scans import Scans
from grafics_pyg.state.mac_labels import MacLabels, merged_floors
from grafics_pyg.state.store import with_labels


def demo(arguments: Namespace) -> None:
    from grafics_pyg.cli.demo import run

    run(_new_model(arguments), Path(arguments.out))


def train(arguments: Namespace) -> None:
    from grafics_pyg.cli.train import run

    run(arguments.overrides)


def fit(arguments: Namespace) -> None:
    from grafics_pyg.inspection import cautions

    model, scans, labels = _new_model(arguments), _scans(arguments), _any_labels(arguments)
    scans = with_labels(scans, labels.scans)
    for caution in cautions(MacLabels.of(scans, merged_floors({}, labels.macs)).applied(scans)):
        warn(caution)
    model.fit(scans, mac_floors=labels.macs)
    with locked(arguments.out):
        model.save(arguments.out)
    print(f"Saved {arguments.out}: {output.contents(model)}", file=sys.stderr)
    if model.expected_accuracy_ is not None:
        print(output.expectation(model.expected_accuracy_), file=sys.stderr)


def predict(arguments: Namespace) -> None:
    model, scans = Grafics.load(arguments.model), _scans(arguments)
    columns = ["floor", "confidence", "status", *(["building"] if model.is_campus_ else [])]
    answers = zip(scans.ids, model.predict_each(scans), strict=True)
    rows = ([scan_id, *(getattr(answer, column) for column in columns)] for scan_id, answer in answers)
    output.write_csv(["scan_id", *columns], rows, arguments.out)


def evaluate(arguments: Namespace) -> None:
    print(output.scores(Grafics.load(arguments.model).evaluate(_labelled_scans(arguments))))


def update(arguments: Namespace) -> None:
    if not arguments.scans and not arguments.labels:
        raise InputError("there is nothing to add: give scans, or --labels")
    scans = _scans(arguments) if arguments.scans else None
    labels = _any_labels(arguments)
    with _editing(arguments.model) as model:
        model.update(scans, labels=labels.scans, mac_floors=labels.macs)


def forget(arguments: Namespace) -> None:
    if not (arguments.macs or arguments.ids or arguments.before):
        raise InputError("there is nothing to forget: give --mac, --scan or --before")
    with _editing(arguments.model) as model:
        model.forget(macs=arguments.macs, ids=arguments.ids, before=arguments.before)


def suggest(arguments: Namespace) -> None:
    from grafics_pyg.report.clues import CLUES, clues

    model = Grafics.load(arguments.model)
    _check_not_filled_in(arguments.out, model)
    rows = clues(model, model.suggest(arguments.n))
    output.write_csv(
        ["scan_id", "floor", *CLUES],
        ([row["scan_id"], None, *map(row.get, CLUES)] for row in rows),
        arguments.out,
    )
    output.warn_of_doubtful_labels(model)


def inspect(arguments: Namespace) -> None:
    if len(arguments.scans) == 1 and checkpoint.is_checkpoint(arguments.scans[0]):
        print(output.description(Grafics.load(arguments.scans[0])))
    else:
        from grafics_pyg.inspection import describe_scans

        print(describe_scans(arguments.scans, **_reading_options(arguments)))


def report(arguments: Namespace) -> None:
    from grafics_pyg.report import render_report

    page = render_report(
        Grafics.load(arguments.model), _labelled_scans(arguments) if arguments.scans else None
    )
    output.write_text(page, arguments.out)
    print(f"Wrote {arguments.out}", file=sys.stderr)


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


def _new_model(arguments: Namespace) -> Grafics:
    if not arguments.overrides:
        return Grafics()
    from grafics_pyg.configuration import compose_arguments

    return Grafics(**compose_arguments(arguments.overrides))


@contextmanager
def _editing(path: str) -> Iterator[Grafics]:
    with Grafics.editing(path) as model:
        before, listed = model.scans_, model.mac_floors_
        yield model
    verb = "Unchanged" if model.scans_ is before and model.mac_floors_ == listed else "Saved"
    print(f"{verb} {path}: {output.contents(model, before)}", file=sys.stderr)
    if unlabelled := model.unlabelled_part():
        warn(unlabelled.advice)
    output.warn_of_doubtful_labels(model)


def _reading_options(arguments: Namespace) -> dict[str, Any]:
    if malformed := [pair for pair in arguments.column if "=" not in pair]:
        raise InputError(f"--column takes NAME=HEADER, such as rss=Pegel, not {malformed[0]!r}")
    options = {name: getattr(arguments, name) for name in ("building", "beacons", "encoding")}
    return {"columns": dict(pair.split("=", 1) for pair in arguments.column), **options}


def _scans(arguments: Namespace) -> Scans:
    if models := [path for path in arguments.scans if checkpoint.is_checkpoint(path)]:
        raise InputError(f"{models[0]} is a checkpoint, but scans were expected")
    return read_scans(arguments.scans, **_reading_options(arguments))


def _any_labels(arguments: Namespace) -> Labels:
    return (
        read_any_labels(arguments.labels, encoding=arguments.encoding) if arguments.labels else Labels([], [])
    )


def _labelled_scans(arguments: Namespace) -> Scans:
    scans = _scans(arguments)
    if arguments.labels:
        scans = with_labels(scans, read_labels(arguments.labels, encoding=arguments.encoding))
    return scans
