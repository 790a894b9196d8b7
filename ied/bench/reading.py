"""One reading of the meter: the relay's own phasors, turned to a reference, less the doubtful ones."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from ied.bench.findings import Finding, lasting
from ied.bench.probe import Probe
from ied.bench.wiring import check_wiring
from ied.points import Point
from ied.relay import Relay, Values
from ied.replay.history import QUALITY, Rows
from ied.settings.wiring import TransformerSet

Reading = dict[str, Any]
PERIOD_S = 0.5
_TRIES = 6  # for a single reading, while a source may still be starting
_LEAST_FOR_ANGLE = 0.005  # of rated; below it the angle is the noise's
_LEAST_REFERENCE = 0.02
_DOUBTS = ("missing", "stale", "implausible", "clipped")


def readings(probe: Probe, lag_deg: float | None) -> Iterator[Reading]:
    while True:
        rows, snapshots = probe.take(PERIOD_S)
        reading = describe(probe.relay, rows, snapshots, lag_deg)
        in_test = probe.test_mode is not None
        if in_test:
            note = "the relay is in test mode, so these may be injected values; the wiring is not judged"
            reading["findings"] = [asdict(Finding("note", "test_mode", (), note))]
        yield reading | {"running": probe.running, "test_mode": probe.test_mode, "alarms": probe.alarms}


def one_reading(probe: Probe, lag_deg: float | None) -> Reading:
    stream = readings(probe, lag_deg)
    for _ in range(_TRIES - 1):
        reading = next(stream)
        if not any(each["doubt"] == "missing" for each in reading["channels"]):
            return reading
    return next(stream)


def doubts(relay: Relay, rows: Rows) -> dict[str, str]:
    """Why each channel that cannot be trusted over these rows cannot."""
    return {
        channel.name: flag
        for flag in reversed(_DOUBTS)
        for channel, quality in zip(relay.settings.channels, rows["quality"].T, strict=True)
        if (quality & QUALITY[flag]).any()
    }


def _phasor(point: Point, values: Values) -> complex:
    return complex(values[point.slot + 1], values[point.slot + 2])


def describe(relay: Relay, rows: Rows, snapshots: list[Values], lag_deg: float | None) -> Reading:
    """The newest values, and what the wiring check finds in all of them."""
    settings, values, doubt = relay.settings, snapshots[-1], doubts(relay, rows)
    points = {channel.name: relay.block.points[channel.name] for channel in settings.channels}
    history = [{name: _phasor(point, each) for name, point in points.items()} for each in snapshots]
    doubt = {name: "missing" for name, x in history[-1].items() if not cmath.isfinite(x)} | doubt
    history = [
        {name: x for name, x in each.items() if name not in doubt and cmath.isfinite(x)} for each in history
    ]
    now = history[-1]
    by_preference = sorted(settings.channels, key=lambda each: (each.phase == "N", each.kind != "voltage"))
    alive = (c.name for c in by_preference if abs(now.get(c.name, 0)) >= _LEAST_REFERENCE * c.rated)
    reference = next(alive, None)

    def row(point: Point, why: str | None) -> Reading:
        assert point.base
        x, found = _phasor(point, values), {"name": point.name, "unit": point.unit, "doubt": why}
        if why or not cmath.isfinite(x):
            return found | {"primary": None, "secondary": None, "angle_deg": None, "doubt": why or "missing"}
        large = abs(x) >= _LEAST_FOR_ANGLE * point.base.rated
        angle = math.degrees(cmath.phase(x / now[reference])) if reference and large else None
        return found | {"primary": abs(x), "secondary": abs(x) / point.base.ratio, "angle_deg": angle}

    def doubt_in(each: TransformerSet) -> str | None:
        return next((doubt[name] for name in each.channels if name in doubt), None)

    sequences, power = [], []
    for name, each in settings.sets:
        letter = "I" if each.kind == "current" else "V"
        parts = (relay.block.find(f"{name}.{part}") for part in (f"{letter}1", f"{letter}2", f"3{letter}0"))
        sequences += [row(point, doubt_in(each)) | {"set": name} for point in parts if point]
    for name, each in settings.currents.items():
        if relay.block.find(f"{name}.P"):
            voltages = settings.voltages[each.voltages or next(iter(settings.voltages))]
            power.append(_power(relay, name, values, bool(doubt_in(each) or doubt_in(voltages))))
    findings = lasting([check_wiring(settings, each, lag_deg) for each in history])
    return {
        "name": settings.name,
        "frequency_hz": _number(relay, "RELAY.F", values),
        "reference": reference,
        "channels": [row(points[c.name], doubt.get(c.name)) | {"set": c.group} for c in settings.channels],
        "sequences": sequences,
        "power": power,
        "findings": [asdict(finding) for finding in findings],
    }


def _number(relay: Relay, name: str, values: Values) -> float | None:
    point = relay.block.find(name)
    return float(values[point.slot]) if point and math.isfinite(values[point.slot]) else None


def _power(relay: Relay, name: str, values: Values, doubtful: bool) -> Reading:
    keys = {"p_w": "P", "q_var": "Q", "s_va": "S", "power_factor": "PF"}
    found = {key: None if doubtful else _number(relay, f"{name}.{x}", values) for key, x in keys.items()}
    base = relay.block.aliases[f"{name}.S"].base
    if base and (found["s_va"] or 0) < _LEAST_FOR_ANGLE * base.rated:
        found["power_factor"] = None
    return {"set": name, **found}
