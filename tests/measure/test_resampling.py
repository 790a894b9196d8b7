"""Any input rate to the loop's, without looking ahead."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from injection import CT, VOLTS, clock, record, relay, sines, watch
from measure.shots import PEAK, Shot, balanced, during, element, healthy

RATES = [200, 400, 600, 960, 1200, 3195, 4000, 4001, 4800, 12800, 96000, 1_000_000]


def worst_error(shot, hz=50):
    """Of the loop's currents against the formula, as a share of the peak."""
    inside = slice(80, -50)
    return abs(shot.rows["analog"][inside, :3].T - balanced(CT, shot.ticks[inside], hz)).max() / (PEAK * CT)


@pytest.mark.parametrize("rate", RATES)
def test_any_rate_gives_the_same_wave(rate):
    t = clock(0.1, rate)
    shot = Shot(relay(""), t, balanced(CT, t), balanced(VOLTS, t))
    assert worst_error(shot) < 0.004
    assert not shot.flags


def test_the_loops_own_rate_passes_through_exactly_and_at_once():
    t = clock(0.1)
    shot = Shot(relay(""), t, balanced(CT, t))
    assert np.array_equal(shot.rows["analog"][2:, :3].T, balanced(CT, t)[:, 2:].astype("float32"))
    assert shot.times[3:] == pytest.approx(t[3:], abs=1e-9)


@pytest.mark.parametrize("rates", [(10000, 1000), (1000, 10000), (4000, 600), (600, 4000), (1e6, 4000, 1e5)])
def test_a_change_of_rate_leaves_no_mark(rates):
    t = np.cumsum([0, *np.concatenate([np.full(round(0.0513 * rate), 1 / rate) for rate in rates])])
    shot = Shot(relay(""), t, balanced(CT, t), balanced(VOLTS, t))
    assert worst_error(shot) < 0.01
    assert not shot.flags


@pytest.mark.parametrize("hz", [3950, 4050, 7950, 12050])
def test_tones_that_would_alias_onto_the_fundamental_are_removed(hz):
    t = clock(0.1, 51200)
    assert abs(watch(relay(""), record(t, balanced(CT, t, hz)), ["IA"], 50)["IA"][4:-1]).max() < 0.005 * CT


@pytest.mark.parametrize("rate", [1000, 4000, 25600, 1_000_000])
@pytest.mark.parametrize("skew_s", [-0.004, -0.0003, 0.0001, 0.0035])
def test_skew_is_taken_out(rate, skew_s):
    t, skews = clock(0.1, rate), {"IB": skew_s / 2, "IC": skew_s}
    i = balanced(CT, t + np.array([[0], [skew_s / 2], [skew_s]]))
    assert worst_error(Shot(relay(""), t, i, skews_s=skews)) < 0.002


def test_one_value_a_cycle_is_missing_data():
    t = np.concatenate([clock(0.1), 0.1 + clock(0.2, 50), 0.3 + clock(0.1)])
    shot = Shot(relay(""), t, balanced(CT, t), balanced(VOLTS, t))
    assert np.isnan(shot.rows["analog"][during(shot.ticks, 0.101, 0.299)]).all()
    assert shot.edges("RELAY.missing", False) == [pytest.approx(0.34, abs=0.002)]


@cache
def scheme():
    return relay(
        element("50P", "overcurrent", pickup="2 pu")
        + element("50G", "overcurrent", pickup="0.5 pu", measure="residual", delay="10 ms")
        + element("27P", "undervoltage", pickup="80 %")
    )


@given(st.sampled_from(RATES[:-1]), st.integers(0, 2**32 - 1))
def test_cutting_a_record_short_changes_no_earlier_decision(rate, seed):
    rng, t = np.random.default_rng(seed), clock(0.2, rate)
    x, on = healthy(t, angle=rng.uniform(0, 7)), during(t, 0.06, 0.11)
    x[0] += on * sines([rng.uniform(4, 20) * CT], t)[0]
    x[3] *= 1 - 0.7 * on
    x[1, rng.integers(len(t))], x[4, rng.integers(len(t))] = 50 * CT, np.nan
    skews = {"IC": rng.uniform(-2e-4, 2e-4)}

    def decisions(count):
        shot = Shot(scheme(), t[:count], x[:3, :count], x[3:, :count], skews_s=skews)
        return {(at, bit, up) for bit in shot.bits for up in (True, False) for at in shot.edges(bit, up)}

    whole = decisions(len(t))
    trip = min(at for at, bit, _ in whole if bit == "50P")
    for end in (np.searchsorted(t, trip - 1e-9), rng.integers(10, len(t))):
        early = {each for each in whole if each[0] <= t[end] + 1e-9}
        assert {each for each in decisions(end + 1) if each[0] <= t[end] + 1e-9} == early
