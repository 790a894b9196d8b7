"""Accepts connections, counts them from before the TLS handshake, and drops those that overstay."""

import asyncio
import contextlib
import os
import socket
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass

from aiohttp import web

from ied.settings.listening import Address
from ied.telemetry.web.tls import Blame

MOST_CONNECTIONS, MOST_FROM_ONE = 128, 64
IDLE_S = 10  # for the handshake, and for each request's headers


@dataclass
class _Connection:
    address: str
    ends_at: float
    transport: asyncio.Transport | None = None


def bind(address: Address, blame: Blame) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise blame("listen", f"it cannot listen there ({cause}); choose another port or address") from None
    listener.setblocking(False)
    return listener


class Connections:
    def __init__(self, refuse: Callable[[str, str], None]) -> None:
        """`refuse` logs an address and a reason."""
        self._refuse = refuse
        self._open: dict[socket.socket, _Connection] = {}

    def allow(self, request: web.BaseRequest, seconds: float = 0) -> None:
        """The request's connection is dropped after this long, unless this is called again."""
        for each in self._open.values():
            if each.transport is request.transport:
                each.ends_at = time.monotonic() + (seconds or IDLE_S)

    async def serve(self, listener: socket.socket, server: web.Server, tls: ssl.SSLContext | None) -> None:
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._sweep())
                while True:
                    try:
                        client, (address, *_) = await loop.sock_accept(listener)
                    except OSError:  # out of descriptors, or the client has gone
                        await asyncio.sleep(0.1)
                        continue
                    if self._admit(client, address):
                        tasks.create_task(self._greet(client, server, tls))
                    await asyncio.sleep(0)  # a queue of clients must not starve the other tasks
        finally:
            for client, each in self._open.items():
                if each.transport:
                    each.transport.abort()
                else:
                    client.close()

    def _admit(self, client: socket.socket, address: str) -> bool:
        self._open = {each: state for each, state in self._open.items() if each.fileno() >= 0}
        from_there = sum(each.address == address for each in self._open.values())
        if len(self._open) >= MOST_CONNECTIONS or from_there >= MOST_FROM_ONE:
            client.close()
            self._refuse(address, f"the limit is {MOST_CONNECTIONS} connections, {MOST_FROM_ONE} an address")
            return False
        self._open[client] = _Connection(address, time.monotonic() + IDLE_S)
        return True

    async def _greet(self, client: socket.socket, server: web.Server, tls: ssl.SSLContext | None) -> None:
        connection = self._open[client]
        with contextlib.suppress(OSError):  # a failed handshake closes the socket
            connection.transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                server, client, ssl=tls, ssl_handshake_timeout=IDLE_S if tls else None
            )

    async def _sweep(self) -> None:
        while True:
            await asyncio.sleep(0.5)
            for client, each in self._open.items():
                if each.transport and client.fileno() >= 0 and time.monotonic() > each.ends_at:
                    each.transport.abort()
