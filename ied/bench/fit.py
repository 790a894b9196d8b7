"""Least-squares fits of a steady wave, which average over far more cycles than a relay's filter may."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]  # a column for each channel
_PIECES = 10
_HARMONICS = 13


@dataclass(frozen=True)
class Fit:
    """The arrays have a column for each channel, and a row for each piece of the time."""

    hz: NDArray[np.float64]
    phasors: NDArray[np.complex128]  # rms
    offsets: NDArray[np.float64]
    harmonics: NDArray[np.float64]  # rms
    noise: NDArray[np.float64]  # rms of all else
    peaks: NDArray[np.float64]  # the lesser of the two sides, from the offset


def _solve(x: Samples, step: float, harmonics: int) -> tuple[NDArray[np.complex128], Samples, Samples]:
    """Each harmonic's phasor at the first sample, the offset and the rest. `step` is in radians a sample."""
    angles = np.outer(np.arange(len(x)) * step, np.arange(1, harmonics + 1))
    basis = np.hstack([np.cos(angles), -np.sin(angles), np.ones((len(x), 1))])
    found = np.linalg.lstsq(basis, x)[0]
    phasors = (found[:harmonics] + 1j * found[harmonics:-1]) / np.sqrt(2)
    return phasors, found[-1], (x - basis @ found).std(axis=0)


def _step(x: Samples, nominal: float) -> float:
    """From how far the phasors turn between the halves of the piece."""
    spectrum = (np.abs(np.fft.rfft(x - x.mean(axis=0), 8 * len(x), axis=0)) ** 2).sum(axis=1)
    steps = np.linspace(0, np.pi, len(spectrum))
    step = float(steps[np.where(np.abs(steps / nominal - 1) < 0.5, spectrum, -1).argmax()])
    half = len(x) // 2
    for _ in range(3):
        first, second = (_solve(part, step, _HARMONICS)[0][0] for part in (x[:half], x[half : 2 * half]))
        step += float(np.angle(np.vdot(first, second) * np.exp(-1j * step * half))) / half
    return step


def fit(x: Samples, rate: float, nominal_hz: float) -> Fit:
    """Each piece has a frequency of its own, so that a test set locked to the mains may drift."""
    found = []
    for piece in np.array_split(x, _PIECES):
        step = _step(piece, 2 * np.pi * nominal_hz / rate)
        phasors, offset, noise = _solve(piece, step, _HARMONICS)
        harmonics = np.linalg.norm(phasors[1:], axis=0)
        peaks = np.minimum(piece.max(axis=0) - offset, offset - piece.min(axis=0))
        found.append((step * rate / (2 * np.pi), phasors[0], offset, harmonics, noise, peaks))
    return Fit(*map(np.array, zip(*found, strict=True)))
