import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from goose_wire import (
    BLOCKED,
    DOUBT,
    FALSE,
    GOOD,
    INVALID,
    QUESTIONABLE,
    SUBSCRIPTION,
    SUBSTITUTED,
    TEST,
    TRUE,
    Desk,
    field,
    fields,
    frame,
    wrap,
)
from ied.firmware.io.goose_frame import decode


def listening(entry="1", more=""):
    return Desk(f"{SUBSCRIPTION}{more}\ninputs.X = {entry}")


def test_booleans_positions_and_members_feed_inputs():
    desk = Desk(
        SUBSCRIPTION
        + """
        inputs.A = 2
        inputs.B = { entry = [3, 2, 1], quality = [3, 3] }
        inputs.C = { entry = 4, position = "closed" }
        inputs.D = { entry = 4, position = "open" }
        """
    )
    analog = field(0x87, b"\x08\x42\x48\0\0")
    assert desk.hear(frame(analog, True, (True, (False,), GOOD), "10")) == [TRUE, FALSE, TRUE, FALSE]
    assert desk.hear(frame(analog, False, (False, (True,), GOOD), "01", st=2)) == [FALSE, TRUE, FALSE, TRUE]
    assert desk.hear(frame(analog, False, (False, (True,), GOOD), "00", st=3))[2:] == [FALSE, FALSE]
    assert desk.hear(frame(analog, False, (False, (True,), GOOD), "11", st=4))[2:] == [DOUBT, DOUBT]


@pytest.mark.parametrize(
    ("fallback", "at_start", "after"),
    [("", DOUBT, DOUBT), ("false", FALSE, FALSE), ("true", TRUE, TRUE), ('"hold"', DOUBT, None)],
)
@pytest.mark.parametrize("value", [False, True])
def test_an_input_falls_back_when_its_time_to_live_ends_and_mends_by_itself(fallback, at_start, after, value):
    desk = listening(more=fallback and f"fallback = {fallback}")
    assert desk.hear() == at_start and "control_block" in desk.alarms()["goose_lost"]
    assert desk.hear(frame(value, life_ms=500)) == desk.hear(after_s=0.499) == 2 * value
    assert not desk.alarms()
    assert desk.hear(after_s=0.002) == (2 * value if after is None else after)
    assert "bay2" in desk.alarms()["goose_lost"]
    assert desk.hear(frame(value, sq=1, life_ms=60000), after_s=1) == 2 * value
    assert "is back" in desk.alarms()["goose_lost"]
    desk.hear(after_s=10)
    assert not desk.alarms()


def test_an_inputs_own_fallback_comes_first():
    desk = Desk(SUBSCRIPTION + "fallback = false\ninputs = { A = 1, B = { entry = 1, fallback = true } }")
    assert desk.hear() == [FALSE, TRUE]


def test_one_frame_cannot_hold_an_input_for_days():
    desk = listening()
    assert desk.hear(frame(True, life_ms=2**32 - 1)) == TRUE
    assert desk.hear(after_s=181) == DOUBT


@pytest.mark.parametrize("quality", [INVALID, QUESTIONABLE, "10" + "0" * 11, TEST, BLOCKED])
def test_a_value_of_bad_quality_is_neither_used_nor_held(quality):
    desk = Desk(
        SUBSCRIPTION
        + 'inputs = { A = { entry = 1, quality = 2 }, B = { entry = 1, quality = 2, fallback = "hold" } }'
    )
    assert desk.hear(frame(False, GOOD), frame(True, quality, st=2)) == [DOUBT, FALSE]
    assert "A, B" in desk.alarms()["goose_lost"]
    assert desk.hear(frame(True, SUBSTITUTED, st=3)) == [TRUE, TRUE] and not desk.alarms()


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        (frame(True, GOOD, conf_rev=7), "confRev is 7, not 1"),
        (frame(True, GOOD, nds_com=True), "ndsCom"),
        (frame(True, GOOD, True), "3 entries, not 2"),
        (frame(True, GOOD, data_set="other"), "datSet"),
        (frame(True, GOOD, go_id="other"), "goID"),
        (frame(True, GOOD, group=b"\1" * 6), "destination"),
        (frame("10", GOOD), "X is not a boolean"),
        (frame(field(0x85, b"\1"), GOOD), "X is not a boolean"),
        (frame(field(0x83, b""), GOOD), "X is not a boolean"),
        (frame(True, "00"), "not a quality"),
        (frame(True, GOOD, simulation=True), "simulated"),
        (frame(True, GOOD, reserved=0x8000), "simulated"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_frame_that_does_not_match_moves_nothing_and_the_alarm_says_why(wrong, said):
    desk = listening(
        "{ entry = 1, quality = 2 }",
        'entries = 2\ndata_set = "BAY2PROT/LLN0.trips_data"\ngo_id = "BAY2_trips"\n'
        'destination = "01:0c:cd:01:00:02"',
    )
    assert desk.hear(wrong) == DOUBT and said in desk.alarms()["goose_mismatch"]
    assert desk.hear(frame(True, GOOD), after_s=10) == TRUE and not desk.alarms()


@pytest.mark.parametrize("place", ["3", "[1, 1]", "[2, 2]", "[2, 1, 1]", "{ entry = 1, position = 'open' }"])
def test_a_place_that_is_not_there_is_a_mismatch(place):
    desk = listening(place)
    assert desk.hear(frame(True, (True,))) == DOUBT and "goose_mismatch" in desk.alarms()


def test_foreign_and_broken_frames_are_passed_over():
    desk, whole = listening(), frame(True)
    others = [frame(True, appid=3), frame(True, reference="BAY2PROT/LLN0$GO$trip")]
    broken = [frame(True, count=2), frame(True, True, count=1), *(whole[:n] for n in range(len(whole)))]
    assert desk.hear(*others, *broken) == DOUBT and desk.port.malformed == len(broken)
    assert desk.hear(whole + bytes(6)) == TRUE


def test_optional_fields_may_be_absent_and_numbers_may_be_of_fixed_length():
    parts = fields([field(0x83, b"\xff")])
    parts[5], parts[6] = field(0x85, b"\0\0\0\0\7"), field(0x86, b"\xc8")
    bare = wrap([part for part in parts if part[0] not in (0x83, 0x87, 0x89)], tag=b"\x81\0\x80\5")
    message = decode(bare)
    assert (message.st_num, message.sq_num, message.go_id, message.vlan) == (7, 200, "", 5)
    assert listening().hear(bare) == TRUE


def test_a_test_set_is_heard_only_where_it_is_asked_for():
    real, simulated = frame(False, GOOD), frame(True, TEST, st=9, t=2000, simulation=True)
    in_service = listening("{ entry = 1, quality = 2 }")
    assert in_service.hear(real, simulated) == FALSE and not in_service.alarms()
    assert listening("{ entry = 1, quality = 2 }", "simulation = true").hear(simulated, real) == TRUE


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 3)), min_size=1, max_size=60),
    st.sampled_from([1, 2**31 - 5, 2**32 - 5]),
    st.sampled_from([0, 0.001]),
)
def test_the_input_follows_the_newest_state_in_any_order_of_arrival(arrivals, first, tick_s):
    desk, newest = listening(), 0
    for k, sequence in arrivals:
        newest, number = max(newest, k), (first + k - 1) % (2**32 - 1) + 1
        heard = desk.hear(frame(k % 2 == 1, st=number, sq=sequence, t=1000 + k * tick_s), after_s=0.001)
        assert heard == 2 * (newest % 2)


def test_duplicates_and_late_frames_do_not_keep_a_dead_publisher_alive():
    desk = listening()
    desk.hear(frame(True, st=5, sq=3))
    assert [desk.hear(frame(True, st=5, sq=3), after_s=0.9) for _ in range(6)] == [TRUE] * 2 + [DOUBT] * 4
    assert desk.hear(*(frame(True, st=4, sq=k, t=999) for k in range(8)), after_s=5) == DOUBT


@pytest.mark.parametrize("last", [1, 2, 500])
def test_a_restarted_publisher_is_accepted_at_once_and_its_former_frames_are_not(last):
    desk = listening()
    assert desk.hear(frame(True, st=last, sq=40), frame(False, st=1, t=1001)) == FALSE
    assert desk.hear(frame(True, st=last, sq=41)) == FALSE
    assert desk.hear(frame(True, st=2, t=1002)) == TRUE


@pytest.mark.parametrize("clock", [(1000, 5), (0, 0)])
def test_a_publisher_that_restarts_without_its_clock_is_accepted_once_the_old_state_has_expired(clock):
    desk = listening()
    desk.hear(frame(True, st=500, t=clock[0]))
    heard = [desk.hear(frame(False, sq=k, t=clock[1]), after_s=0.6) for k in range(5)]
    assert heard == [TRUE, TRUE, TRUE, FALSE, FALSE]
    assert desk.hear(frame(True, st=2, t=clock[1])) == TRUE


def test_a_step_back_of_the_publishers_clock_neither_delays_a_trip_nor_revives_the_state_before():
    desk = listening()
    assert desk.hear(frame(False, st=5), frame(True, st=6, t=900)) == TRUE
    assert desk.hear(frame(False, st=5, sq=1)) == TRUE


def test_a_flood_is_read_eight_frames_a_sample():
    desk = listening()
    for _ in range(9):
        desk.far.send(b"noise")
    desk.far.send(frame(True))
    assert (desk.inputs(), desk.port.malformed) == (DOUBT, 8)
    assert desk.inputs() == TRUE


def test_a_frame_that_expired_while_it_waited_to_be_read_is_not_used():
    desk = listening()
    desk.hear()
    desk.far.send(frame(True, life_ms=10))
    time.sleep(0.03)
    assert desk.hear(after_s=0.03) == DOUBT and desk.watches[0].subscription.accepted == 1
