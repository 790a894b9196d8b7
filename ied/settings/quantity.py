"""Numbers with units, as people type them."""

import math
import re
import unicodedata
from dataclasses import dataclass

from ied.points import Base

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*([^\s\d]*?)\s*(pri(?:mary)?|sec(?:ondary)?)?", re.IGNORECASE)
_SIDED = ("A", "V", "ohm")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3}
_UNITS: dict[str, tuple[float, str]] = {
    **{p + u.lower(): (f, u) for p, f in _PREFIXES.items() for u in _SIDED},
    **{p + u.lower(): (f, u) for p, f in (("", 1.0), ("k", 1e3), ("m", 1e6)) for u in ("W", "var", "VA")},
    **{"s": (1, "s"), "ms": (1e-3, "s"), "us": (1e-6, "s"), "μs": (1e-6, "s"), "min": (60, "s")},
    **{"h": (3600, "s"), "cyc": (1, "cyc"), "cycle": (1, "cyc"), "cycles": (1, "cyc")},
    **dict.fromkeys(("second", "seconds"), (1, "s")),
    **dict.fromkeys(("amp", "amps"), (1, "A")),
    **dict.fromkeys(("volt", "volts"), (1, "V")),
    **{"hz": (1, "Hz"), "mhz": (1e-3, "Hz"), "hz/s": (1, "Hz/s"), "mhz/s": (1e-3, "Hz/s")},
    **{"deg": (1, "deg"), "°": (1, "deg"), "pu": (1, "pu"), "p.u.": (1, "pu"), "%": (0.01, "pu")},
    **{"ω": (1, "ohm"), "kω": (1e3, "ohm"), "ohms": (1, "ohm"), "": (1, "")},
}
_KINDS = {
    "A": ("a current", "5 A sec"),
    "V": ("a voltage", "66 V sec"),
    "ohm": ("an impedance", "10 ohm pri"),
    "W": ("a power", "5 MW"),
    "s": ("a time", "100 ms"),
    "Hz": ("a frequency", "50 Hz"),
    "Hz/s": ("a rate of change of frequency", "1 Hz/s"),
    "deg": ("an angle", "30 deg"),
    "": ("a plain number", "20 %"),
}


def kind(unit: str) -> str:
    return _KINDS[unit][0] if unit in _KINDS else f"a quantity in {unit}"


@dataclass(frozen=True)
class Quantity:
    value: float
    unit: str  # without a prefix; "pu" also stands for per cent
    side: str | None
    typed: str  # the number and unit, without the side

    def to(self, unit: str, base: Base | None, nominal_hz: float) -> float:
        """The primary value in `unit`. Raises ValueError with the cause and the cure."""
        mine = {"var": "W", "VA": "W", "cyc": "s"}.get(self.unit, self.unit)
        example = f'write it like "{_KINDS[unit][1]}"' if unit in _KINDS else "use a quantity of that kind"
        if self.unit == "pu" and not unit:
            return self.value
        if self.unit == "pu" and base:
            return self.value * base.rated
        if self.unit == "pu" and unit in _SIDED:
            raise ValueError(f"no single CT or VT ratio applies here; give it in {unit} pri")
        if not mine and unit:
            raise ValueError(f"the unit is missing, and nothing is guessed; {example}")
        if mine != unit:
            raise ValueError(f"{kind(unit)} is needed here; {example}")
        if self.unit == "cyc":
            if not nominal_hz:
                raise ValueError(f"this file has no system frequency to count cycles by; {example}")
            return self.value / nominal_hz
        if unit not in _SIDED or self.side == "pri":
            return self.value
        if base is None:
            raise ValueError(f'no single CT or VT ratio applies here; give it in primary: "{self.typed} pri"')
        if self.side is None:
            raise ValueError(
                f'pri or sec is missing: say "{self.typed} sec" '
                f'(which is "{self.value * base.ratio:g} {unit} pri") '
                f'or "{self.typed} pri"' + (f" ({base.origin})" if base.origin else "")
            )
        return self.value * base.ratio


def tidy(text: str) -> str:
    """Undo what word processors do to numbers: no-break spaces, wide digits and the typographic minus."""
    if len(text) > 100:
        raise ValueError("this is too long for a number; use at most 100 characters")
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "").strip()
    if match := re.search(r"(\d+),(\d+)", text):
        whole, part = match.groups()
        also = f" (or {whole}{part}, if the comma marks thousands)" if len(part) == 3 else ""
        raise ValueError(f"a decimal comma is not read; write {whole}.{part} with a point{also}")
    return text


def parse_quantity(text: str) -> Quantity:
    text = tidy(text)
    match = _QUANTITY.fullmatch(text)
    if not match or not math.isfinite(float(match[1])):
        raise ValueError('this is not a number with a unit; write it like "5 A sec", "100 ms" or "80 %"')
    number, spelt, side = match[1], match[2], match[3] and match[3][:3].lower()
    if side == "sec" and not spelt:
        raise ValueError(
            f'"sec" means secondary; write "{number} s" for seconds, or "{number} A sec" for amperes'
        )
    if spelt.lower() not in _UNITS:
        raise ValueError(
            f'"{spelt}" is not a unit; '
            "use A, kA, V, kV, pu, %, s, ms, cyc, Hz, Hz/s, deg, ohm, MW, Mvar or MVA"
        )
    factor, unit = _UNITS[spelt.lower()]
    if spelt.lower() in ("mv", "mohm") or spelt == "mW":
        if spelt not in ("mV", "MV", "mohm", "Mohm"):
            raise ValueError(f'"{spelt}" could be milli or mega; write the value in {unit} or k{unit}')
        factor = 1e6 if spelt[0] == "M" else 1e-3
    if side and unit not in _SIDED and not (side == "pri" and unit in ("W", "var", "VA")):
        raise ValueError(f'only amperes, volts and ohms take pri or sec; write "{number} {spelt}"')
    return Quantity(float(number) * factor, unit, side, f"{number} {spelt}".strip())
