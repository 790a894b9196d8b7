"""The device file's converters."""

from typing import Literal

from ied.settings.sampled import SampledSource
from ied.settings.section import setting


class IioSource(SampledSource):
    type: Literal["iio"] = setting(..., "A converter with a Linux IIO driver.")


class SpiSource(SampledSource):
    type: Literal["ad7606_spi"] = setting(..., "An AD7606 on spidev and GPIO.")
