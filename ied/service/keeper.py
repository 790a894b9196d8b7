"""Keeps the side process alive."""

import logging
import subprocess
import sys
import time

from ied.service.segment import Segment

HUNG_S = 15  # half the ring, so that its successor loses nothing
CRASH_PAUSE_S = 1.0
DRAIN_S = 20
log = logging.getLogger(__name__)


class Keeper:
    def __init__(self, segment: Segment) -> None:
        self._segment = segment
        self.restarts = 0
        self._start()

    def _start(self) -> None:
        self._started = time.monotonic()
        # A session of its own, so that Ctrl-C stops the loop first and its last events are stored after.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ied.telemetry", str(self._segment.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process.poll() is None else None

    @property
    def silent_s(self) -> float:
        return time.monotonic() - max(self._started, int(self._segment.side["heartbeat_ns"]) / 1e9)

    @property
    def is_failing(self) -> bool:
        """It is down, slow, or has been restarted and has not yet answered."""
        starting = int(self._segment.side["heartbeat_ns"]) / 1e9 < self._started
        return self.pid is None or self.silent_s > HUNG_S / 3 or (starting and self.restarts > 0)

    def check(self) -> None:
        status = self._process.poll()
        if status is None and self.silent_s > HUNG_S:
            log.error("the side process has hung, and is killed")
            self._process.kill()
        elif status is not None and (status < 0 or time.monotonic() > self._started + CRASH_PAUSE_S):
            log.error(
                "the side process ended with status %d, and is restarted; protection is not affected", status
            )
            self._close_input()
            self.restarts += 1
            try:
                self._start()
            except OSError as error:
                log.error("the side process cannot start: %s", error)
                time.sleep(CRASH_PAUSE_S)

    def stop(self) -> None:
        """Let it store what is left. If it dies meanwhile, another takes over."""
        for attempt in range(3):
            if attempt:
                self._start()
            self._close_input()
            deadline = time.monotonic() + DRAIN_S
            while self.pid and self.silent_s < HUNG_S / 3 and time.monotonic() < deadline:
                time.sleep(0.01)
            self._process.kill()
            if self._process.wait() == 0:
                return

    def _close_input(self) -> None:
        if self._process.stdin:
            self._process.stdin.close()
