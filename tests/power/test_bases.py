"""Per unit and symmetrical components, against examples of Blackburn & Domin and of PDH course E105."""

import numpy as np
import pytest

from ied.power import Fault, PerUnit, solve, star_equivalent, to_phases, to_sequence
from power.builders import A, bank, line, near, network, polar, source

ROOT3 = 3**0.5


def test_base_volts_amperes_and_ohms():
    near(np.array([92e3, 161e3]) / ROOT3 / PerUnit(mva=100, kv=115).volts, [0.8, 1.4])
    base = PerUnit(mva=100, kv=138)
    near([base.amperes, 0.9 * base.volts * ROOT3], [418.37, 124.2e3], 0.01)
    generator, middle, load = (PerUnit(mva=50, kv=kv) for kv in (12.47, 138, 13.8))
    near([generator.amperes, middle.amperes, load.amperes], [2314.94, 209.185, 2091.85], 0.01)
    near([middle.ohms, 20 / middle.ohms, load.ohms], [380.88, 0.05251, 3.8088], 0.01)
    near([0.1 * PerUnit(mva=50, kv=kv).ohms for kv in (34.5, 161)], [2.38, 51.84], 0.05)


@pytest.mark.parametrize(
    ("x", "rating", "study", "expected"),
    [
        (0.1, (50, 161), (100, 161), 0.2),
        (0.25, (25, 4), (100, 3.9 * 110 / 115), 1.15),
        (0.1, (30, 115), (100, 110), 0.3643),
        (0.2, (50, 13.2), (50, 12.47), 0.2241016),
        (0.1, (40, 138), (50, 138), 0.125),
    ],
)
def test_base_change(x, rating, study, expected):
    old, new = (PerUnit(mva=mva, kv=kv) for mva, kv in (rating, study))
    near(old.rebase(x, new), expected, 0.05)


def test_off_nominal_ratings_reach_the_fault_current():
    unit = {"bus": "L", "rating": "25 MVA", "rated_voltage": "4 kV", "z1": "j25 %", "grounding": "none"}
    step_up = bank("HL", "YNd1", z="j10 % on 30 MVA", voltages=["115 kV", "3.9 kV"])
    machines = {"G": unit | {"voltage": f"{3.9 * 110 / 115} kV"}}
    net = network({"H": 110, "L": 4.16}, machines=machines, transformers={"T": step_up})
    near(
        PerUnit(mva=100, kv=110).amperes / abs(solve(net, Fault(at="H", type="ABC")).fault().currents),
        1.514,
        0.05,
    )


def test_single_phase_units_in_a_bank():
    """Three of 20 MVA, 66.5 to 13.8 kV and 10 %. A delta's coil has three times its wye equivalent's ohms."""
    high_wye, low_delta, high_delta, low_wye = (
        0.1 * PerUnit(mva=60, kv=kv).ohms for kv in (66.5 * ROOT3, 13.8, 66.5, 13.8 * ROOT3)
    )
    near([high_wye, low_delta, 3 * low_delta], [22.11, 0.317, 0.952], 0.2)
    near([high_delta, 3 * high_delta, low_wye], [7.37, 22.11, 0.952], 0.2)


def test_star_equivalents_keep_their_negative_leg():
    def rebased(*tests):
        return [PerUnit(mva=mva, kv=1).rebase(x, PerUnit(mva=100, kv=1)) for x, mva in tests]

    near(star_equivalent(*rebased((0.055, 150), (0.36, 150), (0.28, 150))), [0.045, -0.00833, 0.195], 0.1)
    near(star_equivalent(*rebased((0.08, 150), (0.34, 50), (0.216, 40))), [0.09667, -0.04334, 0.58334], 0.05)


def test_fault_levels_become_impedances():
    levels = {"bus": "B", "fault_level": "594 MVA", "ground_fault_level": "631 MVA", "x_over_r": 1000}
    net = network({"B": 69}, sources={"S": levels})
    seen = solve(net, Fault(at="B", type="AG")).fault()
    z0, _, z2 = -seen.sequence_voltages / seen.sequence_currents / PerUnit(mva=100, kv=69).ohms
    near([abs(z2), abs(z0), abs(z0 + 2 * z2)], [0.1684, 0.1386, 0.4754], 0.15)


def test_symmetrical_components():
    phases, sequence = [polar(3, 60), -3, 0], [polar(1, 120), 1, polar(2, 60)]
    near(to_phases(sequence), phases)
    near(to_sequence(phases), sequence)
    currents = to_sequence([polar(1200, -70), polar(300, -140), polar(280, 100)])
    near(currents, [polar(351.009, -82.7994), polar(544.789, -54.2255), polar(340.779, -81.912)], 0.001)
    near(to_phases([0, 0, currents[2]])[1:], [polar(340.779, 38.088), polar(340.779, 158.088)], 0.001)


def test_rotation_swaps_the_rotating_sequences_along_the_last_axis():
    sets = [[1, A, A * A], [1, A * A, A]]
    near(to_sequence(sets, "ACB"), [[0, 1, 0], [0, 0, 1]])
    near(to_phases([[0, 1, 0], [0, 0, 1]], "ACB"), sets)
    with pytest.raises(ValueError, match="rotation"):
        to_sequence(sets, "BAC")
    with pytest.raises(ValueError, match="above zero"):
        PerUnit(mva=0, kv=1)


def test_secondary_ohms_go_with_the_ct_ratio_over_the_vt_ratio():
    relays = {"R": {"branch": "L", "bus": "S", "ct": "600:5", "vt": "115000:115"}}
    tables = {"sources": {"G": source("S", 9j, 9j)}, "lines": {"L": line("S", "F", polar(163.3, 75), 400j)}}
    solution = solve(network({"S": 115, "F": 115}, relays=relays, **tables), Fault(at="F", type="ABC"))
    near(list(solution.relay("R", secondary=True).impedances.values()), polar(19.6, 75), 0.1)
