"""The relay's present state, as lines of text."""

import json
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from ied.errors import InputError
from ied.points import Point
from ied.service.revisions import fingerprint
from ied.telemetry.console.terminal import WIDTH, shown
from ied.telemetry.snapshot import Snapshot

_DETAILS = (".rms", ".h2", ".h3", ".h4", ".h5")
_SCALES = {"V": (1e3, "k"), "W": (1e6, "M"), "var": (1e6, "M"), "VA": (1e6, "M")}
_DOUBT = "invalid"


def is_testing(now: Snapshot) -> bool:
    return now.test or bool(now.status["test_mode"])


def heading(now: Snapshot) -> Iterator[str]:
    clock = f"{now.time:%Y-%m-%d %H:%M:%S} UTC" + " (not synchronised)" * (not now.synchronised)
    yield f"{shown(now.relay.settings.name):<{WIDTH - len(clock) - 2}}  {clock}"
    if not now.fresh:
        yield "*** STALE DATA: the relay has not reported since that time ***"
    if is_testing(now):
        live = (test := now.status["test_mode"]) and not test["outputs_blocked"]
        yield f"*** TEST MODE: not protecting, and the contacts {'OPERATE' if live else 'are blocked'} ***"
    yield ""


def _columns(cells: list[str]) -> Iterator[str]:
    width = max((len(shown(cell)) for cell in cells), default=0) + 3
    across = max(1, (WIDTH + 3) // width)
    for first in range(0, len(cells), across):
        yield "".join(shown(cell).ljust(width) for cell in cells[first : first + across])


def _named(points: Iterable[Point], word: str, kind: str) -> list[Point]:
    """A name stands for its parts too: 51P for 51P.pickup."""
    start = f"{word}.".lower()
    found = [each for each in points if start == "all." or f"{shown(each.name)}.".lower().startswith(start)]
    if not found:
        raise InputError(f"there is no such {kind}; ALL in place of the name lists them")
    return found


def _reading(now: Snapshot, point: Point) -> str:
    value, unit, base = now.reading(point.name), point.unit or "", point.base
    name = f"{shown(point.name):<14}"
    if value is None:
        return f"{name}{_DOUBT:>12}"
    factor, prefix = _SCALES.get(unit, (1, ""))
    if base and base.rated < factor:  # a low-voltage set
        factor, prefix = factor / 1000, {"M": "k"}.get(prefix, "")
    text = f"{name}{value / factor:z12.{1 if prefix + unit in ('A', 'V') else 3}f} {prefix + unit:<5}"
    angle = now.angle(point.name)
    text += " " * 12 if angle is None else f"{angle:z8.1f} deg"
    if base and unit in ("A", "V"):
        text += f"{value / base.ratio:z12.{3 if unit == 'A' else 2}f} {unit}"
    return text


def meter(now: Snapshot, word: str | None) -> Iterator[str]:
    points = [each for each in now.points if not each.is_bit]
    points = _named(points, word, "reading") if word else [p for p in points if not p.name.endswith(_DETAILS)]
    yield f"{'Primary':>26}{'Angle':>14}{'Secondary':>16}"
    yield from (_reading(now, point) for point in points)
    if now.reference:
        yield from ("", f"Angles are from {now.reference}; leading is positive.")


def _facts(now: Snapshot, facts: dict[str, str]) -> Iterator[str]:
    return (f"{label:<12}{text if now.fresh else _DOUBT}" for label, text in facts.items())


def position(now: Snapshot, breaker: str) -> str:
    return {True: "closed", False: "open", None: "position unknown"}[now.bit(f"{breaker}.closed")]


def targets(now: Snapshot, word: str | None) -> Iterator[str]:
    if word:
        states = {True: "1", False: "0", None: "?"}
        bits = _named((each for each in now.points if each.is_bit), word, "bit")
        yield from _columns([f"{states[now.bit(each.name)]} {each.name}" for each in bits])
        return
    # From the bits, which are newer than the status.
    lit = [name for name in now.relay.protecting if now.bit(f"{name}.target")]
    facts = {
        "Targets": lit,
        "Lockouts": now.status["lockouts"],
        "Bits up": [name for name, state in now.bits.items() if state],
        "In doubt": [name for name, state in now.bits.items() if state is None],
    }
    yield from _facts(now, {label: " ".join(names) or "none" for label, names in facts.items()})


def status(now: Snapshot) -> Iterator[str]:
    state = now.status
    yield f"{'Relay':<12}{'protecting' if state['protecting'] else 'NOT PROTECTING'}"
    minutes = int(state["uptime_s"] // 60)
    facts = {
        "Up for": f"{minutes // 1440} d {minutes // 60 % 24} h {minutes % 60} min",
        "Loop": f"lately at most {state['late_s'] * 1000:.2f} ms late",
        "Group": state["group"],
        "Outputs": " ".join(name for name, closed in state["outputs"].items() if closed) or "all open",
        "Lockouts": " ".join(state["lockouts"]) or "none",
        "Counters": ", ".join(f"{name} {count}" for name, count in state["counters"].items()),
    }
    yield from _facts(now, facts)
    for name in now.relay.breakers:
        switch = {True: "remote", False: "local", None: "local/remote in doubt"}[now.bit(f"{name}.remote")]
        commands = switch if name in operable(now) else "takes no commands"
        yield from _facts(now, {"Breaker": f"{name}: {position(now, name)}, {commands}"})
    yield from (f"{'ALARM':<12}{alarm}" for alarm in state["alarms"])
    if not state["alarms"]:
        yield from _facts(now, {"Alarms": "none"})
    yield from (f"{'Warning':<12}{' '.join(note.split())}" for note in state["warnings"])


def operable(now: Snapshot) -> list[str]:
    return [name for name in now.relay.breakers if f"CONTROL.open.{name}" in now.relay.panel.commands]


def _leaves(table: dict[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str, Any]]:
    tables = {key: value for key, value in table.items() if value and isinstance(value, dict)}
    yield from ((above, key, value) for key, value in table.items() if key not in tables)
    for key, value in tables.items():
        yield from _leaves(value, (*above, key))


def settings(now: Snapshot, word: str | None) -> Iterator[str]:
    """Those in force, in the file's own words and units."""
    document, found = now.relay.document, False
    yield f"Settings {fingerprint(document.text)}, group {now.status['group']}. Defaults are not listed."
    leaves = (
        (table, key, value)
        for table, key, value in _leaves(document.data)
        if not word or word.lower() in (shown(part).lower() for part in (*table, key))
    )
    for table, rows in groupby(leaves, lambda leaf: leaf[0]):
        found = True
        yield from ("", f"[{'.'.join(table)}]") if table else ("",)
        yield from (f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}" for _, key, value in rows)
    if not found:
        raise InputError("no element, section or key has that name; SHO alone lists them all")
