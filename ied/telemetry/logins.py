"""Checks a name and a password, for every protocol."""

import asyncio
import hmac
import math
import secrets
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING, NoReturn

from ied.service.audit import Audit, Who
from ied.telemetry.passwords import LONGEST, Hash, encoded
from ied.telemetry.roles import Actor, Forbidden
from ied.telemetry.throttle import Throttle
from ied.telemetry.users import User, Users, plain

if TYPE_CHECKING:
    from ied.telemetry.hub import Hub

MOST_WAITING = 32
_HASHER = ThreadPoolExecutor(1, "password")  # each hash takes 16 MiB


class Throttled(Forbidden):
    """The password was not looked at."""

    def __init__(self, wait_s: int) -> None:
        super().__init__(f"there have been too many tries; try again in {wait_s} s")
        self.wait_s = wait_s


class Logins:
    def __init__(self, users: Users, audit: Audit, throttle: Throttle | None = None) -> None:
        self.users, self._audit, self._throttle = users, audit, throttle or Throttle()
        self._turn, self._waiting = asyncio.Lock(), 0
        self._secret, self._decoy = secrets.token_bytes(32), Hash.decoy()
        self._proved: dict[str, bytes] = {}

    async def check(self, name: str, password: str, via: str, origin: str, quiet: bool = False) -> Actor:
        """Raises Forbidden. `quiet` logs no success, for a client that sends its password each time."""
        name = plain(name[:100])
        user = self.users.find(name)
        who = Who(name if user else "", via, origin)  # an unknown name may be a password in the wrong place
        if problem := self.users.problem():
            told = "nobody can log in, as the users file is damaged or unreadable; run: ied user DEVICE"
            self._refuse(who, Forbidden(told), problem)
        self._admit(name, who)
        if self._waiting >= MOST_WAITING and via != "console":
            self._refuse(who, Throttled(5))
        self._waiting += 1
        try:
            async with self._turn:
                self._admit(name, who)
                self._throttle.tried(name, via, origin)
                right = await self._matches(user, password[: LONGEST + 1])
        finally:
            self._waiting -= 1
        if not (user and right and user == self.users.find(name)):
            wrong = Forbidden("the name or the password is wrong")
            self._refuse(who, wrong, "wrong password" if user else "no such user")
        self._throttle.succeeded(name, via, origin)
        if not quiet:
            self._audit.write(who, "login")
        return Actor(who, user.role)

    def _admit(self, name: str, who: Who) -> None:
        if wait_s := self._throttle.wait_s(name, who.via, who.origin):
            self._refuse(who, Throttled(math.ceil(wait_s)))

    def _refuse(self, who: Who, error: Forbidden, reason: str | None = None) -> NoReturn:
        self._audit.write(who, "login", reason or str(error))
        raise error

    async def _matches(self, user: User | None, password: str) -> bool:
        """Only a right password that was seen before is quick."""
        hashed = user.password if user else self._decoy
        proof = hmac.digest(self._secret, hashed.key + encoded(password), "sha256")
        if user and hmac.compare_digest(self._proved.get(user.name, b""), proof):
            return True
        right = await asyncio.get_running_loop().run_in_executor(_HASHER, hashed.matches, password)
        if user and right:
            self._proved[user.name] = proof
        return right


@cache
def logins_of(hub: "Hub") -> Logins:
    """The protocols share one, so that none gives a guesser a fresh allowance."""
    return Logins(Users(hub.storage), hub.audit)
