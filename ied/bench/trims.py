"""Each channel's errors, from its samples and the known injection, or why it cannot be trimmed."""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ied.bench.fit import Fit, Samples, fit
from ied.bench.injection import Injected
from ied.hardware.calibration import MOST_GAIN_ERROR, MOST_OFFSET, UNITS
from ied.hardware.part import Correction
from ied.settings.wiring import Wiring

_MOST_ANGLE_DEG = 5
_MOST_OFF_NOMINAL_HZ = 5.5
_MOST_DRIFT, _MOST_DRIFT_DEG = 0.005, 0.5
_MOST_HARMONICS = _MOST_NOISE = 0.02
_LEAST_PEAK = 0.993  # of the fundamental's; a flat top spoils the gain before it shows as harmonics
_DOUBTS = {
    "missing": "samples were missing; check the source with ied meter",
    "stale": "it froze, or it is clipping; check the converter, or inject less",
    "implausible": "it reads over 1000 times its rating; check the scaling in the device file",
    "clipped": "it is clipping; inject less, or widen the converter's range",
}


@dataclass(frozen=True)
class Trim:
    """Of the bare channel, without any correction."""

    injected: Injected
    gain: float  # corrects it
    offset: float  # secondary
    skew_s: float  # ahead of `against`
    against: str
    as_found: tuple[float, float]  # the error in size and in degrees, with the corrections in force


@dataclass(frozen=True)
class Measurement:
    hz: float | None
    trims: list[Trim]
    refusals: dict[str, str]  # by channel


def measure(
    wiring: Wiring,
    injected: Sequence[Injected],
    analog: Samples,
    doubts: Mapping[str, str],
    corrections: Sequence[Correction],
) -> Measurement:
    """`analog` has had `corrections` applied. They are taken out again, so that two runs do not compound."""
    refusals = {c.channel.name: _DOUBTS[doubts[c.channel.name]] for c in injected if c.channel.name in doubts}
    if refusals:
        return Measurement(None, [], refusals)
    columns = [wiring.channels.index(each.channel) for each in injected]
    in_force = [corrections[column] for column in columns]
    sizes = np.array([abs(each.phasor) for each in injected])
    wave = fit(analog[:, columns] / sizes, wiring.rate, wiring.nominal_hz)
    hz = float(wave.hz.mean())
    for k, each in enumerate(injected):
        if reason := _unfit(each, wave, k, in_force[k], wiring.nominal_hz):
            refusals[each.channel.name] = reason
    if refusals:
        return Measurement(None, [], refusals)
    trims = []
    for k, each in enumerate(injected):
        # A voltage is the reference wherever its angle to the currents is known.
        sharing = [n for n, other in enumerate(injected) if other.clock == each.clock]
        r = min(sharing, key=lambda n: injected[n].channel.kind != "voltage")
        turns = wave.phasors[:, k] / wave.phasors[:, r] / (each.phasor / injected[r].phasor)
        if (each.either_way or injected[r].either_way) and turns.mean().real < 0:
            turns = -turns
        angle, against = cmath.phase(turns.mean()), injected[r].channel.name
        skew_s = angle / (2 * math.pi * hz) + in_force[k].skew_s - in_force[r].skew_s
        if reason := _misplaced(360 * hz * skew_s, np.ptp(np.angle(turns / turns.mean(), deg=True)), against):
            refusals[each.channel.name] = reason
        size = float(np.abs(wave.phasors[:, k]).mean())
        found = size - 1, math.degrees(angle)
        trims.append(
            Trim(each, in_force[k].gain / size, _offset(each, wave, k, in_force[k]), skew_s, against, found)
        )
    return Measurement(hz, [] if refusals else trims, refusals)


def _offset(each: Injected, wave: Fit, k: int, in_force: Correction) -> float:
    primary = float(wave.offsets[:, k].mean()) * abs(each.phasor) / in_force.gain + in_force.offset
    return primary / each.channel.ratio


def _unfit(each: Injected, wave: Fit, k: int, in_force: Correction, nominal_hz: float) -> str | None:
    channel, sizes = each.channel, np.abs(wave.phasors[:, k])
    size, unit = float(sizes.mean()), f"{UNITS[channel.kind]} sec"
    bare, wanted = size / in_force.gain, abs(each.phasor) / channel.ratio
    reads = f"it reads {bare * wanted:.4g} {unit}, not {wanted:.4g}"
    if math.hypot(size, wave.noise[:, k].mean()) < 0.05:
        return f"{reads}; check its leads, or choose the injected channels with --channel"
    if np.ptp(sizes) > max(_MOST_DRIFT * size, wave.noise[:, k].min()):  # noise has a refusal of its own
        drift = np.ptp(sizes) / sizes.max()
        return f"it is unsteady, by {drift * 100:.1f} %; let the test set settle, and check its leads"
    if abs(wave.hz.mean() - nominal_hz) > _MOST_OFF_NOMINAL_HZ:
        return f"it is not within 5 Hz of {nominal_hz:g} Hz; check the test set, and system.frequency"
    if (harmonics := wave.harmonics[:, k].mean()) > max(_MOST_HARMONICS * size, wave.noise[:, k].mean()):
        return (
            f"it is distorted or clipping, by {harmonics / size * 100:.1f} %; inject less, or a cleaner wave"
        )
    if (noise := wave.noise[:, k].max()) > _MOST_NOISE * size:
        return f"it is noisy, by {noise / max(size, 0.01) * 100:.1f} %; inject more, and check the grounding"
    if wave.peaks[:, k].mean() + noise < _LEAST_PEAK * math.sqrt(2) * size:
        return "its peaks are flat, so it is clipping or distorted; inject less, or a cleaner wave"
    if not (1 - MOST_GAIN_ERROR) * bare <= 1 <= (1 + MOST_GAIN_ERROR) * bare:
        root_three = channel.kind == "voltage" and abs(abs(math.log(bare, 3)) - 0.5) < 0.05
        cure = "--voltage is what each input gets, not the line value" if root_three else "check the test set"
        return f"{reads}, which is too much to trim; {cure}, and correct the scaling in the device file"
    if abs(offset := _offset(each, wave, k, in_force)) > MOST_OFFSET * channel.rated / channel.ratio:
        return (
            f"its offset of {offset:.3g} {unit} is too much to trim; check the converter's range and its bias"
        )
    return None


def _misplaced(angle_deg: float, drift_deg: float, against: str) -> str | None:
    if drift_deg > _MOST_DRIFT_DEG:
        return f"its angle to {against} is unsteady, by {drift_deg:.1f}°; inject both from one test set"
    if abs(angle_deg) <= _MOST_ANGLE_DEG:
        return None
    if abs(angle_deg) > 165:
        cure = f"it or {against} is reversed"
    elif abs(abs(angle_deg) - 120) < 15:
        cure = (
            "check the order of the phases and system.rotation, and give --single-phase only for one source"
        )
    else:
        cure = "check the wiring with ied meter, and --lag"
    return f"it is {angle_deg:+.1f}° out against {against}, which is too much to trim; {cure}"
