"""`grafics fit --out FOLDER/`: a checkpoint for each building."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from grafics_pyg._support.messages import listed, warn_once
from grafics_pyg.cli import inputs, output
from grafics_pyg.errors import InputError, warn
from grafics_pyg.model import Grafics, buildings_of, settings_of
from grafics_pyg.multibuilding.levels import GivenLevels
from grafics_pyg.multibuilding.mac_floors import merge_mac_floors, parse_mac_floors
from grafics_pyg.multibuilding.storage import saving
from grafics_pyg.multibuilding.storage.folder_fit import fit_into
from grafics_pyg.multibuilding.storage.spooling import OrderedScans, Spool
from grafics_pyg.readers import Labels, ReadResult, Remarks, read_files, read_in_batches
from grafics_pyg.scans import Scans
from grafics_pyg.settings.description import targets_in


def fit(unfitted: Grafics, arguments: Namespace, levels: GivenLevels) -> None:
    inputs.check_no_model_among(arguments.scans)
    folder, labels, settings = Path(arguments.out), inputs.read_labels(arguments), settings_of(unfitted)
    options = inputs.reading_options(arguments, labels=labels)
    failures: list[str] = []
    if arguments.building is None:
        batches = _scans(read_in_batches(arguments.scans, **options), failures)
    else:
        batches = _scans([read_files(arguments.scans, **options)], failures)
    mac_floors = merge_mac_floors({}, parse_mac_floors(labels.macs))
    if labels.notes:
        batches = _with_notes(batches, labels)
    result = fit_into(folder, settings, batches, labels.scans, mac_floors, unfitted.n_jobs, levels)
    failures += result.failures

    own = {*result.fitted, *result.done}
    if others := [path.name for path in saving.files_in(folder) if path.stem not in own]:
        warn(f"{folder} also holds {listed(others)}, from an earlier fit, as part of the model")
    if own:
        # An earlier fit with other parts may have left buildings there.
        model = Grafics.load(folder, trusted=[*targets_in(settings.to_dict()), *arguments.trust])
        skipped = f" ({len(result.done):,} of the buildings were done already)" if result.done else ""
        output.print_summary(f"Saved {folder}", model, note=skipped)
        output.print_set_aside([one for one in buildings_of(model).members if one.stem in result.fitted])
    if failures:
        causes = "".join(f"\n  {failure}" for failure in failures)
        raise InputError(f"not everything was fitted. Mend this, and the same command does the rest:{causes}")


def _with_notes(batches: Iterable[Scans], labels: Labels) -> Iterator[Scans]:
    """Label the batches by time. All are read first, since the scan nearest to a moment may be in any of them."""
    with TemporaryFile() as file:
        spool, buildings = Spool(file), set[str]()
        for scans in batches:
            spool.append(OrderedScans(scans, np.empty(0)))
            buildings.update(filter(None, scans.buildings))
        noted = inputs.noted_floors(labels, (scans for scans, _ in spool))
        for (scans, _), floors in zip(spool, noted, strict=True):
            yield inputs.with_floors(scans, floors, buildings)


def _scans(results: Iterable[ReadResult | InputError], failures: list[str]) -> Iterator[Scans]:
    remarks = Remarks()
    anything = False
    for result in results:
        if isinstance(result, InputError):
            failures.append(str(result))
        else:
            remarks.add(result.scans, result.parsed_files, result.skipped)
            anything = anything or len(result.scans) > 0
            yield result.scans
    if not anything:
        raise InputError(next(iter(failures + remarks.lines()), "the files hold no scans"))
    warn_once(remarks.lines())
