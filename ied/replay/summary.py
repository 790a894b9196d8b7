"""What an engineer wants to know first about a stretch of history."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ied.elements.metering import FLAGS
from ied.records.cycles import BEYOND_RATED, DEAD, voltage_level
from ied.records.faults import find_faults
from ied.records.trace import Trace
from ied.replay.history import QUALITY, History, edges
from ied.settings.model import BASE_GROUP
from ied.settings.wiring import SAMPLES_PER_CYCLE

TRIGGERS = {"TRIP": "trip", "RELAY.trigger": "trigger equation", "CONTROL.trigger": "operator's trigger"}
Summary = dict[str, Any]


def summarise(
    history: History,
    start: datetime | None,
    synchronised: bool | None,
    trigger: int | None = None,
    absent: Collection[str] = (),
) -> Summary:
    """`trigger` is a row; without it the first trigger counts. `absent` channels raise no warning."""
    bits, trace = history.shown, history.trace()
    rises = {
        name: [n for n in edges(bits[name], name in history.before) if bits[name][n]] for name in TRIGGERS
    }
    if trigger is None:
        trigger = min((rows[0] for rows in rises.values() if rows), default=0)
    trip = next((n for n in rises["TRIP"] if n >= trigger), None)
    targets = []
    if trip is not None:
        during = {name: (bits[name] & bits["TRIP"])[trip:] for name in history.relay.protecting}
        targets = sorted(
            (name for name in during if during[name].any()), key=lambda name: int(during[name].argmax())
        )
    trigger_s = history.stamp(trigger)
    groups = (name for name in history.relay.panel.groups if bits[f"GROUP.{name}"][trigger])
    return {
        "name": history.relay.settings.name,
        "time": start and (start + timedelta(seconds=trigger_s)).isoformat(timespec="microseconds"),
        "clock_synchronised": synchronised,
        "test": bool(bits["RELAY.test"][trigger]),
        "tripped": trip is not None,
        "cause": next((cause for name, cause in TRIGGERS.items() if trigger in rises[name]), "no trigger"),
        "trigger_s": trigger_s,
        "trip_s": None if trip is None else history.stamp(trip),
        "targets": targets,
        "group": next(groups, BASE_GROUP),
        "faults": [fault.as_json() for fault in find_faults(trace)],
        "changes": history.changes(),
        "initial": sorted(history.before & bits.keys()),
        "warnings": _warnings(history, trace, absent),
    }


def _warnings(history: History, trace: Trace, absent: Collection[str]) -> list[str]:
    found = []
    settings = history.relay.settings
    names = np.array([channel.name for channel in settings.channels])
    quality = history.rows["quality"] * ~np.isin(names, list(absent))
    quality[:SAMPLES_PER_CYCLE] = 0  # the front end is starting
    for flag, mask in QUALITY.items():
        flagged = quality & mask != 0
        if (rows := np.flatnonzero(flagged.any(axis=1))).size:
            effect = "it reads low" if flag == "clipped" else "the elements that need it were held off"
            found.append(
                f"{', '.join(names[flagged.any(axis=0)])}: {flag} data "
                f"for {len(rows) / settings.rate * 1000:.1f} ms "
                f"in all, from {history.times[rows[0]]:.4f} s; {effect}"
            )
    for each in trace.voltages:
        if (level := voltage_level(each)) > BEYOND_RATED or DEAD < level < 0.5:
            found.append(
                f"voltages.{each.name} reads {level:.0%} of its rating; check its ratio and --values"
            )
    if history.bits["RELAY.rotation"].any():
        found.append(
            f'{FLAGS["rotation"]} = "{settings.system.rotation}"; check that and the order of the channels'
        )
    return found
