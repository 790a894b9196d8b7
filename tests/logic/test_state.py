"""Reloads, stored events and restarts carry state by name."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from logic.rig import Rig, overcurrent, table

LOGIC = {"T": "TIMER(A, '2 ms')", "L": "LATCH(B, L AND D)", "N": "COUNT(B, D)", "S": "B OR PREV(S)"}
ELEMENTS = overcurrent("50P", delay="50 ms", block="TIMER(50P, '1 s')")


def test_names_do_not_depend_on_unrelated_settings():
    before = Rig(ELEMENTS, **LOGIC).relay.block
    more = {"E": "LATCH(C, E) AND IA > '2 pu'"} | dict(reversed(LOGIC.items()))
    extra = table("automation", {"Z": "RISE(T)"}) + '[groups.2.elements.50P]\npickup = "2 pu"\n'
    after = Rig(overcurrent("50A") + ELEMENTS + extra, **more).relay.block
    assert before.state.keys() < after.state.keys()
    assert before.retained.keys() < after.retained.keys()


def test_every_process_lays_the_block_out_alike(tmp_path):
    path = tmp_path / "settings.toml"
    automation = table("automation", {"Z": "RISE(T)", "K": "N + M", "M": "PREV(K)", "W": "K > 1"})
    path.write_text(Rig(ELEMENTS + automation, **LOGIC).relay.document.text)
    code = "import sys, pathlib, ied.relay as r; print(r.Relay.load(pathlib.Path(sys.argv[1])).block.slots)"
    command, root = [sys.executable, "-c", code, path], Path(__file__).parents[2]
    one, other = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}, cwd=root) for seed in "12"
    )
    assert b"LATCH" in one
    assert one == other


def test_reload_keeps_timers_and_latches_whose_text_is_unchanged():
    old = Rig(**LOGIC).run(A="011111", B="010000")
    respelt = {"T": "C OR timer( (A), '2MS' )", "NEW": "TIMER(A, '2 ms')"}
    new = Rig(overcurrent("50A"), **LOGIC | respelt).taking_over(old).run(9, A="1")
    assert (new["T"], new["NEW"], new["L"], new["S"]) == ("000111111", "000000001", "1" * 9, "1" * 9)
    assert new.number("N") == 1
    changed = Rig(T="TIMER(A, '1 ms')", L="LATCH(B, C)").taking_over(old).run(6, A="1")
    assert (changed["T"], changed["L"]) == ("000011", "000000")


def test_reload_that_adds_feedback_trips_nothing():
    old = Rig(TRIP="FALSE").run(5, A="1", B="1")
    assert "1" not in Rig(TRIP="A AND NOT PREV(TRIP OR B)").taking_over(old).run(5, A="1", B="1")["TRIP"]


def test_reload_that_turns_a_number_into_a_bit_carries_nothing_between_them():
    old = Rig(N="7.0", X="PREV(N)").run(3)
    assert Rig(N="A", X="PREV(N)").taking_over(old).run(2)["X"] == "?0"


@pytest.mark.parametrize(
    ("change", "is_kept"), [({"pickup": "2 pu"}, True), ({"measure": "residual"}, False)]
)
def test_element_state_follows_name_type_measure_and_set(change, is_kept):
    old = Rig(overcurrent("50P", delay="1 s")).run(400, amps=2000)
    new = Rig(overcurrent("50P", delay="1 s", currents="feeder", **change)).taking_over(old)
    own = [slot for name, slot in new.relay.block.state.items() if name.startswith("elements.50P(")]
    assert new.bench.values[own].any() == is_kept


def test_restart_keeps_latches_counters_lockouts_targets_and_the_chosen_group():
    text = overcurrent("50P") + table("elements.86T", {"type": "lockout", "initiate": "B"}) + "[groups.2]\n"
    text += table("automation", {"SLOW": "LATCH(B, D)"})
    old = Rig(text, TRIP="50P", **LOGIC).run(400, amps=2000, command="group.2", A="1", B="010")
    new = Rig(text, TRIP="50P", **LOGIC).taking_over(old, retained=True).run(amps=None, A="01", D="??")
    assert {new[name][-1] for name in ("L", "86T", "50P.target", "GROUP.2", "SLOW")} == {"1"}
    assert (new.number("N"), new["T"], new["S"][-1]) == (1, "00", "0")
