"""Any record in the viewer, with its own channels, units and sample times. It needs no settings."""

import base64
from collections import Counter
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.records.channel_names import meanings, read_unit
from ied.records.cycles import CYCLE, HOP, sliding
from ied.records.record import Record
from ied.records.report import cycle_seconds, set_data, view_of
from ied.records.trace import SetTrace, Trace

MOST_CHANNELS, MOST_LANES, MOST_CHANGES = 1000, 300, 100_000
SHOWN_AT_FIRST = 4  # plots
_TRACKED_SAMPLES, _TRIED_SETS = 500_000, 8
_HEADER_CHARACTERS = 100_000
_SIDES = {True: "primary", False: "secondary", None: "side not stated"}
_PHASES, _LINES = ["A", "B", "C"], ["AB", "BC", "CA"]


class _Group(NamedTuple):
    unit: str
    side: bool | None
    channels: list[int]
    phases: list[str]  # empty unless it is a three-phase set


def foreign_view(record: Record, name: str, usual_hz: float) -> dict[str, Any]:
    """As `event_view`. `usual_hz` stands in where the record states no frequency."""
    if len(record.analog_channels) > MOST_CHANNELS:
        raise InputError(f"{name}: it has over {MOST_CHANNELS} analog channels; export those of interest")
    warnings, hz = list(record.warnings), record.nominal_hz
    if not 10 <= hz <= 1000:
        hz = usual_hz
        warnings.append(f"the record states no system frequency, so {hz:g} Hz is taken")
    if record.filtered:
        warnings.append(
            "currents and voltages are shown 1.41 times as large as filed, so that phasors are rms"
        )
    bits = _bits(record, name, warnings)
    trigger_s = record.trigger_s
    if trigger_s is not None and not 0 <= trigger_s <= record.duration_s:
        warnings.append(f"the trigger is at {trigger_s:.4f} s, outside the data")
        trigger_s = None
    sizes = f"{len(record.analog_channels)} analog and {len(record.digital_channels)} digital channels"
    event = {
        "name": ", ".join(filter(None, [record.station, record.device])) or name,
        "facts": f"{name} · {record.duration_s:.4g} s · {hz:g} Hz · {sizes}",
        "time": record.start and (record.start + timedelta(seconds=trigger_s or 0)).isoformat(),
        "clock_synchronised": record.clock_synchronised,
        "trigger_s": trigger_s or 0,
        "no_trigger": trigger_s is None,
        "faults": [],
        "changes": [
            {"t_s": float(record.times[n]), "bit": bit, "state": bool(states[n])}
            for bit, states in bits.items()
            for n in np.flatnonzero(np.diff(states)) + 1
        ],
        "warnings": warnings,
    }
    groups = _groups(record)
    sets = _sets(record, groups)
    data = {
        "times": base64.b64encode(record.times.astype("<f8").tobytes()).decode(),
        "nominal_hz": hz,
        "count": len(record.times),
        "rotation": "ABC",
        "sets": _plots(record, groups, sets, hz),
        "cycles": _cycles(record, groups, sets, hz),
        "trigger_s": trigger_s,
        "trip_s": None,
        "fault": None,
    }
    return view_of(event, bits, data) | {"foreign": True, "text": record.header[:_HEADER_CHARACTERS]}


def _bits(record: Record, name: str, warnings: list[str]) -> dict[str, NDArray[np.bool_]]:
    states = record.digital != 0
    changes = np.array([np.count_nonzero(np.diff(row)) for row in states], int)
    if changes.sum() > MOST_CHANGES:
        raise InputError(f"{name}: its bits change over {MOST_CHANGES} times; export the part of interest")
    left_out = set(np.flatnonzero(changes)[MOST_LANES:].tolist())
    if left_out:
        warnings.append(
            f"only the first {MOST_LANES} bits that change are shown; {len(left_out)} are left out"
        )
    uses = Counter(record.digital_channels)
    return {
        bit if bit and uses[bit] == 1 else f"{bit} #{k + 1}": states[k]
        for k, bit in enumerate(record.digital_channels)
        if k not in left_out
    }


def _groups(record: Record) -> list[_Group]:
    """Among channels of one unit, A, B, C and any neutral in a row are a set. The rest go four to a plot."""
    phase = [meaning.phase for meaning in meanings(record.analog_channels)]
    alike: dict[tuple[str, bool | None], list[int]] = {}
    for k, channel in enumerate(record.analog_channels):
        known = read_unit(channel.unit)
        unit = {"current": "A", "voltage": "V"}[known[0]] if known else channel.unit
        alike.setdefault((unit, channel.is_primary), []).append(k)
    sets, others = [], []
    for (unit, side), waiting in alike.items():
        rest = []
        while waiting:
            ahead = [phase[k] or "" for k in waiting[:4]]
            if unit in ("A", "V") and ahead[:3] in (_PHASES, _LINES):
                size = 4 if ahead[3:] == ["N"] else 3
                sets.append(_Group(unit, side, waiting[:size], ahead[:size]))
                del waiting[:size]
            else:
                rest.append(waiting.pop(0))
        others += [_Group(unit, side, rest[k : k + 4], []) for k in range(0, len(rest), 4)]
    return sorted(sets, key=lambda each: each.channels) + sorted(others, key=lambda each: each.channels)


def _sets(record: Record, groups: list[_Group]) -> list[SetTrace]:
    """A record states no ratings, so the largest value in each set stands in."""
    sets = []
    for number, group in enumerate(groups, 1):
        channels = [record.analog_channels[k] for k in group.channels]
        units = [read_unit(channel.unit) for channel in channels]
        gains = [unit[1] * (2**0.5 if record.filtered else 1) if unit else 1 for unit in units]
        samples = record.analog[group.channels] * np.array(gains)[:, None]
        kind = {"A": "Currents", "V": "Voltages"}.get(group.unit)
        name = f"{number}. {f'{kind}, {_SIDES[group.side]}' if kind else group.unit or 'No unit'}"
        peak = float(np.abs(np.nan_to_num(samples)).max()) or 1
        labels = tuple(channel.name for channel in channels)
        sets.append(SetTrace(name, labels, samples, peak / 2**0.5 / (10 if group.unit == "A" else 1)))
    return sets


def _plots(record: Record, groups: list[_Group], sets: list[SetTrace], hz: float) -> list[dict[str, Any]]:
    order = sorted(range(len(groups)), key=lambda n: not np.nan_to_num(sets[n].samples).any())
    firsts = [n for unit in "AV" for n in [n for n in order if groups[n].unit == unit][:1]]
    shown = list(dict.fromkeys(firsts + order))[:SHOWN_AT_FIRST]
    plots = []
    for n, (group, each) in enumerate(zip(groups, sets, strict=True)):
        skews = [record.analog_channels[k].skew_s for k in group.channels]
        plots.append(
            set_data(replace(each, line_to_line=group.phases[:3] == _LINES), group.unit)
            | {
                "three_phase": bool(group.phases),
                "marks": group.phases or [label[-6:] for label in each.labels],
                "skews": [skew if abs(skew) <= 0.25 / hz else 0 for skew in skews],
                "hidden": n not in shown,
            }
        )
    return plots


def _cycles(record: Record, groups: list[_Group], sets: list[SetTrace], hz: float) -> list[float]:
    """Measured on the largest currents and voltages that are sine waves: others hold noise, rms or angles."""
    if not 2 * CYCLE < record.duration_s * CYCLE * hz < _TRACKED_SAMPLES:
        return []
    grid = np.arange(0, record.duration_s, 1 / (CYCLE * hz))
    steps = np.diff(record.times)
    slow = steps[np.searchsorted(record.times, grid, "right").clip(1, len(steps)) - 1] * hz > 0.3

    def largest(unit: str) -> list[SetTrace]:
        alike = [each for group, each in zip(groups, sets, strict=True) if group.unit == unit]
        for each in sorted(alike, key=lambda each: -each.rated)[:_TRIED_SETS]:
            rows = np.where(slow, np.nan, [np.interp(grid, record.times, row) for row in each.samples[:3]])
            if np.nansum(np.abs(sliding(rows)) ** 2) * HOP / 2 > 0.5 * np.nansum(rows**2):
                return [replace(each, samples=rows)]
        return []

    return cycle_seconds(Trace(hz, "ABC", largest("A"), largest("V"), {}))
