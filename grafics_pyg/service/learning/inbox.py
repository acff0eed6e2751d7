"""An SQLite queue of the scans that the service has accepted and the model has not yet learnt."""

import json
import math
import os
import re
import sqlite3
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, Literal, NamedTuple

from grafics_pyg._support.files import locked
from grafics_pyg._support.messages import counted
from grafics_pyg.errors import InputError
from grafics_pyg.multibuilding.storage import commits, markers, saving
from grafics_pyg.service import limits
from grafics_pyg.service.errors import InboxFull, Unavailable, log
from grafics_pyg.service.scan import Scan

# Every released version must keep opening. A new one needs a migration, and a file in tests/released/inboxes/.
FORMAT_VERSION = 3

_APPLICATION_ID = int.from_bytes(b"GRFX")
_APPLICATION_ID_END = 72
_TIMEOUT_SECONDS = 30.0
_DAMAGED = "a waiting scan is damaged, and cannot be read; `grafics forget` deletes it"
_JSON_COLUMNS = "readings, networks, beacon_ids"
_IS_LABEL = "(floor IS NOT NULL OR unlabels)"
_VERSION_1 = (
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
)
_VERSION_2 = (
    "ALTER TABLE state ADD COLUMN has_model INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE scans ADD COLUMN beacon_ids TEXT NOT NULL DEFAULT '[]'",
    "CREATE TABLE unlinked (id TEXT PRIMARY KEY, since REAL NOT NULL) WITHOUT ROWID",
    "CREATE TABLE limits (max_scans INTEGER NOT NULL, max_readings INTEGER NOT NULL)",
    "CREATE INDEX by_id ON scans (id)",
    f"CREATE INDEX labels ON scans (number) WHERE {_IS_LABEL}",
)
_VERSION_3 = (
    "CREATE TABLE given_labels (id TEXT, floor TEXT, PRIMARY KEY (id, floor)) WITHOUT ROWID",
    "INSERT OR IGNORE INTO given_labels SELECT id, lower(floor) FROM scans WHERE floor IS NOT NULL",
)
# The statements that turn each version into the next, from an empty file on.
_MIGRATIONS = (_VERSION_1, _VERSION_2, _VERSION_3)


@dataclass(frozen=True)
class InboxEntry:
    """A scan that waits in the inbox. If the model already has it, the entry changes or removes its label."""

    number: int
    scan: Scan
    removes_label: bool

    @property
    def changes_label(self) -> bool:
        return self.removes_label or self.scan.floor is not None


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


def is_inbox(path: Path) -> bool:
    """Tell from its header whether a file holds waiting scans, or is empty."""
    with path.open("rb") as file:
        header = file.read(_APPLICATION_ID_END)
    return not header or header.endswith(_APPLICATION_ID.to_bytes(4))


def copy_inbox(source: Path, target: Path) -> None:
    """Copy a file of waiting scans of any version as it is at one instant, while others may write to it."""
    try:
        with closing(_connect(source)) as database, closing(_connect(target.absolute(), "rwc")) as copy:
            database.backup(copy)
    except sqlite3.Error as error:
        raise Unavailable(f"{source}, which holds the waiting scans, cannot be copied: {error}") from None


def _connect(path: Path, mode: str = "rw") -> sqlite3.Connection:
    # SQLite refuses a host in a URI, which a Windows share has. It takes the share as the start of the path.
    address = re.sub("^file://(?!/)", "file:////", path.as_uri())
    database = sqlite3.connect(
        f"{address}?mode={mode}", timeout=_TIMEOUT_SECONDS, isolation_level=None, uri=True
    )
    # On macOS, a plain fsync leaves the data in the drive's cache.
    database.execute("PRAGMA fullfsync = ON")
    return database


class Inbox:
    """The queue of a model's waiting scans, safe for any number of threads and processes.

    What a method changes is on disk when it returns.
    """

    def __init__(self, model: str | os.PathLike[str], *, create: bool = True) -> None:
        self.model = Path(model)
        self.path = inbox_path(model)
        # SQLite's own waiting sleeps and polls, which is slow for many threads.
        self._lock = threading.Lock()
        if create and not self.path.exists():
            for file in markers.marked_files(self.model):
                markers.marker_of(file).unlink()
            self.path.touch(mode=0o600)
        with self._transaction() as database:
            self._migrate(database)

    def locked(self) -> AbstractContextManager[None]:
        """Return the lock to hold while scans are learnt or forgotten.

        Take it before the model's own lock. Adding scans does not need it.
        """
        return locked(self.path)

    def model_exists(self) -> bool:
        """Tell whether there is a model yet. Raises if it or a building is missing, so that neither is begun anew."""
        exists = saving.exists(self.model)
        with self._connection() as database:
            (has_model,) = database.execute("SELECT has_model FROM state").fetchone()
        if has_model and not exists:
            raise InputError(
                f"{self.model} is missing: put it back, or delete {self.path} to start a new model"
            )
        if message := markers.missing_file_message(self.model):
            raise InputError(message)
        if exists and not has_model:
            self.note_model()
        commits.mark_files(self.model)
        return exists

    def note_model(self) -> None:
        """Record that these scans belong to a model that exists."""
        with self._transaction() as database:
            database.execute("UPDATE state SET has_model = 1 WHERE NOT has_model")

    def max_readings(self, max_scans: int) -> int | None:
        """Return how many readings the model may hold, or None if it has not yet been full under this limit."""
        with self._connection() as database:
            query = "SELECT max(max_readings) FROM limits WHERE max_scans = ?"
            return database.execute(query, (max_scans,)).fetchone()[0]

    def note_full(self, max_scans: int, max_readings: int) -> None:
        with self._transaction() as database:
            database.execute("DELETE FROM limits")
            database.execute("INSERT INTO limits VALUES (?, ?)", (max_scans, max_readings))

    def add(
        self, scans: Sequence[Scan], *, removes_label: bool = False, earlier: Sequence[Scan] = ()
    ) -> None:
        """Add all of the cleaned `scans`, or none. Their labels go on record, as do those that they had `earlier`."""
        rows = [_to_row(scan, removes_label) for scan in scans]
        labels = [(scan.id, scan.floor.casefold()) for scan in (*earlier, *scans) if scan.floor]
        with self._transaction() as database:
            (count,) = database.execute("SELECT count(*) FROM scans").fetchone()
            if count + len(rows) > limits.WAITING_SCANS or self.path.stat().st_size > limits.WAITING_BYTES:
                raise InboxFull(f"{count:,} scans are waiting to be learnt, and no more fit; try again later")
            database.executemany(
                f"INSERT INTO scans (id, received, time, device, building, floor, unlabels, {_JSON_COLUMNS}) "
                "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                rows,
            )
            database.executemany("INSERT OR IGNORE INTO given_labels VALUES (?, ?)", labels)

    def has_given(self, scan: Scan) -> bool:
        """Tell whether a scan has been given its label before, even if that was changed since."""
        with self._connection() as database:
            query = "SELECT 1 FROM given_labels WHERE id = ? AND floor = ?"
            return bool(database.execute(query, (scan.id, (scan.floor or "").casefold())).fetchone())

    def entries(self, limit: int = -1, *, include_refused: bool = False) -> list[InboxEntry]:
        """Return the oldest `limit` entries, by default all, in order of arrival."""
        return self._select("? OR refusal IS NULL ORDER BY number LIMIT ?", include_refused, limit)

    def entries_with(self, column: Literal["ids", "devices"], value: str) -> list[InboxEntry]:
        """Return the entries of one scan or of one device, in order of arrival."""
        return self._select(f"{'id' if column == 'ids' else 'device'} = ? ORDER BY number", value)

    def latest_labelled(self, limit: int) -> list[InboxEntry]:
        return self._select(f"{_IS_LABEL} AND NOT unlabels ORDER BY number DESC LIMIT ?", limit)

    def latest_of_devices(self) -> list[InboxEntry]:
        """Return the entry of each device's last scan."""
        return self._select(
            "number IN (SELECT number FROM (SELECT number, row_number() OVER "
            "(PARTITION BY device ORDER BY time DESC, number DESC) AS place FROM scans) WHERE place = 1)"
        )

    def label_changes(self) -> list[InboxEntry]:
        """Return the waiting entries that give or remove a label, in order of arrival and without their readings."""
        return self._select(f"{_IS_LABEL} AND +refusal IS NULL ORDER BY number", content="'{}', '{}', '[]'")

    def backlog(self) -> Backlog:
        with self._connection() as database:
            waiting, has_labels, since, refused, problem = database.execute(
                f"""SELECT count(*), max({_IS_LABEL}), min(CAST(received AS REAL)),
                    (SELECT count(*) FROM scans WHERE refusal IS NOT NULL),
                    coalesce((SELECT problem FROM state), (SELECT CAST(min(refusal) AS TEXT) FROM scans))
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
                    f"DELETE FROM scans WHERE refusal IS NOT NULL AND id = ? AND number < ? AND (? OR NOT {_IS_LABEL})",
                    (entry.scan.id, entry.number, entry.changes_label),
                )
            for entry, reason in refused:
                database.execute("UPDATE scans SET refusal = ? WHERE number = ?", (reason, entry.number))

    def expire(self, unlinked: Collection[str], seconds: float) -> list[str]:
        """Record which stored scans are not linked to a building, and return those that have not been for `seconds`.

        Refused scans that are as old and have no label are deleted.
        """
        now = time.time()
        with self._transaction() as database:
            _keep_records(database, "unlinked", unlinked)
            database.executemany("INSERT OR IGNORE INTO unlinked VALUES (?, ?)", zip(unlinked, repeat(now)))
            refused = database.execute(
                f"DELETE FROM scans WHERE refusal IS NOT NULL AND NOT {_IS_LABEL} AND received <= ?",
                (now - seconds,),
            )
            if refused.rowcount:
                log.info("expired %s that the model had refused", counted(refused.rowcount, "scan"))
            expired = database.execute("SELECT id FROM unlinked WHERE since <= ?", (now - seconds,))
            return [scan_id for (scan_id,) in expired]

    def retry_refused(self) -> None:
        """Let the scans that were set aside wait again, so that the learner's next round tries them once more."""
        with self._transaction() as database:
            database.execute("UPDATE scans SET refusal = NULL WHERE refusal IS NOT NULL")

    def set_problem(self, problem: str | None) -> None:
        """Record why learning is stuck, or None once it works again."""
        with self._transaction() as database:
            database.execute("UPDATE state SET problem = ?1 WHERE problem IS NOT ?1", (problem,))

    def forget(
        self,
        remains: Iterable[tuple[InboxEntry, Scan | None]],
        stored_ids: Collection[str],
        announce: bool = True,
    ) -> int:
        """Replace each entry's scan by the one paired with it, or delete the entry if that is None.

        Damaged entries are deleted too, since they may hold anything, and their number is returned. Of the model's
        scans, only those in `stored_ids` stay on record. `announce` changes the `forget_count`.
        """
        with self._transaction() as database:
            _keep_records(database, "unlinked", stored_ids)
            for entry, scan in remains:
                if scan is None:
                    database.execute("DELETE FROM scans WHERE number = ?", (entry.number,))
                else:
                    change = f"UPDATE scans SET ({_JSON_COLUMNS}) = (?, ?, ?) WHERE number = ?"
                    database.execute(change, (*_json_columns(scan), entry.number))
            waiting_ids = [scan_id for (scan_id,) in database.execute("SELECT id FROM scans")]
            _keep_records(database, "given_labels", [*stored_ids, *waiting_ids])
            database.execute("UPDATE state SET forgettings = forgettings + ?", (announce,))
            return database.execute("DELETE FROM scans WHERE refusal = ?", (_DAMAGED,)).rowcount

    def forget_count(self) -> int:
        """Return how often `forget` has run. A change tells a running service to drop the scans in its memory."""
        with self._connection() as database:
            return database.execute("SELECT forgettings FROM state").fetchone()[0]

    def _select(self, condition: str, *values: Any, content: str = _JSON_COLUMNS) -> list[InboxEntry]:
        """Return the entries that meet an SQL condition. Damaged ones are set aside, so that they block no other."""
        with self._connection() as database:
            rows = database.execute(
                f"SELECT number, refusal, id, unlabels, time, device, building, floor, {content} FROM scans "
                f"WHERE {condition}",
                values,
            ).fetchall()
        entries, damaged = [], []
        for number, refusal, *columns in rows:
            try:
                entries.append(_from_row(number, *columns))
            except (ValueError, TypeError, RecursionError, OverflowError):
                damaged += [(_DAMAGED, number)] * (refusal != _DAMAGED)
        if damaged:
            with self._transaction() as database:
                database.executemany("UPDATE scans SET refusal = ? WHERE number = ?", damaged)
        return entries

    def _migrate(self, database: sqlite3.Connection) -> None:
        """Bring an empty file, or one of an earlier version, to the present one."""
        (version,) = database.execute("PRAGMA user_version").fetchone()
        (application,) = database.execute("PRAGMA application_id").fetchone()
        if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            version = 0
        elif application != _APPLICATION_ID:
            raise InputError(f"{self.path} is in the way: the waiting scans need that name")
        elif version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} has format {version}, newer than the {FORMAT_VERSION} that this release reads: "
                "upgrade grafics_pyg"
            )
        for number, statements in enumerate(_MIGRATIONS[version:], version + 1):
            for statement in (*statements, f"PRAGMA user_version = {number}"):
                database.execute(statement)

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
        try:
            with self._lock:
                database = _connect(self.path)
                database.text_factory = partial(bytes.decode, errors="replace")
                with closing(database):
                    yield database
        except (sqlite3.Error, FileNotFoundError) as error:
            raise Unavailable(
                f"{self.path.name}, which holds the waiting scans, cannot be used: {error}"
            ) from None


def _keep_records(database: sqlite3.Connection, table: str, ids: Collection[str]) -> None:
    """Delete a table's records of scans, except those with these ids."""
    known = {scan_id for (scan_id,) in database.execute(f"SELECT id FROM {table}")}
    database.executemany(f"DELETE FROM {table} WHERE id = ?", zip(known.difference(ids)))


def _to_row(scan: Scan, removes_label: bool) -> tuple[Any, ...]:
    fields = scan.time, scan.device, scan.building, scan.floor
    return scan.id, time.time(), *fields, removes_label, *_json_columns(scan)


def _from_row(number: int, scan_id: Any, removes_label: Any, taken: Any, *columns: Any) -> InboxEntry:
    """Return the entry in a row, or raise if a column does not hold what it should."""
    device, building, floor, *texts = columns
    readings, networks, beacon_ids = map(json.loads, texts)
    are_dicts = type(readings) is type(networks) is dict
    if not (are_dicts and all(map(math.isfinite, [taken, *readings.values()]))):
        raise ValueError("its readings are not numbers")
    names = [scan_id, *networks.values(), *beacon_ids, *(name for name in columns[:3] if name is not None)]
    if not all(type(name) is str for name in names):
        raise ValueError("its names are not text")
    scan = Scan(
        readings, taken, device, building, floor, networks, beacon_ids=frozenset(beacon_ids), known_as=scan_id
    )
    return InboxEntry(number, scan, bool(removes_label))


def _json_columns(scan: Scan) -> tuple[str, str, str]:
    networks = {mac: name for mac, name in scan.networks.items() if mac in scan.readings}
    beacon_ids = sorted(scan.beacon_ids.intersection(scan.readings))
    return json.dumps(scan.readings), json.dumps(networks), json.dumps(beacon_ids)
