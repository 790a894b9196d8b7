import mmap
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

AMPERES: float
VOLTS: float
ASDU: np.dtype[np.void]

class Decoded:
    streams: list[tuple[str, int, bytes, bytes, bool]]
    asdus: NDArray[Any]
    values: NDArray[np.int32]
    qualities: NDArray[np.uint32]
    usable: NDArray[np.bool_]
    malformed: list[int]

def decode_frames(
    data: bytes | bytearray | memoryview | mmap.mmap | NDArray[np.uint8],
    starts: ArrayLike,
    sizes: ArrayLike,
    accept_test: bool = True,
) -> Decoded: ...
