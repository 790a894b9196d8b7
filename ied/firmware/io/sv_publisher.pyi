from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ied.firmware.io.port import Port
from ied.firmware.signals.generator import Generator

class Playing:
    began_ns: NDArray[np.int64]  # of each state, or -1
    switched_ns: NDArray[np.int64]
    changes: NDArray[
        np.int64
    ]  # rows of time, bit, and twice its truth value; the first give each bit's start
    changed: int
    ended_ns: int
    latest_ns: int
    unsent: int
    def __init__(self, generator: Generator, lead: int, room: int) -> None: ...

class Publisher:
    def __init__(
        self,
        socket: int,
        rate: int,
        layout: object,
        port: Port,
        listener: int,
        bits: int,
        order: Sequence[int],
    ) -> None: ...
    def play(self, shot: Playing) -> None: ...
    @property
    def busy(self) -> bool: ...
    def stop(self) -> None: ...
    def run(self, second_ns: int) -> None: ...
