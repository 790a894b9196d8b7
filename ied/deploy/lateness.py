"""How late the real loop runs on this board."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ied.deploy.finding import Finding, failure, ok, warning
from ied.deploy.layout import Tree
from ied.errors import InputError
from ied.service.control import NotRunning, ask
from ied.service.home import SHARED_MEMORY, Home
from ied.service.segment import Overrun, Segment
from ied.service.system import end_with_parent

_GOOD_S = 0.001
_START_S = 120
# No storage, pin or network: this relay can move nothing, and shares nothing with the real one.
_BENCH = 'format = 1\n[source]\ntype = "testset"\n'


@dataclass(frozen=True)
class Lateness:
    late_s: NDArray[np.float32]  # of each sample
    seconds: float
    real_time: bool


def running_relays(tree: Tree) -> list[Path]:
    """Those of any user, told by their locks without touching them."""
    held = set(re.findall(r"FLOCK.* (\w+):(\w+):(\d+) ", tree.read("/proc/locks")))
    found = []
    for home in tree.glob(f"{SHARED_MEMORY}/ied-*"):
        with contextlib.suppress(OSError):
            about = (tree / home).stat()
            if (f"{os.major(about.st_dev):02x}", f"{os.minor(about.st_dev):02x}", str(about.st_ino)) in held:
                found.append(home)
    return found


def watch(device: Path, seconds: float) -> Lateness:
    """Reads the ring of a relay that is running. Raises NotRunning or InputError."""
    real_time, stalled = (
        ask(device, "status")["real_time"],
        f"{device}: the loop has stopped; restart the relay",
    )
    try:
        segment = Segment(Home.find(device).runs()[-1])
        start = at = max(segment.ring.written, segment.rate // 10)  # after the source has settled
        parts, deadline = [], time.monotonic() + seconds + 10
        while at - start < seconds * segment.rate:
            if time.monotonic() > deadline:
                raise NotRunning(stalled)
            time.sleep(0.25)
            end = max(at, segment.ring.written)
            parts.append(segment.rows(at, end)["late_s"].copy())
            at = end
    except (OSError, IndexError, ValueError, Overrun):
        raise NotRunning(
            f"{device}: the relay's ring cannot be read; restart the relay, and ask again"
        ) from None
    return Lateness(np.concatenate(parts), (at - start) / segment.rate, real_time)


def try_out(settings: Path, seconds: float) -> Lateness:
    """Runs these settings on the built-in test set."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        device = Path(folder, "bench.toml")
        device.write_text(_BENCH)
        command = [sys.executable, "-P", "-m", "ied.cli", "run", str(settings.absolute()), str(device)]
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        process = subprocess.Popen(command, stderr=log, env=environment, preexec_fn=end_with_parent)
        try:
            if _comes_up(process, device):
                return watch(device, seconds)
        finally:
            process.terminate()
            process.wait()
            shutil.rmtree(Home.find(device).path, ignore_errors=True)
        log.seek(0)
        raise InputError(f"the loop did not start: {log.read().strip()[-500:]}")


def _comes_up(process: "subprocess.Popen[bytes]", device: Path) -> bool:
    deadline = time.monotonic() + _START_S
    while process.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(NotRunning):
            return bool(ask(device, "status"))
        time.sleep(0.1)
    return False


def judge(measured: Lateness, where: str, stall_s: float) -> Finding:
    median, tail, worst = np.percentile(measured.late_s, (50, 99.9, 100))
    text = (
        f"{where}, {measured.seconds:.0f} s: median {median * 1e6:.0f} us, "
        f"99.9th percentile {tail * 1e6:.0f} us, worst {worst * 1e6:.0f} us"
    )
    cure = "tune the kernel and stop other work; see docs/hardware.md"
    if not measured.real_time:
        text, cure = f"{text}, without real-time priority", "use the systemd unit, or measure with sudo"
    if worst >= stall_s:
        return failure("lateness", f"{text}; at {stall_s * 1000:g} ms the outputs drop", cure)
    if worst > _GOOD_S or not measured.real_time:
        return warning("lateness", text, cure)
    return ok("lateness", text)
