"""An SQLite queue of the scans that the service has accepted and the model has not yet learnt."""

import json
import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from grafics_pyg._support.files import locked
from grafics_pyg.errors import InputError
from grafics_pyg.service import limits
from grafics_pyg.service.errors import InboxFull, Unavailable
from grafics_pyg.service.scan import Scan

# Every released version must keep opening. A new one needs a migration, and a file in tests/released/inboxes/.
FORMAT_VERSION = 1

_APPLICATION_ID = int.from_bytes(b"GRFX")
_TIMEOUT_SECONDS = 30.0
_SCHEMA = (
    """CREATE TABLE scans (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL,
        received REAL NOT NULL,
        time REAL NOT NULL,
        device TEXT,
        building TEXT,
        floor TEXT,
        unlabels INTEGER NOT NULL,
        refusal TEXT,
        readings TEXT NOT NULL,
        networks TEXT NOT NULL
    )""",
    "CREATE INDEX outline ON scans (refusal, received, floor, unlabels)",
    "CREATE TABLE state (forgettings INTEGER NOT NULL, problem TEXT)",
    "INSERT INTO state VALUES (0, NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


@dataclass(frozen=True)
class InboxEntry:
    """A scan that waits in the inbox. If the model already has it, the entry changes or removes its label."""

    number: int
    id: str
    scan: Scan
    removes_label: bool


class Backlog(NamedTuple):
    """Counts of the waiting and the refused scans, the oldest one's arrival, and why learning is stuck or refused."""

    waiting: int = 0
    has_labels: bool = False
    since: float | None = None
    refused: int = 0
    problem: str | None = None


def inbox_path(model: str | os.PathLike[str]) -> Path:
    """Return the path of a model's inbox: beside a file, or inside a folder.

    A folder holds its own, since it may be a mounted volume and all that outlives a container.
    """
    path = Path(model).resolve()
    return path / ".waiting" if path.is_dir() else path.with_name(f"{path.name}.waiting")


class Inbox:
    """The queue of a model's waiting scans, safe for any number of threads and processes.

    What a method changes is on disk when it returns.
    """

    def __init__(self, model: str | os.PathLike[str]) -> None:
        self.path = inbox_path(model)
        # SQLite's own waiting sleeps and polls, which is slow for many threads.
        self._lock = threading.Lock()
        if not self.path.exists():
            self.path.touch(mode=0o600)
        with self._transaction() as database:
            self._check_or_create(database)

    def locked(self) -> AbstractContextManager[None]:
        """Return the lock to hold while scans are learnt or forgotten.

        Take it before the model's own lock. Adding scans does not need it.
        """
        return locked(self.path)

    def add(self, scans: Sequence[Scan], *, removes_label: bool = False) -> None:
        """Add all of the cleaned `scans`, or none."""
        rows = [_to_row(scan, removes_label) for scan in scans]
        with self._transaction() as database:
            (count,) = database.execute("SELECT count(*) FROM scans").fetchone()
            if count + len(rows) > limits.WAITING_SCANS or self.path.stat().st_size > limits.WAITING_BYTES:
                raise InboxFull(f"{count:,} scans are waiting to be learnt, and no more fit; try again later")
            database.executemany(
                "INSERT INTO scans (id, received, time, device, building, floor, unlabels, readings, networks) "
                "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                rows,
            )

    def entries(self, limit: int = -1, *, include_refused: bool = False) -> list[InboxEntry]:
        """Return the oldest `limit` entries, by default all, in order of arrival."""
        with self._connection() as database:
            rows = database.execute(
                "SELECT number, id, unlabels, readings, networks, time, device, building, floor FROM scans "
                "WHERE ? OR refusal IS NULL ORDER BY number LIMIT ?",
                (include_refused, limit),
            ).fetchall()
        return [_from_row(row) for row in rows]

    def backlog(self) -> Backlog:
        with self._connection() as database:
            waiting, has_labels, since, refused, problem = database.execute(
                """SELECT count(*), max(floor IS NOT NULL OR unlabels), min(received),
                    (SELECT count(*) FROM scans WHERE refusal IS NOT NULL),
                    coalesce((SELECT problem FROM state), (SELECT min(refusal) FROM scans))
                FROM scans WHERE refusal IS NULL"""
            ).fetchone()
        return Backlog(waiting, bool(has_labels), since, refused, problem)

    def acknowledge(self, learnt: Iterable[InboxEntry], refused: Iterable[tuple[InboxEntry, str]]) -> None:
        """Delete the entries that the model has learnt, and mark those that it refused with the reason."""
        with self._transaction() as database:
            for entry in learnt:
                # An older entry that was set aside would later bring back a label that has been changed.
                database.execute("DELETE FROM scans WHERE number = ?", (entry.number,))
                database.execute(
                    "DELETE FROM scans WHERE refusal IS NOT NULL AND id = ? AND number < ?",
                    (entry.id, entry.number),
                )
            for entry, reason in refused:
                database.execute("UPDATE scans SET refusal = ? WHERE number = ?", (reason, entry.number))

    def retry_refused(self) -> None:
        with self._transaction() as database:
            database.execute("UPDATE scans SET refusal = NULL WHERE refusal IS NOT NULL")

    def set_problem(self, problem: str | None) -> None:
        """Record why learning is stuck, or None once it works again."""
        with self._transaction() as database:
            database.execute("UPDATE state SET problem = ?1 WHERE problem IS NOT ?1", (problem,))

    def forget(self, remains: Iterable[tuple[InboxEntry, Scan | None]]) -> None:
        """Replace each entry's scan by the one paired with it, or delete the entry if that is None."""
        with self._transaction() as database:
            for entry, scan in remains:
                if scan is None:
                    database.execute("DELETE FROM scans WHERE number = ?", (entry.number,))
                else:
                    change = "UPDATE scans SET readings = ?, networks = ? WHERE number = ?"
                    database.execute(change, (*_json_columns(scan), entry.number))
            database.execute("UPDATE state SET forgettings = forgettings + 1")

    def forget_count(self) -> int:
        """Return how often `forget` has run. A change tells a running service to drop the scans in its memory."""
        with self._connection() as database:
            return database.execute("SELECT forgettings FROM state").fetchone()[0]

    def _check_or_create(self, database: sqlite3.Connection) -> None:
        def pragma(name: str) -> Any:
            return database.execute(f"PRAGMA {name}").fetchone()[0]

        if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            for statement in _SCHEMA:
                database.execute(statement)
        elif pragma("application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path} is in the way: the waiting scans need that name")
        elif pragma("user_version") > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format {pragma('user_version')}, newer than the {FORMAT_VERSION} that this "
                "release reads: upgrade grafics_pyg"
            )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._connection() as database:
            # With a rollback journal and these, nothing that is deleted stays in any file.
            database.execute("PRAGMA secure_delete = ON")
            if not self.path.stat().st_size:
                database.execute("PRAGMA auto_vacuum = FULL")
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("BEGIN IMMEDIATE")
            yield database
            database.execute("COMMIT")

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        address = f"{self.path.as_uri()}?mode=rw"
        try:
            with self._lock:
                database = sqlite3.connect(address, _TIMEOUT_SECONDS, isolation_level=None, uri=True)
                with closing(database):
                    yield database
        except sqlite3.Error as error:
            raise Unavailable(
                f"{self.path.name}, which holds the waiting scans, cannot be used: {error}"
            ) from None


def _to_row(scan: Scan, removes_label: bool) -> tuple[Any, ...]:
    fields = scan.time, scan.device, scan.building, scan.floor
    return scan.id, time.time(), *fields, removes_label, *_json_columns(scan)


def _from_row(row: tuple[Any, ...]) -> InboxEntry:
    number, scan_id, removes_label, readings, networks, taken, device, building, floor = row
    scan = Scan(json.loads(readings), taken, device, building, floor, json.loads(networks))
    return InboxEntry(number, scan_id, scan, bool(removes_label))


def _json_columns(scan: Scan) -> tuple[str, str]:
    networks = {mac: name for mac, name in scan.networks.items() if mac in scan.readings}
    return json.dumps(scan.readings), json.dumps(networks)
