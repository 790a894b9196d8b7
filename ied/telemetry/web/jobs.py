"""An injection or a commissioning run. There is one at a time, and the last is kept to be read."""

import asyncio
import contextlib
import json
import logging
import secrets
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ied.errors import InputError
from ied.service.audit import Who
from ied.telemetry.web.child import child
from ied.telemetry.web.child.commission import DRAFTS

CPU_S, BEGIN_S, LONGEST_S = 3600, 60, 8 * 3600
MOST_BYTES = 4_000_000  # of results
REPORT = "report.html"
log = logging.getLogger(__name__)


class Job:
    def __init__(self, kind: str, who: Who, request: dict[str, Any], folder: Path, last_event: int) -> None:
        """`kind` is fault, plan or commission."""
        self.id, self.kind, self.who, self.last_event = secrets.token_hex(4), kind, who, last_event
        self.state, self.error = "running", ""  # then done, stopped or failed
        self.started = datetime.now(UTC)
        self.ended: datetime | None = None
        self.lines: list[bytes] = []  # each is a result, a shot or a note, as JSON
        self.passed = self.failed = 0
        self.began = False  # its input was good
        self.answered = asyncio.Event()  # it has begun, or never will
        self._folder, self._finished, self._other = folder, False, b""
        self.task = asyncio.create_task(self._run(request))
        self.task.add_done_callback(self._end)

    def about(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "kind": self.kind,
            "state": self.state,
            "error": self.error or None,
            "user": self.who.user,
            "origin": self.who.origin,
            "started": self.started.isoformat(timespec="milliseconds"),
            "passed": self.passed,
            "failed": self.failed,
            "count": len(self.lines),
        }

    async def stop(self) -> None:
        if not self.task.cancelling():
            self.task.cancel()
        await asyncio.wait([self.task])

    async def _run(self, request: dict[str, Any]) -> None:
        commissioning, drafts = self.kind == "commission", self._folder / DRAFTS
        self._folder.mkdir(exist_ok=True)
        (drafts / REPORT).unlink(missing_ok=True)
        task, size = "commission" if commissioning else "inject", 0
        async with asyncio.timeout(BEGIN_S) as limit, child(task, request, CPU_S, self._folder) as output:
            async for line in output:
                if (size := size + len(line)) > MOST_BYTES:
                    raise InputError(f"its results are over {MOST_BYTES // 10**6} MB; use the command line")
                self._take(line)
                if self.began and not self.answered.is_set():
                    limit.reschedule(asyncio.get_running_loop().time() + LONGEST_S)
                    self.answered.set()
        if not self._finished:
            log.error("a %s job has failed: %r", self.kind, self._other)
            raise InputError(f"it broke off, or used its {CPU_S} s of processor time; see the relay's log")
        if commissioning:  # only now, so that a run that is stopped leaves the last report
            (drafts / REPORT).replace(self._folder / REPORT)

    def _take(self, line: bytes) -> None:
        said: dict[str, Any] = {}
        if line.startswith(b"warning: "):
            said = {"remark": line.decode(errors="replace").partition(" ")[2].strip()}
        elif line.startswith(b"{"):
            with contextlib.suppress(ValueError):
                said = json.loads(line)
        if "error" in said:
            raise InputError(said["error"])
        if "began" in said:
            self.began = True
        elif "ended" in said or line.startswith(b"JUnit: "):  # the last words of ied commission
            self._finished = True
        elif said:
            self.passed += said.get("passed") is True
            self.failed += said.get("passed") is False
            self.lines.append(json.dumps(said).encode())
        else:
            self._other = (self._other + line)[-2000:]

    def _end(self, task: "asyncio.Task[None]") -> None:
        error = None if task.cancelled() else task.exception()
        if isinstance(error, TimeoutError):
            self.error = f"it took over {LONGEST_S if self.began else BEGIN_S} s; make it smaller"
        elif isinstance(error, OSError):
            self.error = f"it cannot run ({error.strerror}); check the relay's storage and memory"
        elif error:
            self.error = str(error)
        self.state = "stopped" if task.cancelled() else "failed" if error else "done"
        self.ended = datetime.now(UTC)
        self.answered.set()
