"""The Modbus server: TCP, RTU, or both."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

from ied.errors import InputError
from ied.relay import Relay
from ied.settings.device import Device
from ied.settings.document import Document
from ied.telemetry.hub import Hub
from ied.telemetry.modbus.image import Image
from ied.telemetry.modbus.layout import Layout
from ied.telemetry.modbus.rtu import serve_rtu
from ied.telemetry.modbus.tcp import serve_tcp

WATCH_S, RETRY_S = 0.25, 2
Port = Callable[[Callable[[], None]], Awaitable[None]]  # it calls its argument once it is open


def check(relay: Relay, device: Device, document: Document) -> list[str]:
    assert device.modbus
    warnings = Layout(relay, device.modbus, document).problems
    if device.modbus.write_from and not device.modbus.allow_writes:
        warnings.append(
            f"{document.place(('modbus', 'write_from'))}: none may write yet; add allow_writes = true"
        )
    return warnings


async def serve(hub: Hub) -> None:
    settings = hub.device.modbus
    assert settings
    image, ports, broken = Image(hub, settings), list[Port](), dict[Port, str]()
    if settings.listen:
        ports.append(partial(serve_tcp, image, settings.listen))
    if settings.serial:
        ports.append(partial(serve_rtu, image, settings.serial))

    def note(port: Port, problem: str = "") -> None:
        broken[port] = problem
        hub.set_alarm("modbus_port", "; ".join(filter(None, broken.values())) or None)

    async def keep(port: Port) -> None:
        """One port that fails does not take the other down."""
        while True:
            try:
                await port(partial(note, port))
            except InputError as error:
                if len(ports) == 1:
                    raise
                note(port, str(error))
            await asyncio.sleep(RETRY_S)

    await image.log.refresh(hub)
    async with asyncio.TaskGroup() as tasks:
        for port in ports:
            tasks.create_task(keep(port))
        while True:
            hub.set_alarm("modbus_map", "; ".join(image.layout().problems[:3]) or None)
            await asyncio.sleep(WATCH_S)
            await image.log.refresh(hub)
