"""The relay's watch on itself."""

import contextlib
import os
import re
import socket
import time
from types import SimpleNamespace

import numpy as np
import pytest

import injection
from ied.errors import InputError
from ied.hardware.part import Part
from ied.service import self_test, watchdogs
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.settings.sampled import SampledSource
from live import fault, until

SETTINGS = '[logic]\nTRIP = "FALSE"\n'


def drain(systemd):
    messages = []
    with contextlib.suppress(BlockingIOError):
        while True:
            messages.append(systemd.recv(999, socket.MSG_DONTWAIT))
    return messages


def test_systemd_is_fed_through_a_dead_source_but_not_through_a_stalled_loop(relay):
    name = f"ied-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0" + name)
        relay.start(SETTINGS, fault(0.1, 9, 9), env=os.environ | {"NOTIFY_SOCKET": "@" + name})
        until(lambda: "data_missing" in relay.wait_for(0.5)["alarm_names"])
        drain(systemd)
        until(lambda: b"WATCHDOG=1" in drain(systemd))
        with relay.loop_stalled():
            until(lambda: any(message.startswith(b"STATUS=") for message in drain(systemd)))
            until(lambda: "alarm: loop_stalled" in relay.log)
            drain(systemd)
            time.sleep(1)
            assert b"WATCHDOG=1" not in drain(systemd) and not relay.status()["protecting"]
        until(lambda: b"WATCHDOG=1" in drain(systemd))


def test_all_of_the_firmware_is_in_memory_before_a_fault_needs_it(relay):
    if not relay.start(SETTINGS, fault(1, 9, 9))["memory_locked"]:
        pytest.skip("needs permission to lock memory")
    loop = relay.loop_thread()

    def resident(name):
        """Of the firmware's mappings, the kilobytes of one kind."""
        blocks = re.split(r"\n(?=\w+-)", (loop / "smaps").read_text())
        return sum(
            int(re.search(rf"\n{name}: *(\d+)", each)[1]) for each in blocks if "/ied/firmware/" in each
        )

    assert resident("Rss") == resident("Size") > 0


def board(folder):
    text = 'format = 1\nsource.type = "testset"\nsupervision.watchdog = "watchdog"\n'
    document = Document(text, str(folder / "device.toml"))
    return watchdogs.Watchdogs(read_device(document), document)


def test_the_board_is_fed_only_for_progress_and_is_disarmed_only_by_a_clean_stop(tmp_path, monkeypatch):
    (tmp_path / "watchdog").touch()
    monkeypatch.setattr(watchdogs.fcntl, "ioctl", lambda *_: 0)
    with board(tmp_path) as dogs:
        for sample in (0, 100, 100, None, 200):
            dogs.feed(sample)
    assert (tmp_path / "watchdog").read_bytes() == b".."
    dogs.disarm()
    assert (tmp_path / "watchdog").read_bytes() == b"..V"


def test_a_file_that_is_no_watchdog_is_refused_and_left_alone(tmp_path):
    (tmp_path / "watchdog").write_text("precious")
    with pytest.raises(InputError, match=r"device\.toml:3: supervision\.watchdog.*name a watchdog device"):
        board(tmp_path)
    assert (tmp_path / "watchdog").read_text() == "precious"


class Broken(Part):
    def tend(self):
        raise OSError("no bus")

    def close(self):
        pass


def watch(storage=None, analog=None, parts=(), require_clock=False):
    relay = injection.relay(SETTINGS)
    segment = SimpleNamespace(
        rate=4000, ring=SimpleNamespace(written=4000), rows=lambda start, end: {"analog": analog[start:end]}
    )
    device = SimpleNamespace(
        supervision=SimpleNamespace(require_clock=require_clock),
        source=None if analog is None else SampledSource(type="iio"),
    )
    startup = SimpleNamespace(
        relay=relay, device=device, storage=storage, equipment=SimpleNamespace(parts=parts)
    )
    protection = SimpleNamespace(board=SimpleNamespace(stalls=0), segment=segment, in_force=startup)
    return self_test.SelfTest(startup, protection)


def names(test):
    return [alarm.name for alarm in test.alarms]


@pytest.mark.parametrize("required", [False, True])
def test_the_clock_alarm_stands_from_a_loss_until_synchronism_returns(monkeypatch, required):
    state, looks = [False], []
    monkeypatch.setattr(self_test, "is_synchronised", lambda: looks.append(1) or state[0])
    test = watch(require_clock=required)
    with test.running():
        for synchronised, alarm in ((False, required), (True, False), (False, True), (True, False)):
            state[0] = synchronised
            looks.clear()
            until(lambda: len(looks) > 1)
            assert names(test) == ["clock_lost"] * alarm


def test_a_full_disk_and_a_check_that_fails_are_alarms(tmp_path, monkeypatch):
    disk = SimpleNamespace(free=1e6)
    monkeypatch.setattr(self_test.shutil, "disk_usage", lambda _: disk)
    test = watch(tmp_path, parts=[Broken()])
    with test.running():
        until(lambda: names(test) == ["self_test", "disk_full"])
        disk.free = 1e9
        until(lambda: names(test) == ["self_test"])


def test_standing_dc_is_an_alarm_and_a_heavy_current_off_nominal_is_none(monkeypatch):
    monkeypatch.setattr(self_test, "OFFSET_S", 0)
    t = injection.clock(1)
    analog = injection.sines(
        np.r_[20 * 600 * injection.POSITIVE, 8000 * injection.POSITIVE], t, 47.3
    ).T.copy()
    analog[:, 1] += 0.15 * 600
    test = watch(analog=analog)
    with test.running():
        (alarm,) = until(lambda: [alarm for alarm in test.alarms if alarm.name == "adc_offset"])
    assert "DC stands on IB 15 % of rated" in alarm.text
