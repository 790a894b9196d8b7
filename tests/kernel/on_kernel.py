"""`ied run` on a real kernel. boot.py runs these in QEMU; plain pytest does not collect this file.

A start takes a minute under emulation, so the tests of a class share one relay, and the last stops it.
"""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import pairwise

import pytest

from ied.errors import InputError
from ied.hardware.gpio_lines import claim
from ied.settings.device import read_device
from ied.settings.document import Document
from kernel.guest import Chip, converter, favour_converter, iio, loop_stalled, watchdog, watchdog_bites
from live import LiveRelay, until

COIL, LAMP, ALARM, BEAT, START, BLOCK = 3, 0, 6, 1, 5, 2
PINS = f"""
[gpio]
chip = "bench"
alarm = {ALARM}
heartbeat = {BEAT}
inputs = {{ START = "P{START}", BLOCK = {{ line = {BLOCK}, active_low = true }} }}
outputs = {{ COIL = {COIL}, LAMP = {{ line = {LAMP}, active_low = true }} }}
"""
SETTINGS = """
format = 1
[system]
frequency = "50 Hz"
[currents.feeder]
channels = ["IA", "IB", "IC"]
ratio = "600:5"
[elements.50P]
type = "overcurrent"
measure = "phase"
pickup = "1 A sec"
[inputs]
START = {}
BLOCK = {}
[logic]
TRIP = "50P OR START AND NOT BLOCK"
[outputs]
COIL = "TRIP"
LAMP = "START"
"""
DUMMY = """
type = "iio"
name = "adc"
trigger = "pace"
[source.channels]
IA = { input = "voltage3-voltage4", scale = "0.001 V per 5 A sec" }
IB = { input = "voltage0", scale = "0.001 V per 5 A sec" }
IC = { input = "voltage1-voltage2", scale = "0.001 V per 5 A sec" }
"""


class Relay(LiveRelay):
    def status(self):
        time.sleep(0.2)  # asking more often only slows the emulation
        return super().status()

    @property
    def alarms(self):
        return self.status()["alarm_names"]


@pytest.fixture(scope="session", autouse=True)
def cached_files():
    """The guest's clock races while it waits for the host's files, so read them before anything is timed."""
    subprocess.run([sys.executable, "-c", "import ied.cli.run, ied.service.supervisor"], check=True)


@pytest.fixture(scope="class")
def chip():
    chip = Chip()
    yield chip
    chip.plug(False)


@contextmanager
def running(folder, settings, source, supervision=""):
    relay = Relay(folder)
    relay.settings.write_text(settings)
    try:
        relay.run(f'{source}\n[supervision]\nstall_after = "200 ms"\n{supervision}\n{PINS}')
        yield relay
    finally:
        relay.close()
        print(relay.log)


def trip(chip):
    chip.pull(START, True)
    until(lambda: chip.level(COIL))


class TestContacts:
    @pytest.fixture(scope="class")
    @classmethod
    def relay(cls, chip, tmp_path_factory):
        chip.pull(COIL, True)
        assert (chip.level(COIL), chip.level(LAMP)) == (1, 0)  # both on
        watched = 'watchdog = "/dev/watchdog"\nwatchdog_timeout = "3 s"'
        with running(tmp_path_factory.mktemp("relay"), SETTINGS, 'type = "testset"', watched) as relay:
            yield relay

    def test_outputs_are_off_at_start_and_follow_their_equations(self, relay, chip):
        until(lambda: chip.level(ALARM))
        assert (chip.level(COIL), chip.level(LAMP)) == (0, 1)
        chip.pull(BLOCK, False)
        until(lambda: "BLOCK" in relay.status()["bits"])
        chip.pull(START, True)
        until(lambda: not chip.level(LAMP))
        assert {level for _, level in chip.written(COIL)} == {0}
        chip.pull(BLOCK, True)
        until(lambda: chip.level(COIL))

    def test_the_heartbeat_is_100_hz(self, relay, chip):
        chip.forget()
        time.sleep(0.6)
        rises = [t for (_, was), (t, level) in pairwise(chip.written(BEAT)) if level > was][:51]
        assert [b - a for a, b in pairwise(rises)] == pytest.approx([0.01] * 50, abs=0.001)

    def test_a_line_that_is_held_is_refused(self, relay):
        document = Document.read(relay.device)
        with pytest.raises(InputError, match=f'line {START} is in use by "ied"'):
            claim(read_device(document).gpio, document)

    def test_a_chip_that_goes_away_is_an_alarm_and_is_claimed_again(self, relay, chip):
        trip(chip)
        chip.plug(False)
        until(lambda: "gpio_failed" in relay.alarms)
        assert not relay.status()["outputs"]["COIL"]
        chip.plug(True)
        until(lambda: chip.level(LAMP))
        trip(chip)

    def test_the_watchdog_is_fed(self, relay):
        relay.wait_for(7)
        assert (watchdog("state"), watchdog("timeout"), watchdog_bites()) == ("active", "3", 0)

    def test_a_stalled_loop_drops_the_outputs_on_time_and_starves_the_watchdog(self, relay, chip):
        trip(chip)
        until(lambda: chip.level(ALARM))
        chip.forget()
        time.sleep(0.1)
        with loop_stalled(relay.process.pid):
            time.sleep(4)
            assert [chip.level(line) for line in (COIL, ALARM, BEAT, LAMP)] == [0, 0, 0, 1]
            (before, was), (after, level) = chip.written(COIL)[-2:]
            assert (was, level) == (1, 0)
            # The loop writes every 5 ms, and the guard looks every 10 ms.
            assert 0.199 <= after - before <= 0.216
            assert "loop_stalled" in relay.alarms
            assert watchdog_bites() == 1
        until(lambda: chip.level(COIL))

    def test_a_stop_drops_the_outputs_and_disarms_the_watchdog(self, relay, chip):
        trip(chip)
        until(lambda: chip.level(ALARM))
        chip.forget()
        bites = watchdog_bites()
        assert relay.stop() == 0
        assert [chip.written(line)[-1][1] for line in (COIL, ALARM, BEAT, LAMP)] == [0, 0, 0, 1]
        time.sleep(5)
        assert (watchdog("state"), watchdog_bites()) == ("inactive", bites)


class TestConverter:
    """The second relay finds the buffer as the first one's crash has left it."""

    @pytest.fixture(scope="class", params=[2000, None], ids=["by rate", "by timestamp"])
    @classmethod
    def rate(cls, request):
        return request.param

    @pytest.fixture(scope="class")
    @classmethod
    def relay(cls, chip, rate, tmp_path_factory):
        source = f'rate = "{rate} Hz"{DUMMY}' if rate else DUMMY
        converter()
        chip.forget()
        with running(tmp_path_factory.mktemp("relay"), SETTINGS, source) as relay:
            yield relay

    def test_nothing_is_lost_at_start(self, relay):
        assert relay.status()["counters"]["adc_gaps"] == 0

    def test_constants_are_decoded_and_raise_the_alarm(self, relay, chip):
        [stuck] = until(lambda: [text for text in relay.status()["alarms"] if text.startswith("adc_stuck")])
        # The driver's table. They are 11, 13, 12 and 16 bits wide, and only the second has no sign.
        assert "voltage3-voltage4 = -2, voltage0 = 7, voltage1-voltage2 = -33, accel_x = 344" in stuck
        assert {level for line in (COIL, ALARM) for _, level in chip.written(line)} == {0}

    def test_scans_come_at_the_timers_rate(self, relay, rate):
        first = relay.status()
        last = relay.wait_for(first["uptime_s"] + 2)
        scans = last["counters"]["adc_scans"] - first["counters"]["adc_scans"]
        assert scans / (last["uptime_s"] - first["uptime_s"]) == pytest.approx(rate or 1000, rel=0.05)

    def test_only_a_stall_that_fills_the_buffer_loses_samples(self, relay):
        def fills(seconds):
            with loop_stalled(relay.process.pid):
                time.sleep(seconds)
                full = iio("buffer/data_available") == iio("buffer/length")
            time.sleep(1)
            return full

        favour_converter()  # or the loop, as it catches up on this one core, keeps scans from being taken
        before = relay.status()["counters"]
        assert not fills(0.3)
        assert relay.status()["counters"]["adc_gaps"] == before["adc_gaps"]
        assert fills(1.5)
        assert relay.status()["counters"]["adc_gaps"] > before["adc_gaps"]
        assert {"samples_lost", "source_silent"} & set(relay.alarms) == {"samples_lost"}

    def test_a_crash_leaves_the_pins_pulled_off(self, relay, chip):
        trip(chip)
        relay.stop(signal.SIGKILL)
        assert (chip.written(COIL)[-1][1], iio("buffer/enable")) == (1, "1")
        until(lambda: (chip.level(COIL), chip.level(LAMP)) == (0, 1))
