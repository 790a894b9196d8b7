from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ied.firmware.machine import Program

class Scheme:
    def __init__(
        self,
        values: NDArray[np.float64],
        *,
        selector: Program,
        group: int,
        groups: Sequence[Program],
        automation: Program,
        contacts: Sequence[int],
        commands: Sequence[int],
        remote: Sequence[int],
        results: Sequence[int],
        bits: Sequence[int],
        generation: int = 0,
    ) -> None: ...
