"""Elements with one terminal: sources, machines, loads, capacitances and grounding banks."""

import cmath
import math

import numpy as np

from ied.power.block import Block, Nameplate, neutral_ohms
from ied.power.fault import OPEN
from ied.power.per_unit import STUDY_VA
from ied.power.tables import Capacitance, Load, Shunt, Source, ThreePhaseShunt
from ied.power.units import Value
from ied.settings.section import KeyProblem


def rated_volts(rated: float, bus: str, nominal: float, key: str) -> float:
    if not 0.7 <= rated / nominal <= 1.3:
        cause = f"{rated / 1000:g} kV does not suit bus {bus}, which is {nominal / 1000:g} kV"
        raise KeyProblem(f"{cause}; give line-to-line volts within 30 % of the bus's", key)
    return rated


def shunt_block(
    name: str, table: Shunt, volts: float, base_va: float | None, coil: complex, no_load_angle: float
) -> Block:
    rated = rated_volts(table.rated_voltage or volts, table.bus, volts, "rated_voltage")
    plate = Nameplate(rated, table.rating or base_va, table.x_over_r)
    z1 = z2 = OPEN
    if isinstance(table, ThreePhaseShunt):
        z1 = _positive(table, plate)
        z2 = plate.ohms(table.z2, "z2") if table.z2 else z1
    z0 = neutral = neutral_ohms(table.grounding, coil, "grounding")
    if neutral != OPEN:
        z0 = plate.checked(_zero(table, plate, z1, z2) + 3 * neutral, "z0")
    elif isinstance(table, Source) and table.ground_fault_level:
        raise KeyProblem("an ungrounded source feeds no ground fault; remove it", "ground_fault_level")
    y = [0 if z == OPEN else volts**2 / STUDY_VA / z for z in (z0, z1, z2)]
    emf = _emf(table.voltage, rated) / volts if isinstance(table, Source) else 0
    return Block(((name, table.bus),), np.diag(y).astype(complex), y[1] * emf * cmath.rect(1, no_load_angle))


def capacitance_block(name: str, table: Capacitance, volts: float, hz: float) -> Block:
    farads = np.array([table.c0, table.c1 or table.c0, table.c1 or table.c0])
    return Block(((name, table.bus),), np.diag(2j * math.pi * hz * farads * volts**2 / STUDY_VA))


def _emf(voltage: Value, rated: float) -> complex:
    volts = voltage.number * (rated if voltage.unit == "pu" else 1)
    if not 0.1 <= abs(volts) / rated <= 3:
        limits = f"0.1 pu to 3 pu of {rated / 1000:g} kV line to line"
        raise KeyProblem(f"this is out of range; use {limits}", "voltage")
    return volts


def _positive(table: ThreePhaseShunt, plate: Nameplate) -> complex:
    if isinstance(table, Source) and table.fault_level:
        _instead(table.z1, "z1", "fault_level")
        return _behind(table.fault_level, plate, "fault_level")
    if isinstance(table, Load) and table.power:
        _instead(table.z1, "z1", "power")
        return plate.checked(plate.volts**2 / _drawn(table.power, table.power_factor).conjugate(), "power")
    if table.z1 is None:
        other = "power" if isinstance(table, Load) else "fault_level"
        raise KeyProblem(f"this setting is missing; add z1 or {other}", "z1")
    if isinstance(table, Load) and table.power_factor:
        raise KeyProblem("this goes with power; remove it, and give z1 its angle", "power_factor")
    return plate.ohms(table.z1, "z1")


def _zero(table: Shunt, plate: Nameplate, z1: complex, z2: complex) -> complex:
    if isinstance(table, Source) and table.ground_fault_level:
        _instead(table.z0, "z0", "ground_fault_level")
        if table.grounding != "solid":
            raise KeyProblem("ground_fault_level includes the neutral; remove it, or give z0", "grounding")
        loop = 3 * _behind(table.ground_fault_level, plate, "ground_fault_level")
        if abs(loop) <= abs(z1 + z2):
            cause = "this needs a negative z0; it must be under 1.5 times the three-phase level"
            raise KeyProblem(cause, "ground_fault_level")
        return loop - z1 - z2
    if table.z0 is None and isinstance(table, Load):
        return z1
    if table.z0 is None and isinstance(table, Source):
        raise KeyProblem('this setting is missing; add z0 or ground_fault_level, or grounding = "none"', "z0")
    return plate.ohms(table.z0, "z0", may_be_zero=True)


def _instead(value: Value | None, key: str, other: str) -> None:
    if value is not None:
        raise KeyProblem(f"{key} and {other} say the same thing; remove one", key)


def _behind(level: Value, plate: Nameplate, key: str) -> complex:
    """The impedance that lets this fault level through at rated voltage."""
    va = level.number.real * (math.sqrt(3) * plate.volts if level.unit == "A" else 1)
    if not va:
        raise KeyProblem("a fault level must be above zero; correct it", key)
    if plate.x_over_r is None:
        raise KeyProblem("a fault level has no angle; add x_over_r, like x_over_r = 15", key)
    return plate.checked(cmath.rect(plate.volts**2 / va, math.atan(plate.x_over_r)), key)


def _drawn(power: Value, factor: float | None) -> complex:
    if power.directed and power.unit != "VA":
        raise KeyProblem('a complex power is in VA; write it like "5+j2 MVA"', "power")
    if not power.number or (power.unit != "var" and power.number.real < 0):
        raise KeyProblem("a load must draw power; remove it, or make it a machine", "power")
    if power.directed or power.unit == "var":
        if factor is not None:
            raise KeyProblem("this power has its angle already; remove it", "power_factor")
        return power.number * (1j if power.unit == "var" else 1)
    if factor is None:
        raise KeyProblem('this setting is missing; add it, or write power like "5+j2 MVA"', "power_factor")
    return cmath.rect(power.number.real / (factor if power.unit == "W" else 1), math.acos(factor))
