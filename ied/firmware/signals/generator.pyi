import numpy as np
from numpy.typing import NDArray

_Table = NDArray[np.float64]
WIDTHS: dict[str, int]

class Generator:
    def __init__(
        self,
        stages: _Table,
        contacts: NDArray[np.uint64],
        waves: _Table,
        harmonics: _Table,
        rows: _Table,
        chains: _Table,
        breakers: _Table,
        switching: _Table,
        seed: int,
    ) -> None: ...
    @property
    def switchings(self) -> int: ...
    @property
    def count(self) -> int: ...
