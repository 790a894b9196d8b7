"""What the wiring check has to say."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

# No ordinary circuit reads like a mistake. An unusual one can read like a suspect. A note accuses nothing.
Level = Literal["mistake", "suspect", "note"]
_ORDER = ("mistake", "suspect", "note")


@dataclass(frozen=True)
class Finding:
    level: Level
    name: str  # fixed, for programs
    channels: tuple[str, ...]
    text: str  # the evidence and the cure


def listed(names: Iterable[str], word: str = "and") -> str:
    *others, last = names
    return f"{', '.join(others)} {word} {last}" if others else last


def lasting(history: Sequence[list[Finding]]) -> list[Finding]:
    """Those found at every look, each at its mildest. A fault or a switching is no wiring mistake."""
    looks = [{(each.name, each.channels): each for each in findings} for findings in history]
    kept = [
        max((look[key] for look in reversed(looks)), key=lambda each: _ORDER.index(each.level))
        for key in looks[-1]
        if all(key in look for look in looks)
    ]
    if any(len(look) > len(kept) for look in looks):
        kept.append(Finding("note", "changing", (), "the signals are changing, so the check is incomplete"))
    return sorted(kept, key=lambda each: _ORDER.index(each.level))
