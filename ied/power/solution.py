"""Solving a network, and reading the results."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ied.errors import InputError
from ied.power.block import Terminal
from ied.power.circuit import cut
from ied.power.components import Phasors, phase_matrix, to_phases, to_sequence
from ied.power.fault import OPEN, Fault, caption, is_series, legs
from ied.power.network import Network
from ied.power.per_unit import PerUnit, study_base
from ied.power.places import Place, sides, together
from ied.power.ports import Port, Ports
from ied.settings.section import KeyProblem, suggest

_NOISE = 1e-9  # per unit; anything smaller is rounding error, and is given as zero
T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement:
    """Complex rms phasors of phases A, B and C at one place, in primary volts to ground and amperes."""

    voltages: Phasors
    currents: Phasors
    far_voltages: Phasors | None = None  # on the second side of a series fault
    k0: complex = 0j  # of the line that the currents enter
    time_constant_s: float = 0.0  # of the DC offset; 0 with no fault current, and inf with no resistance
    _rotation: str = field(default="ABC", repr=False)

    @property
    def sequence_voltages(self) -> Phasors:
        """Zero, positive and negative."""
        return _without_noise(to_sequence(self.voltages, self._rotation), abs(self.voltages).max())

    @property
    def sequence_currents(self) -> Phasors:
        return _without_noise(to_sequence(self.currents, self._rotation), abs(self.currents).max())

    @property
    def impedances(self) -> dict[str, complex | None]:
        """Ohms in loops AG, BG, CG (V / (I + k0 3I0)), AB, BC and CA. None where a loop has no current."""
        v, i = self.voltages, self.currents
        volts = _without_noise(np.concatenate([v, v - np.roll(v, -1)]), abs(v).max())
        amperes = _without_noise(np.concatenate([i + self.k0 * i.sum(), i - np.roll(i, -1)]), abs(i).max())
        return {
            loop: complex(across / through) if through else None
            for loop, across, through in zip(
                ("AG", "BG", "CG", "AB", "BC", "CA"), volts, amperes, strict=True
            )
        }


class Solution:
    """The steady state that `solve` found."""

    def __init__(
        self, network: Network, placed: list[tuple[Fault, Place]], poles: dict[Terminal, str]
    ) -> None:
        self._grid = grid = network._grid
        self._rotation, self._places = network.rotation, [place for _, place in placed]
        self.faults: tuple[Fault, ...] = tuple(fault for fault, _ in placed)
        self._circuit = circuit = cut(
            grid,
            frozenset([*(place for place in self._places if place.element), *(Place(*end) for end in poles)]),
            frozenset(place for fault, place in placed if is_series(fault)),
        )
        self._ports = ports = [self._port(fault, place) for fault, place in placed]
        self._breakers = {terminal: len(ports) + k for k, terminal in enumerate(circuit.breakers)}
        for terminal, (bus, inner) in circuit.breakers.items():
            ports.append(Port(bus, inner, tuple(OPEN if p in poles.get(terminal, "") else 0 for p in "ABCN")))
        seen = Ports(circuit.matrix, ports, phase_matrix(self._rotation), len(grid.nodes))
        self._state = seen.solve(ports)
        self._time_constant_s = self._x_over_r(seen) / (2 * math.pi * network.nominal_hz)
        self.warnings: tuple[str, ...] = tuple(dict.fromkeys(self._doubts()))

    def _bus_of(self, place: Place) -> str:
        return place.bus or self._grid.elements[place.element][0]

    def _base(self, bus: str) -> PerUnit:
        return study_base(_named(self._grid.file.buses, bus, "bus"))

    def _port(self, fault: Fault, place: Place) -> Port:
        first, second = self._circuit.sides(place)
        base = self._base(self._bus_of(place)).ohms
        per_unit = tuple(OPEN if z == OPEN else z / base for z in legs(fault))
        if is_series(fault):
            return Port(first, second, per_unit)
        return Port(second if fault.side == sides(self._grid, place)[1] else first, None, per_unit)

    def _x_over_r(self, seen: Ports) -> float:
        """The voltages before the shunt faults drive their currents through the whole loop's R + jX."""
        shunts = [k for k, port in enumerate(self._ports) if port.to is None]
        currents = _without_noise(self._state.currents[shunts])
        if not currents.any():
            return 0.0
        before = seen.solve([replace(p, legs=(OPEN,) * 4) if p.to is None else p for p in self._ports])
        power = complex(np.vdot(currents, before.voltages[[self._ports[k].node for k in shunts]]))
        if power.imag <= _NOISE * abs(power):
            return 0.0
        return power.imag / power.real if power.real > _NOISE * abs(power) else math.inf

    def _doubts(self) -> Iterable[str]:
        cure = "give it its capacitance to ground, a load or a grounded neutral"
        voltages = self._state.voltages
        if live := [node for node in self._state.floating if abs(voltages[node]).max() > _NOISE]:
            bus = list(self._grid.nodes)[live[0]] + (f" (and {len(live) - 1} more)" if live[1:] else "")
            yield f"bus {bus} floats, so its voltages to ground assume balanced stray capacitance; {cure}"
        for place, port, currents in zip(self._places, self._ports, self._state.currents, strict=False):
            grounds = port.to is None and port.legs[3] != OPEN and port.legs.count(OPEN) < 3
            if grounds and abs(currents[0]) < _NOISE and abs(voltages[port.node, 0]) > 0.1:
                cause = "has no path to ground (or a lossless tuned one), so no ground current flows"
                yield f"bus {self._bus_of(place)} {cause}; {cure}"

    def _phases(self, per_unit: Phasors, base: float) -> Phasors:
        return _without_noise(to_phases(per_unit, self._rotation)) * base

    def _measure(self, bus: str, node: int, currents: Phasors, k0: complex = 0j) -> Measurement:
        base = self._base(bus)
        return Measurement(
            voltages=self._phases(self._state.voltages[node], base.volts),
            currents=self._phases(currents, base.amperes),
            k0=k0,
            time_constant_s=self._time_constant_s,
            _rotation=self._rotation,
        )

    def voltages(self, bus: str) -> Phasors:
        """Phases A, B and C to ground, in primary volts."""
        volts = self._base(bus).volts
        return self._phases(self._state.voltages[self._grid.nodes[bus]], volts)

    def terminal(self, element: str, bus: str | None = None) -> Measurement:
        """The currents from `bus` into an element, and that bus's voltages. The default is its first bus."""
        buses = _named(self._grid.elements, element, "element")
        bus = buses[0] if bus is None else bus
        if bus not in buses:
            raise InputError(f'{element} does not end at "{bus}"; {suggest(bus, buses)}')
        if (element, bus) in self._breakers:
            currents = self._state.currents[self._breakers[element, bus]]
        else:
            block, nodes = self._circuit.at((element, bus))
            row = 3 * block.terminals.index((element, bus))
            y, voltages = block.y[row : row + 3], self._state.voltages[nodes].ravel()
            # A short section multiplies the voltages' rounding errors.
            currents = _without_noise(y @ voltages - [0, block.injection, 0], 1e-5 * abs(y).max())
        return self._measure(bus, self._grid.nodes[bus], currents, self._grid.k0(element))

    def relay(self, name: str, *, secondary: bool = False) -> Measurement:
        """What a relay point measures. With `secondary`, through its CTs and VTs, which it must have."""
        point = _named(self._grid.file.relays, name, "relay point")
        seen = self.terminal(point.branch, point.bus)
        if not secondary:
            return seen
        if not (point.ct and point.vt):
            raise InputError(f"relay point {name} has no secondary values; give it ct and vt")
        ct, vt = point.ct[0] / point.ct[1], point.vt[0] / point.vt[1]
        return replace(seen, voltages=seen.voltages / vt, currents=seen.currents / ct)

    def fault(self, index: int = 0) -> Measurement:
        """At `faults[index]`: the currents into a shunt fault, or through a series one."""
        index = range(len(self.faults))[index]
        port, bus = self._ports[index], self._bus_of(self._places[index])
        seen = self._measure(bus, port.node, self._state.currents[index])
        if port.to is None:
            return seen
        return replace(seen, far_voltages=self._phases(self._state.voltages[port.to], self._base(bus).volts))

    def polarising_currents(self, transformer: str) -> Phasors:
        """Amperes for each winding: up its neutral from ground, or the zero sequence inside its delta."""
        bank = _named(self._grid.banks, transformer, "transformer")
        _, nodes = self._circuit.at(bank.block.terminals[0])
        amperes = bank.polarising @ self._state.voltages[nodes, 0]
        return _without_noise(amperes, self._base(bank.block.terminals[-1][1]).amperes)


def solve(
    network: Network, faults: Fault | Iterable[Fault] = (), open_poles: Mapping[str, str] | None = None
) -> Solution:
    """The network with all of `faults` at once, or its pre-fault state with none.

    `open_poles` opens poles of the breakers at relay points, like {"feeder": "AB"}. Raises InputError.
    """
    given = [faults] if isinstance(faults, Fault) else list(faults)
    poles: dict[Terminal, str] = {}
    for name, phases in (open_poles or {}).items():
        point = _named(network.relays, name, "relay point")
        if not set(phases.upper()) <= set("ABC"):
            raise InputError(f'"{phases}" are not poles of {name}; use the letters A, B and C, like "AB"')
        if phases:
            poles[point.branch, point.bus] = poles.get((point.branch, point.bus), "") + phases.upper()
    title = " with ".join(map(caption, given)) or "the network"
    try:
        return Solution(network, together(network._grid, given), poles)
    except KeyProblem as problem:
        raise InputError(": ".join([title, *problem.key, str(problem)])) from None
    except RuntimeError:
        cause = "reactances with no resistance are in resonance, so the current has no limit"
        raise InputError(f"{title}: {cause}; give them their resistance") from None


def _named(known: Mapping[str, T], name: str, what: str) -> T:
    if name not in known:
        cure = suggest(name, known) if known else "add one"
        raise InputError(f'the network has no {what} "{name}"; {cure}')
    return known[name]


def _without_noise(values: Phasors, scale: float = 1) -> Phasors:
    return np.where(abs(values) > _NOISE * scale, values, 0)
