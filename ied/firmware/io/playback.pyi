from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ied.firmware.source import Source

class Playback(Source):
    def __init__(
        self,
        times: NDArray[np.float64],
        analog: NDArray[np.float64],
        contacts: NDArray[np.uint8],
        rated: Sequence[float],
        skews_s: Sequence[float],
        nominal_hz: float,
        start: int = 0,
    ) -> None: ...

class Frames(Source):
    def __init__(
        self,
        analog: NDArray[np.float32],
        quality: NDArray[np.uint8],
        contacts: NDArray[np.uint8],
        commands: NDArray[np.uint64],
        automation: NDArray[np.uint64] | None,
        first: int = 0,
    ) -> None: ...
