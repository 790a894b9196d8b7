"""What the loop saw and decided, sample by sample."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class SetTrace:
    """One set of CTs or VTs, in primary amperes or volts; NaN is missing."""

    name: str
    labels: tuple[str, ...]  # a name for each row of `samples`
    samples: NDArray[np.float64]  # rows A, B, C, then the neutral if there is one
    rated: float  # primary rms of rows A, B, C
    line_to_line: bool = False  # open delta: the rows are AB, BC, CA


@dataclass(frozen=True)
class Trace:
    """Sample k lies k / (80 * nominal_hz) seconds after the first."""

    nominal_hz: float
    rotation: str  # "ABC" or "ACB"
    currents: list[SetTrace]
    voltages: list[SetTrace]
    bits: dict[str, NDArray[np.bool_]]

    @property
    def rate(self) -> float:
        return 80 * self.nominal_hz
