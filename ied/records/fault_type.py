"""Whether a change in the waveforms is a fault, and on which phases.

Nothing here depends on the phase rotation. A comparison with NaN is false, so absent voltages prove nothing.
"""

from dataclasses import dataclass

import numpy as np

from ied.records.cycles import CYCLE, DEAD, Phasors, Real, harmonic, pairs, sequences, unbalance

DISTORTED = 0.15
_OTHER_TWO = ("BC", "CA", "AB")
_ABOVE_LOAD = 2.0  # times the CT's rating
_SAG = 0.85  # below any operating voltage


@dataclass(frozen=True)
class Change:
    """Per-unit phasors before and during a disturbance."""

    i_before: Phasors
    i: Phasors
    v_before: Phasors
    v: Phasors
    ground: float  # the change in ground current
    onset: Real  # the change in the phase currents, sample by sample over the first cycle
    cycle: Real  # the same over the measured cycle
    shape: Real  # and that without DC
    seen: bool  # False where the fault was there when the data began, and "before" is an estimate
    started: bool
    tripped: bool

    @property
    def di(self) -> Phasors:
        return self.i - self.i_before

    @property
    def dv(self) -> Phasors:
        """NaN unless the voltage was healthy: a line's energising says nothing about the fault."""
        return self.v - self.v_before if np.abs(self.v_before).min() > 0.6 else self.v * np.nan

    @property
    def lead(self) -> int:
        """The phase whose current changed most."""
        return int(np.abs(self.di).argmax())

    @property
    def distortion(self) -> float:
        """The largest rms of what is not fundamental, over the largest fundamental."""
        fundamental = np.abs(harmonic(self.shape, 1))
        rest = 2 * (self.shape**2).mean(axis=1) - fundamental**2
        return float(np.sqrt(max(rest.max(), 0)) / max(fundamental.max(), 1e-9))


def displaced_neutral(v_before: Phasors, v: Phasors) -> bool:
    """A ground fault on an ungrounded system moves the neutral alone; a blown VT fuse also makes V2."""
    zero, positive, negative = sequences(v)
    return bool(zero > 0.25 + sequences(v_before)[0] and negative < 0.25 * zero and positive > 0.7)


def is_fault(c: Change) -> bool:
    if displaced_neutral(c.v_before, c.v):
        return True
    now, before = np.abs(c.i), np.abs(c.i_before)
    step, current = abs(c.di[c.lead]), now[c.lead]
    if current < max(DEAD, 0.1 * before[c.lead]) or _inrush(c):
        return False
    grew = current > 1.25 * before[c.lead]
    if grew and current > _ABOVE_LOAD:
        return True
    if current > 2 * before[c.lead] and c.tripped:
        return True
    if now.min() < DEAD and (before.max() > DEAD or not c.seen or np.isnan(c.dv).any()):
        # An open pole unbalances plain load, so only the lead phase itself can show a fault.
        sagged = abs(c.v[c.lead]) < _SAG and abs(c.v[c.lead] - c.v_before[c.lead]) > 0.1
        return bool(grew and step > 0.1 and (sagged or (c.started and current > 1)))
    unbalanced = unbalance(c.i) - unbalance(c.i_before)
    v_unbalanced = unbalance(c.v) - unbalance(c.v_before)
    if unbalance(c.di) > 0.25 * step and unbalanced > 0:
        if c.started or c.tripped or (v_unbalanced > 0.02 and not np.isnan(c.dv).any()):
            return bool(step > 0.05)
        # With a dead phase this could be one pole closing onto load.
        return bool(c.seen and step > 0.25 and unbalanced > 0.1 and now.min() > DEAD)
    if sequences(c.v)[1] < np.fmin(_SAG, sequences(c.v_before)[1] - 0.1):
        return bool(step > 0.1)
    return bool(c.started and current > max(1, 3 * before[c.lead]))


def _inrush(c: Change) -> bool:
    """Inrush and a saturated CT both distort a current, but a saturated CT passes no DC."""
    if np.abs(c.v).min() < 0.6 * np.abs(c.v_before).min():
        return False
    lead = np.abs(c.cycle).max(axis=1).argmax()
    wave = c.cycle[lead]
    offset = abs(wave.mean()) / np.abs(wave).mean()
    if offset < 0.2 or abs(wave.mean()) < 0.6 * abs(c.onset[lead].mean()):
        return False
    if offset > 0.8 and _rests(wave):
        return True
    # Load that is picked up with the transformer fills the rests, but leaves the second harmonic.
    first, second = np.abs(harmonic(c.shape, 1)), np.abs(harmonic(c.shape, 2))
    large = first > 0.3 * float(first.max())
    distorted = second[large].sum() > 0.12 * first[large].sum()
    return bool(distorted and not _collapses(c.onset) and not _collapses(c.cycle))


def _rests(wave: Real) -> bool:
    """Whether a cycle lies flat near zero. A sinusoid, however offset, does for at most 5 % of it."""
    slope = np.abs(wave[4:] - wave[:-4])
    flat = (slope < 0.15 * float(slope.max())) & (np.abs(wave[2:-2]) < 0.3 * np.abs(wave).max())
    return bool(flat.mean() > 0.12)


def _collapses(rows: Real) -> bool:
    """A saturating CT's output falls faster than any current in an inductive circuit can rise."""
    wave = rows[np.abs(rows).max(axis=1).argmax()]
    rise = np.diff(wave) * np.sign(wave[1:] + wave[:-1])
    return bool(-rise.min() > 1.5 * rise.max())


def fault_type(c: Change) -> str:
    if displaced_neutral(c.v_before, c.v) and pairs(c.di).max() < 0.5:
        return "ABC"[int(np.abs(c.v).argmin())] + "G"
    # Differences between phases hold no zero sequence, whose share at this end can be anything.
    di, dv = pairs(c.di), pairs(c.dv)
    # The smallest difference is 0 for one phase and half the largest for two; a shift in load blurs that.
    doubtful = c.distortion > DISTORTED or 0.125 < di.min() / max(di.max(), 1e-9) < 0.375
    # Without the voltage from before, its change is a guess, and only settles a doubt.
    weak = c.seen and dv.max() > max(0.02, di.max())
    change = c.dv if weak or (doubtful and dv.max() > 0.1) else c.di
    between = pairs(change)
    if between.min() < 0.25 * between.max():
        return "ABC"[int(between.argmin())] + "G"
    _, positive, negative = sequences(change)
    healthy = int(between.argmax())
    if _grounded(c):
        return "ABC" if negative < 0.15 * positive else _OTHER_TWO[healthy] + "G"
    third = np.abs(change).min() > 0.35 * np.abs(change).max()
    # CTs saturate unequally, so then a tenth of the largest current counts, if it is half the rating.
    heavy = c.distortion > DISTORTED and np.abs(c.di).min() > 0.1 * max(np.abs(c.di).max(), 5)
    return "ABC" if third or heavy else _OTHER_TWO[healthy]


def _grounded(c: Change) -> bool:
    zero, positive, _ = sequences(c.dv)
    if zero > np.fmax(0.01, 0.1 * positive):
        return True
    if c.ground < 0.08 * np.abs(c.di).max():
        return False
    if c.distortion < 0.05 or not c.seen:
        return True
    # Saturation and clipping make a false residual, but not while the current first rises.
    size = np.abs(c.onset).max(axis=0)
    early = c.onset[:, : np.clip(np.argmax(size > 0.5 * float(size.max())), 3, CYCLE // 8)]
    return bool(np.abs(early.sum(axis=0)).max() > 0.05 * np.abs(early).max())
