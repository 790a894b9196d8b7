"""Starts the protocols that the device file switches on, and restarts one that fails.

Each is a package here with `check(relay, device, document)`, which returns warnings or raises InputError
and touches no port, and `async serve(hub)`, which runs until it is cancelled.
"""

import asyncio
import logging
from importlib import import_module
from typing import Any

from ied.errors import InputError
from ied.relay import Relay
from ied.service.segment import Segment
from ied.settings.device import Device, read_device
from ied.settings.document import Document

PROTOCOLS = ("modbus", "mqtt", "console", "web")
RETRY_S = 2
log = logging.getLogger(__name__)


def _in_use(device: Device) -> list[str]:
    return [name for name in PROTOCOLS if getattr(device, name)]


def _package(name: str) -> Any:
    return import_module(f"ied.telemetry.{name}")


def check_all(relay: Relay, device: Device, document: Document) -> list[str]:
    return [warning for name in _in_use(device) for warning in _package(name).check(relay, device, document)]


def check_change(old: Relay, new: Relay, device: Device) -> None:
    """Raises InputError if the new settings would take an address from a point that SCADA may be polling."""
    if device.modbus:
        layout = import_module("ied.telemetry.modbus.layout").Layout
        before, after = layout(old), layout(new)
        lost = {entry.name for entry in before.entries} & after.unplaced
        if lost:
            raise InputError("\n".join(after.problems))


async def serve_all(segment: Segment) -> None:
    document = segment.device()
    device = read_device(document)
    if not (names := _in_use(device)):
        return
    hub = import_module("ied.telemetry.hub").Hub(segment, device, document)
    await hub.ready()
    async with asyncio.TaskGroup() as tasks:
        for name in names:
            tasks.create_task(_keep(name, hub))


async def _keep(name: str, hub: Any) -> None:
    """A port that is taken, or a bug, is an alarm. The relay and the other protocols go on."""
    alarm, last = f"{name}_failed", None
    while True:
        mended = asyncio.get_running_loop().call_later(RETRY_S, hub.set_alarm, alarm, None)
        try:
            package = await asyncio.to_thread(_package, name)
            package.check(hub.snapshot().relay, hub.device, hub.document)
            await package.serve(hub)
        except Exception as error:
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            known = isinstance(error, InputError)
            problem = str(error) if known else f"it stopped with {type(error).__name__}; see the log"
            if problem != last and not known:
                log.exception("%s has failed, and is restarted", name)
            hub.set_alarm(alarm, last := problem)
        finally:
            mended.cancel()
        await asyncio.sleep(RETRY_S)
