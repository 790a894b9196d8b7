"""The relay's watch on its hardware, its clock and its disk."""

import contextlib
import logging
import math
import shutil
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from ied.firmware.io.clock import is_synchronised
from ied.hardware.part import Alarm
from ied.service.protection import Protection
from ied.service.segment import Overrun
from ied.service.startup import Startup
from ied.settings.sampled import SampledSource

STANDS_S = 10  # the alarm for something that has passed
OFFSET = 0.1  # of rated
OFFSET_S = 4  # longer than a fault's own offset lasts
LEAST_FREE = 20e6  # bytes: room for a few events
log = logging.getLogger(__name__)

Check = Callable[[], list[Alarm]]


class SelfTest:
    """Each check has a thread of its own, because a driver or a disk can stall."""

    def __init__(self, startup: Startup, protection: Protection) -> None:
        self._protection, self._storage = protection, startup.storage
        self._needs_clock = startup.device.supervision.require_clock
        self._stalls, self._stalled_at = 0, -math.inf
        self._centred_at = np.full(len(startup.relay.settings.channels), time.monotonic())
        self._checks: list[tuple[Check, float]] = [(part.tend, 0.1) for part in startup.equipment.parts]
        self._checks += [(self._clock_and_stalls, 0.1), (self._disk, 1)]
        if isinstance(startup.device.source, SampledSource):
            self._checks.append((self._offsets, 0.5))
        self._found: list[list[Alarm]] = [[] for _ in self._checks]

    @property
    def alarms(self) -> list[Alarm]:
        return list(dict.fromkeys(alarm for found in self._found for alarm in found))

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        stopping = threading.Event()
        threads = [
            threading.Thread(target=self._repeat, args=(n, stopping), name="self-test", daemon=True)
            for n in range(len(self._checks))
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stopping.set()
            for thread in threads:
                thread.join(2)

    def _repeat(self, number: int, stopping: threading.Event) -> None:
        check, period_s = self._checks[number]
        while not stopping.is_set():
            try:
                self._found[number] = check()
            except Exception as error:  # a check that has died must not read as good health
                failed = [Alarm("self_test", f"a check has failed ({error!r}); restart the relay")]
                if self._found[number] != failed:
                    log.exception("a check has failed")
                self._found[number] = failed
            stopping.wait(period_s)

    def _clock_and_stalls(self) -> list[Alarm]:
        alarms = []
        if (stalls := self._protection.board.stalls) != self._stalls:
            self._stalls, self._stalled_at = stalls, time.monotonic()
        if time.monotonic() < self._stalled_at + STANDS_S:
            text = "the loop stalled, so the outputs were dropped meanwhile; run ied doctor"
            alarms.append(Alarm("loop_stalled", text))
        if is_synchronised():
            self._needs_clock = True
        elif self._needs_clock:
            text = "the clock is not synchronised, so event times may be wrong; check NTP or PTP"
            alarms.append(Alarm("clock_lost", text))
        return alarms

    def _disk(self) -> list[Alarm]:
        with contextlib.suppress(OSError):  # whoever writes there reports that
            if self._storage and (free := shutil.disk_usage(self._storage).free) < LEAST_FREE:
                text = f"{self._storage} has {free / 1e6:.0f} MB free; make room, or lower events.keep"
                return [Alarm("disk_full", text)]
        return []

    def _offsets(self) -> list[Alarm]:
        """No transformer passes DC, so a standing mean is the converter's or its amplifier's."""
        segment, channels = self._protection.segment, self._protection.in_force.relay.settings.channels
        end, window = segment.ring.written, np.hanning(segment.rate // 2)
        try:
            analog = segment.rows(max(0, end - len(window)), end)["analog"]
        except Overrun:
            return []
        if len(analog) < len(window):
            return []
        mean = (window[:, None] * analog).sum(axis=0) / window.sum()
        shares = np.abs(mean) / [channel.rated for channel in channels]
        self._centred_at[~(shares > OFFSET)] = now = time.monotonic()
        drifted = np.flatnonzero(self._centred_at < now - OFFSET_S)
        listed = ", ".join(f"{channels[k].name} {100 * shares[k]:.0f} %" for k in drifted)
        text = f"DC stands on {listed} of rated; check the front end, then run ied calibrate"
        return [Alarm("adc_offset", text)] if listed else []
