"""The commands that change something. The hub checks the right, and logs each one."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from ied.errors import InputError
from ied.service.operating import SELECT_S
from ied.telemetry.console import reports
from ied.telemetry.console.access import Access
from ied.telemetry.console.terminal import Terminal, shown
from ied.telemetry.hub import Hub
from ied.telemetry.roles import NEEDS

CONFIRM_S = SELECT_S - 5
_UNDONE = "Nothing was done."


def pick(word: str | None, names: Sequence[str], kind: str) -> str:
    """A whole name, in any case that leaves no doubt. The only one need not be named."""
    found = [name for name in names if shown(name) == word] or [
        name for name in names if word is None or shown(name).lower() == word.lower()
    ]
    if len(found) != 1:
        raise InputError(f"name one of the {kind}: {', '.join(names)}" if names else f"there are no {kind}")
    return found[0]


class Controls:
    """Each returns what to tell the user."""

    def __init__(self, hub: Hub, access: Access, terminal: Terminal) -> None:
        self._hub, self._access, self._terminal = hub, access, terminal

    def _require(self, action: str, deed: str) -> None:
        self._hub.require(self._access.actor, NEEDS[action], deed)

    async def _confirmed(self, question: str) -> bool:
        self._terminal.line.forget_typed()  # an answer that came before the question is none
        try:
            async with asyncio.timeout(CONFIRM_S):
                answer = await self._terminal.ask(f"{question} (Y/N)?")
        except TimeoutError:
            await self._terminal.say([""])
            return False
        if told := self._access.lapse():
            await self._terminal.say(told)
        return answer.strip().upper() in ("Y", "YES") and not told

    async def _do(self, done: str, action: str, argument: str | None = None, **options: str) -> str:
        answer = await self._hub.control(self._access.actor, action, argument, **options)
        return f"Warning: {answer['unmet']}" if answer["unmet"] else done

    async def reset_targets(self) -> str:
        return await self._do("Targets are reset.", "reset-targets")

    async def trigger(self) -> str:
        return await self._do("A record is triggered; HIS lists it in a moment.", "trigger")

    async def reset(self) -> str:
        self._require("reset", "reset")
        if not await self._confirmed("Reset the targets and the lockouts"):
            return _UNDONE
        return await self._do("Targets and lockouts are reset.", "reset")

    async def group(self, word: str, groups: Sequence[str]) -> str:
        self._require("group", f"group {word}")
        name = pick(word, groups, "setting groups")
        if not await self._confirmed(f"Change to group {name}"):
            return _UNDONE
        return await self._do(f"Group {name} is active.", "group", name)

    async def operate(self, verb: str, word: str | None) -> str:
        self._require("select", f"select {verb} {word or ''}".strip())
        hub, actor = self._hub, self._access.actor
        name = pick(word, hub.snapshot().relay.breakers, "breakers")
        deed, confirmed = f"{verb} {name}", False
        token = (await hub.control(actor, "select", deed))["token"]
        try:
            now = hub.snapshot()
            where = f"{name} of {now.relay.settings.name}"
            await self._terminal.say([f"Selected {where} ({reports.position(now, name)})."])
            confirmed = await self._confirmed(f"{verb.upper()} {name}")
        finally:
            task = asyncio.current_task()
            if not confirmed and task and not task.cancelling():  # on the way out, it is left to time out
                with suppress(InputError):
                    await hub.control(actor, "cancel", deed)
        if not confirmed:
            return _UNDONE
        done = f"The {verb} pulse is given; STA shows the position."
        return await self._do(done, "operate", deed, token=token)
