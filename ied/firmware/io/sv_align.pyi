from collections.abc import Sequence

from ied.firmware.io.sv_stream import Stream

OTHER_CLOCK: int
OUT_OF_STEP: int

class Aligner:
    def __init__(self, streams: Sequence[Stream], channels: int, rate: int, wait_s: float) -> None: ...
    def feed(self, frame: bytes, now: float, wanted: int) -> list[tuple[int, list[float]]]: ...
    @property
    def malformed(self) -> int: ...
    @property
    def foreign(self) -> int: ...
