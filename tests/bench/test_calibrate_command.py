"""A converter with planted errors, behind the iio source: calibrate it, then read the relay."""

import contextlib
import json
import os
import threading
import time

import numpy as np
import pytest

from hardware.adc_sysfs import AD7606, codes_of
from ied.service.system import ask_for_real_time
from injection import POSITIVE, VOLTS, sines
from live import DEVICE, ied, until

GAINS = np.array([1.03, 0.98, 1.0, 0.96, 1.015, 1.07])
OFFSETS = np.array([0.05, -0.03, 0, 0.3, -0.2, 0.1])  # secondary
SKEWS = np.array([120, -60, 35, 20, 0, -90]) * 1e-6  # how late each channel is read
RATED = ("--current", "5 A sec", "--voltage", "69.282 V sec", "--lag", "30 deg")


def three_phase(amperes, lag_deg, volts=VOLTS):
    return np.r_[amperes * np.exp(-1j * np.radians(lag_deg)) * POSITIVE, volts * POSITIVE]


class Converter(threading.Thread):
    """Sends scans in real time while its buffer is enabled, as the kernel does."""

    def __init__(self, folder):
        super().__init__(daemon=True)
        self.enable = AD7606.make(folder) / "buffer/enable"
        self.enable.write_text("0")
        self.fifo = os.open(folder / "node", os.O_RDWR | os.O_NONBLOCK)
        self.phasors, self.hz, self.stopping = three_phase(600, 30), 50, threading.Event()

    def run(self):
        ask_for_real_time(1)  # it sleeps most of the time, and must not be late
        sent = time.monotonic_ns() // 250_000
        while not self.stopping.wait(0.002):
            due = time.monotonic_ns() // 250_000
            with contextlib.suppress(BlockingIOError):
                if self.enable.read_text().strip() != "1":
                    sent = due
                    os.read(self.fifo, 1 << 16)
                elif count := min(due - sent, 160):
                    os.write(self.fifo, self.scans(np.arange(sent, sent + count) * 250_000))
                    sent += count

    def scans(self, stamps):
        seen = self.phasors * GAINS * np.exp(2j * np.pi * self.hz * SKEWS)
        x = sines(seen, stamps / 1e9, self.hz) + (OFFSETS * np.repeat([120, 115], 3))[:, None]
        return AD7606.encode(codes_of((x[:3], x[3:]), AD7606.top), stamps).tobytes()


SOURCE = AD7606.source("") + '[supervision]\nstall_after = "5 s"\n'


@pytest.fixture
def converter(relay):
    relay.write_settings("")
    relay.device.write_text(DEVICE.format(SOURCE))
    made = Converter(relay.folder)
    made.start()
    yield made
    made.stopping.set()
    made.join()
    os.close(made.fifo)


def attempt(relay, command, *options):
    done = ied(command, relay.settings, relay.device, *options, "--json")
    return json.loads(done.stdout) | {"status": done.returncode, "stderr": done.stderr}


def calibrate(relay, *options):
    """On a loaded machine the simulated converter can fall silent, and the run is rightly refused."""
    return until(lambda: "missing" not in str(x := attempt(relay, "calibrate", *options)) and x, 120)


def metered(relay):
    reading = until(lambda: "missing" not in str(x := attempt(relay, "meter", "--once")) and x, 120)
    return np.array(
        [row["primary"] * np.exp(1j * np.radians(row["angle_deg"])) for row in reading["channels"]]
    )


def assert_planted(answer):
    assert answer["status"] == 0, answer
    gains, offsets, skews = (
        [c[key] for c in answer["channels"]] for key in ("gain", "offset_secondary", "skew_s")
    )
    assert gains == pytest.approx(1 / GAINS, abs=3e-4)
    assert offsets == pytest.approx(OFFSETS, abs=0.003)
    assert skews == pytest.approx(SKEWS - SKEWS[3], abs=1e-6)


def test_the_running_relay_reads_true_values_once_it_is_calibrated(relay, converter):
    assert np.abs(metered(relay) / converter.phasors - 1).min() > 0.004
    converter.hz = 51.3
    assert_planted(calibrate(relay, *RATED))
    again = calibrate(relay, *RATED)
    assert_planted(again)
    assert max(abs(each["error_pct"]) + abs(each["error_deg"]) for each in again["channels"]) < 0.05
    converter.phasors, converter.hz = three_phase(1500, -50, 0.8 * VOLTS), 49.6
    relay.run(SOURCE)
    assert np.abs(metered(relay) / converter.phasors - 1).max() < 0.001


def test_calibrating_through_the_running_relay_does_not_compound(relay, converter):
    assert_planted(calibrate(relay, *RATED))
    relay.run(SOURCE)
    stored = relay.folder / "state/calibration.toml"
    stored.unlink()  # the relay goes on applying it
    answer = calibrate(relay, *RATED)
    assert_planted(answer)
    assert answer["running"] and stored.exists()
    assert "it can trip" in answer["stderr"] and "has changed since" in answer["stderr"]


def test_a_refused_run_keeps_the_file_and_one_channel_keeps_the_others(relay, converter):
    stored = relay.folder / "state/calibration.toml"
    assert calibrate(relay, "--voltage", "1 pu")["notes"] == ["Not yet calibrated: IA, IB and IC."]
    before = stored.read_text()
    converter.phasors = np.array([0, 600, 0, 0, 0, 0])
    refused = calibrate(relay, "--current", "5 A sec")
    assert (refused["status"], [each["name"] for each in refused["refused"]]) == (1, ["IA", "IC"])
    assert stored.read_text() == before
    assert calibrate(relay, "--current", "5 A sec", "--channel", "IB")["status"] == 0
    assert stored.read_text().startswith(before + '\n[channels."IB"]\ngain = 1.020')


def test_a_played_source_has_nothing_to_calibrate(relay):
    relay.write_settings("")
    relay.device.write_text(DEVICE.format('type = "testset"'))
    assert "--dry-run" in attempt(relay, "calibrate", "--voltage", "1 pu")["error"]
