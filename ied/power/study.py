"""A solution as plain data, for JSON, tables and the report."""

import cmath
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ied.power.components import Phasors, to_sequence
from ied.power.fault import Fault, caption
from ied.power.network import Network
from ied.power.solution import Measurement, solve

Polar = dict[str, float]


def run_study(
    network: Network, name: str | None, given: list[Fault], open_poles: dict[str, str]
) -> dict[str, Any]:
    solution = solve(network, given, open_poles)

    def volts(phases: Phasors) -> dict[str, Polar | None]:
        sequence = to_sequence(phases, network.rotation)
        return _six(phases, sequence * (abs(sequence) > 1e-9 * abs(phases).max()))

    faults = []
    for k, fault in enumerate(solution.faults):
        seen = solution.fault(k)
        faults.append(
            {"at": fault.at, "type": fault.type, "description": caption(fault)}
            | _phasors(seen)
            | {"far_voltage_v": None if seen.far_voltages is None else volts(seen.far_voltages)}
        )
    relays = {}
    for relay, point in network.relays.items():
        seen = solution.relay(relay)
        secondary = _reading(solution.relay(relay, secondary=True)) if point.ct and point.vt else None
        relays[relay] = {"branch": point.branch, "bus": point.bus, "k0": _polar(seen.k0)}
        relays[relay] |= {"primary": _reading(seen), "secondary": secondary}
        if point.ct and not point.vt:
            relays[relay]["secondary"] = _one_side("current_a", seen, point.ct)
        if point.vt and not point.ct:
            relays[relay]["secondary"] = _one_side("voltage_v", seen, point.vt)
    seconds = solution.fault().time_constant_s if faults else 0
    return {
        "name": name,
        "faults": faults,
        "open_poles": open_poles,
        "time_constant_s": seconds if math.isfinite(seconds) else None,
        "relays": relays,
        "buses": {bus: {"voltage_v": volts(solution.voltages(bus))} for bus in network.buses},
        "terminals": [
            {"element": element, "bus": bus, "current_a": _currents(solution.terminal(element, bus))}
            for element, buses in network.elements.items()
            for bus in buses
        ],
        "transformers": {
            bank: {"polarising_a": [_polar(amperes) for amperes in solution.polarising_currents(bank)]}
            for bank in network._grid.banks
        },
        "warnings": list(solution.warnings),
    }


def _polar(phasor: complex | None) -> Polar | None:
    if phasor is None:
        return None
    return {"mag": float(abs(phasor)), "deg": math.degrees(cmath.phase(phasor)) if phasor else 0.0}


def _six(phases: Phasors, sequence: Phasors) -> dict[str, Polar | None]:
    return dict(zip("ABC012", map(_polar, [*phases, *sequence]), strict=True))


def _currents(seen: Measurement) -> dict[str, Polar | None]:
    return _six(seen.currents, seen.sequence_currents)


def _phasors(seen: Measurement) -> dict[str, Any]:
    return {"current_a": _currents(seen), "voltage_v": _six(seen.voltages, seen.sequence_voltages)}


def _reading(seen: Measurement) -> dict[str, Any]:
    return _phasors(seen) | {"impedance_ohm": {loop: _polar(z) for loop, z in seen.impedances.items()}}


def _one_side(key: str, seen: Measurement, ratio: tuple[float, float]) -> dict[str, Any]:
    scale = ratio[1] / ratio[0]
    return {key: {name: z | {"mag": z["mag"] * scale} for name, z in _phasors(seen)[key].items()}}


def figure(magnitude: float) -> str:
    """Four significant figures, or every digit before the point."""
    return f"{magnitude:.0f}" if magnitude >= 999.95 or not magnitude else f"{magnitude:#.4g}"


def cell(phasor: Polar | None) -> str:
    if phasor is None or not phasor["mag"]:
        return "" if phasor is None else "0"
    degrees = round(phasor["deg"], 1) + 0  # no minus zero
    return f"{figure(phasor['mag'])} @ {180 if degrees == -180 else degrees:.1f}"


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[str]]
    reading: dict[str, Any] | None = None  # the phasors to draw beside it


_QUANTITIES = {"current_a": ("I", "A"), "voltage_v": ("V", "V"), "far_voltage_v": ("V beyond", "V")}


def _columns(sides: dict[str, dict[str, Any] | None]) -> tuple[list[str], list[list[str]]]:
    columns = {
        f"{symbol}, {unit} {side}": reading[key]
        for key, (symbol, unit) in _QUANTITIES.items()
        for side, reading in sides.items()
        if reading and reading.get(key)
    }
    return ["", *columns], [[name, *(cell(each[name]) for each in columns.values())] for name in "ABC012"]


def local_tables(study: dict[str, Any]) -> Iterator[Table]:
    """At each fault and each relay point."""
    for fault in study["faults"]:
        yield Table(f"Fault: {fault['description']}", *_columns({"pri": fault}), fault)
    for name, relay in study["relays"].items():
        sides = {"pri": relay["primary"], "sec": relay["secondary"]}
        title = f"Relay {name}: from {relay['bus']} into {relay['branch']}"
        yield Table(title, *_columns(sides), relay["primary"])
        ohms = {side: r["impedance_ohm"] for side, r in sides.items() if r and "impedance_ohm" in r}
        rows = [[loop, *(cell(each[loop]) for each in ohms.values())] for loop, z in ohms["pri"].items() if z]
        if rows:
            headings = ["Loop", *(f"Z, ohm {side}" for side in ohms)]
            yield Table(f"Impedances seen by {name}, with k0 = {cell(relay['k0'])}", headings, rows)


def network_tables(study: dict[str, Any], groups: Iterable[str] = ("ABC", "012")) -> Iterator[Table]:
    """Everywhere else. Each of `groups` names the columns of one table."""
    for names in groups:
        rows = [[bus, *(cell(at["voltage_v"][n]) for n in names)] for bus, at in study["buses"].items()]
        yield Table("Bus voltages to ground, V pri", ["Bus", *(f"V{n}" for n in names)], rows)
        rows = [
            [end["element"], end["bus"], *(cell(end["current_a"][n]) for n in names)]
            for end in study["terminals"]
        ]
        yield Table("Currents into each element, A pri", ["Element", "From", *(f"I{n}" for n in names)], rows)
    rows = [
        [bank, *map(cell, [*each["polarising_a"], None][:3])]
        for bank, each in study["transformers"].items()
        if any(amperes["mag"] for amperes in each["polarising_a"])
    ]
    if rows:
        headings = ["Transformer", "Winding 1", "Winding 2", "Winding 3"]
        yield Table("Currents up each neutral, or round each delta, A pri", headings, rows)


def heading(study: dict[str, Any]) -> str:
    what = " with ".join(fault["description"] for fault in study["faults"]) or "No fault"
    what += "".join(f"; {poles} open at {relay}" for relay, poles in study["open_poles"].items())
    return f"{study['name']}: {what}" if study["name"] else what


def offset(study: dict[str, Any]) -> str:
    if (seconds := study["time_constant_s"]) is None:
        return "The fault loop has no resistance, so its DC offset does not decay."
    return f"The DC offset's time constant is {1000 * seconds:.1f} ms." if seconds else ""
