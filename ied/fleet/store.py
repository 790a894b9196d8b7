"""The fleet's history: a SQLite file, beside a folder of records that are named by row number."""

import json
import secrets
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ied.errors import InputError

FORMAT = 1
EVENTS_KEPT = 1000  # for each relay and kind, so that nothing else can push a trip out
KINDS = ("test", "other", "trip")  # the order in which records make room
RECORD_STATES = ("waiting", "kept", "missing", "dropped")
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS identity (client TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS relays (
    name TEXT PRIMARY KEY, status TEXT, heard REAL, upto TEXT, forgotten INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS events (
    number INTEGER PRIMARY KEY AUTOINCREMENT, relay TEXT NOT NULL, id INTEGER NOT NULL, time TEXT NOT NULL,
    received REAL NOT NULL, kind INTEGER NOT NULL, words TEXT NOT NULL, summary TEXT NOT NULL,
    record TEXT NOT NULL DEFAULT 'waiting', problem TEXT, bytes INTEGER NOT NULL DEFAULT 0,
    UNIQUE (relay, id, time));
CREATE INDEX IF NOT EXISTS in_time ON events (time, number);
CREATE INDEX IF NOT EXISTS of_relay ON events (relay, kind, number);
CREATE INDEX IF NOT EXISTS by_record ON events (record, kind, number, bytes);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_SHOWN = "SELECT number, relay, received, record, problem, summary FROM events"


class Known(NamedTuple):
    name: str
    status: str | None
    heard: float | None
    upto: str | None
    forgotten: bool


class FleetStore:
    """An event's `record` is waiting, kept, missing (see `problem`), or dropped to make room."""

    def __init__(self, directory: Path, database: sqlite3.Connection) -> None:
        self.directory, self._database = directory, database

    @classmethod
    @contextmanager
    def open(cls, directory: Path) -> Iterator["FleetStore"]:
        path, database = directory / "fleet.sqlite", None
        try:
            (directory / "records").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cure = "choose a folder that this user may write"
            raise InputError(f"{directory}: cannot be made ({error.strerror}); {cure}") from None
        try:
            database = sqlite3.connect(path)
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise InputError(f"{path}: a newer version of ied wrote this; upgrade ied")
            if not version:
                database.execute("PRAGMA journal_mode = WAL")
                database.executescript(_SCHEMA)
            database.execute("PRAGMA synchronous = NORMAL")  # a burst must not wait for the disk each time
            yield cls(directory, database)
        except sqlite3.OperationalError as error:
            raise InputError(f"{path}: {error}; check the disk's free space and your permissions") from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: {error}; move it aside, and a new one is made") from None
        finally:
            if database:
                database.close()

    def _one(self, query: str, *values: object) -> Any:
        row = self._database.execute(query, values).fetchone()
        return row and row[0]

    def client(self) -> str:
        """The name of this history's session at the broker."""
        if not self._one("SELECT client FROM identity"):
            with self._database as database:
                database.execute("INSERT INTO identity VALUES (?)", (f"ied-fleet-{secrets.token_hex(6)}",))
        return str(self._one("SELECT client FROM identity"))

    def edition(self) -> int:
        """It changes when another process has written."""
        return int(self._one("PRAGMA data_version"))

    def relays(self) -> list[Known]:
        return [Known(*row) for row in self._database.execute("SELECT * FROM relays")]

    def save_relays(self, relays: Iterable[Known]) -> None:
        """It leaves `forgotten` alone, which another process may just have set."""
        query = """INSERT INTO relays VALUES (?, ?, ?, ?, ?) ON CONFLICT (name)
            DO UPDATE SET status = excluded.status, heard = excluded.heard, upto = excluded.upto"""
        with self._database as database:
            database.executemany(query, relays)

    def set_forgotten(self, name: str, forgotten: bool) -> None:
        with self._database as database:
            database.execute("UPDATE relays SET forgotten = ? WHERE name = ?", (forgotten, name))

    def add_event(self, relay: str, summary: dict[str, Any], words: str) -> bool:
        """False for one that is stored already. Ids alone repeat once a relay's storage is replaced."""
        kind = KINDS.index("test" if summary["test"] else "trip" if summary["tripped"] else "other")
        row = (
            relay,
            summary["id"],
            summary["time"],
            time.time(),
            kind,
            words.casefold(),
            json.dumps(summary),
        )
        if self._one("SELECT 1 FROM events WHERE relay = ? AND id = ? AND time = ?", *row[:3]):
            return False
        add = "INSERT INTO events (relay, id, time, received, kind, words, summary) VALUES (?,?,?,?,?,?,?)"
        surplus = "SELECT number FROM events WHERE relay = ? AND kind = ? ORDER BY 1 DESC LIMIT 1 OFFSET ?"
        with self._database as database:
            database.execute(add, row)
            if number := self._one(surplus, relay, kind, EVENTS_KEPT):
                database.execute("DELETE FROM events WHERE number = ?", (number,))
                self.archive(number).unlink(missing_ok=True)
        return True

    def events(
        self,
        count: int,
        search: str = "",
        relay: str | None = None,
        trips: bool = False,
        arrival: bool = False,
        before: int | None = None,
    ) -> list[dict[str, Any]]:
        """Newest first, by the relays' clocks or by `arrival`; those past the event numbered `before`."""
        phrases = [phrase.strip() for phrase in search.casefold().split(",") if phrase.strip()]
        tests, values = ["instr(words, ?)"] * len(phrases), list[object](phrases)
        if relay is not None:
            tests.append("relay = ?")
            values.append(relay)
        if trips:
            tests.append(f"+kind = {KINDS.index('trip')}")
        keys = ["number"] if arrival else ["time", "number"]
        if before is not None:
            tests.append(f"({', '.join(keys)}) < (SELECT {', '.join(keys)} FROM events WHERE number = ?)")
            values.append(before)
        query = f"{_SHOWN} WHERE {' AND '.join(tests) or 1} ORDER BY {' DESC, '.join(keys)} DESC LIMIT ?"
        return [_event(*row) for row in self._database.execute(query, (*values, count))]

    def event(self, number: int) -> dict[str, Any] | None:
        row = self._database.execute(f"{_SHOWN} WHERE number = ?", (number,)).fetchone()
        return _event(*row) if row else None

    def archive(self, number: int) -> Path:
        return self.directory / "records" / f"{number:d}.zip"

    def waiting(self, relay: str) -> dict[str, Any] | None:
        """The event whose record is to be fetched next: trips first, and the newest first."""
        query = f"{_SHOWN} WHERE relay = ? AND +record = 'waiting' ORDER BY kind DESC, number DESC LIMIT 1"
        row = self._database.execute(query, (relay,)).fetchone()
        return _event(*row) if row else None

    def set_record(self, number: int, state: str, problem: str | None = None, size: int = 0) -> None:
        query = "UPDATE events SET record = ?, problem = ?, bytes = ? WHERE number = ?"
        with self._database as database:
            exists = database.execute(query, (state, problem, size, number)).rowcount
        if state != "kept" or not exists:
            self.archive(number).unlink(missing_ok=True)

    def tidy(self, limit: int) -> None:
        """At the start: missing records get another try, and the limit may have been lowered."""
        self.make_room(limit)
        for partial in self.archive(0).parent.glob("*.part"):
            partial.unlink()
        with self._database as database:
            database.execute("UPDATE events SET record = 'waiting', problem = NULL WHERE record = 'missing'")

    def record_bytes(self) -> int:
        return int(self._one("SELECT total(bytes) FROM events WHERE record = 'kept'"))

    def make_room(self, limit: int) -> None:
        over = self.record_bytes() - limit
        oldest = "SELECT number, bytes FROM events WHERE record = 'kept' ORDER BY kind, number LIMIT 1"
        while over > 0:
            number, size = self._database.execute(oldest).fetchone()
            self.set_record(number, "dropped")
            over -= size

    def record_counts(self) -> dict[str, int]:
        return dict(self._database.execute("SELECT record, count(*) FROM events GROUP BY record"))


def _event(
    number: int, relay: str, received: float, record: str, problem: str | None, summary: str
) -> dict[str, Any]:
    kept = {"number": number, "relay": relay, "received": received, "record": record, "problem": problem}
    return dict(json.loads(summary)) | kept
