import threading
import time
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from goose_wire import DOUBT, FALSE, GOOD, INVALID, QUESTIONABLE, TRUE, Desk, frame
from ied.firmware.io.goose_frame import decode

TRIPS = '[publish.trips]\nbits = ["TRIP", "51P"]\nappid = 2\n'


def run(desk, seconds, *bits):
    """Each message of that many seconds of samples, with its time in milliseconds."""
    return [(n / 4, each) for n in range(round(seconds * 4000)) for each in desk.send(*bits)]


@given(
    st.lists(st.sampled_from([FALSE, DOUBT, TRUE]), min_size=1, max_size=128),
    st.booleans(),
    st.integers(1, 2**32 - 1),
    st.integers(0, 2**32 - 1),
    st.integers(1, 129),
)
def test_a_frame_is_byte_for_byte_what_the_layout_gives(bits, quality, state, revision, id_length):
    desk = Desk(
        f"""
        [publish.trips]
        bits = {[f"B{k}" for k in range(len(bits))]}
        appid = 0x8102
        conf_rev = {revision}
        quality = {str(quality).lower()}
        go_id = "{"g" * id_length}"
        vlan = 0x123
        priority = 6
        """,
        first_state=state,
    )
    before = time.time()
    desk.step(*bits)
    (sent,) = desk.frames()
    assert before - 1e-6 <= decode(sent).time_ns / 1e9 <= time.time()
    pairs = [(bit == TRUE, QUESTIONABLE if bit == DOUBT else GOOD)[: 1 + quality] for bit in bits]
    expected = frame(
        *(value for pair in pairs for value in pair),
        appid=0x8102,
        group=bytes.fromhex("010ccd010102"),
        tag=bytes.fromhex("8100c123"),
        reference="BAY1PROT/LLN0$GO$trips",
        data_set="BAY1PROT/LLN0$trips_data",
        go_id="g" * id_length,
        life_ms=100,
        st=state,
        conf_rev=revision,
        t=0,
        time_quality=0x3F,
    )
    at = expected.index(b"\x84\x08" + bytes(7)) + 2
    assert sent[:at] + bytes(7) + sent[at + 7 :] == expected


def test_repeats_double_from_the_least_interval_to_the_most_and_keep_their_time():
    sent = run(Desk(TRIPS + 'min_interval = "4 ms"\nmax_interval = "100 ms"'), 0.5, TRUE, FALSE)
    assert [b - a for (a, _), (b, _) in pairwise(sent)] == [4, 8, 16, 32, 64, 100, 100, 100]
    assert [(each.st_num, each.sq_num) for _, each in sent] == [(1, k) for k in range(9)]
    assert len({each.time_ns for _, each in sent}) == 1


def test_each_frame_outlives_the_loss_of_the_next():
    sent = run(Desk(TRIPS), 5, FALSE, FALSE)
    assert sent[-1][1].time_to_live_ms == 3000
    for (at, each), (next_but_one, _) in zip(sent, sent[2:], strict=False):
        assert at + each.time_to_live_ms > next_but_one


def test_a_change_goes_out_on_its_own_sample_and_only_in_its_own_block():
    desk = Desk(TRIPS + '[publish.other]\nbits = ["X"]\nappid = 3\ntagged = false')
    run(desk, 0.2, FALSE, FALSE, FALSE)
    (message,) = desk.send(FALSE, FALSE, TRUE)
    assert (message.go_id, message.st_num, message.sq_num, message.vlan) == ("BAY1_other", 2, 0, None)
    assert message.values == (True, GOOD)
    assert [at for at, _ in run(desk, 0.007, FALSE, FALSE, TRUE)] == [1.75, 5.75]


def test_a_change_goes_before_another_blocks_repeat():
    desk = Desk(TRIPS + '[publish.other]\nbits = ["X"]\nappid = 3')
    desk.send(FALSE, FALSE, FALSE)
    assert [each.appid for each in desk.send(FALSE, FALSE, TRUE, after_s=1)] == [3, 2]


def test_both_numbers_roll_over_to_one():
    desk = Desk(TRIPS, first_state=2**32 - 1)
    assert [desk.send(bit, FALSE)[0].st_num for bit in (FALSE, TRUE, FALSE)] == [2**32 - 1, 1, 2]
    desk.publications[0].skip_to(2**32 - 1)
    assert [desk.send(FALSE, FALSE, after_s=1)[0].sq_num for _ in range(3)] == [2**32 - 1, 1, 2]


@pytest.mark.parametrize("synchronised", [False, True])
def test_time_quality_says_whether_the_clock_is_synchronised(synchronised):
    desk = Desk(TRIPS)
    desk.publisher.set_synchronised(synchronised)
    assert bool(desk.send(FALSE, FALSE)[0].time_quality & 0x20) != synchronised


def test_a_failed_send_is_tried_again_on_the_next_sample():
    desk = Desk(TRIPS)
    run(desk, 0.2, FALSE, FALSE)
    with pytest.raises(BlockingIOError):
        while True:
            desk.near.send(bytes(1000))
    desk.step(TRUE, FALSE)
    assert desk.publisher.failures == 1 and desk.publisher.error
    assert not any(map(decode, desk.frames()))
    (message,) = desk.send(TRUE, FALSE)
    assert (message.st_num, message.sq_num, message.values[0], desk.publisher.error) == (2, 0, True, 0)


def test_a_drop_is_a_new_state_and_nothing_follows_it_until_the_loop_is_back():
    desk = Desk(TRIPS)
    desk.send(TRUE, TRUE)
    desk.port.step_drop()
    assert [(each.st_num, each.sq_num, each.values) for each in desk.send(TRUE, FALSE, after_s=1)] == [
        (2, k, (False, INVALID, False, INVALID)) for k in (0, 1)
    ]
    (message,) = desk.send(TRUE, TRUE, again=True)
    assert (message.st_num, message.sq_num, message.values) == (3, 0, (True, GOOD, True, GOOD))


def test_a_drop_during_sends_always_has_the_last_word():
    blocks = "".join(f'[publish.b{k}]\nbits = ["A", "B"]\nappid = {k}\n' for k in range(4))
    for _ in range(150):
        desk, heard, going, done = Desk(blocks), [], threading.Event(), threading.Event()

        def loop(desk=desk, heard=heard, going=going, done=done):
            while not done.is_set():
                for bits in ([TRUE, FALSE], [TRUE, TRUE]):
                    heard += desk.send(*bits * 4)
                    going.set()

        thread = threading.Thread(target=loop)
        thread.start()
        going.wait()
        desk.port.step_drop()
        done.set()
        thread.join()
        heard += map(decode, desk.frames())
        for appid in range(4):
            own = [each for each in heard if each.appid == appid]
            assert own[-1].values == max(own, key=lambda each: each.st_num).values == (False, INVALID) * 2
            assert len({(each.st_num, each.values) for each in own}) == len({each.st_num for each in own})
