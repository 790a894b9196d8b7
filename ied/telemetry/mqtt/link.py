"""The relay's own topics, on one connection."""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ied.errors import InputError
from ied.service.audit import Who
from ied.telemetry.hub import Hub
from ied.telemetry.mqtt.connection import Connection, Denied, explain
from ied.telemetry.mqtt.topics import decode, encode, topic
from ied.telemetry.snapshot import Snapshot

MOST_BYTES = 65_536  # in a packet from the broker
MOST_WAITING = 16  # of each kind
ANSWERS_A_SECOND = 50
NO_ID = "_"
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Incoming:
    leaf: str
    body: dict[str, Any]  # empty unless it was a JSON object
    retained: bool

    @property
    def id(self) -> str | None:
        found = self.body.get("id")
        text = str(found) if type(found) in (str, int) else ""
        return text if re.fullmatch(r"[A-Za-z0-9_-]{1,64}", text) else None

    def check_outline(self, keys: tuple[str, ...]) -> None:
        if not self.id:
            raise InputError('send a JSON object with an "id" of up to 64 of A-Z a-z 0-9 _ -')
        if unknown := self.body.keys() - {"id", *keys}:
            raise InputError(f"there is no key {min(unknown)[:40]!r} here; use {', '.join(keys)}")


Answer = Callable[[Incoming], Awaitable[dict[str, Any]]]


def stamp(now: Snapshot) -> dict[str, Any]:
    moment = now.time.isoformat(timespec="microseconds")
    return {"time": moment, "clock_synchronised": now.synchronised, "test": now.test}


class Link:
    """Each task waits for the receipt of one message before its next, so a stalled broker fills no queue."""

    def __init__(self, hub: Hub, connection: Connection, name: str) -> None:
        assert hub.device.mqtt
        self.hub, self.connection, self.name = hub, connection, name
        self.broker = Who("", "mqtt", str(hub.device.mqtt.url))
        self._refused: dict[str, str] = {}

    async def send(self, leaf: str, message: dict[str, Any], retain: bool = False) -> bool:
        """Whether the broker accepted it."""
        kind = leaf.partition("/")[0]
        try:
            await self.connection.send(topic(self.name, leaf), encode(message), retain)
            self._refused.pop(kind, None)
        except Denied as error:
            self._refused.setdefault(kind, f"{self.broker.origin}: {explain(error)}")
        self.hub.set_alarm("mqtt_refused", next(iter(self._refused.values()), None))
        return kind not in self._refused

    async def listen(self, leaf: str, with_retained: bool) -> None:
        """An account that may only publish still publishes."""
        # Without retainAsPublished, a retained command would look like any other while we are connected.
        options = {"noLocal": True, "retainAsPublished": True, "retainHandling": 0 if with_retained else 2}
        try:
            await self.connection.listen(topic(self.name, leaf), **options)
        except Denied as error:
            log.warning("mqtt: %s", explain(error))

    async def next(self) -> Incoming | None:
        """None for an empty message, which only clears a retained one."""
        message = await anext(self.connection.messages)
        leaf = message.topic.value.rpartition("/")[2]
        return Incoming(leaf, decode(message.payload) or {}, message.retain) if message.payload else None

    async def receive(self, hear: Callable[[Incoming], None], answers: Mapping[str, Answer]) -> None:
        """Each kind has its own queue, so that a download holds up no command."""
        queues = {leaf: asyncio.Queue[Incoming](MOST_WAITING) for leaf in answers}
        async with asyncio.TaskGroup() as tasks:
            for leaf, answer in answers.items():
                tasks.create_task(self._keep_answering(queues[leaf], answer))
            while True:
                if not (message := await self.next()):
                    continue
                if message.leaf not in queues:
                    hear(message)
                elif not queues[message.leaf].full():
                    queues[message.leaf].put_nowait(message)
                elif message.leaf == "command":
                    self.hub.refuse(self.broker, "command", "too many are waiting, so it was dropped")

    async def _keep_answering(self, queue: asyncio.Queue[Incoming], answer: Answer) -> None:
        while True:
            message = await queue.get()
            try:
                reply = {"ok": True} | await answer(message)
            except InputError as error:
                reply = {"ok": False, "error": str(error)}
            await self.send(f"reply/{message.id or NO_ID}", {"id": message.id} | reply)
            await asyncio.sleep(1 / ANSWERS_A_SECOND)
