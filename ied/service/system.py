"""What the service asks of Linux and systemd. Each request returns what it did not get, and the cure."""

import contextlib
import ctypes
import logging
import os
import socket

PRIORITY = 80
_MCL_CURRENT = 1


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="ied: %(message)s")


def ask_for_real_time() -> str | None:
    """For the calling thread alone."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(PRIORITY))
    except OSError as error:
        return (
            f"no real-time priority ({error.strerror}), so other programs can delay a trip; "
            f"use the systemd unit, or allow it with ulimit -r {PRIORITY}"
        )
    return None


def lock_memory() -> str | None:
    """What is mapped now, which is all that the loop touches."""
    if ctypes.CDLL(None, use_errno=True).mlockall(_MCL_CURRENT):
        return (
            f"memory is not locked ({os.strerror(ctypes.get_errno())}), so swapping can delay a trip; "
            "use the systemd unit, or allow it with ulimit -l unlimited"
        )
    return None


def notify(message: str) -> None:
    """Tell systemd, if it is listening."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(
                message.encode(), socket.MSG_DONTWAIT, "\0" + address[1:] if address[0] == "@" else address
            )
