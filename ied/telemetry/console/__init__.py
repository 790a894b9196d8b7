"""The ASCII terminal on a serial port."""

import asyncio
import termios

from ied.relay import Relay
from ied.settings.device import Device
from ied.settings.document import Document
from ied.telemetry.console.line import Line, explain, open_port
from ied.telemetry.console.session import Session
from ied.telemetry.console.terminal import Terminal
from ied.telemetry.hub import Hub
from ied.telemetry.users import Users


def check(relay: Relay, device: Device, document: Document) -> list[str]:
    assert device.console
    port = device.console.port
    if device.modbus and device.modbus.serial and device.modbus.serial.port.resolve() == port.resolve():
        raise document.error(("console", "port"), "Modbus has this port; give each a port of its own")
    users = Users(device.storage.directory if device.storage else None)
    warnings = (
        [] if port.exists() else [f"{document.place(('console', 'port'))}: this machine has no such port"]
    )
    if device.console.require_login and not users.exists():
        key = ("console", "require_login")
        if not device.storage:
            raise document.error(key, 'users are kept in the storage; add [storage] and directory = "state"')
        cure = f"add one with: ied user {document.source} add NAME ROLE"
        warnings.append(f"{document.place(key)}: there are no users, so nobody can read; {cure}")
    return warnings


async def serve(hub: Hub) -> None:
    """A port that fails ends the login, so that whoever plugs in next does not inherit it."""
    settings = hub.device.console
    assert settings
    try:
        with Line(await asyncio.to_thread(open_port, settings)) as line:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(line.listen())
                tasks.create_task(Session(hub, settings, Terminal(line)).run())
    except* (OSError, termios.error) as errors:
        raise hub.document.error(("console", "port"), explain(errors.exceptions[0])) from None
