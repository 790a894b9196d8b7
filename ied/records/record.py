"""A recording in memory, whatever file it came from."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class AnalogChannel:
    name: str
    unit: str
    phase: str = ""
    circuit: str = ""
    primary: float | None = None
    secondary: float | None = None
    is_primary: bool | None = None  # None where the file does not say
    skew_s: float = 0.0  # how long after the sample's time this channel was read


@dataclass
class Record:
    station: str
    device: str
    nominal_hz: float  # 0 where the file does not say
    start: datetime | None
    trigger_s: float | None
    times: NDArray[np.float64]  # seconds from the first sample, strictly rising
    analog_channels: list[AnalogChannel]
    analog: NDArray[np.float64]  # [channel, sample] in each channel's unit; NaN is missing
    digital_channels: list[str]
    digital: NDArray[np.uint8]  # [channel, sample]
    header: str = ""  # the HDR file's text
    clock_synchronised: bool | None = None
    warnings: list[str] = field(default_factory=list)
    filtered: bool = False  # a relay filtered the samples and scaled their peak to the rms value

    @property
    def duration_s(self) -> float:
        return float(self.times[-1])
