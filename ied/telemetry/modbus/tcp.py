"""Modbus TCP."""

import asyncio
import contextlib
import os
import socket
import struct
from collections.abc import Callable

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket

from ied.service.audit import Who
from ied.settings.listening import Address
from ied.telemetry.modbus.image import Image
from ied.telemetry.modbus.session import REQUESTS, Session
from ied.telemetry.roles import Actor

_HEADER = struct.Struct(">HHHB")
_LONGEST = 254  # the unit id and the PDU
_BUFFER = 8192
_BROADCAST, _ANY_UNIT = 0, 255
_FRAMER = FramerSocket(REQUESTS)


async def serve_tcp(image: Image, listen: Address, opened: Callable[[], None]) -> None:
    settings, hub, clients = image.settings, image.hub, set[asyncio.Task[None]]()

    def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = Address(*(writer.get_extra_info("peername") or ("", 0))[:2])
        if len(clients) >= settings.max_connections:
            reason = f"{len(clients)} clients are connected already; raise modbus.max_connections"
            hub.refuse(Who("", "modbus", peer.host), "connect", reason)
            writer.transport.abort()
            return
        # The port is part of the origin, so that a selection belongs to one connection.
        allowed = settings.allow_writes and peer.host in settings.write_from
        cure = f"add {peer.host} to modbus.write_from" + ", and set allow_writes" * (
            not settings.allow_writes
        )
        actor = Actor(Who("", "modbus", str(peer)), "operator" if allowed else "viewer", cure)
        clients.add(task := asyncio.create_task(_attend(image, actor, reader, writer)))
        task.add_done_callback(clients.discard)

    try:
        server = await asyncio.start_server(connected, *listen, limit=_BUFFER)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        cure = (
            "use a port from 1024 up, or let the relay bind low ports"
            if isinstance(error, PermissionError)
            else "use a free port, at an address of this machine"
        )
        raise hub.document.error(("modbus", "listen"), f"it cannot listen here ({cause}); {cure}") from None
    try:
        opened()
        await asyncio.Future()
    finally:
        server.close()
        for task in clients:
            task.cancel()


async def _attend(
    image: Image, actor: Actor, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    """One request at a time. A client that does not take its answers counts as idle."""
    settings, session = image.settings, Session(image, actor)
    try:
        with contextlib.suppress(OSError, EOFError):
            writer.transport.set_write_buffer_limits(0)
            for option in (socket.SO_SNDBUF, socket.SO_RCVBUF):
                writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, option, _BUFFER)
            while True:
                async with asyncio.timeout(settings.idle_timeout):
                    await writer.drain()
                    number, protocol, length, unit = _HEADER.unpack(await reader.readexactly(_HEADER.size))
                    if protocol or not 2 <= length <= _LONGEST:
                        break  # it is not Modbus, and nothing marks where a next frame would start
                    request = await reader.readexactly(length - 1)
                if unit in (settings.unit, _BROADCAST, _ANY_UNIT):
                    answer = await session.answer(request, unit == _BROADCAST)
                else:
                    answer = bytes([request[0] | 0x80, ExcCodes.GATEWAY_NO_RESPONSE])
                writer.write(_FRAMER.encode(answer, unit, number))
                await asyncio.sleep(0)  # requests that are sent ahead must not starve the other tasks
    finally:
        writer.transport.abort()
    await session.release()
