"""Builds one system twice: as our tables, and in OpenDSS from single coils and conductors."""

import itertools
import math

import numpy as np

from ied.power import Fault, solve
from power.builders import line, network, ohm, polar, source

SECTIONS = 8  # OpenDSS lumps a line's capacitance, so it gets each stretch in pieces
WIRE = 1e-7  # ohms of a closed switch or a bolted fault


def phase_matrix(zero, positive):
    return np.full((3, 3), (zero - positive) / 3) + np.eye(3) * positive


def triangle(matrix):
    return "[" + " | ".join(" ".join(f"{x:.15g}" for x in row[: k + 1]) for k, row in enumerate(matrix)) + "]"


def nodes(bus):
    return [f"{bus}.{phase}" for phase in (1, 2, 3)]


class Twin:
    """Ohms and farads throughout. Give the faults first: lines and terminals are built around them."""

    def __init__(self, dss, buses, faults):
        self.dss, self.buses, self.faults = dss, buses, faults
        self.tables = {
            kind: {} for kind in ("sources", "loads", "lines", "couplings", "transformers", "capacitances")
        }
        self.meters, self.names = {}, itertools.count()
        for command in ("clear", "set defaultbasefrequency=60", "new circuit.twin bus1=unused"):
            dss.Text.Command(command)
        for bus in buses:
            self._shunts(bus, None, None, nodes(bus))

    def _new(self, kind, settings):
        name = f"{kind}.n{next(self.names)}"
        self.dss.Text.Command(f"new {name} {settings}")
        return name

    def _wire(self, a, b, z=0):
        z = complex(z or WIRE)
        return self._new("reactor", f"phases=1 bus1={a} bus2={b} z=[{z.real:.15g} {z.imag:.15g}]")

    def _fresh(self):
        return nodes(f"x{next(self.names)}")

    def _shunts(self, at, where, side, here):
        for k, fault in enumerate(self.faults):
            same = (fault["at"], fault.get("where"), fault.get("side")) == (at, where, side)
            if same and "open" not in fault["type"]:
                star, kind = self._fresh()[0], fault["type"]
                self.meters[k] = [
                    self._wire(node, star, fault.get("z", 0)) if phase in kind else None
                    for node, phase in zip(here, "ABC", strict=True)
                ]
                if "G" in kind:
                    self._wire(star, "ground.0", fault.get("zn", 0))

    def _pass(self, element, where, here, sides):
        """The conductors beyond a place, after any faults there."""
        self._shunts(element, where, None, here)
        self._shunts(element, where, sides[0], here)
        for k, fault in enumerate(self.faults):
            if (fault["at"], fault.get("where")) == (element, where) and "open" in fault["type"]:
                before, here = here, self._fresh()
                self.meters[k] = [
                    None if phase in fault["type"] else self._wire(a, b, fault.get("z", 0))
                    for a, b, phase in zip(before, here, "ABC", strict=True)
                ]
        self._shunts(element, where, sides[1], here)
        return here

    def _terminal(self, element, bus):
        inner = self._fresh()
        self.meters[element, bus] = [self._wire(a, b) for a, b in zip(nodes(bus), inner, strict=True)]
        return self._pass(element, bus, inner, (bus, element))

    def source(self, name, bus, z0, z1, z2, emf, degrees, no_load=0):
        self.tables["sources"][name] = source(bus, z1, z0, z2=ohm(z2), voltage=f"{emf} pu @ {degrees} deg")
        z = " ".join(f"z{k}=[{z.real} {z.imag}]" for k, z in enumerate([z0, z1, z2]))
        at = self._terminal(name, bus)[0].split(".")[0]
        self._new("vsource", f"bus1={at} basekv={self.buses[bus]} pu={emf} angle={degrees + no_load} {z}")

    def load(self, name, bus, mva, grounded=False):
        self.tables["loads"][name] = {
            "bus": bus,
            "power": ohm(mva, "MVA"),
            "grounding": "solid" if grounded else "none",
        }
        at, connection = self._terminal(name, bus)[0].split(".")[0], "wye" if grounded else "delta"
        power = f"kw={1000 * mva.real} kvar={1000 * mva.imag}"
        self._new("load", f"bus1={at} conn={connection} model=2 kv={self.buses[bus]} {power}")

    def capacitance(self, name, bus, microfarads):
        self.tables["capacitances"][name] = {"bus": bus, "c0": f"{microfarads} uF"}
        for node in self._terminal(name, bus):
            self._wire(node, "ground.0", -1e6j / (120 * math.pi * microfarads))

    def lines(self, circuits, z0m=0):
        """Each circuit is (first bus, second bus, z0, z1, c0, c1), and all run the same way."""
        for name, (a, b, z0, z1, c0, c1) in circuits.items():
            self.tables["lines"][name] = line(a, b, z1, z0, c0=f"{c0} nF", c1=f"{c1} nF")
        for pair in itertools.combinations(circuits, 2):
            self.tables["couplings"]["/".join(pair)] = {
                "lines": list(pair),
                "z0m": ohm(z0m),
                "direction": "same",
            }
        size = 3 * len(circuits)
        z, c = np.full((size, size), complex(z0m) / 3), np.zeros((size, size))
        for k, (_, _, z0, z1, c0, c1) in zip(range(0, size, 3), circuits.values(), strict=True):
            z[k : k + 3, k : k + 3], c[k : k + 3, k : k + 3] = phase_matrix(z0, z1), phase_matrix(c0, c1)
        matrices = f"rmatrix={triangle(z.real)} xmatrix={triangle(z.imag)} cmatrix={triangle(c)}"
        cuts = {fault["where"] for fault in self.faults if isinstance(fault.get("where"), float)}
        here = {name: self._terminal(name, each[0]) for name, each in circuits.items()}
        for start, end in itertools.pairwise(sorted({0, 1, *cuts})):
            joints = [f"x{next(self.names)}" for _ in range(SECTIONS + 1)]
            for a, b in itertools.pairwise(joints):
                length = (end - start) / SECTIONS
                self._new("line", f"phases={size} bus1={a} bus2={b} {matrices} length={length:.15g}")
            for k, (name, each) in enumerate(circuits.items()):
                after = self._terminal(name, each[1]) if end == 1 else self._fresh()
                for p in range(3):
                    self._wire(here[name][p], f"{joints[0]}.{3 * k + p + 1}")
                    self._wire(f"{joints[-1]}.{3 * k + p + 1}", after[p])
                here[name] = self._pass(name, end, after, each[:2])

    def bank(self, name, buses, group, windings, percent, mva, kv=None):
        """`windings` are (shape, clock, neutral ohms or None). OpenDSS gets three single-phase units."""
        kv = kv or [self.buses[bus] for bus in buses]
        keys = ["z"] if len(buses) == 2 else ["z_hm", "z_hl", "z_ml"]
        self.tables["transformers"][name] = {
            "buses": buses,
            "vector_group": group,
            "rating": f"{mva} MVA",
            "voltages": [f"{v} kV" for v in kv],
            "grounding": {bus: ohm(w[2]) for bus, w in zip(buses, windings, strict=True) if w[2]},
            **{key: f"j{x} %" for key, x in zip(keys, percent, strict=True)},
        }
        limbs, stars = [[], [], []], []
        first = 30 * (windings[0][0] == "d")
        for bus, volts, (shape, clock, neutral) in zip(buses, kv, windings, strict=True):
            ends, star = self._terminal(name, bus), self._fresh()[0]
            stars.append(star)
            if neutral is not None:
                self._wire(star, "ground.0", neutral)
            at = dict(zip(ends, [polar(1, -30 * clock - 120 * p) for p in range(3)], strict=True))
            if shape != "d":
                at[star] = 0
            for limb, coils in enumerate(limbs):
                # The coil lies between the two points whose voltage is in phase with the limb's.
                wanted = polar(3**0.5 if shape == "d" else 1, first - 120 * limb)
                (pair,) = (
                    p for p in itertools.permutations(at, 2) if abs(at[p[0]] - at[p[1]] - wanted) < 1e-9
                )
                coils.append((*pair, volts / (1 if shape == "d" else 3**0.5)))
            if shape == "a":
                self._wire(star, stars[0])
        for coils in limbs:
            self._unit(coils, percent, mva / 3)

    def _unit(self, coils, percent, mva):
        joints = [f"x{next(self.names)}" for _ in coils]
        for joint, (a, b, _) in zip(joints, coils, strict=True):
            self._wire(a, f"{joint}.1")
            self._wire(b, f"{joint}.2")
        each = " ".join(
            f"wdg={k + 1} bus={joint}.1.2 kv={coil[2]:.15g} kva={1000 * mva:.15g} %r=0"
            for k, (joint, coil) in enumerate(zip(joints, coils, strict=True))
        )
        self._new("transformer", f"phases=1 windings={len(coils)} ppm=0 {each} xscarray={list(percent)}")

    def _read(self, wires):
        def first(wire):
            self.dss.Circuit.SetActiveElement(wire)
            return complex(*self.dss.CktElement.Currents()[:2])

        return np.array([first(wire) if wire else 0 for wire in wires])

    def _fault(self, fault):
        keys = {key: fault[key] for key in ("at", "type", "side") if key in fault}
        if where := fault.get("where"):
            keys |= {"end": where} if isinstance(where, str) else {"position": f"{where} pu"}
        conducting = [p for p in "ABC" if (p in fault["type"]) != ("open" in fault["type"])]
        keys |= {f"z{p.lower()}": ohm(fault["z"]) for p in conducting if "z" in fault}
        return Fault(**keys, **({"zn": ohm(fault["zn"])} if "zn" in fault else {}))

    def worst(self):
        """The largest difference of any phasor, in per cent of itself or of 0.01 per unit if that is more."""
        self.dss.Text.Command("set tolerance=1e-10 loadmodel=admittance")
        self.dss.Text.Command("solve mode=direct")
        ours = solve(network(self.buses, **self.tables), map(self._fault, self.faults))
        pairs = []
        for bus, kv in self.buses.items():
            self.dss.Circuit.SetActiveBus(bus)
            theirs = np.array(self.dss.Bus.Voltages()).view(complex)[np.argsort(self.dss.Bus.Nodes())]
            pairs.append((ours.voltages(bus), theirs, 10 * kv / 3**0.5))
        for key, wires in self.meters.items():
            seen = ours.fault(key) if isinstance(key, int) else ours.terminal(*key)
            kv = self.buses[key[1]] if isinstance(key, tuple) else max(self.buses.values())
            pairs.append((seen.currents, self._read(wires), 1000 / kv / 3**0.5))
        assert all(k in self.meters for k in range(len(self.faults)))
        return 100 * np.max([abs(a - b) / np.maximum(abs(b), floor) for a, b, floor in pairs])
