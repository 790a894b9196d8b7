"""systemd's watchdog and the board's. Both are fed only while the loop advances."""

import contextlib
import errno
import fcntl
import math
import os
import struct
from typing import Self

from ied.service.system import notify
from ied.settings.device import Device
from ied.settings.document import Document

_SET_TIMEOUT = 0xC0045706  # WDIOC_SETTIMEOUT
_CURES = {
    errno.EBUSY: "stop its other user, such as systemd's RuntimeWatchdogSec, or remove this key",
    errno.ENOENT: "enable the board's watchdog, or remove this key",
    errno.EINVAL: "use a timeout that this board can count (15 s at most on a Raspberry Pi)",
    errno.ENOTTY: "name a watchdog device, such as /dev/watchdog",
}


class Watchdogs:
    def __init__(self, device: Device, document: Document) -> None:
        """Opening the board's watchdog arms it."""
        self._descriptor: int | None = None
        self._sample, self._was_fed = 0, False
        if not (path := device.supervision.watchdog):
            return
        try:
            self._descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
            timeout = struct.pack("i", math.ceil(device.supervision.watchdog_timeout))
            fcntl.ioctl(self._descriptor, _SET_TIMEOUT, timeout)
        except OSError as error:
            if error.errno == errno.ENOTTY and self._descriptor is not None:
                os.close(self._descriptor)  # whatever it is, nothing is written to it
            else:
                self.disarm()
            cure = _CURES.get(error.errno or 0, "let this user write it; ied doctor says how")
            raise document.error(("supervision", "watchdog"), f"{error.strerror}; {cure}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._was_fed:  # a relay that cannot start must not reboot the board again and again
            self.disarm()

    def feed(self, sample: int | None) -> None:
        """`sample` is the loop's count, or None if it has fallen behind."""
        if sample is None or sample == self._sample:
            return
        self._sample, self._was_fed = sample, True
        notify("WATCHDOG=1")
        if self._descriptor is not None:
            with contextlib.suppress(OSError):
                os.write(self._descriptor, b".")

    def disarm(self) -> None:
        if self._descriptor is not None:
            with contextlib.suppress(OSError):
                os.write(self._descriptor, b"V")
            os.close(self._descriptor)
            self._descriptor = None
