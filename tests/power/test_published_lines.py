"""Line cases built on the formulas of the protection literature, with their recomputed answers."""

import numpy as np
import pytest

from ied.power import Fault, solve
from power.builders import line, near, network, ohm, polar, pu, source

KV = 132.79 * 3**0.5
ZL = polar(40, 80)


def two_sources(tie=None, lead=20, zs=None, zr=None):
    return network(
        {"S": KV, "R": KV},
        sources={
            "Es": source("S", zs or polar(15, 88), polar(12, 88), voltage=f"1 pu @ {lead} deg"),
            "Er": source("R", zr or polar(25, 72), polar(45, 50)),
        },
        lines={"L": tie or line("S", "R", ZL, polar(125, 74))},
        relays={end: {"branch": "L", "bus": end} for end in "SR"},
    )


def phasors(text):
    return [polar(*map(float, each.split("@"))) for each in text.split()]


TERMINALS = {  # volts and amperes at S, the same at R, and the fault's sequence currents
    ("AG", 25): """115980@9.4557 131409@-103.6201 133436@135.6275 1992.64@-20.3612 603.74@-99.3369
        570.486@143.3149 95624.4@-8.6559 138908@-117.8593 138933@130.3524 1183.83@-44.83 603.74@80.6631
        570.486@-36.6851 1036.35@-29.4354 1036.35@-29.4354 1036.35@-29.4354""",
    ("BC", 5): """132923@16.253 101283@-118.0721 95462.1@146.8759 579.199@21.0015 3210.86@-147.2804
        2646.35@35.2673 132821@6.2501 89330@-141.4978 74517.1@146.4787 579.199@-158.9985 2379.66@-158.6144
        2958.84@21.3104 0@0 3212.26@-62.1021 3212.26@117.8979""",
    ("BCG", 10): """131878@15.8536 87692.5@-114.5922 95842@144.2596 595.56@22.4961 3567.37@-164.6152
        2518.99@43.3821 143114@5.676 56628.8@-132.7271 66563.4@133.8047 595.56@-157.5039 3042.22@-175.057
        2678.13@26.1834 937.057@142.7047 3718.13@-65.1555 2922.68@106.2275""",
}


@pytest.mark.parametrize(("kind", "ohms"), TERMINALS)
def test_terminal_phasors_of_a_loaded_line(kind, ohms):
    net = two_sources()
    near(solve(net).relay("S").currents[0], polar(579.199, 21.0015), 0.001)
    solution = solve(net, Fault(at="L", position="60 %", type=kind, resistance=f"{ohms} ohm pri"))
    s, r = solution.relay("S"), solution.relay("R")
    got = [s.voltages, s.currents, r.voltages, r.currents, solution.fault().sequence_currents]
    near(np.concatenate(got), phasors(TERMINALS[kind, ohms]), 0.001)


def z2(seen):
    return seen.sequence_voltages[2] / seen.sequence_currents[2]


def test_open_phase_looks_forward_from_both_ends():
    net = two_sources()
    for solution in (solve(net, Fault(at="L", position="30 %", type="A open")), solve(net, (), {"S": "A"})):
        near(
            solution.relay("S").sequence_currents,
            phasors("105.9@-150.8588 342.098@22.2572 237.301@-160.8089"),
            0.001,
        )
        near([z2(solution.relay(end)) for end in "SR"], phasors("15@-92 25@-108"))


def test_bus_fault_is_behind_the_relay_and_a_fault_at_the_terminals_is_in_front():
    net = two_sources()
    near(z2(solve(net, Fault(at="S", type="AG")).relay("S")), polar(64.8501, 76.9245), 0.001)
    for place in ({"position": "0 %"}, {"end": "S"}, {"position": "100 %"}):
        solution = solve(net, Fault(at="L", type="AG", **place))
        near([z2(solution.relay(end)) for end in "SR"], phasors("15@-92 25@-108"))


def test_load_tilts_fault_resistance():
    solution = solve(two_sources(), Fault(at="L", position="98 %", type="ABC", resistance="12 ohm pri"))
    near(
        [solution.relay(end).impedances["AB"] for end in "SR"],
        phasors("51.4648@41.6909 19.2728@6.9923"),
        0.001,
    )


def test_swing_locus():
    locus = phasors("73.6546@14.8417 47.1699@27.0054 34.0343@42.2695 25@85 34.0343@127.7305 47.1699@142.9946")
    for lead, expected in zip((60, 90, 120, 180, 240, 270), locus, strict=True):
        net = two_sources(line("S", "R", polar(40, 85), 120j), lead, polar(15, 85), polar(25, 85))
        near(solve(net).relay("S").impedances["BC"], expected, 0.001)


def test_untransposed_line_makes_standing_unbalance():
    own, adjacent, outer = map(ohm, phasors("68.343838@81.979363 28.539772@80.44793 24.426534@78.820257"))
    matrix = [[own, adjacent, outer], [adjacent, own, adjacent], [outer, adjacent, own]]
    i0, i1, i2 = solve(two_sources({"buses": ["S", "R"], "z_abc": matrix})).relay("S").sequence_currents
    near([i0 / i1, i2 / i1], phasors("0.00826116@76.4015 0.0346539@129.3657"), 0.001)


@pytest.mark.parametrize(
    ("first", "second", "position", "infeed", "expected"),
    [(20, 16, "40 %", polar(2, -5), polar(39.1672, 78.3678)), (6, 18, "100 %", 4, polar(96, 80))],
)
def test_infeed_moves_a_fault_away(first, second, position, infeed, expected):
    zs, z = polar(30, 80), polar(1, 80)
    net = network(
        dict.fromkeys("GHS", 115),
        sources={"near": source("G", zs), "joining": source("H", (zs + first * z) / infeed)},
        lines={"GH": line("G", "H", first * z, 60j), "HS": line("H", "S", second * z, 60j)},
    )
    near(
        solve(net, Fault(at="HS", position=position, type="ABC")).terminal("GH").impedances["AB"],
        expected,
        0.001,
    )


def test_series_capacitor_shortens_the_line():
    net = network(
        dict.fromkeys("SCR", 500),
        sources={"E": source("S", 40j, 40j)},
        lines={"capacitor": line("S", "C", -35j, -35j), "L": line("C", "R", polar(100, 86), 300j)},
    )
    faults = [Fault(at="L", position=f"{pct} %", type="BC") for pct in (10, 50, 100)]
    seen = [solve(net, fault).terminal("capacitor").impedances["BC"] for fault in faults]
    near(seen, phasors("25.0341@-88.4033 15.2816@76.8067 65.131@83.8517"), 0.001)


def double_circuit(second="SR"):
    return network(
        {"S": 100, "R": 100},
        sources={"E": source("S", 0.1j, 0.1j, pu)},
        lines={"one": line("S", "R", 1j / 3, 1j, pu), "two": line(*second, 1j / 3, 1j, pu)},
        couplings={"towers": {"lines": ["one", "two"], "z0m": "j0.7 pu"}},
    )


@pytest.mark.parametrize("second", ["SR", "RS"])
def test_coupling_raises_z0_and_shortens_a_ground_zone(second):
    net = double_circuit(second)
    solution = solve(net, Fault(at="R", type="AG"))
    near((solution.voltages("S") - solution.voltages("R")).sum() / solution.fault().currents[0], 85j)
    near(solution.terminal("one").impedances["AG"], 1.42 * 100j / 3)
    for at, pct in (("one", 69.4709), ("two", 69.4709 if second == "SR" else 100 - 69.4709)):
        seen = solve(net, Fault(at=at, position=f"{pct} %", type="AG")).terminal(at, "S")
        near(seen.impedances["AG"], 0.85 * 100j / 3, 0.001)


@pytest.mark.parametrize("mutual", [ohm(polar(18, 75)), "0.0680529 pu @ 75 deg"])
@pytest.mark.parametrize(("direction", "sign"), [("same", 1), ("opposite", -1)])
def test_ground_fault_drives_current_round_a_neighbour_of_another_voltage(mutual, direction, sign):
    net = network(
        {"G": 230, "H": 230, "R": 115, "S": 115},
        sources={"E": source("G", 9j, 9j), "Tr": source("R", 9j, 8j), "Ts": source("S", 9j, 12j)},
        lines={"GH": line("G", "H", 20j, 60j), "RS": line("R", "S", 15j, polar(45, 74))},
        couplings={"route": {"lines": ["GH", "RS"], "z0m": mutual, "direction": direction}},
    )
    solution = solve(net, Fault(at="H", type="AG"))
    ratio = solution.terminal("RS").currents.sum() / solution.terminal("GH").currents.sum()
    near(ratio * polar(1000, -78), sign * polar(279.237, 98.0941), 0.001)
