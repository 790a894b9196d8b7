"""Worked examples of Blackburn & Domin's Protective Relaying and of PDH course E105."""

import math

import numpy as np
import pytest

from ied.power import Fault, PerUnit, solve, to_sequence
from power.builders import bank, line, near, network, ohm, polar, pu, source

ROOT3 = 3**0.5


def faulted(net, at, kind, **more):
    return solve(net, Fault(at=at, type=kind, **more))


def test_ground_fault_between_two_sources_loads_the_healthy_phases():
    sources = {"left": source("B", 6j, 4j), "right": source("B", 8j, 5j)}
    solution = faulted(network({"B": 138}, sources=sources), "B", "AG")
    fault, left = solution.fault(), solution.terminal("left")
    near(-(fault.sequence_voltages / fault.sequence_currents)[[0, 2]], [2.222j, 3.429j], 0.3)
    near([fault.sequence_currents[0], fault.currents[0]], [-8775j, -26324j], 0.3)
    near(-left.sequence_currents[:2], [-4875j, -5014j], 0.3)
    near(-left.currents, [-14903j, 139j, 139j], 0.3)


def chain(**tables):
    generator = {"bus": "G", "rating": "50 MVA", "rated_voltage": "13.2 kV", "z1": "j0.2 pu"}
    return network(
        {"G": 12.47, "H": 138, "R": 138, "L": 13.8},
        machines={"gen": generator | {"grounding": "none"}},
        transformers={
            "T1": bank("HG", "YNyn0", z="j10 % on 50 MVA"),
            "T2": bank("RL", "YNyn0", z="j10 %", rating="40 MVA"),
        },
        lines={"line": line("H", "R", 20j, 60j)},
        **tables,
    )


def test_radial_chain_of_three_voltages():
    base = PerUnit(mva=50, kv=13.8)
    near(faulted(chain(), "L", "ABC").fault().currents[0], -4414.39j, 0.01)
    seen = faulted(chain(), "L", "BC").fault()
    near([seen.sequence_currents[1] / base.amperes, seen.currents[1]], [-1.0551391j, -3823], 0.02)
    near([seen.sequence_voltages[1] / base.volts, seen.voltages[1]], [0.5293, -4217.16], 0.02)


def test_generator_voltage_that_holds_a_load_at_its_rating():
    solution = solve(chain(loads={"load": {"bus": "L", "z1": ohm(10)}}))
    scale = PerUnit(mva=50, kv=13.8).volts / solution.voltages("L")[0]
    near(solution.terminal("load").currents[0] * scale / PerUnit(mva=50, kv=13.8).amperes, 0.3809, 0.1)
    near(solution.voltages("G")[0] * scale * ROOT3, polar(12540, 6), 0.1)


def test_bus_between_a_generator_and_a_three_winding_bank():
    tests = {"z_hm": "j5.5 %", "z_hl": "j36 %", "z_ml": "j28 %", "rating": "150 MVA"}
    net = network(
        {"H": 230, "M": 115, "G": 115, "L": 13.2, "unit": 13.8},
        sources={"system": source("H", 0.03j, 0.04j, pu), "gen": source("unit", 0.2j, None, pu)},
        transformers={"up": bank(["G", "unit"], "YNd1", z=0.1375j), "T": bank("HML", "YNyn0d1", **tests)},
        lines={"line": line("G", "M", 0.18147j, 0.62j, pu)},
    )
    base = PerUnit(mva=100, kv=115)
    solution = faulted(net, "G", "ABC")
    near(abs(solution.fault().currents), 3510.8, 0.05)
    near(
        [abs(solution.terminal(e, "G").currents[0]) / base.amperes for e in ("up", "line")],
        [2.963, 4.03],
        0.05,
    )

    solution = faulted(net, "G", "AG")
    fault, up, tie = solution.fault(), solution.terminal("up", "G"), solution.terminal("line", "G")
    total = fault.sequence_currents
    near(-(fault.sequence_voltages / total)[[0, 2]] / base.ohms, [0.1141j, 0.143j], 0.2)
    near(fault.currents[0], -3764.4j, 0.05)
    near(-up.sequence_currents / total, [0.8299, 0.4237, 0.4237], 0.2)
    near(-tie.sequence_currents / total, [0.1701, 0.5763, 0.5763], 0.2)
    near(-np.append(up.currents[:2], up.currents.sum()) / base.amperes, [-4.1921j, -1.0152j, -6.2225j], 0.05)
    near(-np.append(tie.currents[:2], tie.currents.sum()) / base.amperes, [-3.3058j, 1.0152j, -1.2754j], 0.05)
    near(-solution.terminal("system").sequence_currents[0] * 230 / 115 / total[0], 0.1184, 0.2)
    near(solution.polarising_currents("T")[2] * ROOT3 * 13.2 / 115 / total[0], 0.0517, 0.2)


def test_autotransformer_whose_neutral_and_tertiary_both_reverse():
    tests = {"z_hm": "j8 % on 150 MVA", "z_hl": "j34 % on 50 MVA", "z_ml": "j21.6 % on 40 MVA"}
    net = network(
        {"H": 345, "M": 161},
        sources={"high": source("H", 0.08j, 0.28j, pu), "middle": source("M", 0.057j, 0.032j, pu)},
        transformers={"T": bank("HM", "YNa0d1", voltages=["345 kV", "161 kV", "13.8 kV"], **tests)},
    )
    solution = faulted(net, "H", "AG")
    fault, high, middle = solution.fault(), solution.terminal("T", "H"), solution.terminal("T", "M")
    total = fault.sequence_currents
    near(
        -(fault.sequence_voltages / total)[[0, 2]] / PerUnit(mva=100, kv=345).ohms, [0.06527j, 0.04637j], 0.2
    )
    near(-high.sequence_currents / total, [0.7669, 0.4204, 0.4204], 0.2)
    near(middle.sequence_currents[0] * 161 / 345 / total[0], 0.78207, 0.2)
    series, common = -high.currents[0], middle.currents[0] + high.currents[0]
    near(
        [fault.currents[0], series, middle.currents[0], common],
        [-3177.29j, -1702.7j, -3682.7j, -1980.4j],
        0.2,
    )
    near(solution.polarising_currents("T"), [2888.2j, 2888.2j, 232.21j], 0.2)


@pytest.mark.parametrize(
    ("z_m", "z0_m", "on_high", "on_middle"),
    [
        (-0.01, 0.06, (-882.353, 849.045), (1058.82, 1059.61)),
        (-0.02, 0.01, (-2048.46, -317.924), (330.396, 330.641)),
    ],
)
def test_autotransformer_polarising_currents_for_a_fault_on_each_side(z_m, z0_m, on_high, on_middle):
    tests = {"z_hm": (0.08 + z_m) * 1j, "z_hl": 0.28j, "z_ml": (0.2 + z_m) * 1j}
    net = network(
        {"H": 345, "M": 138, "L": 13.8},
        sources={"high": source("H", 0.1j, 0.05j, pu), "middle": source("M", 0.1j, z0_m * 1j, pu)},
        transformers={"T": bank("HML", "YNa0d11", **tests)},
    )
    for bus, expected in (("H", on_high), ("M", on_middle)):
        solution = faulted(net, bus, "AG")
        near(
            solution.polarising_currents("T")[1:] * 1000 / solution.fault().sequence_currents[0],
            expected,
            0.1,
        )


def unit_source(x0):
    """One per unit at 90 degrees behind j1, so that the three-phase current is 1 at 0 degrees."""
    return network({"B": 100}, sources={"S": source("B", 1j, x0 * 1j, pu, voltage="1 pu @ 90 deg")})


UNIT = PerUnit(mva=100, kv=100)


@pytest.mark.parametrize(
    ("x0", "single", "double", "degrees", "residual"),
    [
        (0.1, 1.43, 1.52, 145.29, -2.5),
        (0.5, 1.2, 1.15, 130.89, -1.5),
        (1, 1, 1, 120, -1),
        (2, 0.75, 0.92, 109.11, -0.6),
        (10, 0.25, 0.87, 94.69, -0.143),
    ],
)
def test_ground_fault_currents_against_x0(x0, single, double, degrees, residual):
    def currents(kind):
        return faulted(unit_source(x0), "B", kind).fault().currents / UNIT.amperes

    near(currents("ABC")[0], 1)
    near(currents("BC"), [0, -0.866j, 0.866j], 0.01)
    near(currents("AG"), [single, 0, 0], 0.5)
    near(currents("BCG"), [0, polar(double, -degrees), polar(double, degrees)], 0.5)
    near(currents("BCG").sum(), residual, 0.5)


@pytest.mark.parametrize(
    ("kind", "expected"), [("BC", [0, 1 / 2, 1 / 2]), ("BCG", [1 / 3] * 3), ("AG", [-1 / 3, 2 / 3, -1 / 3])]
)
def test_sequence_voltages_at_a_bolted_fault(kind, expected):
    near(faulted(unit_source(1), "B", kind).fault().sequence_voltages / UNIT.volts / 1j, expected)


def test_wye_delta_bank_turns_the_sequences_opposite_ways():
    feed = source("L", 0.5j, 1j, pu, voltage="1 pu @ 60 deg")
    net = network({"H": 100, "L": 10}, sources={"S": feed}, transformers={"T": bank("HL", "YNd1", z=0.5j)})
    solution = faulted(net, "H", "BC")
    high, low = (
        solution.fault().currents / UNIT.amperes,
        solution.terminal("T", "L").currents / UNIT.amperes / 10,
    )
    near(high, [0, -0.866025j, 0.866025j], 0.01)
    near(low, [-0.5j, -0.5j, 1j], 0.01)

    # For a fault on phase B, the bank's turn and the phase's merge into one ratio for each sequence.
    solution = faulted(net, "H", "BG")
    on_b = to_sequence(np.roll(solution.terminal("T", "L").currents, -1)) / 10
    near(on_b / solution.fault().sequence_currents, [0, polar(1, -150), polar(1, 150)])


@pytest.mark.parametrize(("kind", "low_side"), [("ABC", 2196.33), ("BC", 1902.08), ("AG", 3804.16)])
def test_low_side_current_that_puts_250_a_through_a_primary_fuse(kind, low_side):
    tables = {"sources": {"S": source("H", 5j, 5j)}, "transformers": {"T": bank("HL", "Dyn1", z=0.3j)}}
    solution = faulted(network({"H": 115, "L": 13.09}, **tables), "L", kind)
    near(
        250 * abs(solution.fault().currents).max() / abs(solution.terminal("T").currents).max(), low_side, 0.1
    )


def test_reach_of_a_primary_fuse_along_a_feeder():
    feeder = {"buses": ["L", "F"], "length": "2 mi", "z1": "j0.82 ohm/mi", "z0": "j2.51 ohm/mi"}
    tables = {
        "sources": {"S": source("H", 0.03j, None, pu)},
        "transformers": {"T": bank("HL", "Dyn1", z=0.6j)},
    }
    net = network({"H": 115, "L": 12.5, "F": 12.5}, lines={"feeder": feeder}, **tables)
    solution = faulted(net, "feeder", "AG", position="0.391021 mi")
    near([abs(solution.fault().currents[0]), abs(solution.terminal("T").currents).max()], [4780.46, 300], 0.1)


def test_ground_on_a_system_that_only_capacitance_grounds():
    farads = 1 / (120 * math.pi * UNIT.ohms)
    tables = {"capacitances": {"C": {"bus": "B", "c0": f"{farads * 1e6} uF"}}}
    solution = faulted(network({"B": 100}, sources={"S": source("B", 1e-6j, None, pu)}, **tables), "B", "AG")
    near(solution.fault().currents[0] / UNIT.amperes, 3j, 0.1)
    near(abs(solution.voltages("B")) / UNIT.volts, [0, 1.732, 1.732], 0.1)
    near(solution.voltages("B").sum() / UNIT.volts * 69.3, -208, 0.1)
    near(abs(solution.terminal("C").currents[1:] / solution.fault().currents[0]), 0.577, 0.1)
    assert not solution.warnings


def test_one_vt_on_an_ungrounded_system_inverts_the_neutral():
    tables = {"capacitances": {"C": {"bus": "B", "c0": f"{1e6 / (120 * math.pi * 3 * UNIT.ohms)} uF"}}}
    net = network({"B": 100}, sources={"S": source("B", 1e-6j, None, pu)}, **tables)
    near(abs(faulted(net, "B", "BG", zb=ohm(2j * UNIT.ohms)).voltages("B")[1]) / UNIT.volts, 2, 0.01)


def test_generator_with_a_high_neutral_resistance():
    net = network(
        {"B": 18},
        sources={
            "gen": source("B", 0.001j / 0.51, 0.001j, grounding=ohm(1673.03)),
            "grid": source("B", 0.001j / 0.49),
        },
        capacitances={"C": {"bus": "B", "c0": "0.5285 uF"}},
    )
    solution = faulted(net, "B", "AG")
    near(solution.fault().currents[0], polar(8.76, 45), 0.7)
    near(abs(solution.terminal("gen").currents.sum()), 6.19, 0.7)
    charging = solve(net).terminal("C").currents[0]
    near(charging, 2.07j, 0.7)
    # The book takes all of the charging current from the generator.
    share = solve(net).terminal("gen").currents[0] - solution.terminal("gen").sequence_currents[1]
    near(charging + share, polar(3.29, 71.4), 0.5)


def test_grounding_bank_with_a_resistor_in_its_broken_delta():
    net = network(
        {"B": 13.8},
        sources={"S": source("B", 0.001j)},
        capacitances={"C": {"bus": "B", "c0": "0.562 uF"}},
        grounding_banks={"bank": {"bus": "B", "z0": ohm(1.071 * 115**2 / 3)}},
    )
    solution = faulted(net, "B", "AG")
    near(solution.fault().currents[0], polar(7.16, 45), 0.2)
    near(abs(solution.terminal("bank").currents) * 115, 194.13, 0.2)


@pytest.mark.parametrize(
    ("grounding", "amperes"), [("j19.38 ohm pri", 400), ("19.91 ohm pri", 400), ("solid", 14897.8)]
)
def test_neutral_impedance_limits_a_bus_ground_fault(grounding, amperes):
    net = network(
        {"H": 115, "L": 13.8},
        sources={"S": {"bus": "H", "fault_level": "3200 MVA", "x_over_r": 1e6, "grounding": "none"}},
        transformers={"T": bank("HL", "Dyn1", z="j5.2 % on 20 MVA", grounding={"L": grounding})},
    )
    near(abs(faulted(net, "L", "AG").fault().currents[0]), amperes, 0.05)
    near(abs(faulted(net, "L", "ABC").fault().currents), 14364.6, 0.05)
