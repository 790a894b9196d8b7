"""Symmetrical components, with phase A as the reference."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Phasors = NDArray[np.complex128]

_A = complex(-0.5, 0.75**0.5)
_ABC = np.array([[1, 1, 1], [1, _A.conjugate(), _A], [1, _A, _A.conjugate()]])


def phase_matrix(rotation: str) -> Phasors:
    """Turns a column of sequences 0, 1, 2 into phases A, B, C. Its inverse is its conjugate over 3."""
    if rotation not in ("ABC", "ACB"):
        raise ValueError(f'the rotation is "ABC" or "ACB", not {rotation!r}')
    return _ABC if rotation == "ABC" else _ABC.conj()


def to_sequence(phases: ArrayLike, rotation: str = "ABC") -> Phasors:
    """Zero, positive and negative sequence from phases A, B and C, along the last axis."""
    return np.asarray(np.asarray(phases) @ phase_matrix(rotation).conj() / 3, complex)


def to_phases(sequence: ArrayLike, rotation: str = "ABC") -> Phasors:
    """Phases A, B and C from zero, positive and negative sequence, along the last axis."""
    return np.asarray(np.asarray(sequence) @ phase_matrix(rotation), complex)
