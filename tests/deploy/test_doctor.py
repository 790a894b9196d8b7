import json
import os
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from deploy.staging import FEEDER, GOOSE, PINS, contents, device_file, put
from ied.deploy import devices, doctor, kernel
from ied.deploy.install import install
from ied.deploy.lateness import Lateness, judge, try_out
from ied.deploy.layout import Tree
from live import ied

ADC = "sys/bus/iio/devices/iio:device3"
CHANNELS = "".join(
    f'channels.{name} = {{ input = "voltage{n}", scale = "1 V per 5 {"A" if n < 3 else "V"} sec" }}\n'
    for n, name in enumerate(["IA", "IB", "IC", "VA", "VB", "VC"])
)
DEVICE = f"""format = 1
[source]
type = "iio"
name = "ads131e08"
rate = "4000 Hz"
{CHANNELS}[storage]
directory = "state"
[supervision]
watchdog = "/dev/watchdog"
{PINS}{GOOSE}"""
FIT = {
    "etc/passwd": f"ied:x:{os.getuid()}:4242::/var/lib/ied:/usr/sbin/nologin",
    "proc/sys/kernel/version": "#1 SMP PREEMPT_RT Debian",
    "proc/sys/kernel/sched_rt_runtime_us": "-1",
    "proc/sys/kernel/sched_rt_period_us": "1000000",
    "sys/devices/system/cpu/cpufreq/policy0/scaling_governor": "performance",
    "etc/chrony/chrony.conf": "makestep 1 3\nmaxslewrate 100\n",
    "sys/class/net/eth1/operstate": "up",
    "sys/class/watchdog/watchdog0/state": "inactive",
    f"{ADC}/name": "ads131e08",
    f"{ADC}/buffer/enable": "0",
    f"{ADC}/scan_elements/in_voltage0_en": "0",
} | dict.fromkeys(("dev/iio:device3", "dev/gpiochip0", "dev/watchdog", "dev/shm/other"), "")
OVERRIDE = "etc/systemd/system/ied.service.d/override.conf"


class Board:
    """A fit one. Its GPIO chip can answer questions, and has no way to give out a line."""

    def __init__(self, root, monkeypatch):
        self.root, self.holders, self.label, self.free = root, {}, "pinctrl-rp1", 10**10
        self.held, self.synchronised = None, True
        chip = SimpleNamespace(
            get_info=lambda: SimpleNamespace(label=self.label, num_lines=28),
            get_line_info=lambda n: SimpleNamespace(
                offset=n, name=f"GPIO{n}", used=n in self.holders, consumer=self.holders.get(n)
            ),
        )
        monkeypatch.setattr(devices.gpiod, "Chip", lambda _: nullcontext(chip))
        monkeypatch.setattr(devices, "held_after_crash", lambda: self.held)
        monkeypatch.setattr(doctor, "is_synchronised", lambda: self.synchronised)
        monkeypatch.setattr(kernel.shutil, "disk_usage", lambda _: SimpleNamespace(free=self.free))
        put(root, FIT | {"etc/ied/device.toml": DEVICE})
        install(None, FEEDER, root)

    def findings(self):
        return list(doctor.examine(None, None, 0, Tree(self.root)))

    def complaints(self):
        found = (each for each in self.findings() if each.text != "the relay is not running")
        return [(each.check, each.level, each.cure) for each in found if each.level != "ok"]

    def complains(self, check, level, cure):
        assert [(*each[:2], cure in each[2]) for each in self.complaints()] == [(check, level, True)]


@pytest.fixture
def board(tmp_path, monkeypatch):
    return Board(tmp_path, monkeypatch)


def test_a_fit_board_passes_every_check_and_is_left_as_it_was(board):
    before = contents(board.root)
    assert board.complaints() == []
    checks = "files service kernel throttling governor priority memory_lock clock slewing shared_memory "
    checks += "storage capabilities converter gpio network watchdog relay"
    assert [each.check for each in board.findings()] == checks.split()
    assert contents(board.root) == before


@pytest.mark.parametrize(
    ("name", "text", "check", "level", "cure"),
    [
        ("proc/sys/kernel/version", "#1 SMP PREEMPT", "kernel", "warning", "real-time kernel"),
        ("proc/sys/kernel/sched_rt_runtime_us", "950000", "throttling", "warning", "= -1"),
        (
            "sys/devices/system/cpu/cpufreq/policy4/scaling_governor",
            "ondemand",
            "governor",
            "warning",
            "perf",
        ),
        ("etc/chrony/chrony.conf", "# maxslewrate 100", "slewing", "warning", "maxslewrate 100"),
        ("etc/chrony/chrony.conf", "maxslewrate 100\nmaxslewrate 1000", "slewing", "warning", "rate 100"),
        (OVERRIDE, "[Service]\nLimitRTPRIO=80", "priority", "failure", "LimitRTPRIO=81"),
        (OVERRIDE, "[Service]\nLimitMEMLOCK = 8M", "memory_lock", "warning", "infinity"),
        (OVERRIDE, "[Service]\nAmbientCapabilities=", "capabilities", "failure", "ied install"),
        ("etc/ied/device.toml", DEVICE.replace(GOOSE, ""), "capabilities", "warning", "ied install"),
        ("etc/ied/device.toml", DEVICE.replace('"state"', '"events"'), "storage", "failure", "/var/lib/ied"),
        ("etc/ied/device.toml", DEVICE.replace("eth1", "eth2"), "network", "failure", "eth1"),
        ("etc/ied/device.toml", DEVICE.replace("= 16", "= 60"), "gpio", "failure", "gpioinfo"),
        ("etc/ied/settings.toml", FEEDER.read_text().replace("3 kA pri", "3 kA"), "files", "failure", "corr"),
        ("sys/class/net/eth1/operstate", "down", "network", "failure", "cable"),
        ("sys/class/watchdog/watchdog0/state", "active", "watchdog", "failure", "RuntimeWatchdogSec"),
        (f"{ADC}/name", "mcp3008", "converter", "failure", "dtoverlay=ied-ads131e08"),
    ],
    ids=lambda value: value[-12:],
)
def test_one_wrong_file_gives_one_finding_with_its_cure(board, name, text, check, level, cure):
    put(board.root, {name: text})
    board.complains(check, level, cure)


@pytest.mark.parametrize(
    ("name", "check", "level", "cure"),
    [
        ("etc/ied/settings.toml", "files", "failure", "example-settings.toml"),
        ("etc/systemd/system/multi-user.target.wants/ied.service", "service", "warning", "enable"),
        ("dev/watchdog", "watchdog", "failure", "enable"),
        ("dev/gpiochip0", "gpio", "failure", "driver"),
    ],
)
def test_one_missing_file_gives_one_finding(board, name, check, level, cure):
    (board.root / name).unlink()
    board.complains(check, level, cure)


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("dev/iio:device3", "converter"),
        (f"{ADC}/scan_elements/in_voltage0_en", "converter"),
        ("dev/watchdog", "watchdog"),
    ],
)
def test_access_is_judged_for_the_service_and_not_for_whoever_asks(board, name, check):
    (board.root / name).chmod(0o066)
    board.complains(check, "failure", "ied install")


@pytest.mark.parametrize(
    ("change", "check", "level", "cure"),
    [
        ({"holders": {16: "w1-gpio"}}, "gpio", "failure", "another line"),
        ({"label": "pinctrl-bcm2711"}, "gpio", "failure", "pinctrl-bcm2711"),
        ({"held": "a contact would stay closed; add strict_gpiod"}, "crash", "failure", "strict_gpiod"),
        ({"synchronised": False}, "clock", "warning", "chrony"),
        ({"free": 200e6}, "storage", "warning", "room"),
    ],
)
def test_one_wrong_state_gives_one_finding(board, change, check, level, cure):
    vars(board).update(change)
    board.complains(check, level, cure)


def test_a_missing_driver_is_told_from_a_missing_overlay(board):
    put(board.root, {f"{ADC}/name": "mcp3008", "sys/bus/spi/devices/spi0.0/modalias": "spi:ads131e08"})
    board.complains("converter", "failure", "build the driver")


def test_spidev_needs_its_node_and_its_three_lines(board):
    source = 'type = "ad7606_spi"\nspi = "/dev/spidev0.0"\nchip = "/dev/gpiochip0"\nrange = "10 V"\n'
    source += "convst = 24\nbusy = 25\nreset = 23\n"
    text = DEVICE.replace('type = "iio"\nname = "ads131e08"\n', source)
    put(board.root, {"etc/ied/device.toml": text.replace("voltage0", "V6").replace('"voltage', '"V')})
    board.complains("converter", "failure", "dtoverlay=ied-ad7606-spi")
    put(board.root, {"dev/spidev0.0": ""})
    assert board.complaints() == []
    board.holders[24] = "adi,conversion-start"
    board.complains("converter", "failure", "another line")


def test_no_second_loop_runs_beside_another_relay(board):
    home = board.root / "dev/shm/ied-0123"
    home.mkdir()
    disk, inode = home.stat().st_dev, home.stat().st_ino
    lock = f"1: FLOCK  ADVISORY  WRITE 77 {os.major(disk):02x}:{os.minor(disk):02x}:{inode} 0 EOF"
    put(board.root, {"proc/locks": lock})
    last = list(doctor.examine(None, None, 1, Tree(board.root)))[-1]
    assert (last.check, last.level) == ("lateness", "warning") and "not measured" in last.text


@pytest.mark.parametrize(
    ("worst_s", "real_time", "level"),
    [(0.0009, True, "ok"), (0.0009, False, "warning"), (0.002, True, "warning"), (0.051, True, "failure")],
)
def test_lateness_is_judged_by_its_worst_sample(worst_s, real_time, level):
    finding = judge(Lateness(np.array([20e-6] * 9999 + [worst_s]), 2, real_time), "here", stall_s=0.05)
    assert (
        finding.level == level
        and f"median 20 us, 99.9th percentile 20 us, worst {worst_s * 1e6:.0f}" in finding.text
    )


def test_the_trial_measures_every_sample_of_the_real_loop(relay):
    measured = try_out(FEEDER, 1)
    assert len(measured.late_s) == round(measured.seconds * 80 * 60) >= 4800
    assert measured.late_s.min() > 0 and len(set(measured.late_s.tolist())) > 10


def test_a_running_relay_is_measured_and_not_disturbed(relay):
    relay.write_settings("")
    before = relay.run('type = "testset"\n[supervision]\nstall_after = "5 s"')
    done = ied("doctor", relay.settings, relay.device, "--seconds", 1, "--json")
    findings, after = [json.loads(line) for line in done.stdout.splitlines()], relay.status()
    assert findings[-1]["text"].startswith("the running relay, 1 s: median")
    assert all(bool(each["cure"]) == (each["level"] != "ok") for each in findings)
    assert done.returncode == any(each["level"] == "failure" for each in findings)
    assert (after["protection_pid"], after["reloads"], relay.events()) == (before["protection_pid"], 0, [])


def test_a_failure_exits_1_and_bad_input_2(tmp_path):
    device = device_file(tmp_path, GOOSE.replace("eth1", "no-such-port"))
    done = ied("doctor", FEEDER, device, "--seconds", 0)
    assert done.returncode == 1 and "there is no interface no-such-port" in done.stdout
    assert not (tmp_path / "state").exists()
    assert ied("doctor", FEEDER).returncode == ied("doctor", device, FEEDER).returncode == 2
