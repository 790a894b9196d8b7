"""Asks the relays for the events that the fleet has missed, and for the records."""

import asyncio
import base64
import hashlib
import secrets
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

from pydantic import ValidationError

from ied.fleet.archive import FILES, Unusable, write_archive
from ied.fleet.payloads import Event, Mark, Piece
from ied.fleet.relays import Fleet, Member
from ied.telemetry.mqtt import topics
from ied.telemetry.mqtt.connection import Connection, Denied

AT_ONCE = 8
ANSWER_S, TURN_S, LONGEST_PAUSE_S = 15, 600, 300
YIELD_S, LONGEST_YIELD_S = 0.05, 30
TRIES, PAGES_A_TURN = 3, 50
Ask = Callable[[dict[str, Any]], Awaitable[dict[str, Any]]]


class Fetcher:
    """Relays take turns: one turn is the missed events and one record."""

    def __init__(self, fleet: Fleet, record_limit: int) -> None:
        self._fleet, self._store, self._limit = fleet, fleet.store, record_limit
        self._replies: dict[str, asyncio.Future[bytes]] = {}
        self._refusals = Counter[int]()  # by event

    async def run(self, line: Connection, is_behind: Callable[[], bool]) -> None:
        """Statuses and events come before records, so it holds back while the feed `is_behind`."""
        async with asyncio.TaskGroup() as tasks:
            for _ in range(AT_ONCE):
                tasks.create_task(self._work(line, is_behind))
            async for message in line.messages:
                if (reply := self._replies.get(message.topic.value)) and not reply.done():
                    reply.set_result(message.payload)

    async def _work(self, line: Connection, is_behind: Callable[[], bool]) -> None:
        while True:
            member = await self._fleet.work.get()
            try:
                patience = time.monotonic() + LONGEST_YIELD_S
                while is_behind() and time.monotonic() < patience:
                    await asyncio.sleep(YIELD_S)
                if member.is_up:
                    await self._turn(line, member)
            finally:
                member.queued = False
            self._fleet.offer(member)

    async def _turn(self, line: Connection, member: Member) -> None:
        last = member.status and member.status.last_event
        behind = last if last != member.upto else None
        if not (behind or self._store.waiting(member.name)):
            member.has_work = False
            return
        try:
            async with asyncio.timeout(TURN_S), self._conversation(line, member.name) as ask:
                if behind:
                    await self._catch_up(ask, member, behind)
                if event := self._store.waiting(member.name):
                    await self._fetch(ask, event)
            member.failures, member.problem = 0, None
            return
        except TimeoutError:
            member.problem = (
                "it does not answer requests for events and records; check the broker's access list"
            )
        except Denied as error:
            member.problem = f"the broker: {error}; allow it in the access list"
        except Unusable as error:
            member.problem = f"an event or a record could not be fetched: {error}"
        except OSError as error:
            member.problem = f"the fleet cannot keep its record ({error.strerror}); check the fleet's disk"
        member.failures += 1  # its next status after the pause starts the next try
        member.retry_at = time.monotonic() + min(2 ** min(member.failures, 10) / 4, LONGEST_PAUSE_S)

    @asynccontextmanager
    async def _conversation(self, line: Connection, name: str) -> AsyncIterator[Ask]:
        """A new id each time, so that a late reply is never taken for that of another request."""
        key = f"fleet-{secrets.token_hex(8)}"
        reply_topic = topics.topic(name, f"reply/{key}")

        async def ask(request: dict[str, Any]) -> dict[str, Any]:
            reply = self._replies[reply_topic] = asyncio.get_running_loop().create_future()
            await line.send(topics.topic(name, "request"), topics.encode(request | {"id": key}))
            async with asyncio.timeout(ANSWER_S):
                answer = topics.decode(await reply)
            if answer is None:
                self._fleet.skipped["malformed"] += 1
                raise Unusable("the reply is not a JSON object")
            if answer.get("ok") is not True:
                raise Unusable(f"the relay says: {answer.get('error')}")
            return answer

        await line.listen(reply_topic)
        try:
            yield ask
        except (OSError, Denied, Unusable):  # a timeout is an OSError
            await line.unsubscribe(reply_topic)
            raise
        else:
            await line.unsubscribe(reply_topic)
        finally:
            self._replies.pop(reply_topic, None)

    async def _catch_up(self, ask: Ask, member: Member, last: Mark) -> None:
        """It asks for the last known event again. If that is gone, the relay's store may be a new one."""
        page = await self._page(ask, member.upto.id - 1) if member.upto else []
        if not page or Mark(id=page[0].id, time=page[0].time) != member.upto:
            page = await self._page(ask, 0)
        for _ in range(PAGES_A_TURN):
            for event in page:
                self._fleet.take_event(member, event)
            if not page or page[-1].id >= last.id:
                self._fleet.caught_up(member, last)
                return
            self._fleet.caught_up(member, Mark(id=page[-1].id, time=page[-1].time))
            page = await self._page(ask, page[-1].id)

    async def _page(self, ask: Ask, after: int) -> list[Event]:
        listed, page = (await ask({"after": after})).get("events"), []
        for each in listed[:100] if isinstance(listed, list) else [None]:
            try:
                page.append(Event.model_validate(each))
            except ValidationError:
                self._fleet.skipped["malformed"] += 1
        if (listed != [] and not page) or any(event.id <= after for event in page):
            raise Unusable("its list of events is malformed")
        return page

    async def _fetch(self, ask: Ask, event: dict[str, Any]) -> None:
        number = event["number"]
        try:
            files = {kind: await self._file(ask, event, kind) for kind in FILES}
            size = await asyncio.to_thread(write_archive, self._store.archive(number), event["time"], files)
        except Unusable as error:
            self._refusals[number] += 1
            if self._refusals[number] < TRIES:
                raise
            self._store.set_record(number, "missing", str(error))
        else:
            self._store.set_record(number, "kept", size=size)
            self._store.make_room(self._limit)
        del self._refusals[number]
        self._fleet.revision += 1

    async def _file(self, ask: Ask, event: dict[str, Any], kind: str) -> bytearray:
        content = bytearray()
        while True:
            request = {"event": event["id"], "file": kind, "offset": len(content)}
            try:
                piece = Piece.model_validate(await ask(request))
                data = base64.b64decode(piece.data, validate=True)
            except ValueError:
                self._fleet.skipped["malformed"] += 1
                raise Unusable("the reply is malformed") from None
            if (piece.event, piece.file, piece.offset, piece.time) != (*request.values(), event["time"]):
                raise Unusable("the relay sent another event's file; its storage may have been replaced")
            if piece.size > FILES[kind]:
                self._fleet.skipped["too_large"] += 1
                raise Unusable(f"its {kind.upper()} file is beyond the limit of {FILES[kind] // 10**6} MB")
            content += data
            if not data or len(content) >= piece.size:
                if len(content) != piece.size or hashlib.sha256(content).hexdigest() != piece.sha256:
                    raise Unusable(f"its {kind.upper()} file does not match its checksum")
                return content
