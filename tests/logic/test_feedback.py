"""The order of evaluation, and loops."""

import itertools

import pytest

from ied.errors import InputError
from injection import relay
from logic.rig import INPUTS, Rig, overcurrent, result, table


def test_chain_settles_in_one_sample_in_any_order():
    logic = {"X": "Y", "Y": "TIMER(Z, 0)", "Z": "LATCH(A, B)"}
    for order in itertools.permutations(logic.items()):
        assert Rig(**dict(order)).run(A="0100", B="0001")["X"] == "0110"


@pytest.mark.parametrize(
    "block", ["A", "STOP", "A OR TIMER(50P, '1 s')", "A OR 50P.target AND B", "A OR 50B"]
)
def test_block_acts_on_the_sample_in_which_it_rises(block):
    elements = overcurrent("50P", block=block) + overcurrent("50B", "9 kA pri", block="50P")
    rig = Rig(elements, TRIP="50P", STOP="LATCH(A, NOT A)").run(400, amps=2000)
    assert rig.run(amps=2000, A="00110")["50P"] == "11001"


def test_element_blocks_another_that_picks_up_on_the_same_sample():
    parts = [overcurrent("50A", block="50B"), overcurrent("50B")]
    for text in map("".join, itertools.permutations(parts)):
        rig = Rig(text).run(400).run(400, amps=2000)
        assert "1" in rig["50B"]
        assert "1" not in rig["50A"]


def test_elements_that_block_each_other_have_the_same_winner_in_any_order():
    parts = [overcurrent("50A", block="50B"), overcurrent("50B", block="50A")]
    rigs = [Rig("".join(order)).run(400).run(400, amps=2000) for order in itertools.permutations(parts)]
    assert [(rig["50A"][-9:], rig["50B"][-9:]) for rig in rigs] == [("0" * 9, "1" * 9)] * 2


@pytest.mark.parametrize(
    ("equation", "a", "expected"),
    [
        ("A AND NOT PREV(X)", "0111110", "0101010"),
        ("LATCH(A, X)", "0010000", "0010000"),
        ("TIMER(A AND NOT X, '0.5 ms')", "0111111111", "0001000100"),
        ("COUNT(A, X) = 2", "010101010", "000100010"),
        ("LATCH(A, PREV(X))", "00100", "00100"),
        ("LATCH(A, X AND PREV(X))", "001000", "001000"),
    ],
)
def test_only_the_fed_back_signal_is_a_sample_old(equation, a, expected):
    assert result(equation, A=a) == expected


def test_lockout_in_a_loop_with_the_trip_adds_no_delay():
    rig = Rig(table("elements.86T", {"type": "lockout", "initiate": "TRIP"}), TRIP="A OR 86T")
    rig.run(A="00100")
    assert rig["TRIP"] == rig["86T"] == "00111"
    assert rig.run(2, command="reset")["86T"] == "11"  # it is its own cause


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("logic", {"X": "A OR X"}), r':16: logic.X = "A OR X": X -> X is a loop.*write PREV\(X\)'),
        (table("logic", {"X": "NOT Y", "Y": "RISE(X)"}), r"(X -> Y -> X.*PREV\(Y|Y -> X -> Y.*PREV\(X)"),
        (table("logic", {"X": "X + 1"}), r"X -> X is a loop"),
        (table("logic", {"X": "Y", "Y": "X"}), r"is a loop"),
        (table("automation", {"X": "X"}), r"automation.X.*is a loop"),
        (table("outputs", {"K": "A OR OUT.K"}), r"outputs.K.*write PREV\(OUT.K\)"),
    ],
)
def test_loop_of_bare_gates_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        relay(INPUTS + text)
