"""Moves waiting scans into the model, each exactly once.

A scan leaves the inbox only after the model is saved. If the process dies in between, the scan is given to the model
again, which knows it by its id and does not add it.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from grafics_pyg._support.messages import counted
from grafics_pyg.errors import InputError
from grafics_pyg.levels.declared import Declared
from grafics_pyg.model import Grafics, buildings_of
from grafics_pyg.multibuilding.storage import commits, saving
from grafics_pyg.scans import BeaconSettings
from grafics_pyg.service import limits
from grafics_pyg.service.errors import log, log_failure
from grafics_pyg.service.learning.eviction import scans_to_evict
from grafics_pyg.service.learning.inbox import Inbox, InboxEntry
from grafics_pyg.service.learning.linking import unlinked_ids
from grafics_pyg.service.scan import Scan, to_scans
from grafics_pyg.values import IBEACON

_BATCH_SIZE = 10_000
# Unlabelled scans gather for several times as long as the last round took, which leaves the processor mostly idle.
_IDLE_RATIO = 5
_LONGEST_WAIT_SECONDS = 20.0
_SECONDS_BETWEEN_EXPIRIES = 3600.0


class Learner:
    """Updates the checkpoint at `path` with the scans in its inbox, and keeps it to `max_scans`.

    New buildings get the `levels`, if any are given. Others keep their own, which another process may change.
    """

    def __init__(
        self,
        path: Path,
        max_scans: int,
        trusted: Sequence[str] = (),
        expiry_days: float = limits.EXPIRY_DAYS,
        levels: Declared | None = None,
    ) -> None:
        self._levels = levels
        self.path = path
        self._trusted = trusted
        self.max_scans = max_scans
        # The service has made the inbox. If it is gone, so may be the folder that holds the model.
        self.inbox = Inbox(path, create=False)
        self._wait = 0.0
        self._expiry_seconds = expiry_days * 24 * 3600
        self._next_expiry = time.monotonic()

    def work(self) -> None:
        """Learn and expire scans, if it is time to."""
        # Another process may have added a building.
        commits.mark_files(self.path)
        if self.is_due():
            self.learn()
        if time.monotonic() >= self._next_expiry:
            self.expire()

    def is_due(self) -> bool:
        """Return whether to learn now: at once for a label, and otherwise after the scans have waited a while."""
        backlog = self.inbox.backlog()
        if backlog.since is None:
            return False
        # Should the clock be put back, the scans are not left to wait for it.
        return backlog.has_labels or not 0 <= time.time() - backlog.since < self._wait

    def learn(self) -> None:
        """Learn one batch of waiting scans. If the model cannot be read or saved, raise and leave them waiting."""
        start = time.monotonic()
        with self.inbox.locked():
            entries = self.inbox.entries(_BATCH_SIZE)
            if not entries:
                return
            with self._editing() as model:
                refused = _update_or_bisect(model, entries, self._levels)
                if _is_fitted(model):
                    self._evict(model)
            learnt = [entry for entry in entries if entry.number not in refused]
            self.inbox.acknowledge(learnt, refused.values())
        if refused:
            log.warning("the model refused %d scans, which are set aside; /v1/model says why", len(refused))
        self._wait = min(_IDLE_RATIO * (time.monotonic() - start), _LONGEST_WAIT_SECONDS)

    def expire(self) -> None:
        """Forget the unlabelled scans that nothing has linked to a building for the time allowed."""
        with self.inbox.locked():
            if self.inbox.model_exists():
                with Grafics.editing(self.path, trusted=self._trusted) as model:
                    total = buildings_of(model).total("num_scans")
                    if ids := self.inbox.expire(unlinked_ids(buildings_of(model)), self._expiry_seconds):
                        model.forget(ids=ids)
                if ids:
                    scans = counted(len(ids), "scan")
                    log.info("expired %s of %s, which nothing links to a building", scans, f"{total:,}")
        self._next_expiry = time.monotonic() + min(self._expiry_seconds / 10, _SECONDS_BETWEEN_EXPIRIES)

    def _evict(self, model: Grafics) -> None:
        """Keep the model within its limits. The first time that it is full fixes how many readings it may hold.

        It would else go on growing, as scans of the building take the places of much smaller ones from homes.
        """
        max_readings = self.inbox.max_readings(self.max_scans)
        if ids := scans_to_evict(buildings_of(model), self.max_scans, max_readings):
            model.forget(ids=ids)
            if max_readings is None:
                kept = buildings_of(model)
                max_readings = kept.num_readings * self.max_scans // kept.total("num_scans")
                self.inbox.note_full(self.max_scans, max_readings)

    @contextmanager
    def _editing(self) -> Iterator[Grafics]:
        """Yield the model, or a new one if there has been none yet, under its lock, and save it afterwards."""
        with saving.editing(self.path):
            if self.inbox.model_exists():
                with Grafics.editing(self.path, trusted=self._trusted) as model:
                    yield model
            else:
                model = Grafics()
                yield model
                if _is_fitted(model):
                    model.save(self.path)
                    self.inbox.note_model()
            commits.mark_files(self.path)


def _update_or_bisect(
    model: Grafics, entries: Sequence[InboxEntry], levels: Declared | None
) -> dict[int, tuple[InboxEntry, str]]:
    """Update the model, halving a batch that fails so that one bad scan cannot block the others.

    Returns the refused entries with their reasons, by entry number.
    """
    try:
        _update(model, entries, levels)
    except (OSError, MemoryError):
        raise
    except Exception as error:
        if len(entries) > 1:
            half = len(entries) // 2
            refused = _update_or_bisect(model, entries[:half], levels)
            return refused | _update_or_bisect(model, entries[half:], levels)
        if not isinstance(error, InputError):
            log_failure("learning a scan", error)
        return {entries[0].number: (entries[0], str(error) or type(error).__name__)}
    return {}


def _update(model: Grafics, entries: Sequence[InboxEntry], levels: Declared | None) -> None:
    """Fit or update the model with the entries. Of several entries for one scan, the last label counts."""
    scans: dict[str, Scan] = {}
    removes_label: dict[str, bool] = {}
    for entry in entries:
        scan = entry.scan
        if entry.changes_label:
            removes_label[scan.id] = entry.removes_label
        elif earlier := scans.get(scan.id):
            scan = replace(earlier, building=earlier.building or scan.building)
        scans[scan.id] = scan
    unlabelled = [scan_id for scan_id, is_removed in removes_label.items() if is_removed]
    table = to_scans(list(scans.values()), list(scans))
    if _brings_first_beacons(model, scans.values()):
        table = replace(table, beacons=BeaconSettings())
    if _is_fitted(model):
        known_names = buildings_of(model).names
        model.update(table, labels=dict.fromkeys(sorted(unlabelled)))
        if levels:
            _declare_for_new_buildings(model, known_names, levels)
    else:
        model.fit(table, levels=levels)


def _declare_for_new_buildings(model: Grafics, known_names: list[str], levels: Declared) -> None:
    """Where no building has a name, a part that gets its first label takes the levels that the others have now."""
    members = buildings_of(model).members
    new = {name for one in members if not one.levels.declared for name in one.info.names} - set(known_names)
    present = next(filter(None, (member.levels.declared for member in members)), None)
    # A building whose labels do not fit them is better without levels than without its scans.
    with suppress(InputError):
        model.update(levels=dict.fromkeys(new, levels) if model.buildings_ else present)


def _brings_first_beacons(model: Grafics, scans: Iterable[Scan]) -> bool:
    """Tell whether the model must record that it has beacons, to read them in files. iBeacon ids show it anyway."""
    ids = {name for scan in scans for name in scan.beacon_ids}
    is_known = _is_fitted(model) and buildings_of(model).reading_options
    return bool(ids) and not is_known and not any(name.startswith(IBEACON) for name in ids)


def _is_fitted(model: Grafics) -> bool:
    return model.__sklearn_is_fitted__()
