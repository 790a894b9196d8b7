"""The side process: all the work that protection must not wait for. Its input closes when the relay stops."""

import asyncio
import contextlib
import logging
import os
import sys
import time
from collections.abc import Callable, Coroutine
from pathlib import Path

from ied.errors import InputError
from ied.records.store import Store
from ied.service.automation import AutomationTask
from ied.service.home import Home, locked
from ied.service.recorder import Recorder
from ied.service.retained import Retained, remove_finished, rescue
from ied.service.segment import Overrun, Segment
from ied.service.system import drop_raw_sockets, start_logging

AUTOMATION_S = 0.02
RECORDER_S = 0.05
RETRY_S = 1.0
log = logging.getLogger(__name__)

Telemetry = Callable[[Segment], Coroutine[None, None, None]]


class _Reopen(Exception):
    """Someone has removed the store, so what is written to it would be lost."""


class Side:
    def __init__(self, path: Path) -> None:
        self.segment, self.home = Segment(path), Home(path.parent)
        self.ended = asyncio.Event()

    async def run(self, telemetry: Telemetry) -> None:
        loop = asyncio.get_running_loop()

        def on_end() -> None:
            loop.remove_reader(0)
            self.ended.set()

        loop.add_reader(0, on_end)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.automate())
            tasks.create_task(asyncio.to_thread(self.keep_recording))
            serving = tasks.create_task(telemetry(self.segment))
            await self.ended.wait()
            serving.cancel()

    async def automate(self) -> None:
        task = AutomationTask(self.segment)
        while not self.ended.is_set():
            with contextlib.suppress(Overrun):
                task.advance()
            await asyncio.sleep(AUTOMATION_S)

    def keep_recording(self) -> None:
        """A full or broken disk is an alarm, and the events wait in the ring."""
        while True:
            last_try = self.ended.is_set()
            try:
                self.record()
                return
            except (Overrun, _Reopen):
                continue
            except Exception as error:
                problem = f"events cannot be stored: {error}"
                if problem != self.segment.note("recorder"):
                    log.error(problem, exc_info=not isinstance(error, InputError | OSError))
                    self.segment.set_note("recorder", problem)
            if last_try:
                return
            self.beat()
            time.sleep(RETRY_S)

    def record(self) -> None:
        for path in self.home.runs():
            if path.name < self.segment.name:
                with contextlib.suppress(FileNotFoundError):  # its own side process got there first
                    self.drain(Segment(path), is_live=False)
        remove_finished(self.home)
        self.drain(self.segment, is_live=True)

    def drain(self, segment: Segment, is_live: bool) -> None:
        with locked(segment.path, wait=is_live) as held, contextlib.ExitStack() as stack:
            if not held or segment.note("drained"):
                return
            store = stack.enter_context(Store.open(segment.storage, create=True)) if segment.storage else None
            recorder = Recorder(segment, store) if store else None
            while True:
                ended = not is_live or self.ended.is_set()
                if store and store.is_gone:
                    raise _Reopen
                busy = recorder is not None and recorder.advance(ended)
                self.beat()
                self.segment.set_note("recorder", None)
                if ended and not busy:
                    break
                time.sleep(0 if busy else RECORDER_S)
            segment.set_note("drained", "yes")

    def beat(self) -> None:
        self.segment.side["heartbeat_ns"] = time.monotonic_ns()

    def tidy(self) -> None:
        """If the protection process was killed, nobody else will."""
        with self.home.claim(wait_s=0) as claimed:
            if claimed:
                rescue(self.home, Retained(self.segment.storage))
                remove_finished(self.home)


def main(telemetry: Telemetry) -> None:
    start_logging()
    drop_raw_sockets()
    os.nice(5)
    side = Side(Path(sys.argv[1]))
    asyncio.run(side.run(telemetry))
    side.tidy()
