"""Runs a converter's source, in a process whose clock and devices are those of adc_board.c."""

import ctypes
import os
import pickle
import shutil
import subprocess
import sys
import time
import traceback
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pytest

from hardware.adc_sysfs import PINS, codes_of, primary, wiring
from ied.hardware.catalogue import make_sampler
from ied.hardware.part import Correction, FrontEnd
from ied.replay.history import unpack
from ied.replay.run import Bench
from ied.settings.device import read_device
from ied.settings.document import Document
from injection import clock, edge, inject, relay

ZERO_NS = 10**15  # the monotonic clock at tick 0
# Set close to the load of 400 A and with little delay, so that any false measurement shows.
SETTINGS = """
[elements]
50P = { type = "overcurrent", measure = "phase", pickup = "2 kA pri" }
51P = { type = "overcurrent", measure = "phase", pickup = "440 A pri", delay = "100 ms" }
50G = { type = "overcurrent", measure = "residual", pickup = "60 A pri" }
50Q = { type = "overcurrent", measure = "negative", pickup = "60 A pri" }
27P = { type = "undervoltage", pickup = "90 %" }
59P = { type = "overvoltage", pickup = "108 %" }
81U = { type = "underfrequency", pickup = "49.9 Hz", delay = "40 ms" }
81O = { type = "overfrequency", pickup = "50.1 Hz", delay = "40 ms" }
[logic]
TRIP = "50P OR 51P OR 50G OR 50Q OR 27P OR 59P OR 81U OR 81O"
"""
ELEMENTS = ("50P", "51P", "50G", "50Q", "27P", "59P", "81U", "81O")
SPI = 'type = "ad7606_spi"\nspi = "spidev"\nchip = "/dev/null"\nconvst = 24\nbusy = 25\nreset = 23\n'
SPI += 'range = "10 V"\n' + wiring(10, [f"V{pin + 1}" for pin in PINS])


def sampler_for(folder, source, settings=SETTINGS):
    built, document = (
        relay(settings),
        Document(f"format = 1\n[source]\n{source}", str(folder / "device.toml")),
    )
    return built, make_sampler(built, read_device(document).source, document)


def front_of(built):
    channels = built.settings.channels
    return FrontEnd([each.rated for each in channels], [Correction()] * len(channels), 50, 0.05)


def in_replay(seconds, **fault):
    """When each element that operates does so."""
    t = clock(seconds)
    summary = inject(relay(SETTINGS), t, *primary(t, **fault))
    return {name: edge(summary, name) for name in ELEMENTS if edge(summary, name) < np.inf}


def write_wave(folder, seconds, conversion_s=4e-6, dead=(0, 0), latch_up_at=np.inf, **fault):
    """What the simulated AD7606 sees, and how it fails."""
    codes = codes_of(primary(clock(seconds, 20_000), **fault), 2**15)
    script = np.array([conversion_s, *dead, latch_up_at], float)
    (folder / "wave").write_bytes(script.tobytes() + codes.astype(np.int16).tobytes())
    for name in ("spidev", "breaches"):
        (folder / name).touch()


def build_board(folder):
    """The environment that loads it."""
    if not shutil.which("cc"):
        pytest.skip("the simulated converter needs a C compiler")
    source, library = Path(__file__).with_name("adc_board.c"), folder / "board.so"
    subprocess.run(["cc", "-O1", "-Wall", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
    return os.environ | {"LD_PRELOAD": str(library)}


@dataclass
class Outcome:
    operated: dict = field(default_factory=dict)  # as `in_replay`, by the newest sample that was needed
    alarms: dict = field(default_factory=dict)  # each name's times and last text
    readings: dict = field(default_factory=dict)  # every 0.1 s
    counters: dict = field(default_factory=dict)
    blank: np.ndarray | None = None  # for each tick
    behind_s: float = 0  # the ticks, at the end


def _run(folder, source, seconds, feed=None, stall=(0, 0), wake_jitter=0):
    """`feed` is the FIFO's bytes, and for each piece of them its time and its end."""
    board, number = ctypes.CDLL(os.environ["LD_PRELOAD"]), ctypes.c_int64
    os.environ["BOARD"] = str(folder)
    built, sampler = sampler_for(folder, source)
    bench, outcome, parts = Bench(built, 400), Outcome(), []
    if feed:
        fifo = os.open(folder / "node", os.O_RDWR | os.O_NONBLOCK)
        board.board_feed(fifo, *(ctypes.c_void_p(each.ctypes.data) for each in feed), number(len(feed[1])))
    times = ZERO_NS, ZERO_NS + stall[0] * 1e9, stall[1] * 1e9, wake_jitter * 1e9
    board.board_clock(*(number(int(each)) for each in times))
    try:
        intake = sampler.open(front_of(built))
        intake.origin_ns = ZERO_NS
        for tenth in range(1, round(10 * seconds) + 1):
            parts.append(bench.run(intake, 400))
            parts[-1]["needed_s"] += (intake.origin_ns - ZERO_NS) / 1e9
            for alarm in sampler.tend():
                outcome.alarms[alarm.name] = [
                    *outcome.alarms.get(alarm.name, [])[:-1],
                    tenth / 10,
                    alarm.text,
                ]
            for name in ("IA", "VA", "F"):
                outcome.readings.setdefault(name, []).append(bench.values[built.block.find(name).slot])
        outcome.counters, outcome.behind_s = sampler.counters(), time.monotonic() - ZERO_NS / 1e9 - seconds
    finally:
        sampler.close()
        board.board_clock(*[number(0)] * 4)
        board.board_unplug()
        if feed:
            os.close(fifo)
    rows = np.concatenate(parts)
    bits = unpack(rows, lambda _: built)
    outcome.operated = {name: rows["needed_s"][bits[name].argmax()] for name in ELEMENTS if bits[name].any()}
    outcome.blank = np.isnan(rows["analog"]).any(axis=1)
    return outcome


class Board:
    def __init__(self, folder):
        self.environment = build_board(folder)
        self.process = subprocess.Popen(
            [sys.executable, "-c", "from hardware.adc_bench import serve; serve()"],
            cwd=Path(__file__).parents[1],
            env=self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )

    def run(self, *arguments, **options):
        pickle.dump((arguments, options), self.process.stdin)
        self.process.stdin.flush()
        outcome = pickle.load(self.process.stdout)
        assert isinstance(outcome, Outcome), outcome
        return outcome


def serve():
    while sys.stdin.buffer.peek(1):
        arguments, options = pickle.load(sys.stdin.buffer)
        try:
            outcome = _run(*arguments, **options)
        except Exception:
            outcome = traceback.format_exc()
        pickle.dump(outcome, sys.stdout.buffer)
        sys.stdout.flush()


def running_board(tmp_path_factory):
    made = Board(tmp_path_factory.mktemp("board"))
    with made.process:
        yield made
