"""The serial line: bytes in and out at its own speed, with flow control. Nothing here blocks."""

import asyncio
import errno
import os
import termios
import time
from collections import deque
from contextlib import suppress
from typing import Self

import serial

from ied.settings.console import Console

CR, LF, XON, XOFF, CTRL_C, CTRL_X, SPOILED = 13, 10, 17, 19, 3, 24, -1
MOST_WAITING = 512  # bytes typed ahead
HELD_S = 60  # then output that XOFF or a stalled port holds back is dropped
_STEP_S = 0.02
_CURES = {
    errno.ENOENT: "there is no such port; plug it in, or look in /dev/serial/by-id",
    errno.EACCES: "the relay's user may not open it; see: ied doctor",
    errno.EPERM: "the service may not open it; run: sudo ied install",
    errno.EAGAIN: "another program has this port; stop that one",
    errno.EBUSY: "another program has this port; stop that one",
    errno.EIO: "the port has gone; plug it in again",
}


class Interrupted(Exception):
    """By Ctrl-C or Ctrl-X, or because the other end takes no output."""


def open_port(settings: Console) -> serial.Serial:
    parity = settings.parity[0].upper()
    return serial.Serial(str(settings.port), settings.baud, parity=parity, timeout=0, exclusive=True)


def explain(error: BaseException) -> str:
    other = "this is no serial port, or it refuses these settings; check the path, baud and parity"
    return _CURES.get(error.args[0], other) if error.args else other


class Line:
    """XON and XOFF are obeyed here and not in the driver, where an XOFF made by noise would last for ever."""

    def __init__(self, port: serial.Serial) -> None:
        self._port, self._byte_s = port, (10 if port.parity == "N" else 11) / port.baudrate
        self._typed: deque[int] = deque()
        self._arrived = asyncio.Event()
        self._last, self._interrupted = 0, False
        self._paused_until = self._sent_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._drop_output()  # or closing would wait for it
        self._port.close()

    def _drop_output(self) -> None:
        with suppress(OSError, termios.error):
            self._port.reset_output_buffer()

    async def listen(self) -> None:
        """Raises OSError when the port goes."""
        loop, descriptor, ready = asyncio.get_running_loop(), self._port.fileno(), asyncio.Event()
        while True:
            ready.clear()
            loop.add_reader(descriptor, ready.set)
            try:
                await ready.wait()
            finally:
                loop.remove_reader(descriptor)
            with suppress(BlockingIOError):
                if not (received := os.read(descriptor, 1024)):
                    raise OSError(errno.EIO, "hung up")
                for byte in received:
                    self._take(byte)
                self._arrived.set()
            await asyncio.sleep(_STEP_S)  # so that a babbling line costs little

    def _take(self, byte: int) -> None:
        if byte in (XON, XOFF):
            self._paused_until = time.monotonic() + HELD_S if byte == XOFF else 0
            return
        before, self._last = self._last, byte
        if byte in (CTRL_C, CTRL_X):
            self._typed.clear()
            self._interrupted, self._paused_until = True, 0
        elif len(self._typed) >= MOST_WAITING:
            self._typed[-1] = SPOILED  # the ends of two lines must not join into a command
        elif not (before == CR and byte in (LF, 0)):
            self._typed.append(CR if byte == LF else byte)

    def _check(self) -> None:
        if self._interrupted:
            self._interrupted = False
            raise Interrupted

    def forget_typed(self) -> None:
        self._typed.clear()

    async def read(self) -> int:
        """Any line ending is one CR."""
        while True:
            self._check()
            if self._typed:
                return self._typed.popleft()
            self._arrived.clear()
            await self._arrived.wait()

    async def write(self, data: bytes) -> None:
        """No faster than the wire, so that little is under way when the reader says stop."""
        gives_up_at = time.monotonic() + HELD_S
        while data:
            await asyncio.sleep(max(0, self._sent_at - time.monotonic() - _STEP_S))
            self._check()
            count, now = 0, time.monotonic()
            if now >= self._paused_until:
                with suppress(BlockingIOError):
                    count = os.write(self._port.fileno(), data[: round(_STEP_S / self._byte_s)])
            if count:
                data, gives_up_at = data[count:], now + HELD_S
                self._sent_at = max(self._sent_at, now) + count * self._byte_s
            elif now < gives_up_at:
                await asyncio.sleep(2 * _STEP_S)
            else:
                self._drop_output()
                self.forget_typed()
                raise Interrupted
