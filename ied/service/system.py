"""What the service asks of Linux and systemd. Each request returns what it did not get, and the cure."""

import contextlib
import ctypes
import logging
import os
import re
import signal
import socket
from pathlib import Path
from typing import Any

PRIORITY = 80  # the loop's; its guard runs one above
_MCL_CURRENT, _MCL_ONFAULT = 1, 4
_SET_PDEATHSIG = 1
_MAPPING = re.compile(r"^(\w+)-(\w+) r\S+ \S+ \S+ \S+ *(.*)$", re.MULTILINE)
_LOOPS_FILES = re.compile(r"/ied/firmware/|/(libc|libm|ld)[.-]|^\[heap]")
log = logging.getLogger(__name__)


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="ied: %(message)s")


def ask_for_real_time(priority: int = PRIORITY) -> str | None:
    """For the calling thread alone."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    except OSError as error:
        return (
            f"no real-time priority ({error.strerror}), so other programs can delay a trip; "
            f"use the systemd unit, or allow it with ulimit -r {PRIORITY + 1}"
        )
    return None


def name_thread(name: str) -> None:
    """For ps -L, chrt and taskset."""
    with contextlib.suppress(OSError):
        Path("/proc/thread-self/comm").write_text(name)


def lock_memory() -> str | None:
    """What is in use now stays in memory, and what the loop may come to use is brought in."""
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.mlockall(_MCL_CURRENT | _MCL_ONFAULT):
        return (
            f"memory is not locked ({os.strerror(ctypes.get_errno())}), so swapping can delay a trip; "
            "use the systemd unit, or allow it with ulimit -l unlimited"
        )
    for start, end, path in _MAPPING.findall(Path("/proc/self/maps").read_text(errors="replace")):
        size = int(end, 16) - int(start, 16)
        # Idle stacks and numpy's BLAS would otherwise take 70 MB.
        if _LOOPS_FILES.search(path) or (not path and size < 8 << 20):
            libc.mlock(ctypes.c_void_p(int(start, 16)), ctypes.c_size_t(size))
    return None


def drop_raw_sockets() -> None:
    """A process that faces the network must not be able to forge GOOSE. Call it before any thread starts."""
    libc, version_3, net_raw = ctypes.CDLL(None), 0x20080522, 1 << 13
    header, sets = (ctypes.c_uint32 * 2)(version_3, 0), (ctypes.c_uint32 * 6)()
    if not libc.capget(header, sets):
        sets[:3] = [held & ~net_raw for held in sets[:3]]
        libc.capset(header, sets)


def end_with_parent(number: int = signal.SIGTERM) -> None:
    """This process gets that signal when its parent dies, however that happens."""
    ctypes.CDLL(None).prctl(_SET_PDEATHSIG, number)


def notify(message: str) -> None:
    """Tell systemd, if it is listening."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(
                message.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address
            )


def announce(status: dict[str, Any], before: list[str]) -> list[str]:
    """Log the alarms whose names are new, tell systemd, and return the names that stand."""
    names: list[str] = status["alarm_names"]
    if names != before:
        notify("STATUS=" + next(iter(status["alarms"]), "protecting").replace("\n", " "))
    for alarm in status["alarms"]:
        if alarm.partition(":")[0] not in before:
            log.warning("alarm: %s", alarm)
    if ended := [name for name in before if name not in names]:
        log.info("ended: %s%s", ", ".join(ended), "" if names else "; no alarms")
    return names
