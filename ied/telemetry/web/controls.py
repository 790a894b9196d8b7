"""Controls, and the log of them."""

import asyncio

from pydantic import Field

from ied.settings.section import suggest
from ied.telemetry.hub import Hub
from ied.telemetry.roles import NEEDS
from ied.telemetry.web import answers
from ied.telemetry.web.routes import Call, Input, Problem, Routes
from ied.telemetry.web.site import SITE

_ACTIONS = [action for action in NEEDS if action != "apply"]  # which has a route of its own
routes: Routes[Hub] = Routes("Controls")


class Control(Input):
    argument: str | None = Field(None, max_length=100, description='Like "open CB", a group, "on" or "off".')
    token: str | None = Field(None, max_length=100, description="For operate: what select gave.")
    lasts: str | None = Field(None, max_length=40, description='For test-mode on: like "10 min".')


class Last(Input):
    last: int = Field(100, ge=1, le=1000, description="How many entries.")


@routes.post("/api/control/{action}", role="operator", body=Control, answer=answers.Outcome)
async def control(call: Call[Hub]) -> object:
    """Carry out a control.

    An operator may reset, reset-targets, trigger, group, select, operate and cancel. An engineer may also
    reload and test-mode. A breaker needs select, then operate with its token, by one user from one address.
    """
    if (action := call.path["action"]) not in _ACTIONS:
        problem = Problem(404, f"there is no such control; {suggest(action, _ACTIONS)}")
        raise call.request.app[SITE].turn_away(call.request, problem, call.actor.who)
    return await call.hub.control(call.actor, action, **call.body.model_dump(exclude_none=True))


@routes.get("/api/audit", role="operator", query=Last, answer=answers.Log, at_once=1)
async def audit(call: Call[Hub]) -> object:
    """Who did what and from where, and what was refused, by every protocol."""
    return {"entries": await asyncio.to_thread(call.hub.audit.read, call.query.last)}
