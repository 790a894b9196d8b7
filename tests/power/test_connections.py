"""The 27 shunt and series connections on random networks, in phases and in sequences.

The conditions are written out from the textbook's tables. What the network must do in return, V = E - Z I in
each sequence, comes from a plain dense matrix here.
"""

from types import SimpleNamespace

import numpy as np
import pytest

from ied.power import Fault, solve
from power.builders import A, bank, line, near, network, ohm, polar, pu, source


# In phases and in sequences, each condition is a list of what must be zero. In series, v is across the break.
# fmt: off
def general(s, za, z, zn):
    common = (za - z) * s.ia / 3
    return [s.v1 - z * s.i1 - common, s.v2 - z * s.i2 - common, s.v0 - (z + 3 * zn) * s.i0 - common]

EQUAL = ("z z z zn",
         lambda s: [s.va - s.z * s.ia - s.drop, s.vb - s.z * s.ib - s.drop, s.vc - s.z * s.ic - s.drop],
         lambda s: [s.v1 - s.z * s.i1, s.v2 - s.z * s.i2, s.v0 - (s.z + 3 * s.zn) * s.i0])
SOLID = ("", lambda s: [s.va, s.vb, s.vc], lambda s: [s.v0, s.v1, s.v2])
NO_RETURN = (lambda s: [s.va - s.vb, s.vb - s.vc, s.ia + s.ib + s.ic], lambda s: [s.v1, s.v2, s.i0])
NOTHING = (lambda s: [s.ia, s.ib, s.ic], lambda s: [s.i0, s.i1, s.i2])
ONLY_A = ("", lambda s: [s.va, s.ib, s.ic], lambda s: [s.i0 - s.i1, s.i1 - s.i2, s.v0 + s.v1 + s.v2])
B_TO_C = (lambda s: [s.ia, s.ib + s.ic, s.vb - s.vc], lambda s: [s.i0, s.i1 + s.i2, s.v1 - s.v2])
B_Z_C = (lambda s: [s.ia, s.ib + s.ic, s.vb - s.vc - 2 * s.z * s.ib],
         lambda s: [s.i0, s.i1 + s.i2, s.v1 - s.v2 - 2 * s.z * s.i1])
BC_Z = ("- z z zn", lambda s: [s.ia, s.vb - s.z * s.ib - s.drop, s.vc - s.z * s.ic - s.drop],
        lambda s: [s.i0 + s.i1 + s.i2,
                   *np.diff([s.v1 - s.z * s.i1, s.v2 - s.z * s.i2, s.v0 - (s.z + 3 * s.zn) * s.i0])])
BC = ("", lambda s: [s.ia, s.vb, s.vc], lambda s: [s.i0 + s.i1 + s.i2, s.v0 - s.v1, s.v1 - s.v2])
ZA = ("za - - -", lambda s: [s.va - s.za * s.ia, s.vb, s.vc],
      lambda s: [v - s.za * s.ia / 3 for v in (s.v0, s.v1, s.v2)])

CONNECTIONS = {  # the type; what za, zb, zc and zn are given; the two conditions
    "shunt a": ("ABCG", *EQUAL),
    "shunt b": ("ABCG", *SOLID),
    "shunt c": ("ABC", "", *NO_RETURN),
    "shunt d": ("ABCG", "open open open -", *NOTHING),
    "shunt e": ("AG", "za - - -", lambda s: [s.va - s.za * s.ia, s.ib, s.ic],
                lambda s: [s.i0 - s.i1, s.i1 - s.i2, s.v0 + s.v1 + s.v2 - 3 * s.za * s.i1]),
    "shunt f": ("AG", *ONLY_A),
    "shunt g": ("BC", "- z z -", *B_Z_C),
    "shunt h": ("BC", "", *B_TO_C),
    "shunt i": ("BCG", *BC_Z),
    "shunt j": ("BCG", *BC),
    "shunt k": ("ABCG", *ZA),
    "shunt l": ("ABCG", "za z z zn",
                lambda s: [s.va - s.za * s.ia - s.drop, s.vb - s.z * s.ib - s.drop,
                           s.vc - s.z * s.ic - s.drop],
                lambda s: general(s, s.za, s.z, s.zn)),
    "series a": ("series", *EQUAL),
    "series b": ("series", *SOLID),
    "series c": ("series", "- - - open", *NO_RETURN),
    "series d": ("ABC open", "", *NOTHING),
    "series e": ("BC open", "za - - zn", lambda s: [s.ib, s.ic, s.va - (s.za + s.zn) * s.ia],
                 lambda s: [s.i0 - s.i1, s.i1 - s.i2, s.v0 + s.v1 + s.v2 - 3 * (s.za + s.zn) * s.i1]),
    "series f": ("BC open", *ONLY_A),
    "series g": ("A open", "- z z open", *B_Z_C),
    "series h": ("A open", "- - - open", *B_TO_C),
    "series i": ("A open", *BC_Z),
    "series j": ("A open", *BC),
    "series k": ("series", *ZA),
    "series l": ("series", "- z z zn",
                 lambda s: [s.va - s.drop, s.vb - s.z * s.ib - s.drop, s.vc - s.z * s.ic - s.drop],
                 lambda s: general(s, 0, s.z, s.zn)),
    "series m": ("series", "- z z -", lambda s: [s.va, s.vb - s.z * s.ib, s.vc - s.z * s.ic],
                 lambda s: general(s, 0, s.z, 0)),
    "series n": ("series", "- z z open",
                 lambda s: [s.ia + s.ib + s.ic, s.vb - s.z * s.ib - s.va, s.vc - s.z * s.ic - s.va],
                 lambda s: [s.i0, s.v1 - s.z * s.i1 + s.z * s.ia / 3, s.v2 - s.z * s.i2 + s.z * s.ia / 3]),
    "series o": ("series", "za - - zn", lambda s: [s.va - s.za * s.ia - s.drop, s.vb - s.drop, s.vc - s.drop],
                 lambda s: general(s, s.za, 0, s.zn)),
}
# fmt: on

KV = {"H": 200, "L": 50}
BUSES = [f"{level}{k}" for level in KV for k in range(4)]


def volts(bus):
    return KV[bus[0]] * 1000 / 3**0.5


def amperes(bus):
    return 100e6 / 3 / volts(bus)


class Random:
    """Two loaded meshes, joined by two delta-wye banks. All numbers are per unit on 100 MVA."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.clock = int(rng.choice([1, 5, 7, 11]))
        pairs = [(f"{v}{k}", f"{v}{(k + 1) % 4}") for v in KV for k in range(4)]
        pairs += [tuple(f"{v}{k}" for k in rng.choice(4, 2, replace=False)) for v in KV]
        self.lines = {f"line{k}": (*pair, self.z(0.3), self.z(0.1)) for k, pair in enumerate(pairs)}
        self.banks = {f"T{k}": (f"H{rng.integers(4)}", f"L{k}", self.z(0.2)) for k in range(2)}
        self.shunts = {  # z0, z1, z2 and the voltage behind them
            bus: (self.z(0.2), self.z(0.2), self.z(0.2), polar(rng.uniform(0.95, 1.1), rng.uniform(-20, 20)))
            if bus in ("H0", "H2", "L3")
            else (*(self.z(4) * polar(1, -45) for _ in range(3)), 0)
            for bus in BUSES
        }
        tables = {"sources": {}, "loads": {}}
        for bus, (z0, z1, z2, emf) in self.shunts.items():
            more = {"voltage": pu(emf)} if emf else {"grounding": "solid"}
            tables["sources" if emf else "loads"][f"at {bus}"] = source(bus, z1, z0, pu, z2=pu(z2), **more)
        self.network = network(
            {bus: KV[bus[0]] for bus in BUSES},
            lines={name: line(a, b, z1, z0, pu) for name, (a, b, z0, z1) in self.lines.items()},
            transformers={name: bank(t[:2], f"Dyn{self.clock}", z=t[2]) for name, t in self.banks.items()},
            **tables,
        )

    def z(self, size):
        return polar(size * self.rng.uniform(0.3, 2), self.rng.uniform(50, 89))

    def place(self, series, name=None):
        """The fault's keys, and the same as a bus or as a line and a fraction."""
        name = name or str(self.rng.choice(list(self.lines) + ([] if series else BUSES)))
        if name in BUSES:
            return {"at": name}, (name, None)
        along = float(self.rng.choice([0, 1, *self.rng.integers(1, 100, 4) / 100]))
        return {"at": name, "position": f"{along} pu"}, (name, along)

    def thevenin(self, places):
        """E and the matrix Z of each sequence, across each of `places`: (name, fraction, is series)."""
        size = len(BUSES) + 2 * len(places)
        for s in range(3):
            y, injected, ports = np.zeros((size, size), complex), np.zeros(size, complex), []

            def join(a, b, z, turn=1, y=y):
                y[np.ix_([a, b], [a, b])] += np.array([[1, -turn], [-np.conj(turn), 1]]) / z

            for k, (bus, (*z, emf)) in enumerate(self.shunts.items()):
                y[k, k] += 1 / z[s]
                injected[k] = (s == 1) * emf * polar(1, -30 * self.clock * (bus[0] == "L")) / z[1]
            for high, low, z in self.banks.values():
                if s:
                    join(BUSES.index(high), BUSES.index(low), z, polar(1, 30 * self.clock * (3 - 2 * s)))
                else:
                    y[BUSES.index(low), BUSES.index(low)] += 1 / z
            whole = dict(self.lines)
            for k, (name, along, series) in enumerate(places):
                x, beyond = len(BUSES) + 2 * k + np.arange(2)
                if along is None:
                    x = BUSES.index(name)
                else:
                    a, b, *z = whole.pop(name)
                    join(BUSES.index(a), x, z[s > 0] * max(along, 1e-7))
                    join(beyond if series else x, BUSES.index(b), z[s > 0] * max(1 - along, 1e-7))
                ports.append(np.eye(size)[x] - series * np.eye(size)[beyond])
            for a, b, *z in whole.values():
                join(BUSES.index(a), BUSES.index(b), z[s > 0])
            y += np.diag(y.diagonal() == 0)
            ports = np.array(ports)
            yield ports @ np.linalg.solve(y, injected), ports @ np.linalg.solve(y, ports.T)


def check(random, wanted):
    """`wanted` holds each fault's connection, its special phase and the name of its place, if any."""
    faults, places, cases = [], [], []
    for connection, turn, name in wanted:
        kind, given, *conditions = CONNECTIONS[connection]
        keys, place = random.place(connection.startswith("series"), name)
        bus = place[0] if place[1] is None else random.lines[place[0]][0]
        z = {name: random.z(0.2) * polar(1, -40) for name in ("za", "z", "zn")}
        for key, value in zip([*np.roll(["za", "zb", "zc"], -turn), "zn"], given.split(), strict=False):
            if value != "-":
                keys[str(key)] = ohm(z[value] * volts(bus) / amperes(bus)) if value in z else value
        kind = kind.translate(str.maketrans("ABC", ("ABC" * 2)[turn : turn + 3]))
        faults.append(Fault(type=kind, **keys))
        places.append((*place, connection.startswith("series")))
        cases.append((bus, turn, z, conditions))
    solution = solve(random.network, faults)

    across, through = [], []
    fortescue = np.array([[1, 1, 1], [1, A, A * A], [1, A * A, A]]) / 3
    for k, (bus, turn, z, conditions) in enumerate(cases):
        seen = solution.fault(k)
        v = (seen.voltages - (0 if seen.far_voltages is None else seen.far_voltages)) / volts(bus)
        i = seen.currents / amperes(bus)
        near(seen.sequence_currents / amperes(bus), fortescue @ i)
        across.append(fortescue @ v)
        through.append(fortescue @ i)
        v, i = np.roll(v, -turn), np.roll(i, -turn)
        values = dict(
            zip(
                [q + p for q in "vi" for p in "abc012"], [*v, *fortescue @ v, *i, *fortescue @ i], strict=True
            )
        )
        for condition in conditions:
            near(condition(SimpleNamespace(**values, **z, drop=z["zn"] * i.sum())), [0, 0, 0], floor=1e-8)
    for s, (e, z) in enumerate(random.thevenin(places)):
        assert s != 1 or abs(e).min() > 1e-4, "nothing would flow, so nothing would be shown"
        near(np.array(across)[:, s], e - z @ np.array(through)[:, s], floor=2e-6)
    for bus in BUSES:
        into = [
            solution.terminal(e, bus).currents for e, ends in random.network.elements.items() if bus in ends
        ]
        into += [solution.fault(k).currents for k, fault in enumerate(faults) if fault.at == bus]
        near(sum(into) / amperes(bus), 0, floor=1e-7)


@pytest.mark.parametrize("connection", CONNECTIONS)
def test_connection_on_each_phase(connection):
    for seed in range(6):
        check(Random([list(CONNECTIONS).index(connection), seed]), [(connection, seed % 3, None)])


@pytest.mark.parametrize("first", CONNECTIONS)
def test_every_pair_across_a_delta_wye_bank(first):
    random = Random(list(CONNECTIONS).index(first))
    for second in CONNECTIONS:
        high, low = f"line{random.rng.integers(4)}", f"line{random.rng.integers(4, 8)}"
        check(random, [(first, random.rng.integers(3), high), (second, random.rng.integers(3), low)])
