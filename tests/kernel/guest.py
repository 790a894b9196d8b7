"""The kernel's simulated devices, and its own account of what was done to them."""

import ctypes
import os
import re
import subprocess
from contextlib import contextmanager
from pathlib import Path

CONFIG, TRACING = Path("/sys/kernel/config"), Path("/sys/kernel/tracing")
IIO = Path("/sys/bus/iio/devices")
_SEIZE, _INTERRUPT, _DETACH, _ANY_THREAD = 0x4206, 0x4207, 17, 0x40000000


class Chip:
    """A gpio-sim chip with the label "bench", and lines named P0 to P7."""

    def __init__(self):
        self._device = CONFIG / "gpio-sim/bench"
        self._bank = self._device / "bank"
        if not self._bank.exists():
            self._bank.mkdir(parents=True)
            (self._bank / "label").write_text("bench")
            (self._bank / "num_lines").write_text("8")
            for line in range(8):
                (self._bank / f"line{line}").mkdir()
                (self._bank / f"line{line}/name").write_text(f"P{line}")
        self.plug(True)
        self.forget()
        (TRACING / "events/gpio/gpio_value/filter").write_text("get == 0")
        (TRACING / "events/gpio/gpio_value/enable").write_text("1")

    def forget(self):
        (TRACING / "trace").write_text("")

    def plug(self, live):
        (self._device / "live").write_text(str(int(live)))

    @property
    def _folder(self):
        return Path("/sys/bus/gpio/devices", (self._bank / "chip_name").read_text().strip())

    def level(self, line):
        return int((self._folder / f"sim_gpio{line}/value").read_text())

    def pull(self, line, high):
        (self._folder / f"sim_gpio{line}/pull").write_text("pull-up" if high else "pull-down")

    def written(self, line):
        """The time and level of each write that the kernel has traced."""
        [base] = Path("/sys/class/gpio").glob("gpiochip*/base")
        pattern = rf" (\d+\.\d+): gpio_value: {int(base.read_text()) + line} set (\d)"
        return [(float(t), int(level)) for t, level in re.findall(pattern, (TRACING / "trace").read_text())]


def converter():
    """Makes an iio_dummy named "adc" and a 1 kHz timer named "pace"."""
    for name in ("devices/dummy/adc", "triggers/hrtimer/pace"):
        (CONFIG / "iio" / name).mkdir(exist_ok=True)
    (IIO / "trigger0/sampling_frequency").write_text("1000")


def favour_converter():
    """Puts its interrupt thread above the loop."""
    [name] = [
        path
        for path in Path("/proc").glob("[0-9]*/comm")
        if re.match(r"irq/\d+-.*(adc|iio)", path.read_text())
    ]
    os.sched_setscheduler(int(name.parent.name), os.SCHED_FIFO, os.sched_param(85))


def iio(attribute):
    return (IIO / "iio:device0" / attribute).read_text().strip()


def watchdog(attribute):
    return Path("/sys/class/watchdog/watchdog0", attribute).read_text().strip()


def watchdog_bites():
    """It is loaded so that it logs instead of rebooting."""
    return subprocess.check_output(["/busybox", "dmesg"], text=True).count("Reboot ignored")


@contextmanager
def loop_stalled(pid):
    """Stops the loop's thread alone. It is the real-time thread that runs below the guard."""
    threads = [int(path.name) for path in Path(f"/proc/{pid}/task").iterdir()]
    loop, _guard = sorted(
        (thread for thread in threads if os.sched_getscheduler(thread) & 0xFF == os.SCHED_FIFO),
        key=lambda thread: os.sched_getparam(thread).sched_priority,
    )
    ptrace = ctypes.CDLL(None).ptrace
    assert ptrace(_SEIZE, loop, None, None) == ptrace(_INTERRUPT, loop, None, None) == 0
    os.waitpid(loop, _ANY_THREAD)
    try:
        yield
    finally:
        ptrace(_DETACH, loop, None, None)
