from collections.abc import Sequence

from ied.firmware.io.converter import Converter

class SpiIntake(Converter):
    def connect(
        self, spi: int, spi_hz: int, lines: int, places: Sequence[int], order: Sequence[int], rate: float
    ) -> None: ...
