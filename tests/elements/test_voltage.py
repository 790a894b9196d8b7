import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ied.errors import InputError
from injection import NEGATIVE, POSITIVE, VOLTS, WIRING, clock, relay, sines
from measure.shots import Shot, balanced, during, element

WITH_NEUTRAL = WIRING + 'neutral = { channel = "VN", ratio = "8000:100" }\n'
# Phase voltages that put 1 V on each measure, and a background that puts none.
PROBES = {
    "phase": (POSITIVE, 0),
    "line": (POSITIVE / np.sqrt(3), 900),
    "positive": (POSITIVE, 900 * NEGATIVE),
    "negative": (NEGATIVE, VOLTS * POSITIVE),
    "residual": (np.ones(3) / 3, VOLTS * POSITIVE),
    "neutral": (np.zeros(3), VOLTS * POSITIVE),
}


def under(**settings):
    return relay(element("V", "undervoltage", **{"pickup": "80 %"} | settings))


def sag(seconds, *levels):
    """Rated voltage, then each (from when, per unit) in turn. A level may be one for each phase."""
    t = clock(seconds)
    size = np.ones((3, len(t)))
    for start, level in levels:
        size[:, during(t, start)] = np.reshape(level, (-1, 1))
    return t, None, balanced(size * VOLTS, t)


@pytest.mark.parametrize("kind", ["undervoltage", "overvoltage"])
@pytest.mark.parametrize("measure", PROBES)
@pytest.mark.parametrize("m", [0.995, 1.005])
def test_pickup_on_every_measure(kind, measure, m):
    device, t = relay(element("V", kind, measure=measure, pickup="5 kV pri"), wiring=WITH_NEUTRAL), clock(0.2)
    unit, background = PROBES[measure]
    neutral = sines([5000 * m * (measure == "neutral")], t)[0]
    shot = Shot(device, t, None, sines(5000 * m * unit + background, t), VN=neutral)
    assert bool(shot.operated) == ((m > 1) == (kind == "overvoltage"))


@pytest.mark.parametrize("measure", ["phase", "line", "positive"])
@pytest.mark.parametrize("level", [0.79, 0.81])
def test_percent_is_of_the_measures_own_rating(measure, level):
    assert bool(Shot(under(measure=measure), *sag(0.3, (0.1, level))).operated) == (level < 0.8)


@pytest.mark.parametrize(("phases", "operates"), [("any", True), ("all", False)])
def test_one_low_phase(phases, operates):
    assert bool(Shot(under(phases=phases), *sag(0.3, (0.1, [1, 0.3, 1]))).operated) == operates


@pytest.mark.parametrize("level", [0, 0.5, 0.78])
def test_operate_time_is_the_delay_plus_one_to_two_cycles(level):
    assert 0.32 < Shot(under(delay="200 ms"), *sag(0.5, (0.1, level))).rise("V") < 0.343


@pytest.mark.parametrize(("level", "drops"), [(0.81, False), (0.82, True)])
def test_dropout_is_two_percent_from_pickup(level, drops):
    t = clock(0.6)
    shot = Shot(under(), t, None, balanced(VOLTS * np.interp(t, [0.1, 0.4], [0.7, level]), t))
    assert len(shot.edges("V")) == 1
    assert shot.bits["V"][-1] != drops


@given(st.floats(0, 7), st.floats(-np.pi, np.pi))
def test_a_phase_jump_starts_nothing(angle, jump):
    t = clock(0.25)
    device = relay(
        element("27P", "undervoltage", pickup="95 %")
        + element("59P", "overvoltage", pickup="105 %")
        + element("59Q", "overvoltage", pickup="2 %", measure="negative")
    )
    assert not Shot(device, t, None, balanced(VOLTS, t, angle=angle + jump * during(t, 0.15)[None])).started


def test_a_dead_bus_rests_below_min_voltage_also_as_it_dies_and_returns():
    assert not Shot(under(min_voltage="10 %"), *sag(0.6, (0.1, 0), (0.4, 1))).started


def test_one_dead_phase_is_no_dead_bus():
    assert Shot(under(min_voltage="10 %"), *sag(0.3, (0.1, [0, 1, 1]))).operated


def test_block():
    assert not Shot(under(block="TRUE"), *sag(0.3, (0.1, 0.5))).started


def test_absent_voltages_are_no_undervoltage():
    assert not Shot(under(), clock(0.3)).started


@pytest.mark.parametrize(("gap", "left"), [(0.3, 0.2), (1.5, 1)])
def test_the_timer_holds_through_a_short_gap_and_restarts_after_a_long_one(gap, left):
    shot = Shot(under(delay="1 s"), *sag(3.6, (0.1, 0.5), (0.9, np.nan), (0.9 + gap, 0.5)))
    assert shot.rise("V") == pytest.approx(0.9 + gap + left + 0.035, abs=0.02)


@pytest.mark.parametrize("gap", [0.002, 2])
@pytest.mark.parametrize("back", [0.805, 1])
def test_data_that_returns_above_pickup_never_trips(gap, back):
    shot = Shot(under(delay="0.2 s"), *sag(gap + 0.8, (0.1, 0.5), (0.32, np.nan), (0.32 + gap, back)))
    assert shot.started
    assert not shot.operated


def test_a_floor_above_pickup_is_refused():
    with pytest.raises(InputError, match="never operate"):
        under(min_voltage="85 %")
