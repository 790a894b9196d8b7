"""One relay to a name. The first to have it keeps it, and a second stands by with an alarm."""

import asyncio
import hashlib
import math
import os
import secrets
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ied.telemetry.hub import Hub
from ied.telemetry.mqtt.link import Incoming, Link
from ied.telemetry.mqtt.topics import SILENT_PERIODS, STATUS_S

SILENT_S = SILENT_PERIODS * STATUS_S
LOOK_S = 0.25
_CURE = "give each relay its own name in its settings"


class Renamed(Exception):
    """A reload has changed the relay's name."""


class NameTaken(Exception):
    """Another relay has a better right to it."""


def _device(home: Path) -> str:
    machine = b""
    with suppress(OSError):
        machine = Path("/etc/machine-id").read_bytes()
    return hashlib.sha256(machine + os.fsencode(socket.gethostname() + home.name)).hexdigest()[:16]


class Naming:
    def __init__(self, hub: Hub) -> None:
        self._hub, self._name, self._device = hub, "", _device(hub.segment.path.parent)
        self._run = hub.segment.note("mqtt_run") or f"{int(time.time())}-{secrets.token_hex(4)}"
        hub.segment.set_note("mqtt_run", self._run)  # for the next side process
        self.client_id = "ied" + self._run.replace("-", "")
        self.overwritten = False  # the retained status is not ours
        self._rival_at = -math.inf  # when another relay last held this name or asked for it
        self._yielded = False

    def take_name(self) -> str:
        if (name := self._hub.snapshot().relay.settings.name) != self._name:
            self._name, self._rival_at, self._yielded = name, -math.inf, False
        return name

    @property
    def identity(self) -> dict[str, Any]:
        return {"name": self._name, "device": self._device, "run": self._run}

    def offline(self, reason: str) -> dict[str, Any]:
        return self.identity | {"online": False, "reason": reason}

    @property
    def is_shared(self) -> bool:
        return time.monotonic() < self._rival_at + SILENT_S

    def check(self) -> None:
        """Keeps the alarm up to date. Raises Renamed."""
        if self._hub.snapshot().relay.settings.name != self._name:
            raise Renamed
        effect = "this one publishes nothing" if self._yielded else "that one is not shown"
        text = f"another relay at the broker has the same name, so {effect}; {_CURE}"
        self._hub.set_alarm("mqtt_duplicate", text if self.is_shared else None)

    def _rival(self, message: Incoming) -> str | None:
        """Its run."""
        run = message.body.get("run")
        is_alive = message.leaf == "claim" or message.body.get("online") is True
        return run if is_alive and isinstance(run, str) and run != self._run else None

    async def wait_until_free(self, link: Link) -> None:
        """A holder that merely restarts keeps its name, so that the name does not pass to and fro."""
        await link.listen("status", with_retained=True)
        await link.listen("status", with_retained=False)  # by its answer, a retained status has come
        waiting, claim_at, is_first = link.connection.messages, 0.0, True
        while len(waiting) or (self._yielded and self.is_shared):
            message = None
            with suppress(TimeoutError):
                async with asyncio.timeout(None if len(waiting) else LOOK_S):
                    message = await link.next()
            if message:
                is_our_last_run = (
                    is_first and not self._yielded and message.body.get("device") == self._device
                )
                if self._rival(message) and not is_our_last_run:
                    self._rival_at, self._yielded = time.monotonic(), True
                elif message.body.get("reason") == "renamed":
                    self._rival_at = -math.inf
                is_first = False
            self.check()
            if self._yielded and time.monotonic() > claim_at:
                claim_at = time.monotonic() + STATUS_S
                await link.send("claim", self.identity)
        self._yielded = False

    def hear(self, message: Incoming) -> None:
        """While we hold the name. If two took it at once, the one that started first keeps it."""
        self.overwritten |= message.leaf == "status"
        if run := self._rival(message):
            self._rival_at = time.monotonic()
            if message.leaf == "status" and run < self._run:
                self._yielded = True
                raise NameTaken
