"""Every event that has been acknowledged, and the latest checkpoint, in SQLite."""

import hashlib
import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from railmend.live.events import DispatcherEvent, read_event
from railmend.model.errors import InputError, SettingError
from railmend.railway.tables.cells import Row
from railmend.railway.tables.scenario import COLUMNS, Scenario, rows_of

VERSION = 2
PENDING, APPLIED, REFUSED = "pending", "applied", "refused"
_APPLICATION = 0x524D4A4C
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE events (
        number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, body TEXT NOT NULL,
        status TEXT NOT NULL, cause TEXT NOT NULL
    );
    CREATE TABLE checkpoint (scenario TEXT NOT NULL, number INTEGER NOT NULL, state BLOB);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {VERSION};
"""


class JournalEntry(NamedTuple):
    """An event as the journal has it. `body` is the event as JSON."""

    number: int
    id: str
    body: str
    status: str
    cause: str


class JournalError(SettingError):
    """The journal cannot be read or written, so no event may be acknowledged."""


def body_of(event: DispatcherEvent) -> str:
    """Return an event as JSON. Equal events give the same text."""
    return json.dumps(event.plain(), sort_keys=True)


class Journal:
    """The events of one scenario, in a file. Without a path, the file is temporary.

    Any thread may use a journal, but only one process.
    """

    def __init__(self, path: Path | None, scenario: Scenario) -> None:
        self._lock, self._name = threading.Lock(), str(path or "the journal")
        try:
            self._db = sqlite3.connect(
                path.resolve() if path else "", timeout=1, check_same_thread=False
            )
            try:
                self._open(_digest(scenario))
            except BaseException:
                self._db.close()
                raise
        except (sqlite3.Error, InputError) as error:
            cause = "another process is using it" if "locked" in str(error) else str(error)
            raise SettingError(f"{path}: {cause}") from None

    def _open(self, scenario: str) -> None:
        """Lock the file, make the tables if it is new, and check its version and scenario."""
        db = self._db
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        is_new = not db.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        if not is_new and db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise InputError("it is a database, but no journal of Railmend's")
        version = VERSION if is_new else db.execute("PRAGMA user_version").fetchone()[0]
        if not 1 <= version <= VERSION:
            raise InputError(f"it has version {version}, and this Railmend reads 1 to {VERSION}")
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        with db:
            db.executescript(_SCHEMA if is_new else "BEGIN EXCLUSIVE")
            if is_new:
                db.execute("INSERT INTO checkpoint VALUES (?, 0, NULL)", (scenario,))
        if db.execute("SELECT scenario FROM checkpoint").fetchone() != (scenario,):
            raise InputError("it is the journal of another scenario, --demo or --seed")
        if version == 1:  # its checkpoint lacks the reports, so all its events are replayed
            with db:
                db.execute("UPDATE checkpoint SET number = 0, state = NULL")
                db.execute(f"PRAGMA user_version = {VERSION}")

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._db:
                yield self._db
        except sqlite3.Error as error:
            raise JournalError(f"{self._name}: {error}") from None

    def append(self, events: Iterable[DispatcherEvent]) -> list[int]:
        """Write all of the events or none, and return their numbers once they are on the disk."""
        insert = "INSERT INTO events (id, body, status, cause) VALUES (?, ?, ?, '')"
        with self._transaction() as db:
            return [db.execute(insert, (e.id, body_of(e), PENDING)).lastrowid or 0 for e in events]

    def settle(self, outcomes: Sequence[tuple[str, str, int]]) -> None:
        """Record what became of events. Each outcome is a status, its cause and the number."""
        with self._transaction() as db:
            db.executemany("UPDATE events SET status = ?, cause = ? WHERE number = ?", outcomes)

    def find(self, name: str) -> JournalEntry | None:
        """Return the entry of the event with this id, or None if there is none."""
        with self._transaction() as db:
            row = db.execute("SELECT * FROM events WHERE id = ?", (name,)).fetchone()
        return JournalEntry(*row) if row else None

    def event(self, entry: JournalEntry) -> DispatcherEvent:
        """Return an entry's event, as it was acknowledged."""
        try:
            return read_event(json.loads(entry.body))
        except (ValueError, TypeError):
            raise JournalError(f"{self._name}: event number {entry.number} is damaged") from None

    def after(self, number: int, count: int) -> list[JournalEntry]:
        """Return up to `count` entries that follow the one with this number."""
        with self._transaction() as db:
            rows = db.execute(
                "SELECT * FROM events WHERE number > ? ORDER BY number LIMIT ?", (number, count)
            )
            return [JournalEntry(*row) for row in rows]

    def checkpoint(self) -> tuple[int, bytes | None]:
        """Return the number of the last event in the saved state, and that state."""
        with self._transaction() as db:
            number, state = db.execute("SELECT number, state FROM checkpoint").fetchone()
        return number, state

    def set_checkpoint(self, number: int, state: bytes) -> None:
        """Replace the saved state by one that includes the events up to this number."""
        with self._transaction() as db:
            db.execute("UPDATE checkpoint SET number = ?, state = ?", (number, state))

    def close(self) -> None:
        """Close the journal. SQLite then merges its log, so that a single file is left."""
        with self._lock:
            self._db.close()


def _digest(scenario: Scenario) -> str:
    """Return a hash of a scenario.

    Only filled cells count, so that a new table or column of the format does not change it.
    """
    tables = {table: rows_of(scenario, table) for table in COLUMNS}
    tables["settings"] = [Row.of(scenario.settings, "settings")]
    filled = {
        t: [{k: v for k, v in row.items() if v} for row in rows]
        for t, rows in tables.items()
        if rows
    }
    return hashlib.sha256(json.dumps(filled, sort_keys=True).encode()).hexdigest()
