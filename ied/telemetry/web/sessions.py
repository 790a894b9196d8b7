"""Who is asking: a browser by its session cookie, a program by HTTP Basic."""

import base64
import hashlib
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass

from aiohttp import web

from ied.service.audit import Who
from ied.settings.web import Web
from ied.telemetry.logins import Logins, Throttled
from ied.telemetry.roles import Actor, Forbidden
from ied.telemetry.web.routes import Problem

SESSION_S, VIEWER_SESSION_S = 8 * 3600, 30 * 86400  # a wall screen logs in as a viewer
MOST_FOR_A_USER = 32


@dataclass(frozen=True)
class _Session:
    user: str
    standing: object  # the user's role and password when it began
    ends_at: float


class Sessions:
    """They are kept in memory, so a restart ends them."""

    def __init__(self, settings: Web, logins: Logins) -> None:
        self.users, self._settings, self._logins = logins.users, settings, logins
        self.cookie = f"ied_session_{settings.listen.port}"  # cookies ignore ports
        self._sessions: dict[bytes, _Session] = {}

    def _key_of(self, request: web.Request) -> bytes:
        return _key(request.cookies.get(self.cookie, ""))

    def _standing(self, user: str) -> object:
        return self.users.role_of(user), self.users.stamp(user)

    def by_cookie(self, request: web.Request) -> Actor:
        key, origin = self._key_of(request), request.remote or ""
        if session := self._sessions.get(key):
            if time.monotonic() < session.ends_at and session.standing == self._standing(session.user):
                return Actor(Who(session.user, "web", origin), self.users.role_of(session.user))
            del self._sessions[key]
        cure = "log in" if self.users.exists() else "it is read-only until a user is added with ied user add"
        return Actor(Who("", "web", origin), None if self._settings.needs_login else "viewer", cure)

    async def actor(self, request: web.Request) -> Actor:
        """Raises Problem for a wrong password, which has then been logged."""
        if "Authorization" in request.headers:
            return await self._check(request, *_basic(request.headers["Authorization"]), quiet=True)
        return self.by_cookie(request)

    def watch(self, request: web.Request, actor: Actor) -> Callable[[], bool]:
        """For a long call: a function that tells whether its login still stands."""
        if "Authorization" not in request.headers:
            return lambda: self.by_cookie(request).who == actor.who
        standing = self._standing(actor.who.user)
        return lambda: self._standing(actor.who.user) == standing

    async def _check(self, request: web.Request, user: str, password: str, quiet: bool) -> Actor:
        try:
            return await self._logins.check(user, password, "web", request.remote or "", quiet)
        except Forbidden as error:
            raise Problem(429 if isinstance(error, Throttled) else 401, str(error)) from None

    async def log_in(self, request: web.Request, user: str, password: str) -> tuple[Actor, str]:
        """Returns the Set-Cookie header too."""
        actor = await self._check(request, user, password, quiet=False)
        self.log_out(request)
        user, now, token = actor.who.user, time.monotonic(), secrets.token_urlsafe(32)
        own = [key for key, each in self._sessions.items() if each.user == user]
        if len(own) >= MOST_FOR_A_USER:
            del self._sessions[own[0]]
        seconds = VIEWER_SESSION_S if actor.role == "viewer" else SESSION_S
        self._sessions[_key(token)] = _Session(user, self._standing(user), now + seconds)
        return actor, self._set_cookie(request, token, seconds)

    def log_out(self, request: web.Request) -> str:
        """Returns the Set-Cookie header."""
        self._sessions.pop(self._key_of(request), None)
        return self._set_cookie(request, "", 0)

    def _set_cookie(self, request: web.Request, token: str, seconds: int) -> str:
        secure = request.secure or request.headers.get("Origin", "").startswith("https:")
        flags = "HttpOnly; SameSite=Strict" + "; Secure" * secure
        return f"{self.cookie}={token}; Max-Age={seconds}; Path=/; {flags}"


def _key(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _basic(header: str) -> tuple[str, str]:
    """Anything unreadable is a login without a name, which fails and is logged like any other."""
    scheme, _, coded = header.partition(" ")
    try:
        raw = base64.b64decode(coded.strip(), validate=True) if scheme.lower() == "basic" else b""
    except ValueError:
        raw = b""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")  # as Python's requests sends it
    user, _, password = text.partition(":")
    return user, password
