"""The routes that any of our servers has: logins, static files and its own description."""

import asyncio
from pathlib import Path
from typing import Any

from aiohttp import web
from pydantic import Field

from ied.telemetry.roles import Actor
from ied.telemetry.web.connections import MOST_CONNECTIONS
from ied.telemetry.web.openapi import describe
from ied.telemetry.web.routes import Call, Input, Problem, Routes, json_response
from ied.telemetry.web.site import SITE

STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
routes: Routes[Any] = Routes("Server")


class Login(Input):
    user: str = Field(max_length=200)
    password: str = Field(max_length=1024)


class Session(Input):
    user: str | None = Field(description="Null without a login.")
    role: str | None = Field(description="viewer, operator or engineer; null if reading needs a login.")
    users: bool = Field(description="Whether there is any user to log in as.")


def static_file(name: str, folder: Path = STATIC) -> web.Response:
    path = next((each for each in folder.iterdir() if each.name == name and each.suffix in _TYPES), None)
    if not path:
        raise Problem(404, "there is no such file; reload the page")
    return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")


def _session(call: Call[Any], actor: Actor) -> web.Response:
    users = call.request.app[SITE].sessions.users.exists()
    return json_response({"user": actor.who.user or None, "role": actor.role, "users": users})


@routes.get("/static/{name}", role=None, produces="*/*")
async def static(call: Call[Any]) -> object:
    """A script, stylesheet or picture of the pages."""
    return static_file(call.path["name"])


@routes.get("/api/session", role=None, answer=Session)
async def session(call: Call[Any]) -> object:
    """Who the server takes you for."""
    return _session(call, call.actor)


@routes.post("/api/login", role=None, body=Login, answer=Session, at_once=MOST_CONNECTIONS)
async def login(call: Call[Any]) -> object:
    """Log in, and get a session cookie."""
    sessions = call.request.app[SITE].sessions
    actor, cookie = await sessions.log_in(call.request, call.body.user, call.body.password)
    response = _session(call, actor)
    response.headers["Set-Cookie"] = cookie
    return response


@routes.post("/api/logout", role=None, answer=Session)
async def logout(call: Call[Any]) -> object:
    """End the session."""
    sessions = call.request.app[SITE].sessions
    cookie = sessions.log_out(call.request)
    response = _session(call, sessions.by_cookie(call.request))
    response.headers["Set-Cookie"] = cookie
    return response


@routes.get("/api/openapi.json", at_once=2)
async def openapi(call: Call[Any]) -> object:
    """This description."""
    site = call.request.app[SITE]
    return await asyncio.to_thread(describe, site.routes, site.sessions.cookie)
