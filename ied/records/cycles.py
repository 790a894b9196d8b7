"""A trace's three-phase sets at 80 samples per *measured* cycle, and their phasors.

On this grid a steady waveform repeats exactly whatever the frequency, so a change is a plain difference.
Values are per unit of the set's rated peak: a phasor of 1 is rated rms.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ied.records.trace import SetTrace, Trace

Real = NDArray[np.float64]
Phasors = NDArray[np.complex128]

CYCLE = 80
HOP = 10  # samples between the windows of a sliding phasor
DEAD = 0.02  # less than this is noise or induction
BEYOND_RATED = 1.5  # no system holds such a line voltage
_TURN = np.exp(-2j * np.pi * np.arange(CYCLE) / CYCLE)
_A = np.exp(2j * np.pi / 3)
_SEQUENCE = np.array([[1, 1, 1], [1, _A, _A**2], [1, _A**2, _A]]) / 3


@dataclass(frozen=True)
class Cycles:
    position: Real  # where each sample lies in the trace, in the trace's samples
    i: Real  # phases A, B, C
    ground: Real  # one row: the neutral CT if there is one, else the sum of the phases
    v: Real  # phase to neutral; NaN without voltages, and no zero sequence from an open delta

    @classmethod
    def of(cls, trace: Trace) -> "Cycles":
        currents = _per_unit(trace.currents[0])
        volts = _phase_voltages(trace.voltages[0]) if trace.voltages else None
        speed = CYCLE / cycle_lengths(trace)
        phase = np.cumsum(speed) - speed[0]
        position = np.interp(np.arange(int(phase[-1] + 1e-6) + 1), phase, np.arange(phase.size))
        i = _resampled(currents, position)
        v = np.full((3, position.size), np.nan) if volts is None else _resampled(volts, position)
        has_neutral = len(i) > 3 and not np.isnan(i[3]).all()
        return cls(position, i[:3], i[3:4] if has_neutral else i[:3].sum(axis=0, keepdims=True), v)


def _per_unit(source: SetTrace) -> Real:
    scaled: Real = source.samples / (np.sqrt(2) * source.rated)
    return np.where(np.abs(scaled) < 1e6, scaled, np.nan)


def voltage_level(source: SetTrace) -> float:
    """The highest line voltage that lasts a tenth of the trace, per unit; NaN without data."""
    rows = _per_unit(source)[:3]
    lines = rows if source.line_to_line else (rows - np.roll(rows, 1, axis=0)) / np.sqrt(3)
    whole = lines.shape[1] // CYCLE
    rms = np.sqrt(2 * (lines[:, : whole * CYCLE].reshape(3, whole, CYCLE) ** 2).mean(axis=2)).max(axis=0)
    return float(np.nanpercentile(rms, 90)) if np.isfinite(rms).any() else np.nan


def _phase_voltages(source: SetTrace) -> Real:
    rows = _per_unit(source)[:3]
    if (level := voltage_level(source)) > BEYOND_RATED:
        rows = rows / level  # the VT setting is another system's, and ripple would pass for a fault
    return (rows - np.roll(rows, 1, axis=0)) / np.sqrt(3) if source.line_to_line else rows


def _resampled(rows: Real, position: Real) -> Real:
    index = np.arange(rows.shape[1])
    return np.array([np.interp(position, index, row) for row in rows])


def cycle_lengths(trace: Trace) -> Real:
    """The measured cycle's length in samples, at each sample, from how the phasors turn while steady."""
    sets = trace.currents[:1] + trace.voltages[:1]
    if not sets:
        return np.empty(0)
    rows = np.vstack([_per_unit(source)[:3] for source in sets])
    count = rows.shape[1]
    if far_off := _far_from_nominal(rows):
        return np.full(count, CYCLE / far_off)
    coarse = np.nan_to_num(sliding(rows)[:, :: CYCLE // HOP // 4])
    old, new = coarse[:, :-2], coarse[:, 2:]  # half a cycle apart, which cancels most of the leakage
    turn = (new * old.conj()).sum(axis=0)
    energy = (np.abs(old) ** 2 + np.abs(new) ** 2).sum(axis=0) / 2
    steady = np.flatnonzero((np.abs(turn) > 0.995 * energy) & (energy > DEAD**2))
    if not steady.size:
        return np.full(count, float(CYCLE))
    # A median over eight cycles passes a ramp but not the phase jump of a fault.
    slip = np.pad(np.angle(turn[steady]) / np.pi, 16, mode="reflect")
    slip = np.median(sliding_window_view(slip, 33), axis=1)
    speed = 1 + np.interp(np.arange(count), (steady + 3) * CYCLE / 4, np.clip(slip, -0.8, 0.8))
    lengths: Real = CYCLE / speed
    return lengths


def _far_from_nominal(rows: Real) -> float | None:
    """The frequency over the nominal one, where nearly nothing lies within a fifth of nominal."""
    size = max(rows.shape[1], 1 << 16)
    slopes = np.nan_to_num(np.diff(rows))  # which takes out an offset
    power = sum(np.abs(np.fft.rfft(row, size)) ** 2 for row in slopes) * np.ones(size // 2 + 1)
    ratio = np.arange(power.size) * CYCLE / size
    peak = int(np.argmax(power * ((ratio > 0.23) & (ratio < 1.45))))
    is_far = power[peak] > 10 * power[np.abs(ratio - 1) < 0.2].max() and power[peak] == power.max()
    return float(ratio[peak]) if is_far else None


def sliding(rows: Real) -> Phasors:
    """Column k is the Fourier phasor of the cycle that starts at sample k * HOP."""
    hops, per_cycle = rows.shape[1] // HOP, CYCLE // HOP
    if hops < per_cycle:
        return np.empty((len(rows), 0), dtype=np.complex128)
    blocks = rows[:, : hops * HOP].reshape(len(rows), hops, HOP)
    sums = blocks @ _TURN[:HOP].real + 1j * (blocks @ _TURN[:HOP].imag)
    sums *= np.resize(_TURN[::HOP], hops) * 2 / CYCLE
    total: Phasors = sliding_window_view(sums, per_cycle, axis=1).sum(axis=2)
    return total


def window(rows: Real, start: int, length: int = CYCLE) -> Real:
    """Samples from `start`, with NaN for those outside the trace."""
    index = np.arange(start, start + length)
    inside = (index >= 0) & (index < rows.shape[1])
    return np.where(inside, rows[:, np.where(inside, index, 0)], np.nan)


def harmonic(cycle: Real, order: int) -> Phasors:
    """One harmonic of one cycle, with the angle counted from the cycle's first sample."""
    result: Phasors = cycle @ _TURN**order * 2 / CYCLE
    return result


def without_dc(rows: Real, start: int, stagger: int) -> Real:
    """The cycle from `start`, less the exponential shown by its mean and the mean `stagger` samples on."""
    cycle = window(rows, start)
    mean, other = cycle.mean(axis=1), window(rows, start + stagger).mean(axis=1)
    decay = np.ones(len(rows))
    if abs(stagger) >= HOP // 2:
        usable = mean * other > 1e-12
        decay[usable] = (other[usable] / mean[usable]) ** (1 / stagger)
    shape = np.clip(decay, np.exp(-5 / CYCLE), 1)[:, None] ** np.arange(CYCLE)
    result: Real = cycle - shape * (mean / shape.mean(axis=1))[:, None]
    return result


def phasors(rows: Real, start: int, stagger: int = 0) -> Phasors:
    """The fundamentals of the cycle from `start`, with angles counted from sample 0."""
    result: Phasors = harmonic(without_dc(rows, start, stagger), 1) * _TURN[start % CYCLE]
    return result


def sequences(phases: Phasors) -> tuple[Real, Real, Real]:
    """Magnitudes of zero sequence and of the larger and smaller of the other two, whatever the rotation."""
    zero, one, two = np.abs(_SEQUENCE @ phases)
    return zero, np.maximum(one, two), np.minimum(one, two)


def unbalance(phases: Phasors) -> Real:
    zero, _, negative = sequences(phases)
    return zero + negative


def pairs(phases: Phasors) -> Real:
    """Magnitudes of BC, CA and AB, so that entry k leaves out phase k."""
    return np.abs(phases[[1, 2, 0]] - phases[[2, 0, 1]])
