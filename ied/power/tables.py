"""The tables of a network file."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from ied.power.fault import Fault
from ied.power.units import (
    Farads,
    Grounding,
    Impedance,
    Length,
    LineCapacitance,
    LineImpedance,
    Rating,
    Value,
    Volts,
    quantity,
)
from ied.settings.section import Section, setting
from ied.settings.wiring import Ratio, System


def _label(name: str) -> str:
    if not name or name != name.strip() or len(name) > 40 or not name.isprintable():
        raise ValueError("this cannot be a name; use 1 to 40 printable characters, with no space at the ends")
    return name


Label = Annotated[str, AfterValidator(_label)]
Pair = Annotated[list[str], Field(min_length=2, max_length=2)]
Row = Annotated[list[LineImpedance], Field(min_length=3, max_length=3)]
XOverR = Annotated[float, Field(gt=0, le=1e6)]
Emf = Annotated[Value, quantity('"1.02 pu @ 10 deg" or "118 kV"', "pu", "V", directed=True)]
Level = Annotated[Value, quantity('"600 MVA" or "12 kA"', "VA", "A")]
Power = Annotated[Value, quantity('"5 MW", "-2 Mvar" or "5+j2 MVA"', "W", "var", "VA", directed=True)]


class NetworkSystem(System):
    base: Rating | None = setting(None, "The base of per-unit values that have no other.")


class Equipment(Section):
    x_over_r: XOverR | None = setting(None, "Gives its angle to an impedance that is typed without one.")


class Shunt(Equipment):
    bus: str = setting(..., "Where it is connected.")
    rating: Rating | None = setting(None, "The base of its per-unit impedances.")
    rated_voltage: Volts | None = setting(None, "Line to line. The default is the bus's.")
    z0: Impedance | None = setting(None, "Zero-sequence impedance, without the neutral's.")
    grounding: Grounding = setting("solid", "What lies between the neutral and ground.")


class ThreePhaseShunt(Shunt):
    z1: Impedance | None = setting(None, "Positive-sequence impedance.")
    z2: Impedance | None = setting(None, "Negative-sequence impedance. The default is z1.")


class Source(ThreePhaseShunt):
    voltage: Emf = setting("1 pu", "Behind z1, line to line. The angle counts from its bus's no-load angle.")
    fault_level: Level | None = setting(None, "Three-phase, instead of z1.")
    ground_fault_level: Level | None = setting(None, "Phase to ground, instead of z0.")


class Machine(Source):
    rating: Rating = setting(..., "The base of its per-unit impedances.")
    grounding: Grounding = setting(..., "What lies between the neutral and ground.")


class Load(ThreePhaseShunt):
    power: Power | None = setting(None, "Drawn at rated voltage, instead of z1.")
    power_factor: Annotated[float, Field(gt=0, le=1)] | None = setting(None, "Lagging.")
    grounding: Grounding = setting("none", "What lies between the neutral and ground.")


class Capacitance(Section):
    bus: str = setting(..., "Where it is connected.")
    c0: Farads = setting(..., "From each phase to ground.")
    c1: Farads | None = setting(None, "Positive-sequence capacitance. The default is c0.")


class Line(Equipment):
    buses: Pair = setting(..., "Its two ends. Positions count from the first.")
    length: Length | None = setting(None, "Needed by values per length.")
    z1: LineImpedance | None = setting(None, "Positive- and negative-sequence impedance.")
    z0: LineImpedance | None = setting(None, "Zero-sequence impedance.")
    z_abc: Annotated[list[Row], Field(min_length=3, max_length=3)] | None = setting(
        None, "The phase matrix of an untransposed line, instead of z1 and z0."
    )
    c1: LineCapacitance | None = setting(None, "Positive-sequence capacitance.")
    c0: LineCapacitance | None = setting(None, "Zero-sequence capacitance.")


class Coupling(Equipment):
    lines: Pair = setting(..., "Two lines that run side by side from end to end.")
    z0m: LineImpedance = setting(..., "Zero-sequence mutual impedance.")
    direction: Literal["same", "opposite"] | None = setting(None, "Whether their first buses are at one end.")


class Transformer(Equipment):
    buses: Annotated[list[str], Field(min_length=2, max_length=3)] = setting(..., "Highest voltage first.")
    vector_group: str = setting(..., "Like Dyn1, YNyn0d1 or YNa0d11.")
    rating: Rating | None = setting(None, "The base of its per-unit impedances.")
    voltages: list[Volts] | None = setting(None, "Of each winding, on the tap in use.")
    z: Impedance | None = setting(None, "Leakage impedance of a two-winding bank.")
    z_hm: Impedance | None = setting(None, "Between the first and second of three windings.")
    z_hl: Impedance | None = setting(None, "Between the first and third.")
    z_ml: Impedance | None = setting(None, "Between the second and third.")
    z0: Impedance | None = setting(None, "z in zero sequence, if it differs.")
    z0_hm: Impedance | None = setting(None, "z_hm in zero sequence, if it differs.")
    z0_hl: Impedance | None = setting(None, "z_hl in zero sequence, if it differs.")
    z0_ml: Impedance | None = setting(None, "z_ml in zero sequence, if it differs.")
    z0_magnetising: Impedance | None = setting(None, "Zero-sequence path through a three-limb core's tank.")
    z0_zigzag: Impedance | None = setting(None, "Zero-sequence impedance of a grounded zigzag winding.")
    grounding: dict[str, Grounding] = setting({}, "By bus, for each neutral that is not solidly grounded.")


class RelayPoint(Section):
    """Where a relay's CTs and its breaker are: one end of a branch. Its VTs are on the bus."""

    branch: str = setting(..., "A line, a transformer or any other element.")
    bus: str = setting(..., "Which end of it.")
    ct: Ratio | None = setting(None, "Rated primary:secondary amperes.")
    vt: Ratio | None = setting(None, "Rated primary:secondary volts.")


class NetworkFile(Section):
    format: int = setting(..., "The version of this file's format.")
    name: Annotated[str, Field(max_length=100)] = setting("", "A title for reports.")
    system: NetworkSystem = setting(..., "The power system.")
    buses: dict[Label, Volts] = setting(..., "Each bus's nominal line-to-line voltage.")
    sources: dict[Label, Source] = setting({}, "Equivalents of the system beyond.")
    machines: dict[Label, Machine] = setting({}, "Generators and motors.")
    loads: dict[Label, Load] = setting({}, "Constant impedances.")
    capacitances: dict[Label, Capacitance] = setting({}, "Cables, windings and surge capacitors.")
    grounding_banks: dict[Label, Shunt] = setting({}, "Zigzag or wye-delta banks that carry no load.")
    lines: dict[Label, Line] = setting({}, "Lines, cables, and series reactors or capacitors.")
    couplings: dict[Label, Coupling] = setting({}, "Mutual coupling between lines.")
    transformers: dict[Label, Transformer] = setting({}, "Banks of two or three windings.")
    relays: dict[Label, RelayPoint] = setting({}, "Relay points.")
    faults: dict[Label, Fault] = setting({}, "Named faults.")
