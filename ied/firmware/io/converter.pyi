from collections.abc import Sequence

from ied.firmware.io.intake import Intake

MOST_INPUTS: int

class Converter(Intake):
    codes: list[int]
    reference_volts: float
    stuck: bool
    drifted: bool
    scans: int
    gaps: int
    silent_ns: int
    def __init__(
        self, front: object, per_volt: Sequence[float], bias: float, reference: float, tolerance: float
    ) -> None: ...
    def attach(self, inputs: Sequence[object]) -> None: ...
    def detach(self) -> bool: ...
