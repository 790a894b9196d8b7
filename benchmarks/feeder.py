"""The scheme and waveform that the benchmarks share."""

from dataclasses import replace
from importlib import resources

import numpy as np

from ied.demo.sample import sample_record
from ied.demo.starter import APPLICATIONS
from ied.records.record import AnalogChannel, Record
from ied.relay import Relay
from ied.settings.document import Document

_NEUTRALS = """
[currents.feeder.neutral]
channel = "IN"
ratio = "600:5"
[voltages.bus.neutral]
channel = "VN"
ratio = "13800:120"
[elements.51N]
type = "overcurrent"
measure = "neutral"
pickup = "0.2 pu"
curve = "IEC standard inverse"
time_dial = 0.3
[elements.59N]
type = "overvoltage"
measure = "neutral"
pickup = "20 %"
"""


def full_feeder() -> tuple[Relay, Record]:
    """The starter feeder with both neutral inputs: 8 channels, 13 elements, and 4 s around a fault."""
    text = resources.files("ied.config").joinpath("feeder.toml").read_text(encoding="utf-8")
    record = sample_record(Relay(Document(text, "feeder.toml")), *APPLICATIONS["feeder"])
    record.analog = np.vstack([record.analog, record.analog[:3].sum(axis=0), record.analog[3:].sum(axis=0)])
    record.analog_channels += [
        AnalogChannel("IN", "A", is_primary=True),
        AnalogChannel("VN", "V", is_primary=True),
    ]
    return Relay(Document(text + _NEUTRALS, "feeder.toml")), record


def repeated(record: Record, times: int) -> Record:
    analog, digital = np.tile(record.analog, times), np.tile(record.digital, times)
    return replace(record, times=np.arange(analog.shape[1]) * record.times[1], analog=analog, digital=digital)
