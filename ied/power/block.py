"""What every element becomes, and the conversion of its typed impedances."""

import cmath
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ied.power.components import Phasors
from ied.power.fault import OPEN
from ied.power.per_unit import STUDY_VA
from ied.power.units import Value
from ied.settings.section import KeyProblem

Terminal = tuple[str, str]  # an element and one of its buses


@dataclass(frozen=True)
class Block:
    """Currents into the terminals are y V - injection: per unit, sequences 0, 1, 2 of each in turn."""

    terminals: tuple[Terminal, ...]
    y: Phasors
    injection: complex = 0  # positive sequence, at the first terminal


@dataclass(frozen=True)
class Nameplate:
    """What turns an element's typed impedances into primary ohms."""

    volts: float
    va: float | None
    x_over_r: float | None
    metres: float | None = None

    def whole(self, value: Value, key: str) -> complex:
        if not value.per_metre:
            return value.number
        if self.metres is None:
            raise KeyProblem('this is per length; give the line a length, like length = "12 km"', key)
        return value.number * self.metres

    def ohms(self, value: Value | None, key: str, *, may_be_zero: bool = False) -> complex:
        if value is None:
            raise KeyProblem("this setting is missing and has no safe default; add it", key)
        z = self.whole(value, key)
        if value.unit == "pu":
            if not (va := value.base_va or self.va):
                cure = 'add "on 100 MVA" to it, or set base in [system]'
                raise KeyProblem(f"this is per unit, and no base is given; {cure}", key)
            z *= self.volts**2 / va
        if z and not value.directed:
            if self.x_over_r is None:
                cure = 'add one like "@ 85 deg", write it as R+jX, or set x_over_r'
                raise KeyProblem(f"the angle is missing, and nothing is guessed; {cure}", key)
            z *= cmath.rect(1, math.atan(self.x_over_r))
        return z if may_be_zero and not z else self.checked(z, key)

    def checked(self, z: complex, key: str) -> complex:
        if z.real < -1e-9 * abs(z):
            raise KeyProblem("the resistance is negative; use an angle from -90 deg to 90 deg", key)
        least, most = (pu * self.volts**2 / STUDY_VA for pu in (1e-7, 1e9))
        if not least <= abs(z) <= most:
            limits = f"{least * 1.01:.3g} to {most * 0.99:.3g} ohm pri"
            raise KeyProblem(f"the impedance is out of range at this voltage; use {limits}", key)
        return z


def neutral_ohms(grounding: Value | str, resonant: complex, *key: str) -> complex:
    """`resonant` is the coil that would tune the capacitance at this bus, or 0 where there is none."""
    if isinstance(grounding, Value):
        if grounding.number.real < -1e-9 * abs(grounding.number):
            raise KeyProblem("the resistance is negative; use an angle from -90 deg to 90 deg", *key)
        return grounding.number
    if grounding == "resonant" and not resonant:
        raise KeyProblem("there is no capacitance to tune to; give the lines c0, or add [capacitances]", *key)
    return {"solid": 0j, "none": OPEN, "resonant": resonant}[grounding]


@contextmanager
def within(*key: str) -> Iterator[None]:
    """Places a problem that is found in one table."""
    try:
        yield
    except KeyProblem as problem:
        raise KeyProblem(str(problem), *key, *problem.key) from None
