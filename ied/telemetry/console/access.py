"""Who is at the terminal."""

import time

from ied.service.audit import Who
from ied.settings.console import Console
from ied.telemetry.hub import Hub
from ied.telemetry.logins import logins_of
from ied.telemetry.roles import Actor


class Access:
    def __init__(self, hub: Hub, settings: Console) -> None:
        self._audit, self._logins, self._idle_s = hub.audit, logins_of(hub), settings.idle_logout
        role = None if settings.require_login else "viewer"
        self.actor = self._nobody = Actor(Who("", "console", str(settings.port)), role, "log in with ACC")
        self._stamp: str | None = None
        self._ends_at = 0.0

    @property
    def left_s(self) -> float | None:
        """None if nobody is logged in."""
        return None if self.actor is self._nobody else self._ends_at - time.monotonic()

    async def log_in(self, name: str, password: str) -> None:
        self.actor = await self._logins.check(name, password, "console", self._nobody.who.origin)
        self._stamp = self._logins.users.stamp(name)
        self.renew()

    def renew(self) -> None:
        self._ends_at = time.monotonic() + self._idle_s

    def log_out(self) -> None:
        if self.actor is not self._nobody:
            self._audit.write(self.actor.who, "logout")
        self.actor = self._nobody

    def lapse(self) -> list[str]:
        """Ends a login that has run out, and returns what to tell its user."""
        left_s, name, users = self.left_s, self.actor.who.user, self._logins.users
        if left_s is None:
            return []
        changed = (users.stamp(name), users.role_of(name)) != (self._stamp, self.actor.role)
        if left_s > 0 and not changed:
            return []
        self.log_out()
        return [f"Logged out, because {'your account has changed' if changed else 'no command was given'}."]
