"""What the relay would be allowed: by the installed unit, or as the user who asks."""

import math
import os
import re
import resource
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ied.deploy import layout
from ied.deploy.finding import Finding, failure, ok, warning
from ied.deploy.layout import Tree
from ied.deploy.unit import Unit
from ied.service.system import PRIORITY

INSTALL_AGAIN = "run: sudo ied install"
_CAPABILITIES = {
    "CAP_DAC_OVERRIDE": 1,
    "CAP_NET_BIND_SERVICE": 10,
    "CAP_NET_RAW": 13,
    "CAP_IPC_LOCK": 14,
    "CAP_SYS_NICE": 23,
}
_LOCKED_BYTES = 1 << 30  # the limit counts all that is mapped, with the libraries and the threads' stacks


@dataclass(frozen=True)
class Account:
    name: str
    uid: int
    groups: frozenset[int]
    capabilities: frozenset[str]
    priority: float
    locked_bytes: float
    unit: Unit | None = None

    @classmethod
    def of_caller(cls, tree: Tree) -> "Account":
        found = re.search(r"CapEff:\s*(\w+)", tree.read("/proc/self/status"))
        held = int(found[1], 16) if found else 0
        limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_RTPRIO, resource.RLIMIT_MEMLOCK))
        priority, locked = (math.inf if limit == resource.RLIM_INFINITY else limit for limit in limits)
        capabilities = frozenset(name for name, bit in _CAPABILITIES.items() if held >> bit & 1)
        groups = frozenset((os.getegid(), *os.getgroups()))
        return cls("this user", os.geteuid(), groups, capabilities, priority, locked)

    @classmethod
    def of_service(cls, tree: Tree) -> "Account | None":
        """None if the unit's user does not exist."""
        unit = Unit(tree)
        name, extra = unit.last("User") or layout.USER, unit.words("SupplementaryGroups")
        user = next((row for row in _table(tree, "/etc/passwd") if row[0] == name), None)
        if not user:
            return None
        groups = {int(g[2]) for g in _table(tree, "/etc/group") if name in g[3].split(",") or g[0] in extra}
        return cls(
            "the service",
            int(user[2]),
            frozenset((int(user[3]), *groups)),
            frozenset(unit.words("AmbientCapabilities")) & frozenset(unit.words("CapabilityBoundingSet")),
            _limit(unit.last("LimitRTPRIO")),
            _limit(unit.last("LimitMEMLOCK")),
            unit,
        )

    def may(self, path: Path, access: int) -> bool:
        """It opens nothing: opening a watchdog would arm it."""
        if not self.unit:
            return os.access(path, access)
        try:
            found = path.stat()
        except OSError:
            return False
        shift = 6 if found.st_uid == self.uid else 3 if found.st_gid in self.groups else 0
        return found.st_mode >> shift & access == access

    def cure(self, by_hand: str) -> str:
        return INSTALL_AGAIN if self.unit else f"use the systemd unit, or {by_hand}"


def _table(tree: Tree, path: str) -> list[list[str]]:
    rows = (line.split(":") for line in tree.read(path).splitlines())
    return [row for row in rows if len(row) > 3 and row[2].isdigit()]


def _limit(text: str) -> float:
    """The soft one, as systemd writes it."""
    if found := re.match(r"(\d+)([KMGT]?)", text):
        return float(int(found[1]) * 1024 ** " KMGT".index(found[2] or " "))
    return math.inf if text.startswith("infinity") else 0


def check_limits(account: Account) -> Iterator[Finding]:
    def cure(directive: str, command: str) -> str:
        return f"set {directive} with: sudo systemctl edit ied" if account.unit else account.cure(command)

    needed = PRIORITY + 1
    if account.priority >= needed or "CAP_SYS_NICE" in account.capabilities:
        yield ok("priority", f"{account.name} may use real-time priority {needed}")
    else:
        text = f"{account.name} may use real-time priority {account.priority:.0f}, and needs {needed}"
        yield failure("priority", text, cure(f"LimitRTPRIO={needed}", f"ulimit -r {needed}"))
    if account.locked_bytes >= _LOCKED_BYTES or "CAP_IPC_LOCK" in account.capabilities:
        yield ok("memory_lock", f"{account.name} may lock its memory")
    else:
        text = (
            f"{account.name} may lock only {account.locked_bytes / 2**20:.0f} MiB, so paging can delay a trip"
        )
        yield warning("memory_lock", text, cure("LimitMEMLOCK=infinity", "ulimit -l unlimited"))


def check_raw_ethernet(account: Account, needed: bool) -> Iterator[Finding]:
    held = "CAP_NET_RAW" in account.capabilities
    if needed and held:
        yield ok("capabilities", f"{account.name} has CAP_NET_RAW, for the process bus")
    elif needed:
        text = f"{account.name} lacks CAP_NET_RAW, which Sampled Values and GOOSE need"
        yield failure("capabilities", text, account.cure("run as root"))
    elif held and account.unit:
        yield warning("capabilities", "the service has CAP_NET_RAW, and does not need it", INSTALL_AGAIN)
