"""Finds where in a shot a relay's record lies, from the waveforms alone."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ied.settings.wiring import SAMPLES_PER_CYCLE

Floats = NDArray[np.float64]

_BREAK_EVEN = (
    0.01  # a sample counts for a match while its squared error, of the channel's peak, is below this
)
_QUIET_PU = 0.05  # a smaller channel is mostly the recorder's noise
_SHAPE, _SIZE, _FLOOR_PU = 0.1, 0.05, 0.01  # how far a channel may be from what was played
_SMALLEST_MARGIN = SAMPLES_PER_CYCLE * 0.02**2


@dataclass(frozen=True)
class Waves:
    """In the settings' order. A row of NaN is one that the record lacks."""

    times: Floats
    analog: Floats  # [channel, sample], per unit of the rated rms
    contacts: Floats  # [input, sample], 0 or 1

    def at(self, times: Floats) -> Floats:
        return np.array([np.interp(times, self.times, row) for row in (*self.analog, *self.contacts)])


@dataclass(frozen=True)
class Fit:
    """The shot's time at the record's first sample. A steady or slowly moving wave fits over a span."""

    best_s: float
    earliest_s: float
    latest_s: float
    score: float  # comparable between the fits of one record
    margin: float  # scores closer than this cannot be told apart


def align(record: Waves, shot: Waves, rate: float) -> Fit | None:
    """By least squares at every lag. None if the record is not of this shot.

    What the record holds from before or after the shot is ignored, since test sets idle in different ways.
    """
    ours = record.at(np.arange(int(record.times[-1] * rate + 1e-6) + 1) / rate)
    if (step := float(np.median(np.diff(record.times))) * rate) > 1.01:
        # Straight lines between few samples shrink a sine, and that would misplace it on a ramp.
        ours[: len(record.analog)] /= np.sinc(step / SAMPLES_PER_CYCLE) ** 2
    present = np.flatnonzero(~np.isnan(ours).all(axis=1))
    ours, theirs = ours[present], np.vstack([shot.analog, shot.contacts])[present]
    sound = np.where(np.isnan(ours).any(axis=0), 0.0, 1.0)
    ours = np.where(sound, ours, 0)
    peaks = np.maximum(abs(ours).max(axis=1), _QUIET_PU)
    peaks[present >= len(record.analog)] = 1  # the contacts
    overlap, error = _errors(ours / peaks[:, None], sound, theirs / peaks[:, None])
    lags, scores = _refined(_BREAK_EVEN * len(peaks) * overlap - error)
    best = int(scores.argmax())
    if overlap[best] < 2 * SAMPLES_PER_CYCLE:
        return None
    typical = max(_BREAK_EVEN * len(peaks) - scores[best] / overlap[best], 0)
    margin = _SMALLEST_MARGIN + 4 * SAMPLES_PER_CYCLE * typical
    offsets = (lags - ours.shape[1] + 1) / rate
    near = offsets[scores >= scores[best] - margin]
    fit = Fit(float(offsets[best]), float(near.min()), float(near.max()), float(scores[best]), margin)
    return fit if _is_alike(record, shot, fit.best_s) else None


def _errors(record: Floats, sound: Floats, shot: Floats) -> tuple[Floats, Floats]:
    """At each lag, how many samples overlap and the sum of their squared differences."""
    count = record.shape[1] + shot.shape[1] - 1
    size = 1 << count.bit_length()

    def product(of_record: Floats, of_shot: Floats) -> NDArray[np.complex128]:
        return np.asarray(np.fft.rfft(of_record[::-1], size) * np.fft.rfft(of_shot, size))

    ones = np.ones(shot.shape[1])
    error = product((record**2).sum(axis=0), ones) + product(sound, (shot**2).sum(axis=0))
    for rows in zip(record, shot, strict=True):
        error -= 2 * product(*rows)
    return np.fft.irfft(product(sound, ones))[:count].round(), np.fft.irfft(error)[:count]


def _refined(scores: Floats) -> tuple[Floats, Floats]:
    """Each peak moves to the top of the parabola through it, between two samples."""
    lags, refined = np.arange(len(scores), dtype=float), scores.copy()
    left, middle, right = scores[:-2], scores[1:-1], scores[2:]
    (peaks,) = np.nonzero((middle > left) & (middle >= right))
    slope, bend = (right - left)[peaks] / 2, ((middle - left) + (middle - right))[peaks]
    lags[peaks + 1] += slope / bend
    refined[peaks + 1] += slope**2 / bend / 2
    return lags, refined


def _is_alike(record: Waves, shot: Waves, offset_s: float) -> bool:
    """At the record's own sample times, so that a low rate costs nothing."""
    inside = (record.times + offset_s >= 0) & (record.times + offset_s <= shot.times[-1])
    for seen, played in zip(record.analog[:, inside], shot.at(record.times[inside] + offset_s), strict=False):
        if not (sound := ~np.isnan(seen)).any():
            continue
        size, seen_size, error = (math.sqrt(np.mean(x[sound] ** 2)) for x in (played, seen, seen - played))
        if error > _SHAPE * size + _FLOOR_PU or abs(seen_size - size) > _SIZE * size + _FLOOR_PU:
            return False
    return True
