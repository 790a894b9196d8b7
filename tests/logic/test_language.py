"""Operators, functions and units, on sure data."""

import cmath
import itertools
import math
import re

import pytest

from ied.errors import InputError
from injection import POSITIVE, VOLTS, WIRING, relay
from logic.rig import Rig, result, table

EVERY = dict(zip("ABC", map("".join, zip(*itertools.product("01", repeat=3), strict=True)), strict=True))


@pytest.mark.parametrize(
    "equation",
    [
        "A or B and C",
        "A and B or C",
        "not A and B",
        "not A or not B and C",
        "not (A or B) and C",
        "not not A",
    ],
)
def test_gates_bind_as_in_python(equation):
    rows = itertools.product((0, 1), repeat=3)
    expected = "".join(str(int(eval(equation, dict(zip("ABC", row, strict=True))))) for row in rows)
    assert result(equation, **EVERY) == result(equation.upper(), **EVERY) == expected


@pytest.mark.parametrize(
    ("equation", "a", "b", "expected"),
    [
        ("RISE(A)", "0110100", "0", "0100100"),
        ("RISE(A)", "1110", "0", "0000"),
        ("FALL(A)", "0110100", "0", "0001010"),
        ("PREV(A)", "0110100", "0", "?011010"),
        ("PREV(PREV(A))", "0110100", "0", "??01101"),
        ("TIMER(A, '0.5 ms')", "0110111100", "0", "0000001100"),
        ("TIMER(A, '0.3 ms')", "0111100", "0", "0001100"),  # rounded up, never early
        ("TIMER(A, 0, '0.5 ms')", "0100001000", "0", "0111001110"),
        ("TIMER(A, '0.5 ms', '0.5 ms')", "0111001000010", "0", "0001111110000"),
        ("TIMER(A, '0.5 ms') AND TIMER(A,'0.5MS')", "01111", "0", "00011"),
        ("LATCH(A, B)", "0100011000", "0001010010", "0110001100"),
        ("COUNT(A, B) >= 2", "0101100101010", "0000001000000", "0001110001111"),
        ("COUNT(A, B) = 1", "0110", "0100", "0000"),
        ("NOT COUNT(A, B) <> 0 AND 1", "0010", "0", "1100"),
    ],
)
def test_functions_act_on_the_exact_sample(equation, a, b, expected):
    assert result(equation, A=a, B=b) == expected


@pytest.mark.parametrize(("time", "samples"), [("3 cyc", 240), ("0.07 s", 280), ("0.01 min", 2400)])
def test_long_timer_is_exact(time, samples):
    assert result(f"TIMER(A, '{time}')", count=3000, A="01").index("1") == 1 + samples


def loaded(**logic):
    """300 A lagging by 30 degrees, at rated voltage."""
    return Rig(**logic).run(400, amps=POSITIVE * cmath.rect(300, -math.pi / 6))


@pytest.mark.parametrize(
    ("equation", "expected", "unit"),
    [
        ("2 + 3 * 4 - 10 / 5 / 2", 13, ""),
        ("10 - 3 - -2.5 * (1 + 1)", 12, ""),
        ("ABS(IA - '1 pu')", 300, "A"),
        ("MAX(IA, IB * 2, '4 A sec')", 600, "A"),
        ("MIN('0.1 kA pri', IA)", 100, "A"),
        ("-IA + '-1 A sec'", -420, "A"),
        ("VA / IA", VOLTS / 300, "ohm"),
        ("VAB - '100 V sec'", 2300, "V"),
        ("P", 3 * VOLTS * 300 * math.cos(math.pi / 6), "W"),
        ("I1 / IA * '50 %'", 0.5, ""),
        ("ANGLE(VA, IA)", 30, "deg"),
        ("ANGLE(IA, VB)", 90, "deg"),
        ("ANGLE(feeder.IB, bus.VA)", -150, "deg"),
    ],
)
def test_named_number_has_a_primary_value_and_a_unit(equation, expected, unit):
    rig = loaded(N=equation)
    assert rig.number("N") == pytest.approx(expected, rel=1e-3)
    assert rig.relay.block.points["N"].unit == unit


@pytest.mark.parametrize(
    ("quantity", "value", "unit"),
    [
        ("IA", 300, "A pri"),
        ("IA", 2.5, "A sec"),
        ("IA", 0.5, "pu"),
        ("IA.rms", 50, "%"),
        ("HALF", 1.25, "A sec"),
        ("VA", 120 / math.sqrt(3), "V sec"),
        ("VA", 1, "pu"),
        ("VAB", 1, "pu"),
        ("VAB", 13.8, "kV pri"),
        ("VA / IA", 120 / math.sqrt(3) / 2.5, "ohm sec"),
        ("S", 0.5, "pu"),
        ("Q", 3 * VOLTS * 150e-6, "Mvar"),
        ("'10 A pri' + IA", 310 / 120, "A sec"),
        ("MARGIN + IA", 310 / 120, "A sec"),
    ],
)
def test_constant_is_converted_by_the_ratio_of_what_it_meets(quantity, value, unit):
    low, high = (f"{quantity} > '{value * share} {unit}'" for share in (0.99, 1.01))
    rig = loaded(LOW=low, HIGH=high, HALF="IA / 2", MARGIN="'10 A pri'")
    assert (rig["LOW"][-1], rig["HIGH"][-1]) == ("1", "0")


@pytest.mark.parametrize("order", [1, -1])
def test_number_that_is_fed_back_keeps_its_unit_in_any_order(order):
    logic = {"PEAK": "MAX(IA, OLD)", "OLD": "PREV(PEAK)", "X": "OLD > '1 pu'", "Y": "OLD > '0.4 pu'"}
    rig = Rig(**dict(list(logic.items())[::order])).run(400, amps=300).run(400, amps=30)
    assert (rig["X"][-1], rig["Y"][-1]) == ("0", "1")


def test_long_chain_of_numbers_may_be_written_backwards():
    logic = {f"N{n}": f"N{n + 1} + 1" for n in range(499)} | {"N499": "1.0"}
    assert Rig(**logic).run(1).number("N0") == 500


NEUTRAL = WIRING.replace('"600:5"', '"600:5"\nneutral = { channel = "IN", ratio = "50:5" }')


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        ("IA > '5 A'", "say '5 A sec' (which is '600 A pri') or '5 A pri' (the CT is 600:5)"),
        ("IA > 5", "at '5', the unit is missing"),
        ("IA > 600 A pri", "quote a quantity"),
        ("IA > 600A", "quote it: '600 A'"),
        ("IA > '600 A pri", "a quote is not closed"),
        ("IA > ‘600 A pri’", "typographic quotes"),
        ("IA > '5 V sec'", "a current is needed here"),
        ("IA > VA", "VA is a voltage, and is set against a current"),
        ("IA * IB > IC", "use like with like"),
        ("IA + IN > '1 A sec'", "no single CT or VT ratio"),
        ("MAX(IA, MAX(IB, IN)) > '1 A sec'", "no single CT or VT ratio"),
        ("IA + 2 * (IB + IN) > '1 pu'", "no single CT or VT ratio"),
        ("PF > 0,5", "decimal comma"),
        ("MAX(PF, 0,5) > 0.7", "write 0.5, or put a space"),
        ("IA > '0,5 pu'", "write 0.5 with a point"),
        ("IA AND TRUE", "IA is a number, and a bit is needed"),
        ("RELAY.alarm + 1 > 2", "RELAY.alarm is a bit, and a number is needed"),
        ("RELAY.alram", 'did you mean "RELAY.alarm"?'),
        ("ia > '1 pu'", 'did you mean "IA"?'),
        ("WHATEVER", "define it under"),
        ("TIMR(TRUE, '1 s')", 'did you mean "TIMER"?'),
        ("LATCH(TRUE)", "write LATCH(set, reset)"),
        ("TIMER(TRUE, 5)", "the unit is missing"),
        ("TIMER(TRUE, '5 sec')", '"sec" means secondary'),
        ("TIMER(TRUE, '-1 s')", "out of range"),
        ("TIMER(TRUE, IA)", "quoted constants"),
        ("ANGLE(IA, F) > '1 deg'", "two measured phasors"),
        ("TRUE && FALSE", "in words"),
        ("(TRUE OR FALSE", "brackets do not match"),
        ("TRUE OR", "ends too early"),
        ("0 < PF < 1", "two values at a time"),
        ("CLOCK.hour > 6", "only [automation] can read CLOCK.hour"),
        (" ", "the equation is empty"),
        pytest.param("NOT " * 900 + "TRUE", "nests at most 50 deep", id="deep"),
        pytest.param("TRUE OR " * 600 + "TRUE", "at most 4000 characters", id="long"),
    ],
)
def test_bad_equation_names_its_line_cause_and_cure(equation, message):
    with pytest.raises(InputError, match=rf"^test.toml:12: logic.X = .*{re.escape(message)}"):
        relay(table("logic", {"X": equation}), wiring=NEUTRAL)
