from collections.abc import Mapping, Sequence

from ied.firmware.io.port import Port

class GpioPort(Port):
    def __init__(
        self,
        descriptor: int,
        inputs: Mapping[int, int],
        outputs: Sequence[int],
        alarm: int | None,
        heartbeat: int | None,
    ) -> None: ...
    @property
    def failed_reads(self) -> int: ...
    @property
    def failed_writes(self) -> int: ...
    @property
    def error(self) -> int: ...
    def switch_off(self) -> None: ...
