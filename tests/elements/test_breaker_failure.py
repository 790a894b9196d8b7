"""Breaker failure and flashover."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ied.errors import InputError
from injection import CT, clock, relay
from measure.shots import PEAK, Shot, balanced, during, element, inputs

T = clock(0.6)
BFI = {"BFI": during(T, 0.1)}
angles = st.floats(0, 2 * np.pi)


def failure(contacts=("BFI",), **settings):
    settings = (
        settings if any(key.startswith("initiate") for key in settings) else settings | {"initiate": "BFI"}
    )
    return relay(inputs(*contacts) + element("BF", "breaker_failure", delay="100 ms", **settings))


def interrupted(multiple, at, angle=0.0, tail=0.0, tau=0.05, poles=(0, 1, 2)):
    """Each pole stops at its first zero after `at`. Returns the currents and the last zero's time."""
    i, last = balanced(multiple * CT, T, angle=angle), 0
    for pole in poles:
        zero = np.flatnonzero((np.diff(np.sign(i[pole]), prepend=0) != 0) & (at < T))[0]
        i[pole, zero:] = tail * PEAK * multiple * CT * np.exp((T[zero] - T[zero:]) / tau)
        last = max(last, T[zero])
    return i, last


@given(angles, st.floats(0.3, 30), st.floats(-0.2, 0.2), st.floats(0.01, 0.5))
def test_subsidence_tail_does_not_hold_breaker_failure(angle, multiple, tail, tau):
    i, last = interrupted(multiple, 0.17, angle, tail, tau)
    shot = Shot(failure(), T, i, contacts=BFI)
    assert not shot.operated
    assert len(shot.edges("BF.pickup")) == 1
    assert shot.fall("BF.pickup") - last < 0.7 * 0.02


@given(angles, st.floats(0.11, 30), st.integers(0, 2))
def test_a_stuck_pole_is_named_on_time_after_a_retrip(angle, multiple, stuck):
    i, _ = interrupted(multiple, 0.15, angle, poles={0, 1, 2} - {stuck})
    shot = Shot(failure(retrip_delay="30 ms"), T, i, contacts=BFI)
    assert [shot.rise("BF.retrip"), shot.rise("BF")] == pytest.approx([0.13, 0.2], abs=0.0006)
    assert [shot.bits[f"BF.{pole}"].any() for pole in "ABC"] == [pole == stuck for pole in range(3)]


def test_a_fully_offset_current_is_flowing():
    i = np.outer([10 * CT, 0, 0], during(T, 0.08) * (np.exp(0.08 - T) - np.cos(100 * np.pi * T)))
    assert Shot(failure(), T, i, contacts=BFI).rise("BF") == pytest.approx(0.2, abs=0.0006)


@given(angles)
def test_a_small_current_on_a_tail_is_flowing(angle):
    i, _ = interrupted(10, 0.14, tail=0.07)
    i[0] += balanced(0.15 * CT, T, angle=angle)[0]
    assert 0.2 <= Shot(failure(), T, i, contacts=BFI).rise("BF") < 0.21


@pytest.mark.parametrize(("multiple", "initiate"), [(0.09, (0.1, 1)), (10, (1, 1)), (10, (0.1, 0.199))])
def test_it_needs_current_and_a_standing_initiate(multiple, initiate):
    assert not Shot(failure(), T, balanced(multiple * CT, T), contacts={"BFI": during(T, *initiate)}).operated


def test_block():
    assert not Shot(failure(block="TRUE"), T, balanced(CT, T), contacts=BFI).started


@pytest.mark.parametrize(("opens", "operates"), [(0, False), (1, True)])
def test_a_single_pole_trip_watches_its_own_pole(opens, operates):
    device = failure(initiate_poles=["BFI", "FALSE", "FALSE"])
    assert bool(Shot(device, T, interrupted(1, 0.15, poles=[opens])[0], contacts=BFI).operated) == operates


@pytest.mark.parametrize(("opens_at", "due"), [(0.19, np.inf), (1, 0.2)])
def test_a_trip_without_current_is_judged_by_the_contact(opens_at, due):
    device = failure(("BFI", "52A"), initiate_no_current="BFI", closed="52A")
    assert Shot(device, T, contacts=BFI | {"52A": opens_at > T}).rise("BF") == pytest.approx(due, abs=0.0006)


@pytest.mark.parametrize("multiple", [0, 5])
@pytest.mark.parametrize(("opens_at", "due"), [(0.46, np.inf), (1, 0.5)])
def test_a_breaker_closed_onto_a_standing_trip_gets_its_whole_time(multiple, opens_at, due):
    device, closed = (
        failure(("BFI", "52A"), initiate_no_current="BFI", closed="52A"),
        during(T, 0.4, opens_at),
    )
    shot = Shot(device, T, balanced(multiple * CT * closed, T), contacts=BFI | {"52A": closed})
    assert shot.rise("BF") == pytest.approx(due, abs=0.0006)


@pytest.mark.parametrize(("back", "due"), [(0, np.inf), (5, 0.321)])
def test_the_timer_runs_through_a_gap_but_the_output_waits_for_a_sure_current(back, due):
    size = np.select([T < 0.15, T < 0.3], [5, np.nan], back)
    assert Shot(failure(), T, balanced(size * CT, T), contacts=BFI).rise("BF") == pytest.approx(
        due, abs=0.002
    )


def test_a_new_trip_after_a_long_gap_gets_its_whole_time():
    t = clock(3)
    t = t[~during(t, 0.19, 2.5)]
    assert not Shot(failure(), t, balanced(5 * CT * (t < 2.56), t), contacts={"BFI": t > 0.1}).operated


@pytest.mark.parametrize(
    "settings", [{"retrip_delay": "100 ms"}, {"closed": "BFI"}, {"initiate_no_current": "BFI"}]
)
def test_contradictory_settings_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        failure(**settings)


def flashover(size, closed):
    device = relay(inputs("52A") + element("FO", "flashover", closed="52A"))
    return Shot(device, T, balanced(size * CT, T), contacts={"52A": closed})


def test_current_in_an_open_dead_pole_is_a_flashover():
    assert 0.4 < flashover(np.outer([0, 2, 0], T > 0.3), T < 0).rise("FO") < 0.41


@pytest.mark.parametrize(
    ("size", "closed"),
    [
        (1.0 * (T > 0.3), T > 0.34),
        (1.0 * (T < 0.23), T < 0.2),
        (np.ones(len(T)), T < 0.2),
        (0.09 * (T > 0.3), T < 0),
        (np.where(T > 0.3, np.nan, 0), T < 0),
        (np.select([T < 0.2, T < 0.4], [0, np.nan], 1), T > 0.3),
    ],
    ids=["closing", "opening", "broken contact wire", "grading current", "lost data", "closed in a gap"],
)
def test_no_flashover(size, closed):
    assert not flashover(size, closed).operated
