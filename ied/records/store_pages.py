"""The event store a page at a time. A page is named by an id, so new entries do not shift it."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from ied.records.store import Change, Store

NEWEST = 2**62


class Filter(NamedTuple):
    bit: str = ""  # part of a name, in any case
    since: datetime | None = None
    until: datetime | None = None
    tests: bool = True


def event_page(store: Store, before: int, count: int, trips_only: bool) -> list[dict[str, Any]]:
    query = """SELECT id, summary FROM events WHERE id < ? AND json_extract(summary, '$.tripped') >= ?
        ORDER BY id DESC LIMIT ?"""
    return [{"id": n} | json.loads(summary) for n, summary in store.select(query, before, trips_only, count)]


def changes(store: Store, only: Filter, before: int, count: int) -> Iterator[tuple[int, Change]]:
    """The last `count` that were stored, with their ids, in the order of `Store.sequence`."""
    query = """SELECT * FROM (
        SELECT * FROM sequence WHERE id < ? AND instr(lower(bit), lower(?)) AND time >= ? AND time <= ?
        AND test <= ? ORDER BY id DESC LIMIT ?) ORDER BY time, id"""
    span = _stamp(only.since, ""), _stamp(only.until, "~")
    for n, time, synced, bit, up, note, test in store.select(
        query, before, only.bit, *span, only.tests, count
    ):
        yield n, Change(time, bool(synced), bit, bool(up), note, bool(test))


def _stamp(time: datetime | None, otherwise: str) -> str:
    """As times are stored, so that they compare as text. A time without a zone is UTC."""
    if time is None:
        return otherwise
    return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC).isoformat(timespec="microseconds")
