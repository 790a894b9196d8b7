import numpy as np
from numpy.typing import NDArray

from ied.firmware.source import Source

def is_synchronised() -> bool: ...

class Paced(Source):
    def __init__(self, inner: Source, start_ns: int) -> None: ...

class Stopwatch(Source):
    def __init__(self, inner: Source, times_ns: NDArray[np.int64]) -> None: ...
