"""Breakers, floating parts, grounding and the DC offset, against formulas."""

import cmath
import math

import numpy as np
import pytest

from ied.errors import InputError
from ied.power import Fault, load_network, solve
from power.builders import EXAMPLES, A, bank, line, near, network, ohm, polar, source

E = 10_000 / 3**0.5
BALANCED = np.array([1, A * A, A])
OMEGA = 120 * math.pi
ZS, ZS0, ZL, ZL0 = 0.1 + 2j, 0.2 + 1j, 1 + 3j, 3 + 9j


def radial(z0=ZS0, **tables):
    return network(
        {"S": 10, "R": 10},
        sources={"E": source("S", ZS, z0)},
        lines={"L": line("S", "R", ZL, ZL0)},
        relays={"near": {"branch": "L", "bus": "S"}, "far": {"branch": "L", "bus": "R"}},
        **tables,
    )


def loaded(grounding):
    return radial(loads={"load": {"bus": "R", "z1": ohm(40), "grounding": grounding}})


@pytest.mark.parametrize("fault", [(), Fault(at="R", type="AG"), Fault(at="L", type="BC", position="0 %")])
@pytest.mark.parametrize("net", [radial(), loaded("none"), loaded("solid")])
def test_beyond_an_open_breaker_all_is_zero(net, fault):
    solution = solve(net, fault, {"near": "ABC"})
    assert not solution.relay("near").currents.any() and not solution.voltages("R").any()
    assert set(solution.relay("near").impedances.values()) == {None}
    assert solution.relay("near").time_constant_s == 0 and not solution.warnings
    near(solution.relay("near").voltages, E * BALANCED)


def test_poles_of_a_breaker_clear_a_fault_one_by_one():
    def currents(poles):
        return solve(radial(), Fault(at="R", type="ABCG"), {"near": poles}).relay("near").currents

    z1, z0 = ZS + ZL, ZS0 + ZL0
    near(currents(""), E * BALANCED / z1)
    near(currents("cb"), [3 * E / (2 * z1 + z0), 0, 0])
    near(currents("A").sum(), -3 * E / (z1 + 2 * z0))
    assert currents("A")[0] == 0


def test_one_closed_pole_lifts_every_phase_of_an_ungrounded_load():
    solution = solve(loaded("none"), open_poles={"near": "BC"})
    near(solution.voltages("R"), E)
    assert not solution.relay("near").currents.any() and not solution.warnings


def test_a_closed_breaker_and_a_cut_change_nothing():
    net = load_network(EXAMPLES / "double-circuit.toml")
    idle = [
        Fault(at="north", type="series", position=place) for place in ("0 %", "0.0001 %", "20 mi", "100 %")
    ]
    for bus in net.buses:
        near(solve(net, idle).voltages(bus), solve(net).voltages(bus))
    near(solve(net, idle).relay("west_north").currents, solve(net).relay("west_north").currents)


def test_ground_fault_with_no_path_to_ground_shifts_the_neutral_and_says_so():
    solution = solve(radial(None), Fault(at="R", type="AG"))
    near(solution.voltages("S"), E * (BALANCED - 1))
    assert not solution.fault().currents.any()
    assert solution.warnings[0].startswith("bus R has no path to ground")


def test_second_ground_on_an_ungrounded_system_is_a_phase_fault():
    solution = solve(radial(None), [Fault(at="S", type="BG"), Fault(at="R", type="CG")])
    near(solution.fault(0).currents[1], E * (A * A - A) / (2 * ZS + (2 * ZL + ZL0) / 3))
    assert not solution.warnings


def test_floating_voltages_are_named():
    solution = solve(radial(None), Fault(at="R", type="BC"))
    near(solution.voltages("R"), [E, -E / 2, -E / 2])
    assert solution.warnings[0].startswith("bus S (and 1 more) floats")
    solution = solve(radial(), Fault(at="L", type="A open", position="50 %"))
    near(solution.voltages("R"), E * BALANCED * [0, 1, 1])
    assert solution.warnings[0].startswith("bus R floats")


def test_two_bolted_faults_at_one_place_share_the_current():
    solution = solve(radial(), [Fault(at="R", type="AG")] * 2)
    near([solution.fault(k).currents[0] for k in (0, 1)], 1.5 * E / (2 * (ZS + ZL) + ZS0 + ZL0))


@pytest.mark.parametrize("coil", ["resonant", ohm(1j / (3 * OMEGA * 4e-6))])
def test_a_tuned_coil_leaves_no_current_in_the_fault(coil):
    net = network(
        {"S": 10},
        sources={"E": source("S", ZS, 0, grounding=coil)},
        capacitances={"C": {"bus": "S", "c0": "4 uF"}},
    )
    solution = solve(net, Fault(at="S", type="AG"))
    near(solution.fault().currents, 0)
    near(solution.terminal("C").currents.sum(), 3j * OMEGA * 4e-6 * solution.voltages("S").mean())
    near(solution.voltages("S").mean(), -E, 1)


def test_resonant_counts_every_cable_of_its_own_voltage():
    solution = solve(load_network(EXAMPLES / "resonant.toml"), Fault(at="main", type="AG"))
    z0 = solution.voltages("main").sum() / solution.terminal("zigzag").currents.sum()
    near(z0, 12 + 9j + 1j / (100 * math.pi * 26 * 0.27e-6))


def test_resonance_with_no_resistance_is_refused():
    net = network({"S": 10}, sources={"E": source("S", 2j, 2j)})
    with pytest.raises(InputError, match=r"AG at S.*resonance"):
        solve(net, Fault(at="S", type="AG", za="-j2 ohm pri"))


@pytest.mark.parametrize(
    ("keys", "loop"),
    [
        ({"type": "ABC"}, ZS + ZL),
        ({"type": "CA", "resistance": "4 ohm pri"}, 2 * (ZS + ZL) + 4),
        ({"type": "BG", "resistance": "2 ohm pri"}, 2 * (ZS + ZL) + ZS0 + ZL0 + 6),
    ],
)
def test_time_constant_is_that_of_the_fault_loop(keys, loop):
    near(solve(radial(), Fault(at="R", **keys)).relay("near").time_constant_s, loop.imag / loop.real / OMEGA)


def test_time_constant_with_no_fault_and_with_no_resistance():
    net = network({"S": 10}, sources={"E": source("S", 2j, 2j)})
    assert solve(net).terminal("E").time_constant_s == 0
    assert solve(net, Fault(at="S", type="AG")).fault().time_constant_s == math.inf


def test_every_loop_of_a_bolted_fault_measures_the_line_up_to_it():
    for kind, loops in {"AG": ["AG"], "CA": ["CA"], "BCG": ["BG", "CG", "BC"]}.items():
        seen = solve(loaded("none"), Fault(at="R", type=kind)).relay("near").impedances
        near([seen[loop] for loop in loops], ZL)


def stepped_down(group, rotation="ABC", **more):
    tables = {
        "sources": {"E": source("H", 100j, 50j)},
        "transformers": {"T": bank("HL", group, z=3j, **more)},
    }
    return network({"H": 100, "L": 10}, rotation=rotation, **tables)


@pytest.mark.parametrize(("group", "degrees"), [("Yzn11", 30), ("Dzn0", 0), ("YNzn5", -150)])
def test_zigzag_winding_is_its_own_ground_source(group, degrees):
    net = stepped_down(group, z0_zigzag="j0.4 ohm pri", grounding={"L": "2 ohm pri"})
    solution = solve(net, Fault(at="L", type="AG"))
    amperes = 3 * polar(E, degrees) / (8j + 0.4j + 6)
    near(solution.fault().currents[0], amperes)
    near(solution.polarising_currents("T"), [0, amperes])
    assert solution.terminal("T", "H").sequence_currents[0] == 0


def test_three_limb_core_passes_ground_current_with_no_delta():
    solution = solve(stepped_down("Yyn0", z0=2j, z0_magnetising=20j), Fault(at="L", type="AG"))
    near(solution.fault().currents[0], 3 * E / (8j + 1j + 20j))


@pytest.mark.parametrize("group", ["Dyn1", "Dyn11", "Dyn7"])
def test_delta_current_is_in_step_with_the_neutral(group):
    solution = solve(stepped_down(group), Fault(at="L", type="AG"))
    amperes = solution.fault().currents[0]
    near(solution.polarising_currents("T"), [amperes / 3 * E / 100e3, amperes])


def test_reversed_rotation_is_the_same_wiring_with_b_and_c_swapped_at_the_source():
    """In Dyn1, the low side's A has the voltage from A to C of the high side, whichever way they turn."""
    solution = solve(stepped_down("Dyn1", "ACB"))
    high, low = solution.voltages("H"), solution.voltages("L")
    near(high, 10 * E * BALANCED.conj())
    near(low, (high - np.roll(high, 1)) / 10 / 3**0.5)
    near(solution.terminal("E").sequence_voltages, [0, 10 * E, 0])


def test_sources_at_zero_degrees_on_both_sides_of_a_bank_exchange_nothing():
    sources = {"E": source("H", 100j, 50j), "F": source("L", 1j, 1j)}
    net = network({"H": 100, "L": 10}, sources=sources, transformers={"T": bank("HL", "Dyn5", z=3j)})
    assert not solve(net).terminal("T").currents.any()
    near(solve(net).voltages("L"), polar(E, -150) * BALANCED)


def test_long_open_line_rises_as_the_wave_equation_says():
    z, y = 800 * (0.02 + 0.3j), 800 * 13e-9j * OMEGA
    tie = line("S", "R", z, 3 * z, length="800 km", c1="13 nF/km", c0="8 nF/km")
    solution = solve(network({"S": 500, "R": 500}, sources={"E": source("S", 9j, 9j)}, lines={"L": tie}))
    near(solution.voltages("R"), solution.voltages("S") / cmath.cosh(cmath.sqrt(z * y)))


def test_milliamperes_at_low_voltage_beside_a_stiff_grid():
    net = network(
        {"H": 500, "tie": 500, "M": 13.8, "L": 0.48, "panel": 0.48},
        sources={"E": source("H", 3j, 3j)},
        lines={"jumper": line("H", "tie", 0.001j, 0.003j), "bar": line("L", "panel", 1e-5j, 3e-5j)},
        transformers={"T": bank(["tie", "M"], "YNd1", z=0.05j), "U": bank("ML", "Dd0", z=5j)},
        capacitances={"C": {"bus": "L", "c0": "0.05 uF"}},
    )
    solution = solve(net, Fault(at="bar", position="1 %", type="AG"))
    near(abs(solution.fault().currents[0]), 3 * OMEGA * 0.05e-6 * 480 / 3**0.5, 0.01)
    assert not solution.warnings


def test_a_fault_that_is_given_and_named_counts_once():
    net = load_network(EXAMPLES / "feeder-network.toml")
    both = (net.faults["fallen"], net.faults["broken"])
    assert solve(net, both).faults == solve(net, both[0]).faults == both


def test_example_feeder_carries_its_load():
    near(abs(solve(load_network(EXAMPLES / "feeder-network.toml")).relay("feeder").currents), 240, 3)
