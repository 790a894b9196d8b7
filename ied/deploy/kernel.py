"""Checks of the kernel, the clock and the disks."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from ied.deploy.account import Account
from ied.deploy.finding import Finding, failure, ok, split, warning
from ied.deploy.layout import STATE, Tree

_SHARED_BYTES, _LEAST_BYTES, _AMPLE_BYTES = 50e6, 50e6, 500e6
_MOST_SLEW_PPM = 100


def check_kernel(tree: Tree) -> Iterator[Finding]:
    release = tree.read("/proc/sys/kernel/osrelease")
    if tree.read("/sys/kernel/realtime") == "1" or "PREEMPT_RT" in tree.read("/proc/sys/kernel/version"):
        yield ok("kernel", f"Linux {release} has PREEMPT_RT")
    else:
        text = f"Linux {release} lacks PREEMPT_RT, so the kernel's own work can delay a trip"
        yield warning("kernel", text, "boot a real-time kernel; see docs/hardware.md")

    runtime, period = (tree.read(f"/proc/sys/kernel/sched_rt_{name}_us") for name in ("runtime", "period"))
    if runtime.isdigit() and period.isdigit() and (paused_us := int(period) - int(runtime)) > 0:
        text = f"real-time threads that keep a core busy are paused for {paused_us / 1000:g} ms at a time"
        yield warning("throttling", text, "put kernel.sched_rt_runtime_us = -1 in /etc/sysctl.d/90-ied.conf")
    elif runtime:
        yield ok("throttling", "real-time threads are not throttled")

    governors = {tree.read(path) for path in tree.glob("/sys/devices/system/cpu/cpufreq/*/scaling_governor")}
    if others := sorted(governors - {"performance"}):
        text = f"the {' and '.join(others)} governor slows the processor down"
        yield warning("governor", text, "use the performance governor; see docs/hardware.md")
    else:
        yield ok("governor", "the kernel does not slow the processor down")


def check_clock(synchronised: bool, required: bool) -> Finding:
    if synchronised:
        return ok("clock", "the clock is synchronised")
    text = "the clock is not synchronised, so the times of events may be wrong"
    return (failure if required else warning)("clock", text, "run chrony, systemd-timesyncd or linuxptp")


def check_slewing(tree: Tree) -> Iterator[Finding]:
    """A converter's samples are timed by the monotonic clock, whose rate a time daemon changes."""
    advice = f"maxslewrate {_MOST_SLEW_PPM}"
    if main := tree.glob("/etc/chrony/chrony.conf") + tree.glob("/etc/chrony.conf"):
        text = "\n".join(map(tree.read, tree.glob("/etc/chrony/conf.d/*.conf") + main[:1]))
        rates = re.findall(r"^[ \t]*maxslewrate[ \t]+(\d+\.?\d*)\s*$", text, re.M | re.I)
        if rates and float(rates[-1]) <= _MOST_SLEW_PPM:
            yield ok("slewing", f"chrony slews the clock by at most {rates[-1]} ppm")
        else:
            text = "chrony may slew the clock fast enough to move the measured frequency"
            yield warning("slewing", text, f"end {main[0]} with: {advice}")
    elif tree.glob("/etc/systemd/system/*.wants/systemd-timesyncd.service"):
        text = "systemd-timesyncd slews the clock with no limit to set, which moves the measured frequency"
        yield warning("slewing", text, f"install chrony, and set {advice}")


def check_shared_memory(tree: Tree, account: Account) -> Finding:
    folder = tree / "/dev/shm"
    if not account.may(folder, os.W_OK | os.X_OK):
        return failure("shared_memory", f"{account.name} cannot write to /dev/shm", "mount it with mode=1777")
    free = shutil.disk_usage(folder).free
    text = f"/dev/shm has {free / 1e6:.0f} MB free"
    if free < _SHARED_BYTES:
        return failure("shared_memory", text, f"free {_SHARED_BYTES / 1e6:.0f} MB there for the ring")
    return ok("shared_memory", text)


def check_storage(tree: Tree, account: Account, folder: Path) -> Finding:
    name = tree.on_board(folder)
    if account.unit and (problem := account.unit.cannot_write(name)):
        return failure("storage", *split(problem))
    there = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    # systemd makes the state directory, and hands it to the user, at each start.
    granted = account.unit and name.is_relative_to(STATE)
    if not there.is_dir() or not (granted or account.may(there, os.W_OK | os.X_OK)):
        return failure(
            "storage", f"{account.name} cannot write to {name}", "change its owner, or use another"
        )
    if os.statvfs(there).f_flag & os.ST_RDONLY:
        return failure("storage", f"{name} is on a read-only disk", "see dmesg, and mend or replace the disk")
    free = shutil.disk_usage(there).free
    text = f"{name} has {free / 1e6:,.0f} MB free"
    if free >= _AMPLE_BYTES:
        return ok("storage", text)
    return (failure if free < _LEAST_BYTES else warning)("storage", text, "make room for the events")
