"""An operator opens or closes a breaker: first select, then operate."""

import secrets
import time
from dataclasses import dataclass

from ied.errors import InputError
from ied.replay.history import unpack
from ied.service.audit import Who
from ied.service.protection import Protection
from ied.settings.model import BASE_GROUP
from ied.settings.section import suggest

SELECT_S = 30


@dataclass(frozen=True)
class _Selection:
    verb: str
    who: Who
    token: str
    generation: int
    ends_at: float


class Operating:
    """One selection for each breaker, whichever protocol it came by."""

    def __init__(self, protection: Protection) -> None:
        self._protection = protection
        self._selected: dict[str, _Selection] = {}

    def _standing(self) -> dict[str, _Selection]:
        now, generation = time.monotonic(), self._protection.in_force.generation
        selected = self._selected.copy().items()
        return {name: each for name, each in selected if now < each.ends_at and each.generation == generation}

    def report(self) -> dict[str, dict[str, str]]:
        return {
            name: {"verb": each.verb, "user": each.who.user, "via": each.who.via}
            for name, each in self._standing().items()
        }

    def _parse(self, argument: str | None) -> tuple[str, str]:
        verb, _, name = (argument or "").partition(" ")
        relay = self._protection.in_force.relay
        if verb not in ("open", "close"):
            raise InputError('say what to do, like "open CB" or "close CB"')
        if name not in relay.breakers:
            cure = suggest(name, relay.breakers) if relay.breakers else 'add an element of type "breaker"'
            raise InputError(f'the relay has no breaker "{name}"; {cure}')
        return verb, name

    def _check(self, verb: str, name: str, who: Who) -> None:
        force = self._protection.in_force
        relay, values = force.relay, force.values.copy()

        def bit(which: str) -> float:
            return float(values[relay.block.points[which].slot])

        if force is not self._protection.in_service:
            raise InputError("the relay is in test mode; end that first")
        if f"CONTROL.{verb}.{name}" not in relay.panel.commands:
            raise InputError(f"{name} takes no operator's commands; set elements.{name}.remote")
        if who.via != "console" and bit(f"{name}.remote") != 1:
            state = "is in doubt" if bit(f"{name}.remote") else "is at local"
            raise InputError(f"the local/remote switch of {name} {state}; have it set to remote")
        if verb == "open":
            return
        for other, each in relay.groups[BASE_GROUP].items():
            if each.settings.type == "lockout" and bit(other):
                raise InputError(f"lockout {other} stands; find its cause, then reset the relay")
        if bit(name) or bit("TRIP") == 1:
            raise InputError(f"a trip stands, so {name} cannot close; wait for it to end")
        if bit(f"{name}.closed") == 1:
            raise InputError(f"{name} is closed already")

    def select(self, argument: str | None, who: Who) -> str:
        """Returns the token that `operate` needs."""
        with self._protection.lock:
            verb, name = self._parse(argument)
            self._check(verb, name, who)
            if (held := self._standing().get(name)) and held.who != who:
                raise InputError(
                    f"{held.who.user or held.who.origin} has selected {name} by {held.who.via}; "
                    f"try again in {SELECT_S} s"
                )
            generation, ends_at = self._protection.in_force.generation, time.monotonic() + SELECT_S
            self._selected[name] = _Selection(verb, who, secrets.token_hex(8), generation, ends_at)
            return self._selected[name].token

    def cancel(self, argument: str | None, who: Who) -> _Selection:
        """Returns the selection, which is then used up."""
        with self._protection.lock:
            name = (argument or "").rpartition(" ")[2]
            if not (held := self._standing().get(name)) or held.who != who:
                raise InputError(f"you have not selected {name} in the last {SELECT_S} s; select it first")
            return self._selected.pop(name)

    def operate(self, argument: str | None, token: object, who: Who) -> str | None:
        """Returns why the element gave no pulse, if it gave none."""
        protection = self._protection
        with protection.lock:
            (verb, name), held = self._parse(argument), self.cancel(argument, who)
            if (verb, token) != (held.verb, held.token):
                raise InputError(f"this is not what you selected; select {verb} {name} again")
            self._check(verb, name, who)
            segment = protection.segment
            start = segment.ring.written
            protection.command(f"CONTROL.{verb}.{name}")
            bits = unpack(segment.rows(start, segment.ring.written), segment.relay)
        if bits[name if verb == "open" else f"{name}.close"].any():
            return None
        bars = "its block is" if verb == "open" else "its block, block_close or closed is"
        return f"{name} gave no {verb} pulse; {bars} true or in doubt"
