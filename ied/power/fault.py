"""A fault: where it is, and what joins or parts the conductors there."""

import cmath
import math
import re
from typing import Annotated, Self

from pydantic import AfterValidator, PlainValidator, model_validator

from ied.power.units import Value, parse_value, real
from ied.settings.section import KeyProblem, Section, setting

OPEN = complex(math.inf)
Legs = tuple[complex, complex, complex, complex]  # primary ohms in A, B, C and the return

_PHASES = {frozenset(phases): phases for phases in ("A", "B", "C", "AB", "BC", "CA", "ABC")}
_KEYS = ("za", "zb", "zc", "zn")


def _type(typed: str) -> str:
    word = re.sub(r"[\s_-]", "", typed).upper()
    if word == "SERIES":
        return "series"
    if match := re.fullmatch(r"(OPEN)?([ABC]{1,3})(OPEN|G)?", word):
        phases, opens, grounded = _PHASES[frozenset(match[2])], "OPEN" in word, match[3] == "G"
        if len(phases) == len(match[2]) and not (match[1] and match[3]):
            if opens:
                return f"{phases} open"
            if grounded or len(phases) > 1:
                return phases + "G" * grounded
    raise ValueError(
        'this is not a fault type; use AG, BG, CG, AB, BC, CA, ABG, BCG, CAG, ABC, ABCG, "A open", '
        '"BC open" and the like, or "series"'
    )


def _leg(typed: object) -> complex:
    if str(typed).strip().lower() == "open":
        return OPEN
    ohms = parse_value(str(typed), ("ohm",), '"5 ohm pri", "2+j1 ohm pri" or "open"').number
    if ohms.real < -1e-9 * abs(ohms):
        raise ValueError("the resistance is negative; use an angle from -90 deg to 90 deg")
    return ohms


def read_position(typed: str) -> Value:
    value = parse_value(typed, ("pu", "m"), '"60 %" or "3.5 km"')
    if value.directed or value.number.real < 0 or (value.unit == "pu" and value.number.real > 1):
        raise ValueError("this is out of range; use 0 % to 100 %, or a distance within the line's length")
    return value


def _position(typed: object) -> str:
    read_position(str(typed))
    return str(typed)


Leg = Annotated[complex, PlainValidator(_leg, json_schema_input_type=str)]
Resistance = Annotated[float, real('"10 ohm pri"', "ohm", 0, 1e9, "0 ohm pri to 1000000 kohm pri")]


class Fault(Section):
    """Takes the keys and values of a [faults.NAME] table: `Fault(at="main", type="AG")`."""

    at: str = setting(..., "A bus, a line, or any other element.")
    type: Annotated[str, AfterValidator(_type)] = setting(..., 'AG, BC, BCG, ABC, "A open", "series"...')
    position: Annotated[str, PlainValidator(_position)] | None = setting(None, "From the line's first bus.")
    end: str | None = setting(None, "At the element's terminals on this bus, inside its breaker.")
    side: str | None = setting(None, "Which side of an open conductor at the same place.")
    resistance: Resistance | None = setting(None, "Fault resistance.")
    za: Leg | None = setting(None, 'An impedance in phase A, or "open".')
    zb: Leg | None = setting(None, 'An impedance in phase B, or "open".')
    zc: Leg | None = setting(None, 'An impedance in phase C, or "open".')
    zn: Leg | None = setting(None, 'An impedance in the path to ground or the return path, or "open".')
    also: list[str] = setting([], "Faults of the network file that are there at the same time.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.position is not None and self.end is not None:
            raise KeyProblem("position and end both say where the fault is; remove one", "end")
        if is_series(self) and self.resistance is not None:
            raise KeyProblem("a series fault has no single resistance; use za, zb, zc or zn", "resistance")
        if is_series(self) and self.side is not None:
            raise KeyProblem("only a shunt fault lies on one side of a break; remove it", "side")
        for key, conducts in zip(_KEYS, _conducting(self), strict=True):
            if not conducts and getattr(self, key) not in (None, OPEN):
                raise KeyProblem(f'this path is open in type "{self.type}"; remove it, or change type', key)
        return self


def is_series(fault: Fault) -> bool:
    return fault.type == "series" or fault.type.endswith("open")


def _conducting(fault: Fault) -> list[bool]:
    return [(letter in fault.type) != is_series(fault) for letter in "ABCG"]


def legs(fault: Fault) -> Legs:
    """Every connection is V = Zp Ip + Zn (Ia + Ib + Ic) in each phase p, with some of the four open."""
    conducting, ohms = _conducting(fault), fault.resistance or 0
    if sum(conducting[:3]) == 3:
        shares = (ohms, ohms, ohms, 0.0)
    else:
        shares = (0, 0, 0, ohms) if conducting[3] else (ohms / 2, ohms / 2, ohms / 2, 0)
    a, b, c, n = (
        complex(getattr(fault, key) or 0) + share if conducts else OPEN
        for key, conducts, share in zip(_KEYS, conducting, shares, strict=True)
    )
    return a, b, c, n


def caption(fault: Fault) -> str:
    words = [f"{fault.type} at {fault.at}"]
    if fault.position or fault.end:
        words.append(fault.position or f"{fault.end} end")
    if fault.side:
        words.append(f"{fault.side} side")
    if fault.resistance:
        words.append(f"{fault.resistance:g} ohm pri")
    for key in _KEYS:
        if (z := getattr(fault, key)) is not None:
            words.append(f"{key} open" if cmath.isinf(z) else f"{key} {z.real:.4g}{z.imag:+.4g}j ohm pri")
    return ", ".join(words)
