"""`grafics fit --out FOLDER/`: a checkpoint for each building."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from grafics_pyg.cli import output
from grafics_pyg.errors import InputError, warn
from grafics_pyg.estate import saving
from grafics_pyg.estate.access_points import list_changes, merged_floors
from grafics_pyg.estate.folder_fit import fit_into
from grafics_pyg.model import Grafics
from grafics_pyg.readers.files import Outcome
from grafics_pyg.readers.labels import Labels
from grafics_pyg.readers.remarks import listed
from grafics_pyg.scans import Scans

_MOST_REMARKS = 10


def run(blank: Grafics, outcomes: Iterable[Outcome | InputError], labels: Labels, folder: Path) -> None:
    failures: list[str] = []
    mac_floors = merged_floors({}, list_changes(labels.macs))
    tally = fit_into(
        folder, blank._settings(), _scans(outcomes, failures), labels.scans, mac_floors, blank.n_jobs
    )
    failures += tally.failures

    own = {*tally.fitted, *tally.done}
    if others := [path.name for path in saving.files_in(folder) if path.stem not in own]:
        warn(f"{folder} also holds {listed(others)}, from an earlier fit, as part of the model")
    if own:
        model = Grafics.load(folder)
        skipped = f" ({len(tally.done):,} of the buildings were done already)" if tally.done else ""
        print(f"Saved {folder}: {output.contents(model)}{skipped}", file=sys.stderr)
        output.say_expectation(model)
    if failures:
        causes = "".join(f"\n  {failure}" for failure in failures)
        raise InputError(f"not everything was fitted. Mend this, and the same command does the rest:{causes}")


def _scans(outcomes: Iterable[Outcome | InputError], failures: list[str]) -> Iterator[Scans]:
    remarks: list[str] = []
    anything = False
    for outcome in outcomes:
        if isinstance(outcome, InputError):
            failures.append(str(outcome))
        else:
            remarks += outcome.remarks
            anything = anything or len(outcome.scans) > 0
            yield outcome.scans
    if not anything:
        raise InputError(next(iter(failures + remarks), "the files hold no scans"))
    for remark in remarks[:_MOST_REMARKS]:
        warn(remark)
    if len(remarks) > _MOST_REMARKS:
        warn(f"{len(remarks) - _MOST_REMARKS:,} more remarks on the files: see `grafics inspect` for each")
