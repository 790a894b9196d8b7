"""The scheme and waveform that the benchmarks share."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ied.records.record import Record
from ied.relay import Relay
from ied.settings.document import Document
from ied.testset.plan import load_plan
from ied.testset.simulator import Simulator

_COUNT = 3 * 4800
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
    """The starter feeder with both neutral inputs: 8 channels, 13 elements, and 3 s around a fault."""
    config = Path(__file__).parents[1] / "config"
    relay = Relay(Document((config / "feeder.toml").read_text(encoding="utf-8") + _NEUTRALS, "feeder.toml"))
    shot = load_plan(config / "plans" / "feeder-demo.toml", relay).shots()[0][1]
    record = Simulator(relay).record(shot).signals
    return relay, replace(
        record,
        times=record.times[:_COUNT],
        analog=record.analog[:, :_COUNT],
        digital=record.digital[:, :_COUNT],
    )


def repeated(record: Record, times: int) -> Record:
    analog, digital = np.tile(record.analog, times), np.tile(record.digital, times)
    return replace(record, times=np.arange(analog.shape[1]) * record.times[1], analog=analog, digital=digital)
