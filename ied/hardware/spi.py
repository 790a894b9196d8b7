"""An AD7606 on spidev and GPIO, for kernels that lack its driver."""

import errno
import fcntl
import os
from contextlib import ExitStack

import gpiod
from gpiod.line import Bias, Direction, Value

from ied.firmware.io.spi import SpiIntake
from ied.hardware.converter import ConverterSampler, Input
from ied.relay import Relay
from ied.settings.adc import AD7606_INPUTS, SpiSource
from ied.settings.document import Document

_WRITE_MODE = 0x40016B01  # SPI_IOC_WR_MODE
_MODE = 2  # the first bit comes with chip select, and each is valid as the clock falls
_SCAN_BITS = 128
_DENIED = "install the udev rules with ied install, or run as root"


class SpiSampler(ConverterSampler[SpiSource, SpiIntake]):
    reader_type = SpiIntake

    def __init__(self, relay: Relay, source: SpiSource, document: Document) -> None:
        super().__init__(relay, source, document)
        self._rate = source.rate or relay.settings.rate
        if source.spi_hz < (least := 2 * _SCAN_BITS * self._rate):
            message = f"reading would take over half of the loop's time; use at least {least:.0f}"
            raise self.error(f"{message}, or a lower rate", "spi_hz")

    def is_hung(self, reader: SpiIntake) -> bool:
        return reader.stuck or super().is_hung(reader)  # opening it pulses RESET

    def connect(self, reader: SpiIntake, files: ExitStack) -> list[Input]:
        source = self.source
        spi, lines = self._open_spi(files), files.enter_context(self._request_lines())
        places = [lines.offsets.index(line) for line in (source.convst, source.busy, source.reset)]
        names = list(dict.fromkeys([*(name.upper() for name in self.wired.values()), *AD7606_INPUTS]))
        order = [AD7606_INPUTS.index(name) for name in names]
        reader.connect(spi, source.spi_hz, lines.fd, places, order, self._rate)
        return [Input(name, -32768, 32767, (source.range or 0) / 32768) for name in names]

    def _open_spi(self, files: ExitStack) -> int:
        try:
            spi = os.open(self.source.spi, os.O_RDWR | os.O_NONBLOCK)
            files.callback(os.close, spi)
            fcntl.ioctl(spi, _WRITE_MODE, bytes([_MODE]))
        except OSError as error:
            cure = _DENIED if error.errno == errno.EACCES else "switch SPI on, and name a /dev/spidev device"
            raise self.error(f"this cannot be used ({error.strerror}); {cure}", "spi") from None
        return spi

    def _request_lines(self) -> gpiod.LineRequest:
        source = self.source
        output = gpiod.LineSettings(direction=Direction.OUTPUT, output_value=Value.INACTIVE)
        # Pulled up, so that a converter that has come unplugged is busy for ever.
        busy = gpiod.LineSettings(direction=Direction.INPUT, bias=Bias.PULL_UP)
        try:
            return gpiod.request_lines(
                str(source.chip), {source.convst: output, source.busy: busy, source.reset: output}, "ied"
            )
        except (OSError, ValueError) as error:
            cures = {
                errno.EACCES: _DENIED,
                errno.EBUSY: "free them of [gpio], of the AD7606's overlay and of other programs",
            }
            cure = cures.get(getattr(error, "errno", 0), "give the chip's path, and check it with gpioinfo")
            lines = f"lines {source.convst}, {source.busy} and {source.reset}"
            cause = getattr(error, "strerror", error)
            raise self.error(f"{lines} cannot be used ({cause}); {cure}", "chip") from None
