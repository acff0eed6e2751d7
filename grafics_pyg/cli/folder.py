"""`grafics fit --out FOLDER/`: a checkpoint for each building."""

import sys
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
from grafics_pyg.readers import Labels, ReadResult, Remarks
from grafics_pyg.scans import Scans
from grafics_pyg.settings.description import targets_in


def run(
    unfitted: Grafics,
    results: Iterable[ReadResult | InputError],
    labels: Labels,
    folder: Path,
    levels: GivenLevels,
    trusted: list[str],
) -> None:
    """Fit into `folder`. `trusted` is for the buildings that an earlier fit with other parts has left there."""
    failures: list[str] = []
    mac_floors = merge_mac_floors({}, parse_mac_floors(labels.macs))
    settings = settings_of(unfitted)
    batches = _scans(results, failures)
    if labels.notes:
        batches = _with_notes(batches, labels)
    result = fit_into(folder, settings, batches, labels.scans, mac_floors, unfitted.n_jobs, levels)
    failures += result.failures

    own = {*result.fitted, *result.done}
    if others := [path.name for path in saving.files_in(folder) if path.stem not in own]:
        warn(f"{folder} also holds {listed(others)}, from an earlier fit, as part of the model")
    if own:
        model = Grafics.load(folder, trusted=[*targets_in(settings.to_dict()), *trusted])
        skipped = f" ({len(result.done):,} of the buildings were done already)" if result.done else ""
        print(f"Saved {folder}: {output.contents(model)}{skipped}", file=sys.stderr)
        output.print_expected_accuracy(model)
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
