"""Moves waiting scans into the model, each exactly once.

A scan leaves the inbox only after the model is saved. If the process dies in between, the scan is given to the model
again, which knows it by its id and does not add it.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from grafics_pyg._support.files import locked
from grafics_pyg.errors import InputError
from grafics_pyg.model import Grafics
from grafics_pyg.service.errors import log, log_failure
from grafics_pyg.service.learning.inbox import Entry, Inbox
from grafics_pyg.service.learning.thinning import surplus
from grafics_pyg.service.scan import Scan, as_table

_ROUND_SCANS = 10_000
# Unlabelled scans gather for several times as long as the last round took, which leaves the processor mostly idle.
_IDLE_RATIO = 5
_LONGEST_WAIT_SECONDS = 20.0


class Learner:
    def __init__(self, path: Path, max_scans: int) -> None:
        self.path = path
        self.max_scans = max_scans
        self.inbox = Inbox(path)
        self._wait = 0.0

    def is_due(self) -> bool:
        backlog = self.inbox.backlog()
        if backlog.since is None:
            return False
        # Should the clock be put back, the scans are not left to wait for it.
        return backlog.has_labels or not 0 <= time.time() - backlog.since < self._wait

    def learn(self) -> None:
        """One round. If the model cannot be read or saved, this raises and the scans keep waiting."""
        start = time.monotonic()
        with self.inbox.locked():
            entries = self.inbox.entries(_ROUND_SCANS)
            if not entries:
                return
            with self._editing() as model:
                refused = _teach(model, entries)
                if _is_fitted(model) and (ids := surplus(model, self.max_scans)):
                    model.forget(ids=ids)
            learnt = [entry for entry in entries if entry.number not in refused]
            self.inbox.settle(learnt, refused.values())
        if refused:
            log.warning("the model refused %d scans, which are set aside; /v1/model says why", len(refused))
        self._wait = min(_IDLE_RATIO * (time.monotonic() - start), _LONGEST_WAIT_SECONDS)

    @contextmanager
    def _editing(self) -> Iterator[Grafics]:
        if not is_there(self.path):
            model = Grafics()
            with locked(self.path):
                if not is_there(self.path):
                    yield model
                    if _is_fitted(model):
                        model.save(self.path)
                    return
        with Grafics.editing(self.path) as model:
            yield model


def is_there(path: Path) -> bool:
    """Whether there is anything to load."""
    return any(file.name[0] != "." for file in path.iterdir()) if path.is_dir() else path.exists()


def _teach(model: Grafics, entries: Sequence[Entry]) -> dict[int, tuple[Entry, str]]:
    """Give the model all that it takes, and return the rest with the reasons, so that one scan cannot block all."""
    try:
        _update(model, entries)
    except (OSError, MemoryError):
        raise
    except Exception as error:
        if len(entries) > 1:
            half = len(entries) // 2
            return _teach(model, entries[:half]) | _teach(model, entries[half:])
        if not isinstance(error, InputError):
            log_failure("learning a scan", error)
        return {entries[0].number: (entries[0], str(error) or type(error).__name__)}
    return {}


def _update(model: Grafics, entries: Sequence[Entry]) -> None:
    scans: dict[str, Scan] = {}
    unlabelled = set()
    for entry in entries:
        earlier = scans.get(entry.id)
        if entry.unlabels:
            unlabelled.add(entry.id)
        elif entry.scan.floor is not None:
            unlabelled.discard(entry.id)
        if earlier and not entry.unlabels and entry.scan.floor is None:
            scans[entry.id] = replace(earlier, building=earlier.building or entry.scan.building)
        else:
            scans[entry.id] = entry.scan
    table = as_table(list(scans.values()), list(scans))
    if _is_fitted(model):
        model.update(table, labels=dict.fromkeys(sorted(unlabelled)))
    else:
        model.fit(table)


def _is_fitted(model: Grafics) -> bool:
    return model.__sklearn_is_fitted__()
