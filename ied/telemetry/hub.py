"""The one way from a protocol to the relay. Use it from the side process's event loop."""

import asyncio
import json
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np

from ied.errors import InputError
from ied.records.store import Store
from ied.replay.history import edges, unpack
from ied.service.audit import Audit, Who
from ied.service.control import Answer, NotRunning, ask_home
from ied.service.home import Home
from ied.service.revisions import Revisions
from ied.service.segment import Overrun, Segment
from ied.settings.device import Device
from ied.settings.document import Document
from ied.telemetry.roles import NEEDS, Actor, Forbidden, has_role
from ied.telemetry.snapshot import Snapshot

STALE_S = 0.5
STATUS_STALE_S = 3
MOST_CONTROLS = 4  # under way at once
T = TypeVar("T")


class Hub:
    def __init__(self, segment: Segment, device: Device, document: Document) -> None:
        self.segment, self.device, self.document = segment, device, document
        self.storage = segment.storage
        self.audit, self.revisions = Audit(self.storage), Revisions(self.storage)
        self._home, self._controls = Home(segment.path.parent), 0
        self._alarms: dict[str, str] = {}
        self._snapshot: Snapshot | None = None
        self._looked_at = 0.0
        segment.set_note("telemetry", None)

    async def ready(self) -> None:
        """`snapshot` works once this has returned."""
        while not (self.segment.ring.snapshots_written and self.segment.note("status")):
            await asyncio.sleep(0.02)

    def snapshot(self) -> Snapshot:
        """Cheap to call: it is the same object until something is new, about every four cycles."""
        now, last, segment = time.monotonic(), self._snapshot, self.segment
        if last and now < self._looked_at + 0.02:
            return last
        self._looked_at = now
        sample, generation, values = segment.newest_snapshot()
        noted = json.loads(segment.note("status") or "")
        behind_s = now - noted["start_ns"] / 1e9 - sample / segment.rate
        fresh, status = behind_s < STALE_S and now < noted["noted_s"] + STATUS_STALE_S, noted["status"]
        test = segment.kind(generation).test
        # The status is older than the snapshot, and may still show a test's targets.
        status |= {"fresh": fresh, "protecting": status["protecting"] and not test}
        if not fresh:
            status |= {"running": False, "protecting": False, "healthy": False}
        if not last or (last.sample, last.fresh, last.status) != (sample, fresh, status):
            relay, test = segment.relay(generation), test or bool(status["test_mode"])
            self._snapshot = last = Snapshot(
                relay, values, sample, *segment.time_of(sample), fresh, test, status
            )
        return last

    def changes(self, since: int) -> tuple[list[dict[str, Any]], int]:
        """Each change of a bit from sample `since` on, however short, and the next `since`.

        The ring holds 30 s. A bit in doubt counts as down here.
        """
        segment = self.segment
        first, end = max(since - 1, segment.oldest), segment.ring.written
        if end - first < 2:
            return [], max(since, first)
        try:
            rows = segment.rows(first, end)
        except Overrun:
            return [], segment.oldest
        if (rows["bits"] == rows["bits"][0]).all() and not np.ptp(rows["generation"]):
            return [], end
        hidden = {name for g in np.unique(rows["generation"]) for name in segment.relay(g).block.hidden}
        found = [
            (n, name, bool(states[n]))
            for name, states in unpack(rows, segment.relay).items()
            if name not in hidden
            for n in edges(states, states[0])
        ]
        changes = []
        for n, name, state in sorted(found, key=lambda change: change[0]):
            moment, synchronised = segment.time_of(first + n)
            stamp = {"time": moment.isoformat(timespec="microseconds"), "clock_synchronised": synchronised}
            changes.append(
                stamp | {"bit": name, "state": state, "test": segment.kind(rows["generation"][n]).test}
            )
        return changes, end

    def waveforms(self, count: int) -> dict[str, list[float | None]]:
        """The newest samples of each channel, in primary units."""
        end = self.segment.ring.written
        analog = self.segment.rows(max(0, end - count), end)["analog"].T.tolist()
        return {
            channel.name: [x if x - x == 0 else None for x in samples]
            for channel, samples in zip(self.snapshot().relay.settings.channels, analog, strict=True)
        }

    async def stored(self, read: Callable[[Store], T]) -> T:
        """Run `read` on the event store, in a thread. With no storage the store is empty."""

        def work() -> T:
            with Store.open(self.storage or self.segment.path) as store:
                return read(store)

        return await asyncio.to_thread(work)

    def refuse(self, who: Who, action: str, reason: str) -> None:
        """Log something that a protocol has turned away itself."""
        self.audit.write(who, action, reason)

    def require(self, actor: Actor, role: str, action: str) -> None:
        """Raises Forbidden, and logs that."""
        if not has_role(actor.role, role):
            reason = f"this needs the {role} role; {actor.cure or 'log in as a user who has it'}"
            self.refuse(actor.who, action, reason)
            raise Forbidden(reason)

    async def control(self, actor: Actor, action: str, argument: str | None = None, **options: Any) -> Answer:
        """Checks the right, acts and logs. Raises Forbidden or InputError.

        In the answer, `unmet` says why an action that was carried out did not have its effect.
        """
        deed = f"{action} {argument or ''}".strip()
        self.require(actor, NEEDS.get(action, "viewer"), deed)
        problem = None
        if action not in NEEDS or options.keys() - {"lasts", "token", "text", "base", "note"}:
            problem = f"this is no action here; use one of {', '.join(NEEDS)}"
        elif self._controls >= MOST_CONTROLS:
            problem = "the relay is busy with other controls; try again"
        if problem:
            self.refuse(actor.who, deed, problem)
            raise InputError(problem)
        self._controls += 1
        try:
            request = options | {"action": action, "argument": argument, "who": asdict(actor.who)}
            return await asyncio.to_thread(ask_home, self._home, request, "the device file")
        except NotRunning:
            problem = "the protection process gave no answer; look at the relay's state before you try again"
            self.refuse(actor.who, deed, problem)
            raise InputError(problem) from None
        finally:
            self._controls -= 1

    def set_alarm(self, name: str, text: str | None) -> None:
        """It is shown with the relay's alarms, and does not drop the alarm contact."""
        if self._alarms.get(name) != text:
            self._alarms = {n: t for n, t in (self._alarms | {name: text or ""}).items() if t}
            self.segment.set_note("telemetry", json.dumps(self._alarms))
