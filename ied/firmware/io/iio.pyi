from collections.abc import Sequence

from ied.firmware.io.converter import Converter
from ied.firmware.io.pace import Pace

LONGEST_SCAN: int

class IioIntake(Converter):
    pace: Pace | None
    def connect(
        self,
        descriptor: int,
        scan_bytes: int,
        elements: Sequence[object],
        stamp: object,
        rate: float | None,
        chained: bool,
    ) -> None: ...
