"""The routes of the Settings page."""

import asyncio
import json
import logging
from functools import cache
from typing import Any

from pydantic import Field

from ied.errors import InputError
from ied.service.revisions import fingerprint
from ied.settings.document import MAX_BYTES
from ied.telemetry.hub import Hub
from ied.telemetry.web.child import child
from ied.telemetry.web.routes import Call, Input, Problem, Routes

CHECK_CPU_S, CHECK_S = 20, 60
TEXT_BODY = 2 * MAX_BYTES + 4096  # JSON doubles quotes and line ends
_HEAVY: dict[str, Any] = {"role": "engineer", "limit": TEXT_BODY, "at_once": 2, "seconds": 5 * CHECK_S}
routes: Routes[Hub] = Routes("Settings")
log = logging.getLogger(__name__)


class Text(Input):
    text: str = Field(max_length=MAX_BYTES, description="The whole file.")


class Settings(Text):
    fingerprint: str = Field(description="It changes with the text.")


class Change(Text):
    base: str = Field(max_length=64, description="The fingerprint of the settings that were edited.")
    note: str = Field("", max_length=200, description="Why, for the history.")


class Message(Input):
    line: int | None
    message: str


class Verdict(Input):
    ok: bool = Field(description="Whether the running relay would take them.")
    errors: list[Message]
    restart: list[Message] = Field(description="What only a restart can change.")
    warnings: list[Message]


def in_force(hub: Hub) -> str:
    """Not from a snapshot, which lags a change by a few cycles."""
    return hub.segment.relay(hub.segment.ring.generation).document.text


def _settings(text: str) -> dict[str, str]:
    return {"text": text, "fingerprint": fingerprint(text)}


@cache
def _turn(_: Hub) -> asyncio.Lock:
    return asyncio.Lock()


async def _verdict(hub: Hub, text: str) -> dict[str, Any]:
    if len(text.encode(errors="replace")) > MAX_BYTES:
        raise Problem(413, "the settings are over the limit of 1 MB; check that it is the right file")
    request = {"text": text, "segment": str(hub.segment.path)}
    try:
        async with _turn(hub), asyncio.timeout(CHECK_S), child("check", request, CHECK_CPU_S) as output:
            printed = await output.read()
    except TimeoutError:
        raise Problem(
            503, f"the check took over {CHECK_S} s; try again when the relay is less busy"
        ) from None
    try:
        verdict: dict[str, Any] = json.loads(printed.splitlines()[-1])
    except (ValueError, IndexError):
        log.error("a check of settings has failed: %r", printed[-2000:])
        raise InputError(
            f"the check failed, or needed over {CHECK_CPU_S} s of processor time; "
            "shorten the settings, or see the relay's log"
        ) from None
    if "error" in verdict:
        raise InputError(verdict["error"])
    return verdict


@routes.get("/api/settings", answer=Settings)
async def settings(call: Call[Hub]) -> object:
    """The settings in force."""
    return _settings(in_force(call.hub))


@routes.get("/api/settings/revisions", at_once=4)
async def revisions(call: Call[Hub]) -> object:
    """The history of the settings, oldest first.

    Each of `revisions` has id, time, user, via, origin, note and fingerprint.
    """
    return {"revisions": await asyncio.to_thread(call.hub.revisions.listed)}


@routes.get(r"/api/settings/revisions/{id:[0-9]{1,9}}", at_once=4, answer=Settings)
async def revision(call: Call[Hub]) -> object:
    """One revision's text. Apply it to roll back."""
    try:
        return _settings(await asyncio.to_thread(call.hub.revisions.text, int(call.path["id"])))
    except InputError as error:
        raise Problem(404, str(error)) from None


@routes.post("/api/settings/check", body=Text, answer=Verdict, **_HEAVY)
async def check(call: Call[Hub]) -> object:
    """Check settings against the running relay and its device file. Nothing changes."""
    return await _verdict(call.hub, call.body.text)


@routes.post("/api/settings/apply", body=Change, answer=Settings, **_HEAVY)
async def apply(call: Call[Hub]) -> object:
    """Check settings, save them, and put them in force between two samples.

    The status is 409 if `base` is no longer in force.
    """
    hub, change = call.hub, call.body
    try:
        _check_base(hub, change.base)
        # The protection process compiles the text with no limits, so it gets none that failed under them.
        verdict = await _verdict(hub, change.text)
        if not verdict["ok"]:
            restart = [f"{_worded(each)}, so it needs a restart" for each in verdict["restart"]]
            raise InputError("\n".join([*map(_worded, verdict["errors"]), *restart]))
        _check_base(hub, change.base)
    except InputError as error:
        hub.refuse(call.actor.who, f"apply {fingerprint(change.text)}", str(error))
        raise
    await hub.control(call.actor, "apply", text=change.text, base=change.base, note=change.note)
    return _settings(in_force(hub))


def _check_base(hub: Hub, base: str) -> None:
    if base != fingerprint(in_force(hub)):
        raise Problem(409, "the settings have changed since you opened them; merge that change with yours")


def _worded(each: dict[str, Any]) -> str:
    return f"line {each['line']}: " * bool(each["line"]) + str(each["message"])
