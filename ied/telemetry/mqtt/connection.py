"""One MQTT 5 connection. It knows nothing of the relay, and is used once."""

import asyncio
import logging
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Self

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from ied.telemetry.mqtt.login import Login

ANSWER_S = 10
KEEPALIVE_S = 10
GOODBYE_S = 0.3
_QUIET = logging.Logger("mqtt", logging.CRITICAL)  # the library logs a line for each message that it drops


class Denied(aiomqtt.MqttError):
    """The broker turned a message or a subscription down. The connection stands."""


class Connection(aiomqtt.Client):
    """Everything that fails raises MqttError, and `explain` words it.

    Leaving the block normally says goodbye. An exception cuts the line, so the broker sends the will.
    The broker keeps back what is larger than `most_bytes`; beyond `most_waiting`, messages are dropped.
    Other `options` are aiomqtt's, such as `identifier`, `will` and `clean_start`.
    """

    def __init__(
        self, login: Login, *, most_bytes: int, most_waiting: int, session_s: int = 0, **options: Any
    ) -> None:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize, properties.SessionExpiryInterval = most_bytes, session_s
        # With Mosquitto's default of 20 in flight, a burst overflows its queue. And 2.0.11 loses one
        # of those places for good with each message that it keeps back as too large.
        properties.ReceiveMaximum = 65_535
        super().__init__(
            login.url.host,
            login.url.port,
            username=login.username,
            password=login.password,
            tls_context=login.tls,
            protocol=aiomqtt.ProtocolVersion.V5,
            properties=properties,
            max_queued_incoming_messages=most_waiting,
            keepalive=KEEPALIVE_S,
            timeout=ANSWER_S,
            logger=_QUIET,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
        self._receipts: dict[int, asyncio.Future[ReasonCode]] = {}

    async def __aenter__(self) -> Self:
        # aiomqtt dials in the loop's own pool, where a dead network would hold up the process's exit.
        dialled: Future[None] = Future()
        dialled.set_running_or_notify_cancel()
        threading.Thread(target=self._dial, args=(dialled,), name="mqtt-dial", daemon=True).start()
        try:
            await asyncio.wrap_future(dialled)
            await super().__aenter__()
        except BaseException:
            dialled.add_done_callback(lambda _: self._cut())
            raise
        return self

    def _dial(self, dialled: Future[None]) -> None:
        try:
            super()._client_connect()
        except Exception as error:
            dialled.set_exception(aiomqtt.MqttError(getattr(error, "strerror", None) or str(error)))
        else:
            dialled.set_result(None)

    def _client_connect(self) -> None:
        """`_dial` has done it."""

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                await self.goodbye()
        finally:
            self._cut()

    async def goodbye(self) -> None:
        """End the connection so that the broker drops the will."""
        if not self._disconnected.done():
            self._client.disconnect()
            await asyncio.wait([self._disconnected], timeout=GOODBYE_S)

    def _cut(self) -> None:
        self._disconnected.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        if isinstance(line := self._client.socket(), socket.socket):
            with suppress(OSError):  # the library then reads the end, and tidies up
                socket.socket.shutdown(line, socket.SHUT_RDWR)

    def _on_disconnect(self, *details: Any, **named: Any) -> None:
        if not self._connected.done():  # aiomqtt would wait out its time limit
            self._connected.set_exception(aiomqtt.MqttError("it hung up before the login"))
            self._connected.exception()
        elif not self._connected.cancelled():
            super()._on_disconnect(*details, **named)

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any
    ) -> None:
        if receipt := self._receipts.pop(mid, None):
            receipt.set_result(reason_code)
        super()._on_publish(client, userdata, mid, reason_code, properties)

    async def send(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Returns once the broker has accepted it. aiomqtt's `publish` takes a refusal for a receipt."""
        mid = self._client.publish(topic, payload, qos=1, retain=retain).mid
        receipt = self._receipts[mid] = asyncio.get_running_loop().create_future()
        ends: list[asyncio.Future[Any]] = [receipt, self._disconnected]
        await asyncio.wait(ends, timeout=ANSWER_S, return_when=asyncio.FIRST_COMPLETED)
        if not receipt.done():
            raise aiomqtt.MqttError("it hung up" if self._disconnected.done() else "Operation timed out")
        if receipt.result().is_failure:
            raise Denied(f"it refuses messages to {topic} ({receipt.result()})")

    async def listen(self, topic: str, **options: Any) -> None:
        """`options` are those of an MQTT 5 subscription."""
        (answer,) = await self.subscribe(topic, options=SubscribeOptions(qos=1, **options))
        if isinstance(answer, ReasonCode) and answer.is_failure:
            raise Denied(f"it refuses a subscription to {topic} ({answer})")


_CURES = (
    ("refuses", "allow it in the broker's access list"),
    ("not authorized", "check the user, the password and the client certificate"),
    ("password", "check the user and the password"),
    ("protocol version", "use a broker that speaks MQTT 5"),
    ("certificate verify", "check ca, the host's name in the url, and this computer's clock"),
    ("ssl", "check that this is its TLS port, and the client certificate"),
    ("before the login", "check whether this port needs mqtts://, or a client certificate"),
)


def explain(error: aiomqtt.MqttError) -> str:
    """The cause and the cure."""
    cause = str(error).replace("Disconnected during message iteration", "it hung up")
    cause = cause.replace("Operation timed out", f"no answer in {ANSWER_S} s").partition(" (_ssl.c")[0]
    cures = (cure for words, cure in _CURES if words in cause.lower())
    return f"{cause}; {next(cures, 'check the broker and the network')}"
