"""The real service, started and driven as a user would."""

import contextlib
import ctypes
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest

from ied.records.comtrade import write_record
from ied.records.store import Store
from ied.service.control import NotRunning, ask
from ied.service.home import Home
from injection import POSITIVE, VOLTS, WIRING, clock, record, sines

IED = [sys.executable, "-m", "ied.cli"]
DEVICE = 'format = 1\n[source]\n{}\n[storage]\ndirectory = "state"\n'


def ied(*args, cwd=None):
    return subprocess.run([*IED, *map(str, args)], capture_output=True, text=True, timeout=120, cwd=cwd)


def objects(*args):
    return [json.loads(line) for line in ied(*args, "--json").stdout.splitlines()]


def until(condition, seconds=90):
    """The limit only ends a test that has failed; nothing is timed."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with contextlib.suppress(NotRunning):
            if result := condition():
                return result
        time.sleep(0.01)
    raise AssertionError("the condition never came true")


def free_port():
    """Below the ports that the kernel hands to clients, so that none takes it before its server does."""
    while True:
        port = random.SystemRandom().randrange(10000, 32000)
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def fault(seconds, begins, ends, amperes=3000, hz=50, **more):
    """A 200 A load, with `amperes` on phase A between two times."""
    t = clock(seconds)
    phasors = np.outer(200 * POSITIVE, np.ones(len(t)))
    phasors[0, (t >= begins) & (t < ends)] = amperes
    return record(t, sines(phasors, t, hz), sines(VOLTS * POSITIVE, t, hz), **more)


def _name(task):
    with contextlib.suppress(OSError):
        return (task / "comm").read_text().strip()
    return None


class LiveRelay:
    def __init__(self, folder):
        self.folder, self.settings, self.device = folder, folder / "relay.toml", folder / "device.toml"
        self.process = None

    def write_settings(self, text):
        self.settings.write_text(WIRING.replace("{hz}", "50") + dedent(text))

    def start(self, settings=None, shot=None, source="", plan=None, **options):
        if settings is not None:
            self.write_settings(settings)
        if shot is not None:
            write_record(shot, self.folder / "shot.cfg")
        kind = f'type = "testset"\nplan = "{plan}"' if plan else 'type = "replay"\nrecord = "shot.cfg"'
        return self.run(f"{kind}\n{source}", **options)

    def run(self, device, **options):
        """`device` is the device file from the keys of [source] on, without [storage]."""
        self.device.write_text(DEVICE.format(dedent(device)))
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen([*IED, "run", self.settings, self.device], stderr=log, **options)
        status = until(lambda: self.process.poll() is not None or self.status())
        assert self.process.poll() is None, self.log
        return status

    def status(self):
        return ask(self.device, "status")

    def control(self, *args):
        return ied("control", self.device, *args)

    def wait_for(self, uptime_s):
        return until(lambda: (status := self.status())["uptime_s"] >= uptime_s and status)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(60)

    def kill_side(self):
        pid = until(lambda: self.status()["side_pid"])
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)

    def loop_thread(self):
        return next(
            task for task in Path(f"/proc/{self.process.pid}/task").iterdir() if _name(task) == "ied-loop"
        )

    @contextlib.contextmanager
    def loop_stalled(self):
        """Stop the loop's thread alone, as a debugger would."""
        thread = int(self.loop_thread().name)
        ptrace, seize, interrupt, detach, any_child = ctypes.CDLL(None).ptrace, 0x4206, 0x4207, 17, 1 << 30
        if ptrace(seize, thread, None, None):
            pytest.skip("needs permission to trace a child")
        ptrace(interrupt, thread, None, None)
        os.waitpid(thread, any_child)
        try:
            yield
        finally:
            ptrace(detach, thread, None, None)

    def events(self):
        with Store.open(self.folder / "state") as store:
            return store.events()

    def sequence(self, bit):
        with Store.open(self.folder / "state") as store:
            return [change for change in store.sequence() if change.bit == bit]

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def home(self):
        return Home.find(self.device).path

    def close(self):
        if self.process:
            self.stop()
            shutil.rmtree(self.home, ignore_errors=True)
