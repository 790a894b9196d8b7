from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ied.errors import InputError
from injection import VOLTS, clock, relay
from measure.shots import Shot, balanced, during, element, swept

angles = st.floats(0, 2 * np.pi)


@cache
def scheme(nominal=50, delay="0 s"):
    return relay(
        element("81U", "underfrequency", pickup=f"{nominal - 0.2} Hz", delay=delay)
        + element("81O", "overfrequency", pickup=f"{nominal + 0.2} Hz", delay=delay)
        + element("81R", "frequency_rate", pickup="0.2 Hz/s", delay=delay)
        + element("FALL", "frequency_rate", pickup="0.2 Hz/s", delay=delay, direction="falling")
        + element("RISE", "frequency_rate", pickup="0.2 Hz/s", delay=delay, direction="rising"),
        nominal,
    )


def wave(t, hz, size=1.0):
    return t, None, balanced(VOLTS * size, t, 0, swept(hz, t)[None])


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("step", [-5, -1, -0.205, 0.205, 1, 5])
def test_a_bench_step_operates_its_own_element_within_seven_cycles(nominal, step):
    t, bit = clock(0.8, 80 * nominal), "81U" if step < 0 else "81O"
    shot = Shot(scheme(nominal, "100 ms"), *wave(t, nominal + step * (t > 0.3)))
    assert shot.started == {bit}
    assert 0 < shot.rise(bit) - 0.4 < 7 / nominal


@pytest.mark.parametrize("step", [-0.195, 0.195])
def test_five_millihertz_short_of_pickup_starts_nothing(step):
    t = clock(1)
    assert not Shot(scheme(), *wave(t, 50 + step * (t > 0.3))).started


@pytest.mark.parametrize("slope", [-10, -2, -0.22, 0.22, 2, 10])
def test_a_ramp_operates_rate_and_level(slope):
    t = clock(1.5)
    shot = Shot(scheme(), *wave(t, 50 + slope * np.maximum(t - 0.3, 0)))
    level, rate = ("81U", "FALL") if slope < 0 else ("81O", "RISE")
    assert shot.started == {level, rate, "81R"}
    assert 0 < shot.rise(level) - 0.3 - 0.2 / abs(slope) < 0.08
    assert max(shot.rise(rate), shot.rise("81R")) - 0.3 < 0.2


def test_a_slower_ramp_is_no_rate():
    t = clock(1)
    assert not Shot(scheme(), *wave(t, 50 - 0.18 * t)).started


@settings(max_examples=150)
@given(
    angles,
    st.floats(-3, 0.5),
    st.sampled_from([-1, 1]),
    st.floats(0.01, 0.4),
    st.sampled_from([1, 0.8, 0, [0.3, 1, 1], [1, 0.6, 0.6]]),
)
def test_jumps_faults_and_collapses_start_nothing(angle, log_jump, sign, length, size):
    t = clock(0.65)
    on = during(t, 0.25, 0.25 + length)
    change = np.where(on, np.reshape(size, (-1, 1)) * np.exp(1j * sign * 10**log_jump), 1)
    assert not Shot(scheme(), t, None, balanced(VOLTS * change, t, angle=angle)).started


@given(angles, st.floats(0.005, 0.2))
def test_decaying_dc_in_the_voltage_trips_nothing(angle, tau):
    t = clock(0.8)
    dc = np.outer([0.3, -0.1, -0.2], during(t, 0.25) * np.exp(-np.maximum(t - 0.25, 0) / tau))
    assert not Shot(scheme(delay="100 ms"), t, None, balanced(VOLTS, t, angle=angle) + VOLTS * dc).operated


def test_a_line_ringing_down_at_its_own_frequency_trips_nothing():
    t = clock(1)
    size = np.exp(-np.maximum(t - 0.3, 0) / 0.4)
    assert not Shot(scheme(delay="100 ms"), *wave(t, 50 - 8.0 * (t > 0.3), size)).operated


@pytest.mark.parametrize("size", [0.69, 0.71])
def test_undervoltage_supervision(size):
    t = clock(0.5)
    assert bool(Shot(scheme(), *wave(t, np.full(len(t), 48.0), size)).started) == (size > 0.7)


def test_noise_and_harmonics_do_not_blind_it():
    t = clock(1)
    v = balanced(VOLTS, t, 49.7) + balanced(0.06 * VOLTS, t, -5 * 49.7)
    v += np.random.default_rng(1).normal(0, 0.005 * VOLTS, v.shape)
    shot = Shot(scheme(delay="300 ms"), t, None, v)
    assert shot.operated == {"81U"}
    assert shot.rise("81U") < 0.45


@pytest.mark.parametrize("gap", [0.01, 2])
def test_data_that_returns_at_a_healthy_frequency_never_trips(gap):
    t = clock(gap + 1.2)
    size = np.where(during(t, 0.55, 0.55 + gap), np.nan, 1)
    shot = Shot(scheme(delay="0.5 s"), *wave(t, np.where(t < 0.555, 49, 49.805), size))
    assert shot.started == {"81U"}
    assert not shot.operated


@pytest.mark.parametrize(("gap", "left"), [(0.3, 0.3), (1.5, 1)])
def test_the_timer_holds_through_a_short_gap_and_restarts_after_a_long_one(gap, left):
    t = clock(3.6)
    size = np.where(during(t, 0.8, 0.8 + gap), np.nan, 1)
    shot = Shot(scheme(delay="1 s"), *wave(t, np.full(len(t), 49.0), size))
    assert shot.rise("81U") == pytest.approx(0.8 + gap + left + 0.11, abs=0.03)


@pytest.mark.parametrize(("kind", "pickup"), [("underfrequency", "58.5 Hz"), ("overfrequency", "49 Hz")])
def test_a_pickup_on_the_wrong_side_of_nominal_is_refused(kind, pickup):
    with pytest.raises(InputError, match="would trip a healthy system"):
        relay(element("F1", kind, pickup=pickup))
