"""Contacts, outputs, targets, setting groups and [automation]."""

from datetime import UTC, datetime

import numpy as np
import pytest

from injection import WIRING, clock, edge, edges, inject, relay
from logic.rig import Rig, overcurrent, table


def test_debounce_ignores_a_glitch_and_keeps_the_time_of_the_first_edge():
    t = clock(0.2)
    contact = np.zeros(len(t), bool)
    contact[100:110] = contact[400:404] = contact[408:] = True
    summary = inject(relay('[inputs]\n52A = { debounce = "4 ms" }'), t, contacts={"52A": contact})
    (change,) = (c for c in summary["changes"] if c["bit"] == "52A")
    assert (change["first_edge_s"], change["t_s"]) == pytest.approx((0.1, 0.102 + 0.004), abs=1e-6)


def test_outputs_follow_on_the_same_sample():
    rig = Rig(table("outputs", {"TRIP": "A AND NOT B", "LAMP": "NOT TRIP"})).run(A="0111", B="00?1")
    assert (rig["OUT.TRIP"], rig["TRIP"], rig["OUT.LAMP"]) == ("01?0", "01?0", "10?1")
    assert not rig.relay.warnings


def test_settings_without_a_trip_are_warned_of():
    assert "there is no TRIP" in Rig(trip="A").relay.warnings[0]


@pytest.mark.parametrize("command", ["reset", "reset_targets"])
def test_target_marks_what_operated_during_a_trip_until_reset(command):
    rig = Rig(overcurrent("50P") + overcurrent("50H", "9 kA pri"), TRIP="50P AND A")
    assert "1" not in rig.run(400, amps=2000)["50P.target"]
    assert rig.run(amps=2000, A="0110")["50P.target"] == "0111"
    assert (rig.run(400)["50P.target"], rig["50H.target"]) == ("1" * 400, "0" * 400)
    assert rig.run(2, command=command)["50P.target"] == "00"


def test_trip_may_read_a_target():
    rig = Rig(overcurrent("50P"), TRIP="50P OR 50P.target").run(400, amps=2000)
    assert rig.run(400)["TRIP"] == "1" * 400
    assert rig.run(3, command="reset")["TRIP"] == "000"


GROUPS = '[groups.2]\nselect = "A"\n[groups.3]\nselect = "B"\n'


def active(rig):
    rows = zip(*(rig[f"GROUP.{name}"] for name in "123"), strict=True)
    return "".join({"100": "1", "010": "2", "001": "3"}["".join(row)] for row in rows)


def test_first_selected_group_is_active_from_the_next_sample_and_holds_through_doubt():
    assert active(Rig(GROUPS).run(A="0?1??0000", B="00011110?")) == "111222331"


def test_select_outranks_the_operator_whose_choice_then_returns():
    rig = Rig(GROUPS)
    assert active(rig.run(command="group.3", A="01000")) == "33233"
    assert active(rig.run(3, command="group.1", B="?")) == "111"


def test_group_changes_the_settings_between_two_samples():
    rig = Rig(overcurrent("50P", block="TRUE") + GROUPS + 'elements.50P.block = "FALSE"').run(400, amps=2000)
    assert rig.run(amps=2000, B="01100")["50P"] == rig["GROUP.3"] == "00110"


def test_running_delay_is_kept_across_a_change_of_group():
    text = overcurrent("50P", delay="1 s") + GROUPS + 'elements.50P.delay = "100 ms"'
    rig = Rig(text).run(400).run(1000, amps=2000, B="0" * 200 + "1")
    assert rig["50P"].index("1") - rig["50P.pickup"].index("1") == 400


def test_timer_that_one_group_uses_is_not_stale_when_the_group_returns():
    group = "elements.50P.torque_control = \"TIMER(C, '1 ms')\""
    rig = Rig(overcurrent("50P", torque_control="FALSE") + GROUPS + group).run(400, amps=2000, B="1", C="1")
    rig.run(amps=2000, B="00010000", C="11000000").run(2, amps=2000, B="1", C="1")
    rig.run(20, amps=2000, B="1", C="1").run(amps=2000, B="0001", C="1100")
    assert rig.run(6, amps=2000, B="1", C="1")["50P"] == "000011"


def oslo(automation, more=""):
    return relay(table("automation", automation) + more, wiring='timezone = "Europe/Oslo"\n' + WIRING)


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (datetime(2030, 1, 31, 20, 59, 59, tzinfo=UTC), 1),
        (datetime(2030, 7, 31, 19, 59, 59, tzinfo=UTC), 1),  # summer time
        (datetime(2030, 1, 31, 21, 59, 59), 1),
        (datetime(2030, 1, 31, 19, 59, 59, tzinfo=UTC), np.inf),
        (None, np.inf),
    ],
)
def test_clock_switches_the_group_at_local_time(start, expected):
    scheme = oslo({"NIGHT": "NOT CLOCK.hour < 22"}, '[groups.night]\nselect = "NIGHT"')
    assert edge(inject(scheme, clock(1.2), start=start), "GROUP.night") == pytest.approx(expected, abs=1e-3)


def test_clock_gives_the_local_date():
    scheme = oslo({"X": "CLOCK.weekday = 7 AND CLOCK.day = 1 AND CLOCK.month = 9"})
    assert edges(inject(scheme, clock(0.1), start=datetime(2024, 8, 31, 23, tzinfo=UTC)), "X")
    assert not edges(inject(scheme, clock(0.1), start=datetime(2024, 8, 31, 21, tzinfo=UTC)), "X")


def test_automation_and_logic_read_each_other_a_sample_apart():
    rig = Rig(table("automation", {"SLOW": "COUNT(X, B) >= LIMIT"}), X="A", Y="SLOW", LIMIT="2.0")
    assert rig.run(A="0101000")["Y"] == "?000111"
