from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ied.firmware.signals.generator import Generator
from ied.firmware.source import Source

class TestSet(Source):
    def __init__(
        self,
        generators: Sequence[Generator],
        rated: Sequence[float],
        gains: Sequence[float],
        inputs: int,
        watched: int,
        nominal_hz: float,
        hold: bool = False,
    ) -> None: ...
    def bind(self, values: NDArray[np.float64], slots: Sequence[int]) -> None: ...
    def capture(self, analog: NDArray[np.float64], contacts: NDArray[np.uint8]) -> None: ...
    @property
    def count(self) -> int: ...

class TestSwitch(Source):
    def __init__(self, own: Source) -> None: ...
    def play(self, shot: Source) -> None: ...
    def cancel(self) -> None: ...
    @property
    def busy(self) -> bool: ...
    @property
    def began(self) -> int: ...
    @property
    def ended(self) -> int: ...
