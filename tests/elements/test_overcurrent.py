import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ied.errors import InputError
from injection import CT, NEGATIVE, POSITIVE, WIRING, clock, relay, sines
from measure.shots import PEAK, Shot, balanced, during, element, inputs

CYCLE = 0.02
# The published constants A, B, p and tr.
CURVES = {
    "IEC standard inverse": (0.14, 0, 0.02, 13.5),
    "IEC very inverse": (13.5, 0, 1, 47.3),
    "IEC extremely inverse": (80, 0, 2, 80),
    "IEC long-time inverse": (120, 0, 1, 120),
    "IEC short-time inverse": (0.05, 0, 0.04, 4.85),
    "IEEE moderately inverse": (0.0515, 0.114, 0.02, 4.85),
    "IEEE very inverse": (19.61, 0.491, 2, 21.6),
    "IEEE extremely inverse": (28.2, 0.1217, 2, 29.1),
    "US moderately inverse": (0.0104, 0.0226, 0.02, 1.08),
    "US inverse": (5.95, 0.180, 2, 5.95),
    "US very inverse": (3.88, 0.0963, 2, 3.88),
    "US extremely inverse": (5.67, 0.0352, 2, 5.67),
    "US short-time inverse": (0.00342, 0.00262, 0.02, 0.323),
}
ONE_SECOND_AT_2X = {"curve": "IEC very inverse", "time_dial": 1 / 13.5}
angles = st.floats(0, 2 * np.pi)


def overcurrent(more="", **settings):
    return relay(more + element("OC", "overcurrent", **{"pickup": "1 pu"} | settings))


def steps(seconds, *levels):
    """Balanced currents that take each (from when, multiple) in turn."""
    t = clock(seconds)
    multiple = np.zeros(len(t))
    for start, level in levels:
        multiple[during(t, start)] = level
    return t, balanced(multiple * CT, t)


def offset_fault(t, before, after, tau):
    """Phasors change at 0.1 s, and DC keeps the current continuous."""
    on = during(t, 0.1)
    dc = PEAK * (before - after).real[:, None] * np.exp(-np.maximum(t - 0.1, 0) / tau)
    return CT * (sines(np.where(on, after[:, None], before[:, None]), t) + on * dc)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("m", [1.2, 2, 5, 20])
def test_curve_times(curve, m):
    a, b, p, _ = CURVES[curve]
    per_dial = b + a / (m**p - 1)
    dial = max(1 / per_dial, 0.01)
    shot = Shot(overcurrent(curve=curve, time_dial=min(dial, 100)), *steps(dial * per_dial + 0.2, (0.1, m)))
    assert shot.rise("OC") - 0.1 == pytest.approx(min(dial, 100) * per_dial + CYCLE / 2, abs=0.6 * CYCLE)


@pytest.mark.parametrize("curve", CURVES)
def test_a_disk_runs_back_at_its_reset_rate(curve):
    a, b, p, tr = CURVES[curve]
    dial = 2 / (b + a / (2**p - 1))
    reset_s = dial * tr / (1 - (0.5 if "long-time" in curve else 0.5**2))
    rest = min(0.4 * reset_s, 3)
    device = overcurrent(curve=curve, time_dial=dial, reset="disk")
    shot = Shot(device, *steps(rest + 3.5, (0.1, 2), (1.6, 0.5), (1.6 + rest, 2)))
    assert shot.rise("OC") == pytest.approx(1.6 + rest + 0.5 + 2 * rest / reset_s, abs=1.2 * CYCLE)


def test_instant_reset_forgets():
    shot = Shot(overcurrent(**ONE_SECOND_AT_2X), *steps(2.3, (0.1, 2), (1, 0.5), (1.1, 2)))
    assert shot.rise("OC") == pytest.approx(2.11, abs=0.6 * CYCLE)


def test_custom_constants_and_added_delay():
    more = element("OC", "overcurrent", pickup="1 pu", curve="custom", time_dial=2, delay="0.3 s")
    shot = Shot(relay(more + "constants = { a = 3, b = 0.1, p = 1.5 }"), *steps(1.6, (0.1, 4)))
    assert shot.rise("OC") - 0.1 == pytest.approx(2 * (0.1 + 3 / 7) + 0.3, abs=CYCLE)


@pytest.mark.parametrize(("short", "name"), [("C1", "IEC standard inverse"), ("u3", "US very inverse")])
def test_short_curve_names(short, name):
    assert overcurrent(curve=short, time_dial=1).groups == overcurrent(curve=name, time_dial=1).groups


def test_a_changing_current_is_integrated():
    shot = Shot(overcurrent(**ONE_SECOND_AT_2X), *steps(1, (0.1, 2), (0.6, 5)))
    assert shot.rise("OC") == pytest.approx(0.6 + 0.5 / 4, abs=CYCLE)


def test_a_curve_never_operates_below_pickup():
    assert not Shot(overcurrent(curve="U5", time_dial=0.01), *steps(3, (0.1, 0.99))).started


@pytest.mark.parametrize("key", ["torque_control", "block"])
def test_a_held_off_element_does_not_precharge(key):
    device = overcurrent(inputs("GO"), **ONE_SECOND_AT_2X, **{key: "NOT GO" if key == "block" else "GO"})
    t, i = steps(3.2, (0.1, 2))
    shot = Shot(device, t, i, contacts={"GO": t >= 2})
    assert [shot.rise("OC.pickup"), shot.rise("OC")] == pytest.approx([2, 3], abs=0.001)


@pytest.mark.parametrize("measure", ["phase", "residual", "negative", "neutral"])
@pytest.mark.parametrize("m", [0.995, 1.005])
def test_pickup_is_within_half_a_percent(measure, m):
    wiring = WIRING.replace('"600:5"', '"600:5"\nneutral = { channel = "IN", ratio = "50:1" }')
    device, t = (
        relay(element("OC", "overcurrent", measure=measure, pickup="30 A pri"), wiring=wiring),
        clock(0.3),
    )
    added = {"phase": [0, 1, 0], "residual": [0, 0, 1], "negative": NEGATIVE, "neutral": [0, 0, 0]}[measure]
    phasors = 30 * m * np.array(added) + (0 if measure == "phase" else 300 * POSITIVE)
    shot = Shot(device, t, sines(phasors, t), IN=sines([30 * m * (measure == "neutral")], t)[0])
    assert bool(shot.operated) == (m > 1)


@pytest.mark.parametrize(("level", "drops"), [(0.96, False), (0.94, True)])
def test_dropout_is_95_percent(level, drops):
    t = clock(0.8)
    shot = Shot(overcurrent(), t, balanced(CT * np.interp(t, [0.2, 0.5], [1.2, level]), t))
    assert len(shot.edges("OC")) == 1
    assert shot.bits["OC"][-1] != drops


@given(angles, st.sampled_from([(1.05, 2.1), (2, 0.8), (10, 0.35)]), st.floats(0.001, 0.2))
def test_operate_time_and_faulted_phase(angle, case, tau):
    (m, cycles), t, load = case, clock(0.2), 0.2 * POSITIVE * np.exp(1j * angle)
    shot = Shot(overcurrent(), t, offset_fault(t, load, load * [1, m / 0.2, 1], tau))
    assert 0 < shot.rise("OC") - 0.1 <= cycles * CYCLE
    assert [shot.bits[f"OC.{phase}"].any() for phase in "ABC"] == [False, True, False]


@given(angles, angles, st.floats(0, 0.9), st.floats(0.001, 0.5))
def test_offset_overreaches_by_under_five_percent_whatever_the_load(angle, shift, load, tau):
    t, turn = clock(0.25), POSITIVE * np.exp(1j * angle)
    assert not Shot(
        overcurrent(), t, offset_fault(t, load * turn, 0.95 * turn * np.exp(1j * shift), tau)
    ).started


@pytest.mark.parametrize("m", [1.5, 20])
def test_a_fault_cleared_before_the_delay_does_not_trip(m):
    shot = Shot(overcurrent(delay="200 ms"), *steps(0.5, (0.1, m), (0.3 - 1.25 * CYCLE, 0)))
    assert shot.started
    assert not shot.operated


@pytest.mark.parametrize("measure", ["residual", "negative"])
def test_a_balanced_fault_is_no_unbalance(measure):
    t = clock(0.3)
    i = offset_fault(t, 0.5 * POSITIVE, -20j * POSITIVE, 0.05)
    assert not Shot(overcurrent(measure=measure, pickup="0.1 pu"), t, i).started


@pytest.mark.parametrize(("degrees", "m"), [(60, 0.85), (90, 0.95), (180, 0.95), (300, 0.95)])
def test_inrush_with_a_fundamental_below_pickup_does_not_trip(degrees, m):
    t, half = clock(0.4), math.radians(degrees / 2)
    pulses = during(t, 0.1) * np.maximum(-np.cos(100 * np.pi * t) - math.cos(half), 0)
    fundamental = (half - math.sin(half) * math.cos(half)) / math.pi / PEAK
    assert not Shot(overcurrent(), t, np.outer([1, -1, 0], pulses) * m * CT / fundamental).started


@pytest.mark.parametrize(
    ("hz", "peak", "fast"), [(150, 2.5, True), (300, 4, True), (600, 8, True), (300, 20, False)]
)
def test_capacitor_ringing_does_not_trip(hz, peak, fast):
    t = clock(0.3, 20000)
    since = np.maximum(t - 0.1, 0)
    ring = peak * PEAK * CT * np.sin(2 * np.pi * hz * since) * np.exp(-since / 0.01)
    assert not Shot(overcurrent(fast=fast), t, balanced(0.3 * CT * (t > 0.1), t) + ring).started


@pytest.mark.parametrize("timing", [ONE_SECOND_AT_2X, ONE_SECOND_AT_2X | {"reset": "disk"}, {"delay": "1 s"}])
@pytest.mark.parametrize(("gap", "left"), [(0.3, 0.2), (1.5, 1)])
def test_timing_holds_through_a_short_gap_and_restarts_after_a_long_one(timing, gap, left):
    shot = Shot(overcurrent(**timing), *steps(3.6, (0.1, 2), (0.9, np.nan), (0.9 + gap, 2)))
    assert shot.rise("OC") == pytest.approx(0.9 + gap + left + CYCLE, abs=1.1 * CYCLE)


@pytest.mark.parametrize("gap", [0.002, 0.3, 2])
@pytest.mark.parametrize("back", [0, 0.5, 0.98])
def test_data_that_returns_below_pickup_never_trips(gap, back):
    shot = Shot(overcurrent(delay="0.2 s"), *steps(gap + 0.8, (0.1, 5), (0.3, np.nan), (0.3 + gap, back)))
    assert shot.started
    assert not shot.operated


def test_the_fast_path_does_not_time_through_a_gap():
    shot = Shot(overcurrent(delay="15 ms"), *steps(0.3, (0.1, 10), (0.107, np.nan)))
    assert shot.started
    assert not shot.operated


@pytest.mark.parametrize("timing", [ONE_SECOND_AT_2X, {"delay": "1 s"}])
def test_a_lost_phase_neither_blinds_the_others_nor_adds_up_their_faults(timing):
    t, i = steps(2.3, (0.1, 2), (0.9, 0.5), (1.1, 2))
    i[2] = np.nan
    assert Shot(overcurrent(**timing), t, i).rise("OC") == pytest.approx(2.11, abs=0.6 * CYCLE)


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"curve": "C1"}, "add time_dial"),
        ({"time_dial": 1}, "add curve"),
        ({"curve": "custom", "time_dial": 1}, "add constants"),
        ({"measure": "neutral"}, "no neutral input"),
    ],
)
def test_incomplete_settings_are_refused(settings, cure):
    with pytest.raises(InputError, match=cure):
        overcurrent(**settings)
