from collections.abc import Sequence

from ied.firmware.measure.bank import Bank

READINGS_SIZE: int
OFFSETS: dict[str, list[int]]
FLAGS: tuple[str, ...]

class Meter:
    def __init__(
        self, pins: object, banks: Sequence[Bank], channels: int, nominal_hz: float, system: int
    ) -> None: ...
