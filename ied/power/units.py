"""The quantities of a network file: complex, per length, or per unit on a base."""

import cmath
import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

from pydantic import PlainValidator

from ied.settings.quantity import parse_quantity, tidy

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_IMAGINARY = rf"j\s*{_REAL}|{_REAL}\s*j"
_VALUE = re.compile(
    rf"\(?\s*(?:(?P<alone>[-+]?\s*(?:{_IMAGINARY}))|(?P<real>[-+]?{_REAL})\s*(?P<imag>[-+]\s*(?:{_IMAGINARY}))?)"
    r"\s*\)?\s*(?P<unit>[^\d@∠]*?)\s*(?:[@∠](?P<angle>.*?))?(?:\s*\bon\s(?P<base>.*))?",
    re.IGNORECASE,
)
_METRES = {"m": 1, "km": 1e3, "ft": 0.3048, "kft": 304.8} | dict.fromkeys(("mi", "mile", "miles"), 1609.344)
_UNITS = {name: (factor, "m") for name, factor in _METRES.items()} | {
    "uf": (1e-6, "F"),
    "μf": (1e-6, "F"),
    "nf": (1e-9, "F"),
    "pf": (1e-12, "F"),
}


@dataclass(frozen=True)
class Value:
    number: complex  # in `unit`, without a prefix
    unit: str
    directed: bool  # typed with j or an angle
    per_metre: bool = False
    base_va: float | None = None


@lru_cache(maxsize=1024)
def parse_value(text: str, units: tuple[str, ...], example: str) -> Value:
    """A quantity in one of `units`. Raises ValueError with the cause and the cure."""
    cure = f"write it like {example}"
    match = _VALUE.fullmatch(tidy(text))
    if not match:
        raise ValueError(f"this is not a number with a unit; {cure}")
    if not match["unit"]:
        raise ValueError(f"the unit is missing, and nothing is guessed; {cure}")
    imaginary = match["alone"] or match["imag"]
    number = complex(float(match["real"] or 0), float(re.sub(r"[jJ\s]", "", imaginary or "0")))
    per = re.search(r"/\s*([a-z]+)", match["unit"], re.IGNORECASE)
    if per and per[1].lower() not in _METRES:
        raise ValueError(f'"{per[1]}" is not a length; use km, mi, m, ft or kft')
    factor, unit = _unit(match["unit"].replace(per[0], " ") if per else match["unit"], bool(per), cure)
    if unit + ("/m" if per else "") not in units or (match["base"] and unit != "pu"):
        raise ValueError(f"this unit does not fit here; {cure}")
    number *= factor / (_METRES[per[1].lower()] if per else 1)
    if match["angle"] is not None:
        if imaginary:
            raise ValueError("this has both j and an angle; give one or the other")
        number = cmath.rect(number.real, math.radians(_real(match["angle"], ("deg",), '"@ 84 deg"').real))
    if not abs(number.real) + abs(number.imag) < 1e15:
        raise ValueError(f"this is out of range; {cure}")
    base = _real(match["base"], ("VA",), '"8 % on 20 MVA"').real if match["base"] else None
    if base is not None and base < 1:
        raise ValueError('the base must be above zero; write it like "8 % on 20 MVA"')
    return Value(number, unit, bool(imaginary or match["angle"]), bool(per), base)


def _unit(spelt: str, per_length: bool, cure: str) -> tuple[float, str]:
    spelt = " ".join(spelt.split())
    if known := _UNITS.get(spelt.lower().removesuffix(" pri")):
        return known
    try:
        one = parse_quantity(f"1 {spelt}")
    except ValueError as error:
        raise ValueError(
            str(error) if "milli or mega" in str(error) else f'"{spelt}" is not a unit here; {cure}'
        ) from None
    if one.side == "sec":
        raise ValueError(f"no CT or VT ratio applies here, so give the primary value; {cure}")
    # Kilovolts, kiloamperes and ohms per length can only be primary.
    plain = per_length or (one.unit != "ohm" and one.value >= 1000)
    if one.unit in ("A", "V", "ohm") and not one.side and not plain:
        raise ValueError(f'pri is missing: if the value is primary, write "{spelt} pri"')
    return one.value, one.unit


def _real(text: str, units: tuple[str, ...], example: str) -> complex:
    value = parse_value(text, units, example)
    if value.directed:
        raise ValueError(f"this takes no j and no angle; write it like {example}")
    return value.number


def quantity(example: str, *units: str, directed: bool = False, words: tuple[str, ...] = ()) -> Any:
    """The validator of a field that holds a `Value`, or one of `words`."""

    def read(typed: object) -> Value | str:
        if (word := str(typed).strip().lower()) in words:
            return word
        if not directed and _real(str(typed), units, example).real < 0:
            raise ValueError(f"this cannot be negative; write it like {example}")
        return parse_value(str(typed), units, example)

    return PlainValidator(read, json_schema_input_type=str)


def real(example: str, unit: str, low: float, high: float, limits: str) -> Any:
    """The validator of a field that holds a plain number in `unit`."""

    def read(typed: object) -> float:
        number = _real(str(typed), (unit,), example).real
        if not low <= number <= high:
            raise ValueError(f"this is out of range; use {limits}")
        return number

    return PlainValidator(read, json_schema_input_type=str)


_Z = '"49 ohm pri @ 84 deg", "1+j8 ohm pri" or "j10 % on 50 MVA"'
_GROUNDING = '"solid", "none", "resonant", "20 ohm pri" or "j19 ohm pri"'

Volts = Annotated[float, real('"13.8 kV"', "V", 100, 2e6, "0.1 kV to 2000 kV")]
Rating = Annotated[float, real('"20 MVA"', "VA", 100, 1e11, "0.1 kVA to 100000 MVA")]
Length = Annotated[float, real('"12 km" or "7.5 mi"', "m", 0.1, 2e6, "0.1 m to 2000 km")]
Farads = Annotated[float, real('"0.5 uF"', "F", 1e-12, 1, "1 pF to 1000000 uF")]
Impedance = Annotated[Value, quantity(_Z, "ohm", "pu", directed=True)]
LineImpedance = Annotated[
    Value, quantity(f'"0.1+j0.4 ohm pri/km", {_Z}', "ohm", "pu", "ohm/m", "pu/m", directed=True)
]
LineCapacitance = Annotated[Value, quantity('"9 nF/km" or "0.5 uF"', "F", "F/m")]
Grounding = Annotated[
    Value | str, quantity(_GROUNDING, "ohm", directed=True, words=("solid", "none", "resonant"))
]
