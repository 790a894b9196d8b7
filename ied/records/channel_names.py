"""What a record's channel measures, judged from its name, unit and phase field."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from ied.records.record import AnalogChannel

Kind = Literal["current", "voltage"]

_LOOK_ALIKES = str.maketrans("авсенкморхті", "abcehkmopxti")
_UNIT = re.compile(
    r"(k|kilo|m|milli)?(a|amps?|amperes?|安培?|v|b|volts?|伏特?)[ _(]*(?:pri(?:m|mary)?|sec(?:ondary)?)?[.)]?"
)
_QUANTITY = r"(?<![a-z])(?P<kind>[iuv])[ _-]?"
_LETTERS = re.compile(
    _QUANTITY + r"(?:l|ph)?[ _-]?(?P<phase>ab|bc|ca|[abcrsty]|[nge])(?:[ng]|[wxyz])?(?![a-z])"
)
_RESIDUAL = re.compile(r"(?<![a-z])3?(?P<kind>[iuv])[ _-]?(?P<phase>[0o]|res)(?![a-z\d])")
_DIGITS = re.compile(_QUANTITY + r"l?(?P<phase>1-?l?2|2-?l?3|3-?l?1|[123])[ne]?(?![a-z\d])")
_WORD = re.compile(
    r"(?:(?<![a-z])(?:phase|fase|ph)[ _.-]?|(?<![a-z\d])(?=l[123]|[abc]相))"
    r"(?P<phase>[abc]|l?[123])(?![a-z\d])"
)
_DERIVED = re.compile(r"rms|(?<![a-z])(?:mag|magnitude|ang|angle|diff?|bias|restraint)(?![a-z])")

_PLAIN = {p: p.upper() for p in ("a", "b", "c", "ab", "bc", "ca")} | {
    **{"an": "A", "bn": "B", "cn": "C", "l1": "A", "l2": "B", "l3": "C"},
    **dict.fromkeys(("n", "g", "e", "0", "o", "res"), "N"),
    **{"12": "AB", "23": "BC", "31": "CA", "l12": "AB", "l23": "BC", "l31": "CA"},
}
# These mean phases only as a complete set: I1 and I2 alone are sequence currents.
_TRIPLES = ("123", "rst", "ryb")


@dataclass(frozen=True)
class Meaning:
    kind: Kind | None
    phase: str | None
    family: str  # the name without its phase, which the channels of one set share


def fold(name: str) -> str:
    """A name without case, spacing or the difference between Cyrillic and Latin look-alikes."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().translate(_LOOK_ALIKES).split())


def read_unit(unit: str) -> tuple[Kind, float] | None:
    """The quantity that a unit measures, and its size in amperes or volts."""
    found = _UNIT.fullmatch(fold(unit))
    if not found:
        return None
    kind: Kind = "current" if found[2][0] in "a安" else "voltage"
    prefix = (found[1] or " ")[0]
    if prefix == "m" and kind == "voltage" and unit.strip()[:1] in "MМ" and len(found[1]) == 1:
        return None  # "MV" is as likely to be shouted millivolts as megavolts
    return kind, {"k": 1e3, "m": 1e-3, " ": 1.0}[prefix]


def meanings(channels: list[AnalogChannel]) -> list[Meaning]:
    parsed = [_parse(channel) for channel in channels]
    marks = defaultdict(set)
    for kind, mark, family in parsed:
        marks[kind, family].add(mark)
    result = []
    for channel, (kind, mark, family) in zip(channels, parsed, strict=True):
        triple = next((t for t in _TRIPLES if mark in set(t) and set(t) <= marks[kind, family]), None)
        phase = "ABC"[triple.index(mark)] if triple else _PLAIN.get(mark)
        field = fold(channel.phase)
        if phase is None and not (mark and field == "0"):
            phase = _PLAIN.get(field) or {"r": "A", "s": "B", "t": "C"}.get(field)
        result.append(Meaning(kind, None if _DERIVED.search(fold(channel.name)) else phase, family))
    return result


def _parse(channel: AnalogChannel) -> tuple[Kind | None, str, str]:
    """The kind, the mark in the name that may be its phase, and the rest of the name."""
    name = fold(channel.name)
    unit = read_unit(channel.unit)
    kind = unit[0] if unit else None
    for pattern in (_LETTERS, _RESIDUAL, _DIGITS, _WORD):
        for found in pattern.finditer(name):
            letter = found.groupdict().get("kind")
            named: Kind | None = None if letter is None else "current" if letter == "i" else "voltage"
            if kind and named and named != kind:
                continue
            mark = found["phase"]
            if pattern is _DIGITS:
                mark = re.sub(r"\D", "", mark)
                mark = f"l{mark}" if "l" in found[0] else mark
            family = name[: found.start("phase")] + "*" + name[found.end("phase") :]
            return kind or (None if channel.unit else named), mark, family
    return kind, "", name
