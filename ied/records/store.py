"""The event store: a SQLite index and sequence of events, beside a folder of records and reports."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ied.errors import InputError

FORMAT = 1
MOST_CHANGES = 1_000_000
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, run TEXT NOT NULL, sample INTEGER NOT NULL,
    stem TEXT NOT NULL, summary TEXT NOT NULL, UNIQUE (run, sample));
CREATE TABLE IF NOT EXISTS sequence (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time TEXT NOT NULL, clock_synchronised INTEGER NOT NULL,
    bit TEXT NOT NULL, state INTEGER NOT NULL, note TEXT NOT NULL, test INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS triggers (run TEXT NOT NULL, sample INTEGER NOT NULL, PRIMARY KEY (run, sample));
CREATE TABLE IF NOT EXISTS runs (run TEXT PRIMARY KEY, logged INTEGER NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class Change(NamedTuple):
    time: str
    clock_synchronised: bool
    bit: str
    state: bool
    note: str = ""
    test: bool = False


class Store:
    """Each write commits together with the progress that it stands for, so nothing is stored twice."""

    def __init__(self, directory: Path, database: sqlite3.Connection) -> None:
        self.folder, self._database = directory / "events", database
        self._path = directory / "events.sqlite"
        self._inode = self._path.stat().st_ino if self._path.exists() else None

    @property
    def is_gone(self) -> bool:
        try:
            return self._path.stat().st_ino != self._inode or not self.folder.exists()
        except FileNotFoundError:
            return True

    @classmethod
    @contextmanager
    def open(cls, directory: Path, create: bool = False) -> Iterator["Store"]:
        """Without `create`, a store that does not exist yet reads as empty."""
        path = directory / "events.sqlite"
        database = None
        try:
            if create:
                (directory / "events").mkdir(parents=True, exist_ok=True)
            target = path.absolute().as_uri() if create or path.exists() else "file::memory:"
            if not (create or os.access(directory, os.W_OK) or path.with_suffix(".sqlite-wal").exists()):
                target += "?immutable=1"  # an archived copy, where SQLite cannot make its lock files
            database = sqlite3.connect(target, uri=True, check_same_thread=False)
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise InputError(f"{path}: a newer version of ied wrote this; upgrade ied")
            if create:
                database.execute("PRAGMA journal_mode = WAL")  # so that a reader never stalls the recorder
            if not version:
                database.executescript(_SCHEMA)
            yield cls(directory, database)
        except sqlite3.OperationalError as error:
            raise InputError(f"{path}: {error}; check the disk's free space and your permissions") from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: {error}; move it aside, and a new one is made") from None
        finally:
            if database:
                database.close()

    def select(self, query: str, *values: object) -> sqlite3.Cursor:
        return self._database.execute(query, values)

    def logged(self, run: str) -> int:
        """The first sample of a run whose changes are not yet stored."""
        return int(
            self._database.execute("SELECT total(logged) FROM runs WHERE run = ?", (run,)).fetchone()[0]
        )

    def log(self, run: str, upto: int, changes: Iterable[Change], triggers: Iterable[int]) -> None:
        with self._database as database:
            database.executemany("INSERT INTO sequence VALUES (NULL, ?, ?, ?, ?, ?, ?)", changes)
            database.executemany("INSERT OR IGNORE INTO triggers VALUES (?, ?)", ((run, n) for n in triggers))
            database.execute("INSERT OR REPLACE INTO runs VALUES (?, ?)", (run, upto))
            database.execute(
                "DELETE FROM sequence WHERE id <= (SELECT max(id) FROM sequence) - ?", (MOST_CHANGES,)
            )

    def triggers(self, run: str) -> list[int]:
        """Those that no stored event covers yet."""
        return [
            n
            for (n,) in self._database.execute("SELECT sample FROM triggers WHERE run = ? ORDER BY 1", (run,))
        ]

    def settle(self, run: str, upto: int, event: tuple[int, str, dict[str, Any]] | None) -> None:
        """Drop the triggers before `upto`, and add the (sample, file stem, summary) that covers them."""
        with self._database as database:
            database.execute("DELETE FROM triggers WHERE run = ? AND sample < ?", (run, upto))
            if event:
                row = (run, event[0], event[1], json.dumps(event[2]))
                database.execute("INSERT OR IGNORE INTO events VALUES (NULL, ?, ?, ?, ?)", row)

    def prune(self, keep: int) -> None:
        """Trips, other triggers and tests are counted apart, so that nothing else can push a trip out."""
        query = """SELECT id, stem FROM events
            WHERE max(json_extract(summary, '$.tripped'), 2 * json_extract(summary, '$.test')) = ?
            ORDER BY id DESC LIMIT -1 OFFSET ?"""
        for kind in range(3):
            for number, stem in self._database.execute(query, (kind, keep)).fetchall():
                for ending in (".cfg", ".dat", ".hdr", ".html"):
                    (self.folder / (Path(stem).name + ending)).unlink(missing_ok=True)
                with self._database as database:
                    database.execute("DELETE FROM events WHERE id = ?", (number,))

    def events(self, after: int = 0, first: int = -1, last: int = -1) -> list[dict[str, Any]]:
        """Oldest first: of those with an id above `after`, the `last` ones, and of those the `first` ones."""
        found = []
        newest = "SELECT id, stem, summary FROM events WHERE id > ? ORDER BY id DESC LIMIT ?"
        query = f"SELECT * FROM ({newest}) ORDER BY id LIMIT ?"
        for number, stem, summary in self._database.execute(query, (after, last, first)):
            record, report = self.folder / f"{stem}.cfg", self.folder / f"{stem}.html"
            paths = {"record": str(record), "report": str(report) if report.exists() else None}
            found.append({"id": number} | json.loads(summary) | paths)
        return found

    def sequence(self, last: int = MOST_CHANGES) -> list[Change]:
        """In the order of their times, where a debounced input keeps that of its first edge."""
        query = "SELECT * FROM (SELECT * FROM sequence ORDER BY id DESC LIMIT ?) ORDER BY time, id"
        rows = self._database.execute(query, (last,))
        return [
            Change(time, bool(synced), bit, bool(up), note, bool(test))
            for _, time, synced, bit, up, note, test in rows
        ]
