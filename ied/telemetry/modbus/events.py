"""The last fault and the event log, as registers."""

import logging
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import Any

from ied.errors import InputError
from ied.records.store import Store
from ied.telemetry.hub import Hub
from ied.telemetry.modbus.addresses import ELEMENTS, EVENT_WIDTH, EVENTS, EVENTS_AT, FAULT_AT
from ied.telemetry.modbus.entry import Entry, Event, Moment

TYPES = ("none", "AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC")
_DIRECTIONS = {"forward": 1, "reverse": 2}
_LOOK_BACK = 5000  # events, in search of the last fault
log = logging.getLogger(__name__)


def _fault(event: Event) -> dict[str, Any]:
    """The one that led to the trip or trigger: a record can also hold earlier and later ones."""
    faults: list[dict[str, Any]] = event["faults"]
    at = event["trip_s"] if event["tripped"] else event["trigger_s"]
    before = [fault for fault in faults if fault["inception_s"] <= at]
    return (before or faults[:1] or [{}])[-1]


def _type(event: Event) -> int | None:
    name = _fault(event).get("type", "none")
    return TYPES.index(name) if name in TYPES else None


def _current(phase: int, event: Event) -> float | None:
    return float(fault["current_a"][phase]) if (fault := _fault(event)) else None


def _direction(event: Event) -> int | None:
    return _DIRECTIONS.get(_fault(event).get("direction", ""))


def _target(event: Event) -> int | None:
    return ELEMENTS.address(event["targets"][0]) if event["targets"] else None


def _time(event: Event) -> datetime:
    return datetime.fromisoformat(event["time"])


Field = Callable[[Event], float | None]
_FIELDS: tuple[tuple[int, str, str, str, str, Field], ...] = (
    (0, "id", "uint32", "", "as in ied events", lambda e: e["id"]),
    (2, "time", "uint32", "s", "Unix time of the trigger", lambda e: int(_time(e).timestamp())),
    (4, "time_ms", "uint16", "ms", "its milliseconds", lambda e: _time(e).microsecond // 1000),
    (5, "clock_synchronised", "uint16", "", "1 if the clock was", lambda e: e["clock_synchronised"]),
    (6, "tripped", "uint16", "", "1 if TRIP rose", lambda e: e["tripped"]),
    (7, "test", "uint16", "", "1 if it was in test mode", lambda e: e["test"]),
    (8, "type", "uint16", "", ", ".join(f"{k} {name}" for k, name in enumerate(TYPES)), _type),
    (9, "target", "uint16", "", "the discrete address of the first element that tripped", _target),
    (10, "IA", "float32", "A", "phase A current", partial(_current, 0)),
    (12, "IB", "float32", "A", "phase B current", partial(_current, 1)),
    (14, "IC", "float32", "A", "phase C current", partial(_current, 2)),
    (16, "3I0", "float32", "A", "residual current", lambda e: _fault(e).get("ground_current_a")),
    (18, "clearing_time", "float32", "s", "from inception", lambda e: _fault(e).get("clearing_time_s")),
    (20, "location", "float32", "%", "along the line", lambda e: _fault(e).get("location_pct")),
    (22, "direction", "uint16", "", "1 forward, 2 reverse", _direction),
    (23, "distorted", "uint16", "", "1 if the currents read low", lambda e: _fault(e).get("distorted")),
    (24, "from_start", "uint16", "", "1 if it predates the record", lambda e: _fault(e).get("from_start")),
)


def _read(number: int, field: Field, moment: Moment) -> float | None:
    events = (moment.fault, *moment.events)
    return field(event) if number < len(events) and (event := events[number]) else None


def event_entries() -> Iterator[Entry]:
    for number in range(EVENTS + 1):
        owner, title = (f"event{number}", f"event {number}") if number else ("fault", "last fault")
        first = EVENTS_AT + (number - 1) * EVENT_WIDTH if number else FAULT_AT
        for offset, name, kind, unit, meaning, field in _FIELDS:
            read = partial(_read, number, field)
            yield Entry(
                f"RELAY.{owner}.{name}", "input", first + offset, kind, unit, f"{title}: {meaning}", read
            )


class EventLog:
    """A copy of the newest events, so that no request waits for the disk."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.fault: Event | None = None
        self._problem = ""

    async def refresh(self, hub: Hub) -> None:
        try:
            self.events, self.fault = await hub.stored(self._load)
            self._problem = ""
        except InputError as error:
            if self._problem != str(error):
                log.error("Modbus shows no events: %s", error)
            self.events, self.fault, self._problem = [], None, str(error)

    def _load(self, store: Store) -> tuple[list[Event], Event | None]:
        if store.events(last=1) == self.events[:1]:
            return self.events, self.fault
        for count in (EVENTS, _LOOK_BACK):
            events: list[Event] = [*reversed(store.events(last=count))]
            fault = next((e for e in events if (e["tripped"] or e["faults"]) and not e["test"]), None)
            if fault:
                break
        return events[:EVENTS], fault
