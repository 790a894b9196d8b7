"""The points that every relay has: its state, its alarms and its counters."""

from collections.abc import Callable, Iterator
from functools import partial

from ied.telemetry.modbus.addresses import ALARMS, ALARMS_AT, COUNTERS, COUNTERS_AT, STATUS_AT
from ied.telemetry.modbus.entry import Entry, Moment, Reader
from ied.telemetry.snapshot import Snapshot


def _if_fresh(read: Callable[[Snapshot], float | None]) -> Reader:
    return lambda moment: read(moment.snapshot) if moment.snapshot.fresh else None


def _any_target(snapshot: Snapshot) -> bool:
    return any(snapshot.bit(f"{name}.target") for name in snapshot.relay.protecting)


STATES: dict[str, tuple[str, Reader]] = {
    "fresh": ("the values are up to date; without this they read as invalid", lambda m: m.snapshot.fresh),
    "protecting": (
        "the loop is running, and not in test mode",
        lambda m: m.snapshot.status["protecting"] and not m.snapshot.test,
    ),
    "healthy": ("no alarm drops the alarm contact", _if_fresh(lambda s: s.status["healthy"])),
    "test": (
        "the relay is in test mode",
        _if_fresh(lambda s: bool(s.test or s.bit("RELAY.test") or s.status["test_mode"])),
    ),
    "clock_synchronised": ("NTP or PTP keeps the clock", _if_fresh(lambda s: s.synchronised)),
    "any_target": ("a target stands", _if_fresh(_any_target)),
    "any_lockout": ("a lockout stands", _if_fresh(lambda s: bool(s.status["lockouts"]))),
    "any_alarm": ("an alarm stands", _if_fresh(lambda s: bool(s.status["alarm_names"]))),
}
_STATUS: tuple[tuple[int, str, str, str, str, Reader], ...] = (
    (0, "trip", "uint16", "", "TRIP", lambda m: m.snapshot.bit("TRIP")),
    *((k + 1, name, "uint16", "", *state) for k, (name, state) in enumerate(STATES.items())),
    (10, "time", "uint32", "s", "this snapshot's Unix time", lambda m: int(m.snapshot.time.timestamp())),
    (12, "time_ms", "uint16", "ms", "its milliseconds", lambda m: m.snapshot.time.microsecond // 1000),
    (14, "uptime", "uint32", "s", "since the start", _if_fresh(lambda s: int(s.status["uptime_s"]))),
)


def _alarm(name: str, snapshot: Snapshot) -> bool:
    standing = snapshot.status["alarm_names"]
    return any(each not in ALARMS for each in standing) if name == "other" else name in standing


def _counter(name: str, moment: Moment) -> int | None:
    status = moment.snapshot.status
    count = status["counters"].get(name, status.get(name))
    return count % 0xFFFF_FFFF if count is not None and moment.snapshot.fresh else None


def health_entries() -> Iterator[Entry]:
    for offset, name, kind, unit, meaning, read in _STATUS:
        yield Entry(f"RELAY.status.{name}", "input", STATUS_AT + offset, kind, unit, meaning, read)
    for k, name in enumerate(COUNTERS):
        meaning, read = "counted since the start", partial(_counter, name)
        yield Entry(f"RELAY.count.{name}", "input", COUNTERS_AT + 2 * k, "uint32", "", meaning, read)
    for k, name in enumerate(ALARMS):
        meaning = "an alarm with no address of its own" if name == "other" else "this alarm stands"
        stands = _if_fresh(partial(_alarm, name))
        yield Entry(f"RELAY.alarm.{name}", "discrete", ALARMS_AT + 2 * k, "bit", None, meaning, stands)
