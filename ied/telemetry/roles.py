"""Who may do what."""

from dataclasses import dataclass

from ied.errors import InputError
from ied.service.audit import Who

ROLES = ("viewer", "operator", "engineer")  # each may do all that those before it may
NEEDS = {
    **dict.fromkeys(
        ("reset", "reset-targets", "trigger", "group", "select", "operate", "cancel"), "operator"
    ),
    **dict.fromkeys(("reload", "test-mode", "apply"), "engineer"),
}


class Forbidden(InputError):
    """The user lacks the right."""


@dataclass(frozen=True)
class Actor:
    who: Who
    role: str | None
    cure: str = ""  # how to get a right that it lacks


def has_role(held: str | None, needed: str) -> bool:
    return held in ROLES and ROLES.index(held) >= ROLES.index(needed)
