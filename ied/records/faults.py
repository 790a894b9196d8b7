"""The fault summary: when each fault began and ended, its type and its currents."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ied.records.cycles import (
    CYCLE,
    DEAD,
    HOP,
    Cycles,
    Phasors,
    Real,
    phasors,
    sliding,
    unbalance,
    window,
    without_dc,
)
from ied.records.fault_type import DISTORTED, Change, displaced_neutral, fault_type, is_fault
from ied.records.trace import Trace

_SETTLE = 72  # currents are measured from 0.9 cycle after inception


@dataclass(frozen=True)
class Fault:
    """Times count from the trace's first sample; currents are primary rms."""

    inception_s: float
    type: str
    current_a: tuple[float, float, float]
    direction: str | None = None
    location_pct: float | None = None
    ground_current_a: float = 0.0
    cleared_s: float | None = None
    clearing_time_s: float | None = None
    from_start: bool = False  # already there when the data began, so the true inception is earlier
    distorted: bool = False  # as by CT saturation or clipping, so the true currents may be larger

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"current_a": list(self.current_a)}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Fault":
        known = {field.name: data[field.name] for field in fields(cls) if field.name in data}
        known["current_a"] = tuple(data["current_a"])
        return cls(**known)


def find_faults(trace: Trace) -> list[Fault]:
    """Every fault that the first current set saw, tripped or not, in time order."""
    if not trace.currents or trace.currents[0].samples.shape[1] <= CYCLE:
        return []
    with np.errstate(all="ignore"):  # NaN is ordinary here: it stands for missing data
        return _Search(trace).faults()


class _Search:
    """Sample numbers are on the grid of `Cycles`."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.wave = Cycles.of(trace)
        self.size = self.wave.position.size
        self.signature = _signature(sliding(self.wave.i), sliding(self.wave.v))
        self.moved = [_moved(self.wave.i), _moved(self.wave.v)]

    def faults(self) -> list[Fault]:
        found, busy_until = [], 0
        for start, seen in sorted([(k, True) for k in self.onsets()] + [(k, False) for k in self.resumes()]):
            if start >= busy_until and (
                result := self.examine(self.inception(start) if seen else start, seen)
            ):
                found.append(result[0])
                busy_until = result[1]
        return found

    def onsets(self) -> list[int]:
        """Where a waveform suddenly stops repeating; a swing or a ramp raises its own threshold."""
        hops = self.size // HOP
        sudden = np.zeros(hops, dtype=bool)
        for moved, floor in zip(self.moved, (0.02, 0.04), strict=True):
            peak = moved[: hops * HOP].reshape(hops, HOP).max(axis=1)
            recent = sliding_window_view(np.pad(peak, (10, 0)), 8).max(axis=1)[:hops]
            sudden |= peak > floor + 2 * recent
        return [int(k) * HOP for k in np.flatnonzero(sudden[1:] & ~sudden[:-1]) + 1]

    def resumes(self) -> list[int]:
        """Where data begins, at the start or after a gap, and lasts for a cycle."""
        edges = np.flatnonzero(np.diff(np.isfinite(self.wave.i).all(axis=0), prepend=False, append=False))
        return [int(start) for start, stop in edges.reshape(-1, 2) if stop - start > CYCLE]

    def inception(self, near: int) -> int:
        """The first sample of the main change, passing over a small one just before it."""
        moved = self.moved[0]
        if moved[near : near + CYCLE].max() < 0.05:
            moved = self.moved[1]
        ahead = moved[near : near + 3 * CYCLE // 2]
        k = near + int(np.argmax(ahead > 0.1 * ahead.max()))
        earliest = max(k - CYCLE // 3, 1)
        noise = 1.5 * moved[max(earliest - CYCLE // 2, 0) : earliest].max() + 0.003 * ahead.max()
        while k > earliest and moved[max(k - 3, 0) : k].max() > noise:
            k -= 1
        return k

    def examine(self, start: int, seen: bool) -> tuple[Fault, int] | None:
        """The fault that begins at `start`, if any, and the sample from which the next may begin."""
        if start + CYCLE > self.size:
            return None
        first = self.change(start, start, self.size, seen, stagger=0)
        if first is None:
            return None
        over, cleared = self.end(start, first)
        free_from = over + CYCLE + HOP
        # A far larger change is a fault of its own, and the pickups that follow it say nothing of this one.
        later = start + 3 * CYCLE // 2
        size = max(np.abs(first.di).max(), self.moved[0][start:later].max())
        if (larger := np.flatnonzero(self.moved[0][later:free_from] > 8 * size)).size:
            free_from = later
            if (ends := self.inception(later + int(larger[0]) - HOP) - HOP - 1) < over:
                over, cleared = ends, False
        if over - start < 0.9 * CYCLE:
            return None
        missing = np.flatnonzero(np.isnan(self.wave.i[:, start : start + 2 * CYCLE]).any(axis=0))
        last = min(over, start + int(missing[0])) if missing.size else over
        at = max(start, min(start + _SETTLE, last - CYCLE))
        stagger = -min(CYCLE // 2, max(at - start - HOP // 2, 0))
        change = self.change(start, at, over, seen, stagger)
        if change is None or not is_fault(change):
            return None
        rated = self.trace.currents[0].rated
        a, b, c = (round(float(x), 3) for x in np.abs(change.i) * rated)
        ground = abs(phasors(self.wave.ground, at, stagger)[0])
        fault = Fault(
            inception_s=self.seconds(start),
            type=fault_type(change),
            current_a=(a, b, c),
            ground_current_a=round(float(abs(change.i.sum()) if np.isnan(ground) else ground) * rated, 3),
            cleared_s=self.seconds(over) if cleared else None,
            clearing_time_s=round(self.seconds(over) - self.seconds(start), 6) if cleared else None,
            from_start=not seen,
            distorted=change.distortion > DISTORTED,
        )
        return fault, free_from

    def change(self, start: int, at: int, over: int, seen: bool, stagger: int) -> Change | None:
        """Compare the cycle from `at` with the one before `start`. None if nothing much changed."""
        wave = self.wave
        i, v = phasors(wave.i, at, stagger), phasors(wave.v, at)
        if seen:
            before = max(start - CYCLE - 2, 0)
            i_before, v_before = phasors(wave.i, before), phasors(wave.v, before)
            ground_before = phasors(wave.ground, before)[0]
            load = np.roll(window(wave.i, before), before - start, axis=1)
        else:
            rotation = _rotation(self.trace.rotation, i, v)
            i_before, v_before = _load_under(i, rotation), _healthy(v, rotation)
            ground_before, load = 0, np.zeros((3, CYCLE))
        step = np.abs(i - i_before).max()
        least = 0.03 if seen else max(0.03, 0.3 * np.abs(i).max())  # load has some unbalance of its own
        if np.isnan(step) or (step < least and not displaced_neutral(v_before, v)):
            return None
        steady = np.roll(load - load.mean(axis=1, keepdims=True), start - at, axis=1)
        return Change(
            i_before=i_before,
            i=i,
            v_before=v_before,
            v=v,
            ground=max(abs((i - i_before).sum()), abs(phasors(wave.ground, at, stagger)[0] - ground_before)),
            onset=window(wave.i, start) - load,
            cycle=window(wave.i, at) - np.roll(load, start - at, axis=1),
            shape=without_dc(wave.i, at, stagger) - steady,
            seen=seen,
            started=self.asserts("RELAY.started", start, min(over, start + 3 * CYCLE), seen),
            tripped=self.asserts("TRIP", start, min(over, start + 3 * CYCLE) if seen else over, seen),
        )

    def asserts(self, name: str, start: int, stop: int, seen: bool) -> bool:
        """Whether the bit rises in this stretch; where the start was not seen, whether it is set at all."""
        if name not in self.trace.bits:
            return False
        first, last = (int(self.wave.position[min(k, self.size - 1)]) for k in (start, stop + HOP))
        bit = self.trace.bits[name][max(first - HOP, 0) : last + 1]
        return bool((bit[1:] & ~bit[:-1]).any() if seen else bit.any())

    def end(self, start: int, c: Change) -> tuple[int, bool]:
        """The sample at which the fault is over, and whether its clearing was seen."""
        step = np.abs(c.di)
        faulted = step >= 0.5 * step.max()
        hop = -(-start // HOP)
        later = self.signature[:, hop:]
        load, peak = np.abs(c.i_before).max(), np.abs(c.i).max()
        by_current = not displaced_neutral(c.v_before, c.v) or step.max() > 0.5
        if by_current and peak > 2.5 * load:
            level = min(load + 0.25 * (peak - load), max(1.2, 1.5 * load))
            # The other phases count too, for a fault that spreads.
            lasts = (later[:3] > np.where(faulted, level, max(level, 0.6 * peak))[:, None]).any(axis=0)
        else:
            # The current says little: the fault lasts while things look more like it than like before.
            normal = np.nan_to_num(_signature(c.i_before, c.v_before))
            axis = np.nan_to_num(_signature(c.i, c.v) - _signature(c.i_before, c.v_before))
            lasts = axis @ np.nan_to_num(later - normal[:, None]) > 0.4 * axis @ axis
            if by_current:
                lasts &= later[:3][faulted].max(axis=0) > max(DEAD, 0.2 * np.abs(c.i)[faulted].max())
        known = np.isfinite(later[:3].sum(axis=0))
        ended = np.flatnonzero(known & ~lasts)
        if not ended.size:
            return self.size, False
        near = (hop + int(ended[0])) * HOP
        if ended[0] and not known[ended[0] - 1]:
            return near, False  # it ended in a gap
        if not by_current:
            return _last_departure(self.wave.v.sum(axis=0, keepdims=True), start, near), True
        return _last_departure(self.wave.i[faulted], start, near), True

    def seconds(self, k: int) -> float:
        return round(float(self.wave.position[min(k, self.size - 1)]) / self.trace.rate, 6)


def _moved(rows: Real) -> Real:
    """The largest change on any phase from one cycle earlier; zero where that is unknown."""
    moved = np.zeros(rows.shape[1])
    moved[CYCLE:] = np.nan_to_num(np.abs(rows[:, CYCLE:] - rows[:, :-CYCLE]).max(axis=0))
    return moved


def _signature(i: Phasors, v: Phasors) -> Real:
    """Magnitudes that describe the system's state and do not drift with the angle."""
    return np.concatenate([np.abs(i), np.abs(v), [2 * unbalance(i), 2 * unbalance(v)]])


def _last_departure(rows: Real, start: int, near: int) -> int:
    """The last sample around `near` whose slope differs from that of the cycle after it.

    A breaker interrupts at a current zero, where the slope is steepest, and a CT's tail has hardly any.
    """
    first = max(start, near - CYCLE)
    span = window(rows, first, near - first + 2 * CYCLE + 2 * HOP + 2)
    slope = np.nan_to_num(span[:, 2:] - span[:, :-2])
    departure = np.abs(slope[:, :-CYCLE] - slope[:, CYCLE:])
    typical = np.quantile(departure, 0.85, axis=1, keepdims=True)
    departs = np.flatnonzero((departure > 0.3 * np.maximum(typical, 0.3 * typical.max())).any(axis=0))
    return min(first + int(departs[-1]) + 1, rows.shape[1]) if departs.size else near


def _balanced(phasor: complex, phase: int, rotation: str) -> Phasors:
    lag = -1 if rotation == "ABC" else 1
    phases: Phasors = phasor * np.exp(lag * 2j * np.pi / 3 * (np.arange(3) - phase))
    return phases


def _rotation(setting: str, i: Phasors, v: Phasors) -> str:
    """The setting, unless the phasors plainly turn the other way, which no short circuit makes them do."""
    other = "ACB" if setting == "ABC" else "ABC"
    forward, backward = (_balanced(1, 0, rotation).conj() for rotation in (setting, other))
    return other if any(abs(x @ backward) > 3 * (abs(x @ forward) + DEAD) for x in (i, v)) else setting


def _load_under(i: Phasors, rotation: str) -> Phasors:
    """With no pre-fault data, take the smallest phase current as the load, unless no load is that large."""
    phase = int(np.abs(i).argmin())
    return _balanced(i[phase] if abs(i[phase]) < 1.5 else 0, phase, rotation)


def _healthy(v: Phasors, rotation: str) -> Phasors:
    """Rated voltage, in phase with the positive sequence."""
    unit = _balanced(1, 0, rotation)
    return _balanced(np.exp(1j * np.angle(v @ unit.conj())), 0, rotation)
