"""Frequency, its rate of change, and the filters that follow it."""

import numpy as np
import pytest

from injection import CT, VOLTS, clock, record, relay, watch
from measure.shots import Shot, balanced, during, element, healthy, swept


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize("hz", [15, 16.7, 25, 33.3, 41, 58, 70])
@pytest.mark.parametrize("with_voltages", [True, False])
def test_tracks_from_15_to_70_hz(nominal, hz, with_voltages):
    t = clock(0.2 + 12 / hz, 80 * nominal)
    wave = record(t, balanced(0.2 * CT, t, hz), balanced(VOLTS, t, hz) if with_voltages else None)
    got = watch(relay("", nominal), wave, ["F", "I1", "I2"], 37)
    assert got["F"][-10:] == pytest.approx(hz, abs=0.005)
    assert abs(got["I1"][-10:]) == pytest.approx(0.2 * CT, rel=0.005)
    assert abs(got["I2"][-10:]).max() < 0.001 * CT


@pytest.mark.parametrize("slope", [-10, -1, -0.1, 0, 0.5, 5])
def test_a_ramp_gives_its_slope_and_a_frequency_under_three_cycles_old(slope):
    t = clock(0.8)
    hz = 50 + slope * t
    got = watch(relay(""), record(t, None, balanced(VOLTS, t, 0, swept(hz, t)[None])), ["F", "DFDT"], 20)
    assert got["DFDT"][60:] == pytest.approx(slope, abs=0.01, rel=0.01)
    assert abs(got["F"] - hz[19::20])[60:].max() < 0.005 + abs(slope) * 3 / hz.min()


@pytest.mark.parametrize("hz", [0, 10, 90, 150])
def test_no_frequency_is_claimed_out_of_range(hz):
    t = clock(1)
    assert np.isnan(watch(relay(""), record(t, None, balanced(VOLTS, t, hz)), ["F"], 20)["F"]).all()


def test_noise_has_no_frequency():
    noise = np.random.default_rng(1).normal(0, 0.01, (2, 3, 8000))
    assert np.isnan(watch(relay(""), record(clock(2), noise[0] * CT, noise[1] * VOLTS), ["F"], 20)["F"]).all()


def test_a_long_gap_keeps_the_tracked_frequency():
    t = clock(3)
    x = healthy(t, 46)
    x[:, during(t, 0.5, 2.5)] = np.nan
    got = watch(relay(""), record(t, x[:3], x[3:]), ["I2"], 10)["I2"][1000:]
    assert np.nanmax(abs(got)) < 0.001 * CT


def test_a_reclose_after_a_motor_has_run_down_is_measured_at_nominal_frequency():
    t = clock(2.5)
    hz = 50 - 15 * np.clip(t - 0.2, 0, 1.5)
    rundown = balanced(VOLTS * (t < 1.7), t, 0, swept(hz, t)[None])
    device = relay(element("27P", "undervoltage", pickup="90 %"))
    shot = Shot(device, t, None, np.where(t < 2, rundown, balanced(VOLTS, t)))
    assert shot.fall("27P") == pytest.approx(2.02, abs=0.005)
