"""The relay's health and readings, as the protection process sees them."""

import math
from typing import Any

import numpy as np

from ied.elements.metering import FLAGS
from ied.hardware.part import Alarm
from ied.replay.history import QUALITY
from ied.service.protection import Protection
from ied.settings.model import BASE_GROUP

STALLED_S = 0.5
_LATE_CYCLES = 2
_ELEMENT_ALARMS = {"trip_circuit": "the trip circuit is open; check its coil, wiring and supply"}
_CURES = {
    "missing": "check the source",
    "stale": "check the converter and its wiring",
    "implausible": "check the source's scaling",
}


def report(protection: Protection) -> tuple[dict[str, Any], list[Alarm]]:
    segment, now, driving = protection.segment, protection.in_force, protection.driving
    relay, values = now.relay, now.values.copy()
    settings, written = relay.settings, segment.ring.written
    rows = segment.rows(max(0, written - segment.rate), written)
    up = [
        bit.name
        for bit in relay.bits
        if values[bit.slot if bit.shown is None else bit.shown] == 1 and not bit.hidden
    ]
    names, alarms = np.array([channel.name for channel in settings.channels]), []
    for flag, cure in _CURES.items():
        if f"RELAY.{flag}" in up:
            channels = ", ".join(names[(rows["quality"][-segment.rate // 10 :] & QUALITY[flag]).any(axis=0)])
            text = f"{flag} data on {channels}, so the elements that need it are held off; {cure}"
            alarms.append(Alarm(f"data_{flag}", text))
    if "RELAY.rotation" in up:
        text = f"{FLAGS['rotation']}; check that setting and the order of the channels"
        alarms.append(Alarm("rotation", text))
    operated = {name: each.settings.type for name, each in relay.groups[BASE_GROUP].items() if name in up}
    alarms += [
        Alarm(kind, f"{name}: {_ELEMENT_ALARMS[kind]}")
        for name, kind in operated.items()
        if kind in _ELEMENT_ALARMS
    ]
    running = protection.behind_s < STALLED_S
    late_s = float(rows["late_s"].max(initial=0))
    if not running:
        text = f"the loop is {protection.behind_s:.1f} s behind; restart the relay"
        alarms.append(Alarm("loop_stalled", text))
    elif late_s > _LATE_CYCLES / settings.nominal_hz:
        text = f"the loop ran {late_s * 1000:.0f} ms late; give it real-time priority, or less load"
        alarms.append(Alarm("loop_late", text))
    time, synchronised = segment.time_of(written)
    readings = [point for point in relay.block.points.values() if not point.is_bit]
    return {
        "name": settings.name,
        "running": running,
        "protecting": running and now is protection.in_service,
        "warnings": [*filter(None, (protection.not_real_time, protection.not_locked)), *relay.warnings],
        "time": time.isoformat(timespec="microseconds"),
        "clock_synchronised": synchronised,
        "uptime_s": written / segment.rate,
        "real_time": not protection.not_real_time,
        "memory_locked": not protection.not_locked,
        "late_s": round(late_s, 6),
        "reloads": protection.reloads,
        "outputs": driving.relay.contacts(driving.values),
        "group": relay.active_group(values),
        "targets": [name for name in relay.protecting if f"{name}.target" in up],
        "lockouts": [name for name, kind in operated.items() if kind == "lockout"],
        "bits": up,
        "readings": {
            point.name: {
                "value": values[point.slot] if math.isfinite(values[point.slot]) else None,
                "unit": point.unit,
            }
            for point in readings
        },
    }, alarms
