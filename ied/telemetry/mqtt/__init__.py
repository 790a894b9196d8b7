"""Publishing to an MQTT broker."""

import asyncio
import os
from functools import partial

from ied.errors import InputError
from ied.relay import Relay
from ied.settings.device import Device
from ied.settings.document import Document
from ied.telemetry.hub import Hub
from ied.telemetry.mqtt.login import read_login
from ied.telemetry.mqtt.publisher import Publisher


def _complain(document: Document, key: str, message: str) -> InputError:
    if key.startswith("password"):  # its value may be the password itself
        return document.error(("mqtt",), f"{key}: {message}")
    return document.error(("mqtt", key), message)


def check(relay: Relay, device: Device, document: Document) -> list[str]:
    assert device.mqtt
    mqtt = device.mqtt
    unset = bool(mqtt.password_env) and mqtt.password_env not in os.environ  # the service may have it
    read_login(
        mqtt.model_copy(update={"password_env": None}) if unset else mqtt, partial(_complain, document)
    )
    doubts = {
        "password_env is not set here; set it where the relay runs": unset,
        "no event is published without [storage]; add it": not device.storage,
        "the password crosses the network in the clear; use mqtts://": mqtt.url.is_exposed
        and (mqtt.password_file or mqtt.password_env),
        "commands cross the network unprotected; use mqtts://": mqtt.url.is_exposed and mqtt.role != "viewer",
        'the relay has the default name, and a broker carries only one "Relay"; set name in the settings': (
            "name" not in relay.document.data
        ),
    }
    return [f"{document.place(('mqtt',))}: {text}" for text, holds in doubts.items() if holds]


async def serve(hub: Hub) -> None:
    assert hub.device.mqtt
    read = partial(read_login, hub.device.mqtt, partial(_complain, hub.document))
    await Publisher(hub, hub.device.mqtt).run(lambda: asyncio.to_thread(read))
