"""The event store is the queue. A bookmark beside it says what the broker has accepted."""

import asyncio
import json
import logging
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ied.errors import InputError
from ied.records.store import Store
from ied.service.files import replace
from ied.telemetry.hub import Hub
from ied.telemetry.mqtt.link import Link

LOOK_S = 0.25
REFUSED_S = 2
BATCH = 20
Event = dict[str, Any]
log = logging.getLogger(__name__)


def read_bookmark(path: Path) -> Event | None:
    """If it is damaged, everything is sent again."""
    with suppress(OSError, ValueError):
        match json.loads(path.read_bytes()):
            case {"id": int(number), "time": str(moment)} if 0 < number < 2**62:
                return {"id": number, "time": moment}
    return None


def unsent(store: Store, last: Event | None) -> tuple[Event | None, list[Event]]:
    """The bookmark, or None if it belongs to a store that has been wiped since; and the next events."""
    if last:
        found = store.events(after=last["id"] - 1, first=BATCH + 1)
        if found and found[0]["id"] == last["id"]:
            if found[0]["time"] == last["time"]:
                return last, found[1:]
        elif found:  # pruned, which the newest event never is
            oldest = store.events(first=1)[0]
            if oldest["id"] > last["id"] or oldest["time"] < last["time"]:
                return last, found
    return None, store.events(first=BATCH)


class Events:
    def __init__(self, hub: Hub) -> None:
        self._hub, self._path = hub, hub.storage and hub.storage / "mqtt.json"
        self.last = read_bookmark(self._path) if self._path else None
        self._unsaved = False

    async def publish(self, link: Link, settle_s: float) -> None:
        await asyncio.sleep(settle_s)
        while self._path:
            events: list[Event] = []
            with suppress(InputError):  # a broken store has its own alarm
                self.last, events = await self._hub.stored(partial(unsent, last=self.last))
            for event in events:
                if not await link.send("events", event):
                    await asyncio.sleep(REFUSED_S)
                    break
                if self.last and (pruned := event["id"] - self.last["id"] - 1):
                    log.warning("mqtt: %d events were pruned before delivery; raise events.keep", pruned)
                self.last = {"id": event["id"], "time": event["time"]}
                await asyncio.to_thread(self._save, self._path, json.dumps(self.last))
            await asyncio.sleep(0 if len(events) >= BATCH else LOOK_S)

    def _save(self, path: Path, text: str) -> None:
        try:
            replace(path, text)
            self._unsaved = False
        except OSError as error:
            if not self._unsaved:
                log.error("%s cannot be written (%s), so a restart repeats events", path, error.strerror)
            self._unsaved = True
