"""Slows the guessing of passwords, by origin and by name."""

import ipaddress
import re
import time
from collections.abc import Callable

# The tries at once, and then the seconds for each further one. One origin cannot use up a name's tries.
ORIGIN_TRIES, ORIGIN_S = 5, 30
NAME_TRIES, NAME_S = 10, 10
MOST_KEYS = 1000


def place(origin: str) -> str:
    """An address without its port. One IPv6 host can have a whole /64."""
    found = re.fullmatch(r"\[(.+)\](?::\d+)?|([\d.]+):\d+", origin)
    try:
        address = ipaddress.ip_address(found[1] or found[2] if found else origin)
    except ValueError:
        return origin[:100]
    if isinstance(address, ipaddress.IPv4Address):
        return str(address)
    return str(address.ipv4_mapped or ipaddress.ip_network((int(address), 64), strict=False))


class _Allowance:
    def __init__(self, tries: int, each_s: float) -> None:
        self._tries, self._each_s = tries, each_s
        self._clear_at: dict[str, float] = {}

    def wait_s(self, key: str, now: float) -> float:
        return max(0, self._clear_at.get(key, now) - now - (self._tries - 1) * self._each_s)

    def charge(self, key: str, now: float, tries: int) -> None:
        if key not in self._clear_at and len(self._clear_at) >= MOST_KEYS:
            # The least guilty goes, so that a flood of new keys does not pardon a guesser.
            del self._clear_at[min(self._clear_at, key=self._clear_at.__getitem__)]
        self._clear_at[key] = max(self._clear_at.get(key, now), now) + tries * self._each_s


class Throttle:
    """Where a user has logged in before, and at the front port, guesses from elsewhere do not count."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._origins, self._usual = _Allowance(ORIGIN_TRIES, ORIGIN_S), _Allowance(ORIGIN_TRIES, ORIGIN_S)
        self._names = _Allowance(NAME_TRIES, NAME_S)
        self._seen: dict[tuple[str, str], None] = {}

    def _accounts(self, name: str, via: str, origin: str) -> list[tuple[_Allowance, str]]:
        if via == "console":
            return [(self._usual, origin)]
        if (name, place(origin)) in self._seen:
            return [(self._usual, f"{name} {place(origin)}")]
        return [(self._origins, place(origin)), (self._names, name[:100])]

    def wait_s(self, name: str, via: str, origin: str) -> float:
        return max(each.wait_s(key, self._clock()) for each, key in self._accounts(name, via, origin))

    def tried(self, name: str, via: str, origin: str) -> None:
        for each, key in self._accounts(name, via, origin):
            each.charge(key, self._clock(), 1)

    def succeeded(self, name: str, via: str, origin: str) -> None:
        """Only this try is given back, or a viewer could clear its own guesses at an engineer's password."""
        for each, key in self._accounts(name, via, origin):
            each.charge(key, self._clock(), -1)
        self._seen.pop((name, place(origin)), None)
        self._seen[name, place(origin)] = None
        if len(self._seen) > MOST_KEYS:
            del self._seen[next(iter(self._seen))]
