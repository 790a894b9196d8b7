"""Wild, missing, frozen and clipped samples, against elements set as sensitively as anyone would."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from injection import CT, POSITIVE, VOLTS, clock, relay, sines
from measure.shots import PEAK, Shot, balanced, during, element, healthy

RATES = [200, 300, 600, 1000, 2400, 4000, 4800, 12800, 100_000]
RATED = np.array([CT] * 3 + [VOLTS] * 3)
rates, angles, channels = st.sampled_from(RATES), st.floats(0, 2 * np.pi), st.integers(0, 5)


@cache
def sensitive():
    return relay(
        element("50P", "overcurrent", pickup="1.2 pu")
        + element("50G", "overcurrent", pickup="0.05 pu", measure="residual")
        + element("50Q", "overcurrent", pickup="0.05 pu", measure="negative")
        + element("27P", "undervoltage", pickup="90 %")
        + element("59P", "overvoltage", pickup="110 %")
        + element("59G", "overvoltage", pickup="5 %", measure="residual")
        + element("81U", "underfrequency", pickup="49.8 Hz", delay="0 s")
        + element("81O", "overfrequency", pickup="50.2 Hz", delay="0 s")
        + element("81R", "frequency_rate", pickup="0.2 Hz/s", delay="0 s")
    )


def shoot(t, x):
    return Shot(sensitive(), t, x[:3], x[3:])


def quantised(x, share):
    return np.round(x / (share * RATED[:, None])) * share * RATED[:, None]


wild = st.one_of(
    st.builds(lambda power, sign: sign * 10**power, st.floats(-2, 4), st.sampled_from([-1, 1])),
    st.sampled_from([np.nan, np.inf, -np.inf, 1e300]),
)


@settings(max_examples=200)
@given(rates, angles, channels, wild, st.sampled_from([0, 0.3, 1]), st.integers(-3, 60))
def test_one_wild_sample_starts_nothing(rate, angle, channel, size, load, place):
    t = clock(0.3, rate)
    x = healthy(t, angle=angle, load=load)
    x[channel, place if place < 6 else len(t) * place // 70] += size * RATED[channel]
    assert not shoot(t, x).started


@pytest.mark.parametrize("rate", [200, 300, 4000, 1_000_000])
@pytest.mark.parametrize("place", range(4))
def test_a_wild_sample_just_after_a_gap_starts_nothing(rate, place):
    t = clock(0.12, rate)
    x, back = healthy(t), round(0.06 * rate)
    x[:, back - 3 : back], x[1, back + place] = np.nan, 100 * CT
    assert not shoot(t, x).started


@given(rates, st.integers(0, 2), wild)
def test_one_wild_sample_is_no_breaker_failure(rate, channel, size):
    device, t = (
        relay(element("BF", "breaker_failure", initiate="TRUE", delay="1 cyc", pickup="0.03 pu")),
        clock(0.2, rate),
    )
    i = np.zeros((3, len(t)))
    i[channel, len(t) // 2] = size * CT
    assert not Shot(device, t, i).started


@pytest.mark.parametrize("size", [50, 1e9, np.nan])
def test_a_lone_bad_sample_is_bridged(size):
    t = clock(0.2)
    x = healthy(t)
    x[0, 400] = size * CT
    shot = shoot(t, x)
    assert shot.rows["analog"][400, 0] == pytest.approx(healthy(t)[0, 400], rel=1e-3)
    assert not shot.flags


@given(rates, angles, st.floats(0.011, 1.5), st.sampled_from(["rows", "all", "one"]), channels)
def test_a_gap_starts_nothing_and_raises_missing(rate, angle, length, kind, channel):
    t = clock(0.4 + length, min(rate, 12800))
    x, gap = healthy(t, angle=angle), during(t, 0.2, 0.2 + length)
    x[:, t > 0.2] = healthy(t, angle=2 * angle if kind != "one" else angle)[:, t > 0.2]
    x[channel if kind == "one" else slice(None), gap] = np.nan
    shot = shoot(t[~gap], x[:, ~gap]) if kind == "rows" else shoot(t, x)
    assert not shot.started
    assert shot.flags == {"missing"}
    assert not shot.bits["RELAY.alarm"][-100]


def test_an_implausible_stretch_starts_nothing():
    t = clock(0.3)
    x = healthy(t)
    x[0, during(t, 0.1, 0.2)] = 1e9
    shot = shoot(t, x)
    assert not shot.started
    assert "implausible" in shot.flags


@pytest.mark.parametrize("rate", RATES[:-1])
@pytest.mark.parametrize("which", [slice(0, 1), slice(4, 5), slice(None)], ids=["IA", "VB", "all"])
@pytest.mark.parametrize("step", [1e-9, 0.001])
def test_a_freeze_anywhere_on_the_wave_starts_nothing_and_raises_stale(rate, which, step):
    t = clock(0.3, rate)
    frozen = during(t, 0.12, 0.22)
    for angle in np.radians(np.arange(0, 360, 12)):
        x = quantised(healthy(t, angle=angle), step)
        held = x[which, frozen.argmax(), None]
        if abs(held / RATED[which, None]).max() < 0.015:
            continue  # one channel at zero is an open pole, or a blown fuse
        x[which, frozen] = held
        shot = shoot(t, x)
        assert not shot.started, angle
        assert shot.rise("RELAY.stale") < 0.145, angle
        assert not shot.bits["RELAY.stale"][-1]


def test_a_frozen_channel_stays_stale_through_a_wild_sample():
    t = clock(0.4)
    x = healthy(t, angle=1.45)
    x[3, 400:] = x[3, 400]
    x[3, 800] = 5 * VOLTS
    shot = shoot(t, x)
    assert not shot.started
    assert shot.bits["RELAY.stale"][500:].all()


def test_a_trend_of_rms_values_is_no_undervoltage():
    t = clock(0.5, 200)
    x = healthy(t)
    x[3:, t > 0.2] = VOLTS * np.random.default_rng(1).normal(1, 0.001, (3, (t > 0.2).sum()))
    shot = shoot(t, x)
    assert "27P" not in shot.started
    assert shot.bits["RELAY.stale"][-100]


@settings(max_examples=100)
@given(rates, angles, st.floats(-2.5, 0.3), st.floats(-4, -1.5), st.floats(0, 0.5), st.floats(-0.03, 0.03))
def test_a_coarse_converter_raises_no_flag(rate, angle, log_load, log_step, noise, offset):
    t, step = clock(0.3, rate), 10**log_step
    x = healthy(t, 50.07, angle, 10**log_load)
    x[:3] += CT * np.random.default_rng(1).normal(offset, noise * step, (3, len(t)))
    assert not shoot(t, quantised(x, step)).flags


@pytest.mark.parametrize("level", [0, 0.01, -0.1])
def test_a_dead_channel_raises_no_flag(level):
    t = clock(1)
    x = np.outer(RATED, np.full(len(t), level))
    x[:, 1000::700] += 0.001 * RATED[:, None]
    assert not shoot(t, x).flags


@given(st.sampled_from([2400, 4000, 4800, 12800]), st.integers(2, 8), angles, st.floats(0.05, 3))
def test_a_sample_and_hold_channel_raises_no_flag(rate, hold, angle, load):
    t, hold = clock(0.3, rate), min(hold, rate // 600)
    assert not shoot(t, healthy(t, 50.07, angle, load)[:, np.arange(len(t)) // hold * hold]).flags


@given(rates, angles, st.floats(0.05, 20), st.sampled_from([0, 0.01]), st.sampled_from([0, 0.1]))
def test_a_breaker_opening_raises_no_flag(rate, angle, load, offset, tail):
    t = clock(0.4, rate)
    x = healthy(t, angle=angle, load=load)
    for pole in x[:3]:
        zero = np.flatnonzero((np.diff(np.sign(pole), prepend=0) != 0) & (t > 0.15))[0]
        pole[zero:] = tail * (load > 3) * load * CT * np.exp((t[zero] - t[zero:]) / 0.05)
    x[:3] += offset * CT
    assert not shoot(t, quantised(x, 0.001)).flags


@given(st.sampled_from(RATES[2:]), angles, st.floats(40, 500), st.sampled_from([0.001, 0.04, 0.3]))
def test_a_fault_that_clips_trips_on_time(rate, angle, multiple, tau):
    device = relay(
        element("50P", "overcurrent", pickup="6 pu")
        + element("50D", "overcurrent", pickup="6 pu", delay="80 ms")
        + element("50G", "overcurrent", pickup="6 pu", delay="80 ms", measure="residual")
        + element("50Q", "overcurrent", pickup="2 pu", delay="60 ms", measure="negative")
        + element("BF", "breaker_failure", initiate="50P", delay="80 ms")
    )
    t = clock(0.25, rate)
    x, on = healthy(t, angle=angle, load=0.3), during(t, 0.1)
    fault = balanced(multiple * CT, t, angle=angle)[0]
    x[0] += on * (fault - fault[on.argmax()] * np.exp(-np.maximum(t - 0.1, 0) / tau))
    shot = Shot(device, t, np.clip(x[:3], -20 * PEAK * CT, 20 * PEAK * CT), x[3:])
    assert shot.rise("50P") < 0.115
    assert max(shot.rise(bit) for bit in ("50D", "50G", "50Q", "BF")) < 0.2
    assert shot.flags == {"clipped"}


@given(angles, st.sampled_from([POSITIVE, np.array([0, 1, -1])]))
def test_a_clipped_phase_fault_is_no_ground_fault(angle, phases):
    t = clock(0.3)
    i = balanced(0.5 * CT, t) + (t > 0.1) * sines(40 * CT * phases * np.exp(1j * angle), t)
    i = np.clip(i, -20 * PEAK * CT, 20 * PEAK * CT)
    device = relay(element("50G", "overcurrent", pickup="1 pu", measure="residual"))
    assert not Shot(device, t, i).started
