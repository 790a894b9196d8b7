"""What is known of each relay, and what a message from the broker does to that."""

import asyncio
import re
import time
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from ied.fleet.payloads import Event, Mark, Status
from ied.fleet.store import FleetStore, Known
from ied.telemetry.mqtt import topics

HEALTH = ("not_protecting", "offline", "silent", "test", "alarm", "unknown", "online")  # worst first
SKIPPED = ("malformed", "too_large", "bad_name", "too_many_relays")
MOST_RELAYS, LONGEST_NAME, MOST_BYTES = 5000, 200, 65_536
SAVE_HEARD_S = 60


@dataclass
class Member:
    name: str
    status: Status | None = None
    heard: float | None = None  # by this computer's calendar
    alive: float | None = None  # monotonic, and only on this connection
    upto: Mark | None = None  # all events up to this one have been asked for
    forgotten: bool = False
    saved: float = 0.0
    # What the fetcher needs:
    has_work: bool = True
    queued: bool = False
    failures: int = 0
    retry_at: float = 0.0
    problem: str | None = None

    @property
    def is_up(self) -> bool:
        return bool(self.alive and self.status and self.status.online)

    def known(self) -> Known:
        status, upto = (each.model_dump_json() if each else None for each in (self.status, self.upto))
        return Known(self.name, status, self.heard, upto, self.forgotten)


class Fleet:
    def __init__(self, store: FleetStore) -> None:
        self.store, self.members = store, dict[str, Member]()
        self.connected: float | None = None  # since when, monotonic
        self.problem: str | None = "connecting"
        self.messages, self.revision = 0, 0  # the revision counts changes to the event list
        self.skipped, self.stored = Counter[str](), Counter[str]()
        self.work = asyncio.Queue[Member]()  # each is in it once at most
        self._unsaved: set[str] = set()
        self._edition = store.edition()
        for known in store.relays():
            status = Status.model_validate_json(known.status) if known.status else None
            upto = Mark.model_validate_json(known.upto) if known.upto else None
            self.members[known.name] = Member(known.name, status, known.heard, None, upto, known.forgotten)
        self._count = len(self.shown())

    def shown(self) -> list[Member]:
        return [member for member in self.members.values() if not member.forgotten]

    def set_link(self, problem: str | None) -> None:
        self.problem, self.connected = problem, None if problem else time.monotonic()
        for member in self.members.values():
            member.alive, member.failures, member.retry_at = None, 0, 0.0

    def health(self, member: Member) -> str:
        status = member.status
        if self.connected is None:
            return "unknown"
        if status and not status.online:
            return "offline"
        patience_s = topics.SILENT_PERIODS * (status.period_s if status else topics.STATUS_S)
        if time.monotonic() > (member.alive or self.connected) + patience_s:
            return "silent"
        if not (status and member.alive):
            return "unknown"
        if status.test:
            return "test"
        return "not_protecting" if not status.protecting else "alarm" if status.alarms else "online"

    def take(self, topic: str, payload: bytes, retained: bool) -> None:
        """An event is stored when this returns. Raises sqlite3.Error if it could not be."""
        self.messages += 1
        name, leaf = topics.split(topic) or ("", "")
        if not leaf or len(name) > LONGEST_NAME:
            self.skipped["bad_name"] += 1
        elif len(payload) > MOST_BYTES:
            self.skipped["too_large"] += 1
        elif not payload:  # a retained message was cleared, which must not hide a relay that is up
            if (
                leaf == "status"
                and (gone := self.members.get(name))
                and gone.status
                and not gone.status.online
            ):
                self._set_forgotten(gone, True)
        else:
            try:
                message = (Status if leaf == "status" else Event).model_validate_json(payload)
            except ValidationError:
                self.skipped["malformed"] += 1
                return
            if not (member := self._member(name)):
                self.skipped["too_many_relays"] += 1
            elif isinstance(message, Status):
                self._take_status(member, message, retained)
            else:
                self.take_event(member, message)

    def _member(self, name: str) -> Member | None:
        if name not in self.members and self._count < MOST_RELAYS:
            self.members[name] = Member(name)
            self._count += 1
            self._unsaved.add(name)
        return self.members.get(name)

    def _take_status(self, member: Member, status: Status, retained: bool) -> None:
        old, now, age_s = member.status, time.time(), 0.0
        if retained:  # it may be years old; only a time close to ours says that it is not
            age_s = abs(now - datetime.fromisoformat(status.time).timestamp()) if status.time else now
        if age_s < topics.SILENT_PERIODS * status.period_s:
            member.heard, member.alive = now - age_s, time.monotonic() - age_s
        member.status = status
        if member.forgotten and status.online and not retained:
            self._set_forgotten(member, False)
        if not old or now > member.saved + SAVE_HEARD_S or vars(old) | {"time": status.time} != vars(status):
            self._unsaved.add(member.name)
        if status.last_event and status.last_event != member.upto:
            member.has_work = True
        self.offer(member)

    def take_event(self, member: Member, event: Event) -> None:
        if self.store.add_event(member.name, event.summary(), f"{member.name},{event.words()}"):
            self.stored["test" if event.test else "trip" if event.tripped else "other"] += 1
            self.revision += 1
            member.has_work = True
            self.offer(member)

    def offer(self, member: Member) -> None:
        """To the fetcher, if there is something to ask of it and it can answer."""
        if member.has_work and not member.queued and member.is_up and member.retry_at <= time.monotonic():
            member.queued = True
            self.work.put_nowait(member)

    def caught_up(self, member: Member, upto: Mark) -> None:
        member.upto = upto
        self._unsaved.add(member.name)

    def _set_forgotten(self, member: Member, forgotten: bool) -> None:
        self.store.save_relays([member.known()])
        self.store.set_forgotten(member.name, forgotten)
        self._count += bool(member.forgotten) - forgotten
        member.forgotten = forgotten

    def save(self) -> None:
        """It also learns which relays `ied fleet --forget` has taken off the page."""
        unsaved = [self.members[name] for name in self._unsaved]
        self.store.save_relays(member.known() for member in unsaved)
        self._unsaved.clear()
        for member in unsaved:
            member.saved = time.time()
        if self._edition != (edition := self.store.edition()):
            for known in self.store.relays():
                self.members[known.name].forgotten = known.forgotten
            self._edition, self._count = edition, len(self.shown())

    def listing(self) -> list[dict[str, Any]]:
        """Worst first. For a relay that is not heard, the details are the last that it gave."""
        rows = []
        for member in self.shown():
            status = member.status or _NOTHING
            rows.append(
                {
                    "name": member.name,
                    "health": self.health(member),
                    "heard": member.heard and round(member.heard),
                    "reason": status.reason,
                    "clock_synchronised": status.clock_synchronised,
                    "alarms": status.alarms,
                    "targets": status.targets,
                    "lockouts": status.lockouts,
                    "problem": member.problem,
                }
            )
        return sorted(rows, key=_rank)


_NOTHING = Status(online=False)


def _rank(row: dict[str, Any]) -> tuple[object, ...]:
    flags = not row["lockouts"], not row["targets"], not row["alarms"], not row["problem"]
    return HEALTH.index(row["health"]), *flags, _natural(row["name"])


@lru_cache(2 * MOST_RELAYS)
def _natural(name: str) -> str:
    """Feeder 2 comes before Feeder 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(8), name.casefold())
