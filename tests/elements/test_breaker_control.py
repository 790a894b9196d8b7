"""Trip and close logic, lockout and trip-circuit supervision."""

import numpy as np
import pytest

from ied.errors import InputError
from ied.relay import extract
from ied.replay.feed import Feed
from ied.replay.run import Bench
from injection import CT, clock, record, relay
from measure.shots import Shot, balanced, during, element, inputs

T = clock(2)
NEVER = (9, 9)


def contacts(t, **spans):
    """Each contact is closed over its (start, end), or over each of a list of them."""
    return {
        name: np.any([during(t, *each) for each in (span if isinstance(span, list) else [span])], axis=0)
        for name, span in spans.items()
    }


def breaker(trip=NEVER, close=NEVER, closed=NEVER, reset=NEVER, load=0, t=T, **settings):
    wired = {"trip": "T", "close": "C", "closed": "AUX", "reset": "R"} | settings
    device = relay(inputs("T", "C", "AUX", "R") + element("CB", "breaker", **wired))
    return Shot(device, t, balanced(load * CT, t), contacts=contacts(t, T=trip, C=close, AUX=closed, R=reset))


def pulses(shot, bit):
    return pytest.approx(sorted(shot.edges(bit) + shot.edges(bit, False)), abs=0.0006)


def test_a_brief_trip_lasts_the_minimum_pulse():
    assert pulses(breaker(trip=(0.1, 0.101), closed=(0, 0.15)), "CB") == [0.1, 0.2]


def test_a_trip_is_sealed_until_the_contact_opens():
    assert pulses(breaker(trip=(0.1, 0.11), closed=(0, 0.7)), "CB") == [0.1, 0.7]


def test_a_trip_is_sealed_while_current_flows():
    assert 0.7 < breaker(trip=(0.1, 0.11), closed=(0, 0.15), load=T < 0.7).fall("CB") < 0.715


def test_reset_releases_a_sealed_trip_but_not_a_standing_one():
    shot = breaker(trip=(0.1, 0.5), closed=(0, 9), reset=[(0.3, 0.31), (0.8, 0.81)])
    assert pulses(shot, "CB") == [0.1, 0.8]


def test_a_sealed_trip_outlasts_a_gap():
    shot = breaker(trip=(0.1, 0.11), closed=(0, 0.5), t=T[~during(T, 0.15, 1.5)])
    assert 1.5 <= shot.fall("CB") < 1.53


def test_a_gap_neither_trips_nor_closes():
    t = T[~during(T, 0.1, 1.5)]
    device = relay(inputs("OK") + element("CB", "breaker", trip="NOT OK", close="NOT OK"))
    shot = Shot(device, t, contacts={"OK": t >= 0})
    assert not shot.bits["CB"].any()
    assert not shot.bits["CB.close"].any()


def test_block_stops_a_trip():
    assert not breaker(trip=(0.1, 9), closed=(0, 9), block="TRUE").bits["CB"].any()


@pytest.mark.parametrize(("closes_at", "ends"), [(0.15, 0.2), (0.4, 0.4)])
def test_a_close_lasts_the_minimum_pulse_and_until_the_breaker_closes(closes_at, ends):
    shot = breaker(close=(0.1, 0.101), closed=(closes_at, 9))
    assert pulses(shot, "CB.close") == [0.1, ends]
    assert not shot.bits["CB.close_failed"].any()


def test_a_close_that_fails_gives_up_and_says_so_until_reset():
    shot = breaker(close=(0.1, 9), reset=(1.5, 1.6))
    assert pulses(shot, "CB.close") == [0.1, 1.1]
    assert pulses(shot, "CB.close_failed") == [1.1, 1.5]


def test_a_held_close_does_not_pump_and_a_new_one_closes():
    shot = breaker(close=[(0.1, 1), (1.2, 9)], closed=[(0.15, 0.22), (1.25, 9)], trip=(0.17, 0.23))
    assert pulses(shot, "CB.close") == [0.1, 0.17, 1.2, 1.3]


def test_a_held_close_does_not_pump_across_a_gap():
    shot = breaker(close=(0.1, 9), closed=(0.15, 0.5), t=T[~during(T, 0.4, 1.6)])
    assert pulses(shot, "CB.close") == [0.1, 0.2]


@pytest.mark.parametrize(
    "case",
    [
        {"close": (0, 9)},
        {"close": (0.2, 9), "trip": (0.1, 0.3)},
        {"close": (0.2, 9), "closed": (0, 0.5)},
        {"close": (0.2, 9), "block_close": "TRUE"},
    ],
    ids=["standing at start", "during a trip", "already closed", "barred"],
)
def test_no_close(case):
    assert not breaker(**case).bits["CB.close"].any()


def test_a_timeout_shorter_than_the_pulse_is_refused():
    with pytest.raises(InputError, match="close_timeout"):
        breaker(close_timeout="50 ms")


LOCKOUT = inputs("T", "R") + element("86T", "lockout", initiate="T", reset="R")


def test_lockout_holds_through_a_gap_and_resets_only_once_its_cause_has_gone():
    t = T[~during(T, 0.6, 1.7)]
    shot = Shot(relay(LOCKOUT), t, contacts=contacts(t, T=(0.1, 0.5), R=[(0.3, 0.4), (1.8, 1.9)]))
    assert pulses(shot, "86T") == [0.1, 1.8]


def test_doubt_does_not_lock_out():
    device = relay(element("86T", "lockout", initiate="NOT (VA > '50 %')"))
    assert not Shot(device, T).bits["86T"].any()


@pytest.mark.parametrize(("initiate", "locked"), [((0.1, 0.11), 1), (NEVER, 0)])
def test_lockout_survives_a_restart(initiate, locked):
    saved = {}
    for span in (initiate, NEVER):
        device = relay(LOCKOUT)
        bench = Bench(device, len(T))
        device.restore(bench.values, saved)
        bench.run(Feed(device, record(T, contacts=contacts(T, T=span, R=NEVER)), {}, None).source(), len(T))
        saved = extract(bench.values, device.block.retained)
    assert bench.values[device.block.points["86T"].slot] == locked


@pytest.mark.parametrize(
    ("broken", "gap", "due"), [((0.1, 1), NEVER, [0.5, 1]), ((0.1, 0.49), NEVER, []), (NEVER, (0.1, 1.5), [])]
)
def test_trip_circuit_alarms_only_on_a_lasting_break(broken, gap, due):
    device, t = relay(inputs("TCS") + element("74TC", "trip_circuit", healthy="TCS")), T[~during(T, *gap)]
    assert pulses(Shot(device, t, contacts={"TCS": ~during(t, *broken)}), "74TC") == due
