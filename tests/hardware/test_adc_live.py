"""Each source under `ied run`, on the real clock. Nothing is timed."""

import contextlib
import os
import threading
import time
from datetime import datetime

import numpy as np
import pytest

from hardware.adc_bench import SPI, build_board, write_wave
from hardware.adc_sysfs import AD7606, ADS131E08, codes_of, primary
from injection import clock
from live import until

SETTINGS = """
[elements]
50P = { type = "overcurrent", measure = "phase", pickup = "2 kA pri" }
50G = { type = "overcurrent", measure = "residual", pickup = "60 A pri" }
59P = { type = "overvoltage", pickup = "108 %" }
[logic]
TRIP = "50P OR 50G OR 59P"
"""
PATIENT = '[supervision]\nstall_after = "5 s"\n'


class Feeder(threading.Thread):
    """Writes one cycle over and over, at 4000 scans a second. While `cycle` is None its scans are lost."""

    def __init__(self, layout, node):
        super().__init__()
        self.layout, self.fifo, self.stopping = layout, os.open(node, os.O_RDWR | os.O_NONBLOCK), False
        load, fault = (codes_of(primary(clock(0.02), at), layout.top) for at in (np.inf, -1))
        self.load, self.fault, self.frozen = (
            layout.encode(codes, np.zeros(80)) for codes in (load, fault, np.full_like(load, 1234))
        )
        self.cycle = self.load

    def run(self):
        zero, sent = time.monotonic_ns(), 0
        while not self.stopping:
            time.sleep(max(zero + (sent + 4) * 250_000 - time.monotonic_ns(), 0) / 1e9)
            due = (time.monotonic_ns() - zero) // 250_000 + 1
            numbers = np.arange(sent, sent := min(due, sent + 100))  # one write is whole up to 4096 bytes
            if (cycle := self.cycle) is not None:
                scans = cycle[numbers % 80]
                if self.layout.stamp_at:
                    scans.view("<i8")[:, -1] = zero + numbers * 250_000
                with contextlib.suppress(BlockingIOError):  # full, as the kernel's buffer would be
                    os.write(self.fifo, scans)
        os.close(self.fifo)


def alarms(relay):
    return relay.status()["alarm_names"]


@pytest.mark.parametrize("layout", [AD7606, ADS131E08], ids=["stamped", "counted"])
def test_iio_rides_through_silence_and_a_freeze_and_then_trips(relay, layout):
    layout.make(relay.folder)
    feeder = Feeder(layout, relay.folder / "node")
    feeder.start()
    try:
        relay.write_settings(SETTINGS)
        relay.run(layout.source() + PATIENT)
        relay.wait_for(1)
        feeder.cycle = None
        until(lambda: "source_silent" in alarms(relay) and relay.status()["counters"]["adc_reopened"])
        feeder.cycle = feeder.frozen
        until(lambda: "adc_stuck" in alarms(relay))
        feeder.cycle = feeder.load
        until(lambda: not {"adc_stuck", "source_silent"} & set(alarms(relay)))
        relay.wait_for(relay.status()["uptime_s"] + 0.5)
        assert not relay.sequence("TRIP")
        feeder.cycle = feeder.fault
        until(lambda: relay.sequence("50P") and relay.sequence("TRIP"))
        assert not relay.sequence("59P")
        assert relay.stop() == 0
    finally:
        feeder.stopping = True
        feeder.join()
    assert (relay.folder / "sysfs/iio:device3/buffer/enable").read_text() == "0\n"


def test_spi_carries_load_and_then_trips(relay):
    write_wave(relay.folder, 3, fault_at=2)
    relay.write_settings(SETTINGS)
    environment, started = build_board(relay.folder) | {"BOARD": str(relay.folder)}, time.time()
    relay.run(SPI + PATIENT, env=environment)
    until(lambda: relay.sequence("50P") and relay.sequence("TRIP"))
    assert datetime.fromisoformat(relay.sequence("TRIP")[0].time).timestamp() > started + 2
    assert not relay.sequence("59P")
    assert relay.stop() == 0
    assert not (relay.folder / "breaches").read_text()
