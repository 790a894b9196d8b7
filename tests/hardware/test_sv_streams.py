"""What the subscriber makes of good and bad streams. The frames' times are given, so nothing here waits."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from merging_unit import ONE_STREAM, TWO_STREAMS, Heard, Unit, waves

ALL, NONE, CURRENTS, VOLTAGES = [1] * 6, [0] * 6, [1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]
BAY, BUS = Unit(), Unit("MU02", sender=2, delay=0.002)
FAST = Unit(rate=12800, asdus=8)
FALSE = BAY.but(fault_at=0)  # a publisher whose values would trip
PROFILES = [
    (4000, 1, 50), (4800, 1, 60), (4800, 2, 50), (4800, 2, 60), (5760, 1, 60), (12800, 8, 50), (14400, 6, 50),
    (14400, 6, 60), (15360, 8, 60),
]  # fmt: skip


def error(heard, unit):
    """The greatest error of each channel, given that a slot's time is when its frame arrived."""
    late = round(unit.delay * unit.rate) / unit.rate
    true = waves(heard.t - late, unit.hz, unit.fault_at)[:, [0, 1, 2, 4, 5, 6]]
    return np.nanmax(abs(heard.rows - true), axis=0)


def without(arrivals, at, count=1):
    first = next(k for k, (time, _) in enumerate(arrivals) if time >= at)
    return arrivals[:first] + arrivals[first + count :]


@pytest.mark.parametrize(("rate", "asdus", "hz"), PROFILES)
def test_each_profile_gives_primary_values_and_trips_only_on_the_fault(rate, asdus, hz):
    unit = Unit(rate=rate, asdus=asdus, hz=hz, fault_at=0.3, count_from=rate * 3 // 4, optional=asdus == 2)
    heard = Heard(unit.send(0, 0.35), rate=rate, hz=hz)
    assert heard.known(0.1, 0.35) == ALL
    assert all(error(heard, unit) <= [0.00051] * 3 + [0.0051] * 3)
    assert 0.3 < heard.trip_s < 0.32
    assert not heard.ever


def test_each_frame_is_handed_over_as_it_arrives():
    heard = Heard(BAY.but(vlan=5).send(0, 0.3))
    assert (heard.freed_at - heard.t)[400:1200] == pytest.approx(0, abs=1e-9)


def test_a_rough_wave_in_long_frames_is_passed_on_whole():
    def roughen(rows):
        rows[:, 0] += np.random.default_rng(1).normal(0, 100, len(rows))

    arrivals = FAST.send(0, 0.3, roughen)
    heard = Heard(arrivals + [(time + 0.0001, frame) for time, frame in arrivals], rate=FAST.rate)
    assert heard.known(0.1, 0.29) == ALL
    assert not heard.ever


def test_a_data_set_of_its_own_shape_is_read_by_place():
    unit = BAY.but(members=(2, 1, 0, 6, 7, 4, 5))
    heard = Heard(
        unit.send(0, 0.2), ONE_STREAM + 'currents = ["IC", "IB", "IA"]\nvoltages = ["VC", "", "VA", "VB"]'
    )
    assert heard.known(0.1, 0.2) == ALL
    assert max(error(heard, unit)) < 0.0051


@pytest.mark.parametrize("unit", [BAY, Unit(rate=4800, asdus=2), FAST])
def test_one_lost_frame_is_bridged_and_the_trip_is_not_late(unit):
    unit = unit.but(fault_at=0.3)
    whole = arrivals = unit.send(0, 0.35)
    for at in (0.2, 0.2137, 0.25, 0.301, 0.304):
        arrivals = without(arrivals, at)
    heard = Heard(arrivals, rate=unit.rate)
    assert heard.known(0.1, 0.35) == ALL
    assert all(error(heard, unit) < [40, 0.01, 0.01, 0.1, 0.1, 0.1])  # 40 A is 0.5 % of the fault's peak
    assert heard.trip_s == pytest.approx(Heard(whole, rate=unit.rate).trip_s, abs=0.0003)
    assert heard.counters["sv_bridged"] == 5 * unit.asdus
    assert "bridged" in heard.standing["samples_lost"]


@pytest.mark.parametrize(
    ("unit", "frames"), [(BAY, 2), (BAY, 30), (BAY, 200), (FAST, 2), (Unit(asdus=8), 1)], ids=str
)
def test_a_longer_loss_restrains_and_protection_resumes(unit, frames):
    heard = Heard(without(unit.but(fault_at=0.35).send(0, 0.4), 0.2, frames), rate=unit.rate)
    assert np.isnan(heard.rows[(heard.t > 0.15) & (heard.t < 0.35)]).all(1).sum() == frames * unit.asdus
    assert 0.35 < heard.trip_s < 0.37
    assert "held off" in heard.standing["samples_lost"]


@pytest.mark.parametrize("unit", [BAY, FAST])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_spike_beside_a_lost_frame_is_not_widened_into_a_trip(unit, side):
    lost = unit.rate // 5 // unit.asdus

    def spike(rows):
        rows[lost * unit.asdus + (unit.asdus if side > 0 else -1), 0] += 20_000

    arrivals = unit.send(0, 0.3, spike)
    del arrivals[lost]
    heard = Heard(arrivals, rate=unit.rate)
    assert (np.abs(heard.rows[:, 0]) > 300).sum() <= 1
    assert heard.known(0.1, 0.3)[1:] == ALL[1:]
    assert heard.trip_s is None


def test_duplicates_and_swapped_frames_change_nothing():
    arrivals = BAY.send(0, 0.3)
    swapped = [(time + 0.0003 * (k % 7 == 3), frame) for k, (time, frame) in enumerate(arrivals)]
    heard = Heard(swapped + [(time + 0.002, frame) for time, frame in arrivals])
    assert heard.known(0.1, 0.3) == ALL
    assert max(error(heard, BAY)) < 0.0051
    assert heard.counters["sv_duplicates"] > 1100
    assert not heard.ever


@settings(max_examples=20, phases=[Phase.generate])
@given(st.sampled_from([BAY, FAST]), st.integers(0, 2**32), st.sampled_from([0.0005, 0.004, 0.05, 0.6]))
def test_no_mixture_of_lost_late_and_repeated_frames_gives_a_wrong_sample(unit, seed, lateness):
    random, arrivals = np.random.default_rng(seed), []
    share = random.choice([0.003, 0.03, 0.3])
    for time, frame in unit.send(0, 0.4):
        copies = random.choice(3) if time > 0.12 and random.random() < share else None
        delays = [0] if copies is None else random.uniform(0, lateness, copies)
        arrivals += [(time + delay, frame) for delay in delays]
    heard = Heard(arrivals, rate=unit.rate)
    assert all(error(heard, unit) < [0.01] * 3 + [0.1] * 3)
    assert heard.trip_s is None


@pytest.mark.parametrize("step", [-1999, -300, -7, -1, 2, 9, 300, 1999])
def test_a_step_in_the_count_holds_off_and_resumes(step):
    after = BAY.but(count_from=3000 + step, fault_at=0.4)
    heard = Heard(BAY.send(0, 0.2) + after.send(0.2, 0.45))
    assert max(heard.known(0.2, 0.25)) < 1
    assert heard.known(0.32, 0.45) == ALL
    assert 0.4 < heard.trip_s < 0.425


@pytest.mark.parametrize("at", [0.2, 0.2025, 0.205])
def test_a_step_of_one_that_nothing_announces_does_not_trip(at):
    assert Heard(BAY.send(0, at) + BAY.but(count_from=3001).send(at, 0.45)).trip_s is None


def test_a_step_of_one_on_resynchronising_is_not_taken_for_a_lost_frame():
    heard = Heard(BAY.but(synch=0).send(0, 0.2) + BAY.but(count_from=3001).send(0.2, 0.4))
    assert heard.counters["sv_bridged"] == 0
    assert heard.known(0.32, 0.4) == ALL
    assert "broke its count" in heard.standing["stream_sync"]
    assert heard.trip_s is None


@pytest.mark.parametrize("pause", [0.004, 0.05, 0.3, 1.0])
def test_a_publisher_that_restarts_is_followed(pause):
    again = BAY.but(count_from=-round((0.2 + pause) * 4000), fault_at=pause + 0.4)
    heard = Heard(BAY.send(0, 0.2) + again.send(0.2 + pause, pause + 0.45))
    assert pause + 0.4 < heard.trip_s < pause + 0.425


def test_a_publisher_that_pauses_and_counts_on_is_followed():
    heard = Heard(BAY.send(0, 0.2) + BAY.but(delay=0.031).send(0.2, 0.5))
    assert heard.known(0.42, 0.5) == ALL
    assert heard.trip_s is None


@pytest.mark.parametrize("unit", [BAY, FAST])
@pytest.mark.parametrize("ahead", [2, 5, 100, 240, -700])
def test_a_rogue_frame_from_the_future_is_never_used(unit, ahead):
    rogue = unit.frame(unit.rate // 5 + ahead * unit.asdus, np.full((unit.asdus, 8), 1e5))
    heard = Heard([*unit.send(0, 0.4), (0.2009, rogue)], rate=unit.rate)
    assert heard.known(0.1, 0.4) == ALL
    assert max(error(heard, unit)) < 0.0051


def test_two_values_for_one_count_put_the_stream_in_doubt():
    heard = Heard([*BAY.send(0, 0.35), (0.2009, BAY.frame(795, np.full((1, 8), 1e5)))])
    assert heard.known(0.201, 0.28) == NONE
    assert heard.known(0.3, 0.35) == ALL


@pytest.mark.parametrize("sender", [1, 2])
@pytest.mark.parametrize("count_from", [3000, 3001, 3002, 3010, 3020, 2950, 1000])
@pytest.mark.parametrize("begins", [0, 0.205])
def test_two_publishers_with_one_sv_id_hold_off_until_one_stops(sender, count_from, begins):
    other = FALSE.but(sender=sender, count_from=count_from, delay=0.0011)
    heard = Heard(BAY.send(0, 0.65) + other.send(begins, 0.5))
    assert heard.known(0.22, 0.5) == NONE
    assert heard.known(0.62, 0.65) == ALL
    assert heard.trip_s is None
    assert ("02-00-00-00-00-01 and 02-00-00-00-00-02" if sender == 2 else "only one") in heard.ever[
        "stream_sync"
    ]


@pytest.mark.parametrize("unit", [BAY, FAST])
@pytest.mark.parametrize("ahead", [0, 1, 2])
@pytest.mark.parametrize("delay", [0.00095, 0.0011])
def test_a_twin_that_is_just_ahead_does_not_get_its_fault_in(unit, ahead, delay):
    twin = unit.but(fault_at=0, count_from=3000 + ahead * unit.asdus, delay=delay)
    heard = Heard(unit.send(0.08, 0.25) + twin.send(0.21, 0.25), rate=unit.rate)
    assert heard.known(0.2, 0.21) == ALL
    assert (abs(heard.rows[:, 0]) > 1000).sum() <= 1
    assert heard.trip_s is None
    assert heard.counters["sv_restarts"] > 1


@pytest.mark.parametrize(("true", "stated"), [(4800, 4000), (4000, 4800), (14400, 15360), (15360, 14400)])
def test_a_wrong_rate_is_never_used_and_is_named(true, stated):
    heard = Heard(Unit(rate=true, asdus=8, count_from=0).send(0, 1.2), rate=stated)
    assert heard.known(0, 1.2) == NONE
    assert f'set rate = "{true} Hz"' in heard.standing["stream_mismatch"]


def test_a_publisher_that_cannot_keep_its_pace_is_never_used():
    heard = Heard([(1.2 * time, frame) for time, frame in BAY.but(asdus=2).send(0, 1.5)])
    assert heard.known(0, 1.8) == NONE
    assert "steady 4000" in heard.standing["stream_mismatch"]


@pytest.mark.parametrize(
    ("quality", "words"),
    [
        (0x1, "invalid"), (0x2, "invalid"), (0x3, "questionable"), (0x41, "invalid, failure"),
        (0x400, "substituted"), (0x800, "test"), (0x1000, "operator blocked"), (0x5, "invalid, overflow"),
    ],
)  # fmt: skip
def test_a_value_of_bad_quality_is_not_used(quality, words):
    heard = Heard(BAY.send(0, 0.2) + BAY.but(fault_at=0.2, quality=(quality,) + (0,) * 7).send(0.2, 0.3))
    assert heard.known(0.202, 0.3) == [0, 1, 1, 1, 1, 1]
    assert f"IA as {words}, so" in heard.standing["stream_quality"]
    assert heard.trip_s is None


@pytest.mark.parametrize("quality", [(0x2000,) * 8, (0xB,) + (0,) * 7, (0, 0, 0, 1, 0, 0, 0, 1)])
def test_derived_or_clipped_values_and_bad_ones_that_are_unused_still_trip(quality):
    heard = Heard(BAY.but(fault_at=0.2, quality=quality).send(0, 0.25))
    assert 0.2 < heard.trip_s < 0.22
    assert not heard.ever


def test_simulated_and_real_frames_are_never_mixed():
    simulated = BAY.but(fault_at=0.2, simulated=True, quality=(0x800,) * 8, sender=2).send(0, 0.3)
    in_service = Heard(BAY.send(0, 0.3) + simulated)
    assert (in_service.known(0.1, 0.3), in_service.trip_s, in_service.ever) == (ALL, None, {})
    under_test = Heard(FALSE.send(0, 0.3) + simulated, "simulation = true\n" + ONE_STREAM)
    assert 0.2 < under_test.trip_s < 0.22
    assert "simulated ones can trip" in under_test.sampler.warnings[0]


@pytest.mark.parametrize(
    ("unit", "keys", "name", "words"),
    [
        (BAY.but(conf_rev=2), "conf_rev = 1", "stream_mismatch", "confRev 2, not 1"),
        (BAY.but(members=(0, 1, 2, 4, 5, 6)), "", "stream_mismatch", "6 values with their qualities, not 8"),
        (BAY.but(simulated=True), "", "source_silent", "simulation = true"),
        (BAY.but(sv_id="MU011"), "", "source_silent", 'not "MU01"'),
        (BAY, "appid = 0x4001", "source_silent", "is silent"),
        (BAY, 'destination = "01-0C-CD-04-00-02"', "source_silent", "is silent"),
    ],
)
def test_frames_that_do_not_match_the_device_file_are_not_used(unit, keys, name, words):
    heard = Heard(unit.but(asdus=4).send(0, 0.7), ONE_STREAM + keys)
    assert heard.known(0, 0.7) == NONE
    assert list(heard.standing) == [name]
    assert words in heard.standing[name]


def test_a_change_of_revision_is_refused_even_if_none_is_set():
    heard = Heard(BAY.send(0, 0.2) + FALSE.but(conf_rev=7).send(0.2, 0.4))
    assert heard.known(0.202, 0.4) == NONE
    assert "confRev 7, not 1" in heard.standing["stream_mismatch"]


def test_a_passing_alarm_stands_for_ten_seconds():
    heard = Heard(without(BAY.send(0, 0.3), 0.2))
    assert set(heard.alarms(10.1)) == {"samples_lost", "source_silent"}
    assert set(heard.alarms(10.4)) == {"source_silent"}


@pytest.mark.parametrize(
    "bus", [BUS, BUS.but(asdus=2), BUS.but(delay=0.0035), BUS.but(delay=0.0001)], ids=str
)
def test_streams_are_aligned_by_count_and_not_by_arrival(bus):
    heard = Heard(BAY.send(0, 0.4) + without(bus.send(0.02, 0.4), 0.3), TWO_STREAMS)
    assert heard.known(0.15, 0.39) == ALL
    assert max(error(heard, BAY)) < 0.1


@pytest.mark.parametrize(("dies", "left"), [("bus", CURRENTS), ("bay", VOLTAGES)])
def test_a_dead_stream_holds_off_only_its_own_channels_and_delays_no_other(dies, left):
    dead, alive = (BUS, BAY) if dies == "bus" else (BAY, BUS)
    heard = Heard(alive.send(0, 1.1) + dead.send(0, 0.2) + dead.send(0.9, 1.1), TWO_STREAMS)
    assert heard.known(0.202, 0.9) == left
    assert heard.known(1.02, 1.09) == ALL
    assert max(error(heard, BAY)) < 0.1
    waited = heard.freed_at - heard.t - (alive.delay - BAY.delay)
    assert max(waited[800:3600]) <= 0.004
    assert max(waited[840:3600]) < 1e-9
    assert f"stream {dies} is silent" in heard.ever["source_silent"]
    assert "source_silent" not in heard.standing
    assert heard.trip_s is None


@pytest.mark.parametrize(
    ("bay", "bus", "keys", "expected"),
    [
        ({"synch": 0}, {"synch": 0}, "", CURRENTS),
        ({}, {"synch": 0}, "", CURRENTS),
        ({"synch": 0}, {}, "", CURRENTS),
        ({}, {"synch": 1}, "trust_local_clock = true", CURRENTS),
        ({"synch": 1}, {"synch": 1}, "", CURRENTS),
        ({"synch": 1}, {"synch": 1}, "trust_local_clock = true", ALL),
        ({"synch": 1, "grandmaster": 77}, {"synch": 1, "grandmaster": 77}, "", ALL),
        (
            {"synch": 1, "grandmaster": 77},
            {"synch": 1, "grandmaster": 78},
            "trust_local_clock = true",
            CURRENTS,
        ),
        ({"synch": 5}, {"synch": 5}, "", ALL),
        ({"synch": 5}, {"synch": 6}, "", CURRENTS),
        ({}, {"count_from": 3100}, "", CURRENTS),
        ({}, {"delay": 0.006}, "", CURRENTS),
    ],
)
def test_only_streams_on_one_clock_are_combined(bay, bus, keys, expected):
    heard = Heard(BAY.but(**bay).send(0.03, 0.3) + BUS.but(**bus).send(0, 0.3), keys + TWO_STREAMS)
    assert heard.known(0.18, 0.29) == expected
    assert ("stream_sync" in heard.standing) == (expected != ALL)
    assert np.isfinite(heard.rows).all(1).any() == (expected == ALL)


def test_a_stream_leaves_on_the_sample_that_loses_its_clock_and_returns_with_it():
    bus = BUS.send(0, 0.2) + BUS.but(synch=0).send(0.2, 0.3) + BUS.send(0.3, 0.4)
    heard = Heard(BAY.send(0, 0.4) + bus, TWO_STREAMS)
    assert heard.known(0.201, 0.3) == CURRENTS
    assert heard.known(0.34, 0.39) == ALL
    assert "stream_sync" not in heard.standing


def test_a_lone_stream_protects_through_the_loss_of_its_clock():
    heard = Heard(BAY.send(0, 0.2) + BAY.but(synch=0).send(0.2, 0.3))
    assert heard.known(0.1, 0.3) == ALL
    assert not heard.ever


@pytest.mark.parametrize("unit", [BAY, FAST])
def test_frames_that_are_cut_short_count_as_lost(unit):
    random, arrivals = np.random.default_rng(3), unit.send(0, 0.3)
    places = range(len(arrivals) // 2, len(arrivals) - 5, 6)
    for k in places:
        arrivals[k] = arrivals[k][0], arrivals[k][1][: random.integers(22, len(arrivals[k][1]))]
    heard = Heard(arrivals, rate=unit.rate)
    assert heard.counters["sv_malformed"] == heard.counters["sv_bridged"] / unit.asdus == len(places)
    assert max(error(heard, unit)) < 0.1
