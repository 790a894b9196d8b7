"""The retained status."""

import asyncio
import time
from datetime import UTC, datetime
from typing import Any

from ied.telemetry.mqtt.commands import Commands
from ied.telemetry.mqtt.events import Events
from ied.telemetry.mqtt.link import Link
from ied.telemetry.mqtt.naming import Naming
from ied.telemetry.mqtt.topics import STATUS_S
from ied.telemetry.snapshot import Snapshot

LOOK_S = 0.25


def _health(now: Snapshot) -> dict[str, Any]:
    status = now.status
    return {
        "online": True,
        "clock_synchronised": now.synchronised,
        "test": now.test,
        "period_s": STATUS_S,
        "healthy": status["healthy"],
        **{key: status[key] for key in ("protecting", "group", "targets", "lockouts")},
        # The snapshot can lag behind the connection that carries it.
        "alarms": [text for text in status["alarms"] if not text.startswith("mqtt_lost:")],
        "alarm_names": [name for name in status["alarm_names"] if name != "mqtt_lost"],
    }


async def publish_status(link: Link, naming: Naming, events: Events, commands: Commands) -> None:
    sent, due = None, 0.0
    while True:
        naming.check()
        state = naming.identity | _health(link.hub.snapshot()) | {"last_event": events.last}
        if state != sent or time.monotonic() >= due or naming.overwritten or commands.needs_nonce:
            sent, due, naming.overwritten = state, time.monotonic() + STATUS_S - LOOK_S, False
            moment = datetime.now(UTC).isoformat(timespec="microseconds")
            await link.send(
                "status", state | {"time": moment, "nonce": commands.nonce_for_status()}, retain=True
            )
        await asyncio.sleep(LOOK_S)
