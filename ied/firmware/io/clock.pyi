import numpy as np
from numpy.typing import NDArray

from ied.firmware.source import Source

def is_synchronised() -> bool: ...

class Paced(Source):
    def __init__(self, inner: Source, origin_ns: int) -> None: ...
    @property
    def origin_ns(self) -> int: ...

class Stopwatch(Source):
    def __init__(self, inner: Source, times_ns: NDArray[np.int64]) -> None: ...
