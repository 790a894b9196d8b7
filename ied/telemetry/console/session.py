"""The prompt, and what each command does."""

import asyncio
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

from ied.errors import InputError
from ied.settings.console import Console
from ied.settings.model import BASE_GROUP
from ied.telemetry.console import history, reports
from ied.telemetry.console.access import Access
from ied.telemetry.console.controls import Controls
from ied.telemetry.console.line import Interrupted
from ied.telemetry.console.terminal import Terminal
from ied.telemetry.hub import Hub
from ied.telemetry.logins import logins_of

USUAL_ROWS, MOST_ROWS = 20, 1000
LOGIN_S = 60
# Each word, what may follow it, and its help.
COMMANDS = {
    "METER": ("[name|ALL]", "Currents, voltages, power and frequency"),
    "TARGETS": ("[name|ALL|R]", "Targets and bits. TAR R resets the targets *"),
    "STATUS": ("", "Health, alarms, outputs and breakers"),
    "HISTORY": ("[count]", "The last events, newest first"),
    "EVENT": ("[number]", "The event with that number in HIS, or else the newest"),
    "SER": ("[count]", "The sequence of events, oldest first"),
    "SHOW": ("[name]", "The settings in force, or those of one element"),
    "GROUP": ("[name]", "The setting groups. With a name, changes to that one *"),
    "ACCESS": ("[user]", "Logs in"),
    "QUIT": ("", "Logs out"),
    "RESET": ("", "Resets the targets and the lockouts *"),
    "TRIGGER": ("", "Stores an event record *"),
    "OPEN": ("[breaker]", "Opens the breaker, after a confirmation *"),
    "CLOSE": ("[breaker]", "Closes the breaker, after a confirmation *"),
    "HELP": ("", "This list"),
}
_ALIASES = {"?": "HELP", "LOGIN": "ACCESS", "2AC": "ACCESS", "LOGOUT": "QUIT", "EXIT": "QUIT"}
_PROMPTS = {"operator": "=>", "engineer": "=>>"}
_HELP = (
    *(f"{word[:3]} {more:<14}{text}" for word, (more, text) in COMMANDS.items()),
    "",
    "* Needs an operator's login.",
    "Ctrl-X stops a listing, and Ctrl-S and Ctrl-Q pause and resume it.",
)


def command_for(word: str) -> str | None:
    """From three letters to the whole word, so that TRIP is not taken for TRIGGER."""
    word = word.upper()
    return _ALIASES.get(word) or next((c for c in COMMANDS if len(word) >= 3 and c.startswith(word)), None)


def _number(word: str, most: int) -> int:
    if not (re.fullmatch(r"[0-9]{1,15}", word) and 1 <= int(word) <= most):
        raise InputError(f"a number from 1 to {most} is needed there")
    return int(word)


class Session:
    def __init__(self, hub: Hub, settings: Console, terminal: Terminal) -> None:
        self._hub, self._terminal, self._access = hub, terminal, Access(hub, settings)
        self._controls = Controls(hub, self._access, terminal)

    async def run(self) -> None:
        lines: Iterable[str] = ["", *reports.heading(self._hub.snapshot()), "HEL lists the commands."]
        try:
            while True:
                try:
                    await self._terminal.say(lines)
                    lines = await self._turn()
                except Interrupted:
                    lines = ["^X"]
                except InputError as error:
                    lines = [f"Refused: {error}", ""]
        finally:
            self._access.log_out()

    def _prompt(self) -> str:
        now = self._hub.snapshot()
        flags = "STALE " * (not now.fresh) + "TEST " * reports.is_testing(now)
        return flags + _PROMPTS.get(self._access.actor.role or "", "=")

    async def _turn(self) -> Iterable[str]:
        say, access = self._terminal.say, self._access
        await say(access.lapse())
        try:
            async with asyncio.timeout(access.left_s):
                words = (await self._terminal.ask(self._prompt())).split()
        except TimeoutError:
            return [""]
        await say(access.lapse())
        if not words:
            return []
        if not (command := command_for(words[0])):
            return ["There is no such command; HEL lists them."]
        if command != "HELP" and len(words) > 1 + bool(COMMANDS[command][0]):
            return [f"Write it as: {command[:3]} {COMMANDS[command][0]}"]
        access.renew()  # only now, so that noise cannot keep a login alive
        return chain(await self._answer(command, words[1] if words[1:] else None), [""])

    async def _answer(self, command: str, word: str | None) -> Iterable[str]:
        groups = self._hub.snapshot().relay.panel.groups or [BASE_GROUP]
        match command:
            case "HELP":
                return _HELP
            case "ACCESS":
                return await self._log_in(word)
            case "QUIT":
                self._access.log_out()
                return ["Logged out."]
            case "TARGETS" if word in ("R", "r"):
                return [await self._controls.reset_targets()]
            case "RESET":
                return [await self._controls.reset()]
            case "TRIGGER":
                return [await self._controls.trigger()]
            case "GROUP" if word:
                return [await self._controls.group(word, groups)]
            case "OPEN" | "CLOSE":
                return [await self._controls.operate(command.lower(), word)]
        self._hub.require(self._access.actor, "viewer", command.lower())
        now = self._hub.snapshot()
        lines: Iterable[str]
        match command:
            case "METER":
                lines = reports.meter(now, word)
            case "TARGETS":
                lines = reports.targets(now, word)
            case "STATUS":
                lines = reports.status(now)
            case "SHOW":
                lines = reports.settings(now, word)
            case "GROUP":
                lines = (name + " (active)" * (now.fresh and name == now.status["group"]) for name in groups)
            case _:
                lines = await self._stored(command, word)
        return chain(reports.heading(now), lines)

    async def _stored(self, command: str, word: str | None) -> Iterable[str]:
        stored = self._hub.stored
        if not self._hub.storage:
            raise InputError("this relay stores no events; add [storage] to its device file")
        if command == "EVENT":
            number = _number(word, 10**9) if word else 0
            found = await stored(lambda s: s.events(number - 1, first=1) if number else s.events(last=1))
            if not found or number not in (0, found[0]["id"]):
                raise InputError("there is no such event; HIS lists them")
            return history.summary(found[0])
        count = _number(word, MOST_ROWS) if word else USUAL_ROWS
        if command == "HISTORY":
            return history.listing(await stored(lambda store: store.events(last=count)))
        return history.sequence(await stored(lambda store: store.sequence(count)))

    async def _log_in(self, name: str | None) -> list[str]:
        self._access.log_out()
        if not logins_of(self._hub).users.exists():
            raise InputError("this relay has no users; add one with: ied user DEVICE add NAME ROLE")
        password = None
        with suppress(TimeoutError):
            async with asyncio.timeout(LOGIN_S):
                name = name or (await self._terminal.ask("User:")).strip()
                password = name and await self._terminal.ask("Password:", secret=True)
        if not (name and password):
            return ["", "Nobody is logged in."]
        await self._access.log_in(name, password)
        return [f"Logged in as {self._access.actor.who.user}, {self._access.actor.role}."]
