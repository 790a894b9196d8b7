"""Keeps the fleet connected to its broker."""

import asyncio
import logging
import select
import sqlite3
from typing import Any

import aiomqtt

from ied.fleet.fetching import Fetcher
from ied.fleet.relays import Fleet
from ied.telemetry.mqtt import topics
from ied.telemetry.mqtt.connection import Connection, Denied, explain
from ied.telemetry.mqtt.login import Login

SESSION_S = 7 * 86_400
PACKET_BYTES = 2_000_000  # the broker keeps back what is larger
RETRY_S = 1
log = logging.getLogger(__name__)


class _Line(Connection):
    def __init__(self, login: Login, **options: Any) -> None:
        super().__init__(login, most_bytes=PACKET_BYTES, most_waiting=100, **options)

    def is_behind(self) -> bool:
        """Whether messages wait to be read."""
        waiting = select.poll()
        if line := self._client.socket():
            waiting.register(line, select.POLLIN)
        return bool(waiting.poll(0))


async def follow(fleet: Fleet, login: Login, record_limit: int, stopping: asyncio.Event) -> None:
    """It needs `stopping` as well, because a cancellation is lost if the broker hangs up just then."""
    fetcher = Fetcher(fleet, record_limit)
    while not stopping.is_set():
        try:
            await _session(fleet, login, fetcher)
        except* (aiomqtt.MqttError, sqlite3.Error, OSError) as errors:
            problem = _explain(errors)
            if problem != fleet.problem:
                log.warning("%s: %s", login.url, problem)
            fleet.set_link(problem)
        await asyncio.sleep(RETRY_S)


def _explain(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(cause := error.__cause__, sqlite3.Error) or not isinstance(error, aiomqtt.MqttError):
        return f"the fleet's history cannot be written ({cause or error}); check its disk's free space"
    return explain(error)


async def _session(fleet: Fleet, login: Login, fetcher: Fetcher) -> None:
    class Intake(asyncio.Queue[aiomqtt.Message]):
        """Takes each message as it is read, so that the broker gets no receipt until an event is stored."""

        def put_nowait(self, message: aiomqtt.Message) -> None:
            fleet.take(message.topic.value, message.payload, message.retain)

    name = fleet.store.client()
    # Records have a connection of their own, so that no trip waits behind one.
    async with (
        _Line(login, identifier=f"{name}-records") as asking,
        _Line(login, identifier=name, session_s=SESSION_S, clean_start=False, queue_type=Intake) as feed,
        asyncio.TaskGroup() as tasks,
    ):
        await feed.listen(topics.every("events"))
        fleet.set_link(None)
        # At QoS 0 no status waits in the session, where it would later pass for a new one.
        (answer,) = await feed.subscribe(topics.every("status"), qos=0)
        if getattr(answer, "is_failure", False):
            raise Denied(f"it refuses a subscription to {topics.every('status')} ({answer})")
        log.info("connected to %s", login.url)
        tasks.create_task(fetcher.run(asking, feed.is_behind))
        await anext(feed.messages)  # none comes this way; it raises when the connection ends
