from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ied.firmware.io.port import Port
from ied.firmware.source import Source

MOST_BITS: int

_Place = tuple[NDArray[np.float64], int]

class Taps:
    def __init__(self, places: Sequence[_Place | None], alarm: _Place, bridging: int = 0) -> None: ...

class Switchboard(Source):
    def __init__(
        self,
        inner: Source,
        ports: Sequence[tuple[Port, int]],
        contacts: Mapping[int, bool | None],
        taps: Taps,
        stall_s: float,
    ) -> None: ...
    @property
    def stalls(self) -> int: ...
    def set_healthy(self, healthy: bool) -> None: ...
    def guard(self) -> None: ...
    def close(self) -> None: ...
