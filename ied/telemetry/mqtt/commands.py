"""Controls. Each must quote a recent nonce, which works once and dies with its connection.

So no copy of a command can operate anything later, and neither a clock nor a disk has to be trusted.
"""

import secrets
import time
from dataclasses import replace
from typing import Any

from ied.errors import InputError
from ied.settings.mqtt import Mqtt
from ied.telemetry.mqtt.link import Incoming, Link
from ied.telemetry.mqtt.naming import Naming
from ied.telemetry.roles import NEEDS, Actor, has_role

NONCE_S = 20
ACTIONS = [action for action, role in NEEDS.items() if has_role("operator", role)]
_KEYS = ("nonce", "action", "argument", "token", "user")
_CURES = {
    "viewer": 'commands are off; set role = "operator" in [mqtt]',
    "operator": "MQTT cannot have it, so use the dashboard or ied control",
}


class Nonces:
    def __init__(self) -> None:
        self._ends: dict[str, float] = {}

    def issue(self, now: float) -> str:
        nonce = secrets.token_hex(8)
        self._ends = {each: end for each, end in self._ends.items() if end > now} | {nonce: now + NONCE_S}
        return nonce

    def spend(self, nonce: str, now: float) -> bool:
        """All the others go with it, so that an older command cannot overtake a newer one."""
        if is_good := now < self._ends.get(nonce, now):
            self._ends.clear()
        return is_good


class Commands:
    def __init__(self, link: Link, mqtt: Mqtt, naming: Naming) -> None:
        self._link, self._role, self._naming = link, mqtt.role, naming
        self._nonces, self.needs_nonce = Nonces(), False

    def nonce_for_status(self) -> str | None:
        self.needs_nonce = False
        return self._nonces.issue(time.monotonic()) if self._role == "operator" else None

    async def answer(self, message: Incoming) -> dict[str, Any]:
        hub = self._link.hub
        text = {key: value for key in _KEYS if isinstance(value := message.body.get(key), str)}
        user = f"{text['user'][:64]} (unverified)" if text.get("user") else ""
        actor = Actor(replace(self._link.broker, user=user), self._role, _CURES[self._role])
        action = text.get("action", "")
        deed = f"{action} {text.get('argument', '')}".strip() or "command"
        hub.require(actor, NEEDS.get(action, "operator"), deed)
        try:
            self._admit(message, text)
        except InputError as error:
            hub.refuse(actor.who, deed, str(error))
            raise
        options = {"token": text["token"]} if "token" in text else {}
        done = await hub.control(actor, action, text.get("argument"), **options)
        reply: dict[str, Any] = {key: done[key] for key in ("token", "ends_in_s") if key in done}
        if done["unmet"]:
            reply |= {"ok": False, "error": done["unmet"]}
        return reply | {"nonce": self._nonces.issue(time.monotonic())}

    def _admit(self, message: Incoming, text: dict[str, str]) -> None:
        # First, so that a command that is refused now cannot succeed as a repeat.
        is_fresh = self._nonces.spend(text.get("nonce", ""), time.monotonic())
        self.needs_nonce |= is_fresh
        if message.retained:
            raise InputError("a retained command is never carried out; clear it, and send it without retain")
        message.check_outline(_KEYS)
        for key in _KEYS:
            if message.body.get(key) is not None and len(text.get(key, "")) not in range(1, 101):
                raise InputError(f'"{key}" must be text in quotes, of 1 to 100 characters')
        if text.get("action") not in ACTIONS:
            raise InputError(
                f'"action" must be one of {", ".join(ACTIONS)}; '
                'to open or close, select and then operate with an "argument" like "open CB"'
            )
        if not is_fresh:
            raise InputError('"nonce" is missing, used or too old; take the one in the newest status')
        if self._naming.is_shared:
            raise InputError("two relays have this name, so it may be meant for the other; rename one")
