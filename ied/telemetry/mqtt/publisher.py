"""Keeps the relay connected to its broker, and holds what outlives one connection."""

import asyncio
import logging
import os
import random
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from aiomqtt import MqttError, Will

from ied.settings.mqtt import Mqtt
from ied.telemetry.hub import Hub
from ied.telemetry.mqtt.bits import Bits
from ied.telemetry.mqtt.commands import Commands
from ied.telemetry.mqtt.connection import Connection, explain
from ied.telemetry.mqtt.events import Events
from ied.telemetry.mqtt.link import MOST_BYTES, MOST_WAITING, Answer, Link
from ied.telemetry.mqtt.login import Login
from ied.telemetry.mqtt.meter import publish_meter
from ied.telemetry.mqtt.naming import NameTaken, Naming, Renamed
from ied.telemetry.mqtt.requests import answer_request
from ied.telemetry.mqtt.status import publish_status
from ied.telemetry.mqtt.topics import encode, topic

RETRY_S = (0.5, 5)  # doubling from the one to the other
SETTLE_S = 2  # for subscribers to come back to a restarted broker before the backlog goes out
FAREWELL_S = 0.5
log = logging.getLogger(__name__)


def _is_alive(pid: int) -> bool:
    """A dying process loses its command line before its pipes close, and its pid only later."""
    with suppress(OSError):
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    return False


class Publisher:
    def __init__(self, hub: Hub, mqtt: Mqtt) -> None:
        self._hub, self._mqtt = hub, mqtt
        self._naming, self._bits, self._events = Naming(hub), Bits(hub), Events(hub)
        self._pause_s, self._parent = 0.0, os.getppid()

    async def run(self, read_login: Callable[[], Awaitable[Login]]) -> None:
        """The login is read for each attempt, so a renewed password or certificate needs no restart."""
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._bits.collect())
                while True:
                    await self._attempt(await read_login())
        finally:
            for alarm in ("mqtt_lost", "mqtt_refused", "mqtt_duplicate"):
                self._hub.set_alarm(alarm, None)

    def _connection(self, login: Login, **options: Any) -> Connection:
        # A clean start and no session, so that the broker queues no command for later.
        options |= {"identifier": self._mqtt.client_id or self._naming.client_id, "clean_start": True}
        return Connection(login, most_bytes=MOST_BYTES, most_waiting=MOST_WAITING, **options)

    async def _attempt(self, login: Login) -> None:
        hub, name, problem = self._hub, self._naming.take_name(), None
        try:
            async with self._connection(login) as connection:  # with no will, until the name is ours
                hub.set_alarm("mqtt_lost", None)
                await self._naming.wait_until_free(Link(hub, connection, name))
            will = Will(topic(name, "status"), encode(self._naming.offline("lost")), qos=1, retain=True)
            async with self._connection(login, will=will) as connection:
                await self._hold(Link(hub, connection, name))
        except* Renamed:
            pass
        except* MqttError as errors:
            problem = errors.exceptions[0]
        if isinstance(problem, MqttError):
            hub.set_alarm("mqtt_lost", f"no connection to {login.url}: {explain(problem)}")
            self._pause_s = min(2 * self._pause_s or RETRY_S[0], RETRY_S[1])
            await asyncio.sleep(self._pause_s * random.uniform(0.5, 1))  # a fleet must not return in step

    async def _hold(self, link: Link) -> None:
        try:
            await self._serve(link)
        except asyncio.CancelledError:
            reason = "stopped" if _is_alive(self._parent) else "lost"  # a crash is no clean stop
            with suppress(MqttError, TimeoutError, asyncio.CancelledError):
                async with asyncio.timeout(FAREWELL_S):
                    await link.send("status", self._naming.offline(reason), retain=True)
            await (
                link.connection.goodbye()
            )  # it follows the status, so the broker gets both or sends the will
            raise
        except ExceptionGroup as errors:
            if errors.subgroup(Renamed):
                await link.send("status", self._naming.offline("renamed"), retain=True)
                await link.connection.send(topic(link.name, "status"), b"", retain=True)
            elif not errors.subgroup(NameTaken):
                raise

    async def _serve(self, link: Link) -> None:
        commands = Commands(link, self._mqtt, self._naming)
        answers: dict[str, Answer] = {"command": commands.answer, "request": partial(answer_request, link)}
        for leaf in ("status", "claim", *answers):
            await link.listen(leaf, with_retained=leaf == "command")  # so that one left there is logged
        log.info("mqtt: publishing to %s as %s", self._mqtt.url, topic(link.name, "#"))
        settle_s, self._pause_s = SETTLE_S * bool(self._pause_s), 0.0
        async with asyncio.TaskGroup() as tasks:
            for work in (
                publish_status(link, self._naming, self._events, commands),
                publish_meter(link, self._mqtt),
                self._bits.publish(link, self._mqtt.period, settle_s),
                self._events.publish(link, settle_s),
                link.receive(self._naming.hear, answers),
            ):
                tasks.create_task(work)
