"""Doubt never trips, and never outlasts its cause."""

import pytest

from logic.rig import Rig, overcurrent, result, table


@pytest.mark.parametrize(
    ("equation", "a", "b", "expected"),
    [
        ("A AND B", "000???111", "0?10?10?1", "0000??0?1"),
        ("A OR B", "000???111", "0?10?10?1", "0?1??1111"),
        ("NOT A", "0?1", "0", "1?0"),
        ("RISE(A)", "?1?10?1", "0", "?0?00?1"),
        ("FALL(A)", "1?1?0", "0", "0?0?1"),
        ("B AND NOT RISE(A)", "0??0", "01", "0??1"),
        ("LATCH(A, B)", "0110", "0??0", "0??0"),
        ("LATCH(A, B)", "1000?0", "0??010", "111100"),
        ("B AND NOT LATCH(A, FALSE)", "0??0", "01", "0??1"),
        ("COUNT(A, B) > 0", "010?01", "0?0000", "000001"),
        ("TIMER(A, '0.5 ms')", "0?????0", "0", "0?????0"),
        ("TIMER(A, '0.75 ms')", "011??111", "0", "000???11"),
        ("TIMER(A, 0, '0.5 ms')", "1????0", "0", "111??0"),
        ("NOT TIMER(A, '0.5 ms')", "???1111", "0", "?????00"),
        ("1 / COUNT(A, B) > 0", "001", "0", "??1"),
    ],
)
def test_doubt_passes_through(equation, a, b, expected):
    assert result(equation, A=a, B=b) == expected


def test_pulses_do_not_add_up_in_a_timer_while_another_input_is_dead():
    pulses = ("1" * 300 + "0" * 500) * 5
    assert "1" not in result("TIMER(A OR B, '100 ms')", A=pulses, B="?")


@pytest.mark.parametrize(
    "equation",
    [
        "IA < '0.1 pu'",
        "NOT IA > '0.1 pu'",
        "NOT MAX(IA, '0.01 pu') >= '0.1 pu'",
        "MIN('1 pu', IA) <> IA",
        "NOT 50P.pickup",
        "FALL(50P)",
        "TIMER(NOT 50P, '10 ms')",
        "NOT ANGLE(VA, IA) < '90 deg'",
        "NOT PREV(IA) > '0.1 pu'",
        "NOT LOADED",
    ],
)
def test_lost_current_is_not_taken_for_no_current(equation):
    rig = Rig(overcurrent("50P", "100 A pri") + table("automation", {"LOADED": "50P"}), TRIP=equation)
    rig.run(1, amps=None)
    assert rig["TRIP"] == "?"
    assert rig.run(400, amps=300).run(100, amps=300)["TRIP"] == "0" * 100
    assert set(rig.run(400, amps=None)["TRIP"][2:]) == {"?"}
    assert "1" not in rig.run(400, amps=300)["TRIP"]
    assert rig["TRIP"][-1] == "0"


@pytest.mark.parametrize(
    ("equation", "a", "b", "expected"),
    [
        ("(A OR PREV(X)) AND NOT B", "0000???000", "1000000000", "0000????00"),
        ("(A OR PREV(X)) AND NOT B", "0100000000", "1000???000", "0111????11"),
        ("A AND NOT PREV(X OR B)", "0001111111", "11????1110", "000????000"),
        ("LATCH(A, B OR X AND C)", "0111", "0??0", "0??1"),
        ("TIMER(A AND NOT B AND NOT X, 0)", "001111", "00???1", "00???0"),
    ],
)
def test_feedback_passes_doubt_on_and_then_takes_up_its_last_sure_value(equation, a, b, expected):
    assert result(equation, A=a, B=b) == expected


def test_doubtful_block_holds_an_element_that_is_in_a_loop():
    rig = Rig(overcurrent("50P", block="A OR 50P.target"), TRIP="50P")
    assert "1" not in rig.run(400, amps=2000, A="?")["TRIP"]
    assert "1" in rig.run(10, amps=2000, A="0")["TRIP"]


def test_doubt_leaves_a_loop_of_elements_when_the_currents_return():
    failure = table("elements.BF", {"type": "breaker_failure", "initiate": "TRIP", "delay": "5 cyc"})
    rig = Rig(overcurrent("50P") + failure, TRIP="50P OR BF.retrip OR BF")
    for amps, last in ((300, "0"), (None, "?"), (300, "0")):
        assert "1" not in rig.run(800, amps=amps)["TRIP"]
        assert rig["TRIP"][-1] == last


def test_running_total_survives_a_gap():
    rig = Rig(CHARGE="PREV(CHARGE) + IA * '0.25 ms'").run(400, amps=300)
    before = rig.number("CHARGE")
    assert rig.run(400, amps=300).number("CHARGE") - before == pytest.approx(30, rel=1e-3)
    rig.run(400, amps=None).run(400, amps=300)
    assert before + 50 < rig.number("CHARGE") < before + 60
