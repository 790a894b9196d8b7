"""The dashboard, the JSON API and the metrics. routes.py says how to add to them."""

import asyncio
from importlib import import_module
from typing import TYPE_CHECKING

from ied.settings.document import Document
from ied.telemetry.users import Users
from ied.telemetry.web.tls import tls_context

if TYPE_CHECKING:
    from ied.relay import Relay
    from ied.settings.device import Device
    from ied.telemetry.hub import Hub


def check(relay: "Relay", device: "Device", document: Document) -> list[str]:
    web = device.web
    assert web
    tls_context(web, lambda key, problem: document.error(("web", key), problem))
    if web.needs_login and not (device.storage and Users(device.storage.directory).exists()):
        cure = (
            "add one with ied user add" if device.storage else "add [storage], then a user with ied user add"
        )
        if web.login_to_read:
            raise document.error(("web", "login_to_read"), f"there is no user to log in; {cure}")
        raise document.error(
            ("web", "hosts" if web.listen.is_loopback else "listen"),
            f'beyond loopback users are needed; {cure}, or let anyone read with waive = ["users"]',
        )
    risks = {"tls": "passwords cross the network in the clear" * (not web.certificate)}
    risks["users"] = "anyone who reaches the port can read the relay's values, events and settings"
    return [
        f"{document.place(('web', 'waive'))}: {risks[name]}"
        for name in web.waive
        if risks[name] and not web.listen.is_loopback
    ]


async def serve(hub: "Hub") -> None:
    # Imported late, so that ied check and the fleet's server do without the relay's pages.
    dashboard = await asyncio.to_thread(import_module, "ied.telemetry.web.dashboard")
    await dashboard.serve(hub)
