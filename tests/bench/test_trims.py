"""Samples with planted errors in, corrections or refusals out."""

import numpy as np
import pytest

from ied.bench.calibrate import merged
from ied.bench.injection import Injection
from ied.bench.trims import measure
from ied.errors import InputError
from ied.hardware.part import Correction
from injection import NEGATIVE, POSITIVE, VOLTS, WIRING, clock, relay, sines

WYE = relay("").settings
NAMES = ["IA", "IB", "IC", "VA", "VB", "VC"]
RATIOS = np.repeat([120, 115], 3)
GAINS = np.array([1.03, 0.98, 1.0, 0.96, 1.015, 1.07])
OFFSETS = np.array([0.02, -0.01, 0, 0.3, -0.2, 0.1])  # secondary
SKEWS = np.array([120, -60, 35, 20, 0, -90]) * 1e-6
RATED = Injection("5 A sec", "100 %", 30)
TRUE = np.r_[600 * np.exp(-1j * np.pi / 6) * POSITIVE, VOLTS * POSITIVE]
T = clock(2)


def samples(phasors=TRUE, hz=50, noise=0.001):
    x = sines(phasors * GAINS * np.exp(2j * np.pi * hz * SKEWS), T, hz).T + OFFSETS * RATIOS
    return x + np.random.default_rng(1).normal(size=x.shape) * noise * np.abs(TRUE)


def run(x, injection=RATED, settings=WYE, doubts=None, corrections=None):
    corrections = corrections or [Correction()] * len(settings.channels)
    return measure(settings, injection.on(settings), x, doubts or {}, corrections)


def assert_planted(found):
    assert found.refusals == {}
    assert [trim.gain for trim in found.trims] == pytest.approx(1 / GAINS, abs=1e-4)
    assert [trim.offset for trim in found.trims] == pytest.approx(OFFSETS, abs=0.003)
    assert [trim.skew_s for trim in found.trims] == pytest.approx(SKEWS - SKEWS[3], abs=0.3e-6)


@pytest.mark.parametrize("hz", [50, 45, 49.37, 55])
def test_planted_errors_are_found_at_any_frequency(hz):
    found = run(samples(hz=hz))
    assert_planted(found)
    assert found.hz == pytest.approx(hz, abs=1e-3)


def test_corrections_in_force_are_taken_out():
    gain, offset, skew = np.linspace(0.95, 1.05, 6), np.linspace(-9, 9, 6), np.linspace(0, 2e-4, 6)
    x = (samples(TRUE * np.exp(-2j * np.pi * 50 * skew)) - offset) * gain
    assert_planted(run(x, corrections=[Correction(*each) for each in zip(gain, offset, skew, strict=True)]))


def test_single_phase_and_acb_injections():
    assert_planted(run(samples(np.abs(TRUE)), Injection("600 A pri", "1 pu", 0, single_phase=True)))
    acb = relay("", wiring=WIRING.replace("[currents", 'rotation = "ACB"\n[currents')).settings
    assert_planted(run(samples(TRUE / np.tile(POSITIVE / NEGATIVE, 2)), settings=acb))


def test_open_delta_voltages_lead_phase_a_by_30_degrees():
    wiring = WIRING.replace('["VA", "VB", "VC"]', '["VAB", "VBC"]\nconnection = "open-delta"')
    x = sines([*TRUE[:3], TRUE[3] - TRUE[4], TRUE[4] - TRUE[5]], T).T
    found = run(x, Injection("5 A sec", "120 V sec", 30), relay("", wiring=wiring).settings)
    assert np.array([(t.gain, t.skew_s) for t in found.trims]) == pytest.approx(
        np.array([(1, 0)] * 5), abs=1e-8
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_channel_set_as_reversed_may_be_injected_on_either_side_of_the_reversal(sign):
    settings = relay("", wiring=WIRING.replace('"600:5"', '"600:5"\nreversed = ["IB"]')).settings
    assert_planted(run(samples(TRUE * [1, sign, 1, 1, 1, 1]), settings=settings))


def test_without_the_lag_no_angle_between_current_and_voltage_is_assumed():
    found = run(samples(), Injection("5 A sec", "1 pu"))
    assert [trim.against for trim in found.trims] == ["IA"] * 3 + ["VA"] * 3


NOISE = np.random.default_rng(2).normal(size=len(T))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda x: 1.2 * x, "too much to trim; check the test set"),
        (lambda x: 0 * x, "check its leads"),
        (lambda x: NOISE, "check its leads"),
        (lambda x: -x, "reversed"),
        (lambda x: np.roll(x, 2), "-10.4° out"),
        (lambda x: x * (1 + 0.01 * T), "unsteady"),
        (lambda x: x * (T > 0.7), "unsteady"),
        (lambda x: np.interp(T * 0.9999, T, x), "angle to VA is unsteady"),
        (lambda x: np.clip(x, -760, 760), "distorted or clipping"),
        (lambda x: np.clip(x, -815, 815), "clipping"),
        (lambda x: x + sines([30], T, 150)[0], "distorted"),
        (lambda x: x + 30 * NOISE, "noisy"),
        (lambda x: x + 100, "offset"),
    ],
)
def test_a_mistake_is_refused_and_not_trimmed(spoil, reason):
    x = samples()
    x[:, 1] = spoil(x[:, 1])
    found = run(x)
    assert found.trims == []
    assert list(found.refusals) == ["IB"]
    assert reason in found.refusals["IB"]


def test_other_refusals():
    assert "system.frequency" in run(samples(hz=60)).refusals["VA"]
    assert "order of the phases" in run(samples(TRUE[[0, 2, 1, 3, 4, 5]])).refusals["IB"]
    assert "not the line value" in run(samples(), Injection(voltage="120 V sec")).refusals["VA"]
    assert "clipping" in run(samples(), doubts={"IC": "clipped"}).refusals["IC"]
    assert len(run(np.zeros((len(T), 6))).refusals) == 6


@pytest.mark.parametrize(
    ("injection", "message"),
    [
        (Injection(), "say what is injected"),
        (Injection("5 A"), "pri or sec is missing"),
        (Injection("5 V sec"), "a current is needed"),
        (Injection("5 A pri"), "inject 0.5 to 100 A sec"),
        (Injection("5 A sec", lag_deg=0), "give both"),
        (Injection("5 A sec", channels=("ia",)), 'did you mean "IA"'),
        (Injection("5 A sec", channels=("VA",)), "with --voltage"),
        (Injection("5 A sec", "1 pu", channels=("IA",)), "--voltage: no channel"),
    ],
)
def test_an_unclear_injection_is_refused(injection, message):
    with pytest.raises(InputError, match=message):
        injection.on(WYE)


@pytest.mark.parametrize("order", [1, -1])
def test_runs_with_a_single_phase_test_set_join_up_in_any_order(order):
    entries = {}
    for names in [("IA", "VA"), ("IB", "VB"), ("IC", "VC"), ("IB",), ("VB", "VC"), ("IA", "IC")][::order]:
        current, voltage = ("1 pu" if any(n[0] == letter for n in names) else None for letter in "IV")
        injection = Injection(current, voltage, 0 if current and voltage else None, True, names)
        x = samples(np.abs(TRUE) * np.isin(NAMES, names))
        entries = merged(entries, run(x, injection).trims, WYE.channels)
    assert {entry.against for entry in entries.values()} == {"VA"}
    assert [entries[name].skew for name in NAMES] == pytest.approx(SKEWS - SKEWS[3], abs=0.5e-6)
    assert [entries[name].gain for name in NAMES] == pytest.approx(1 / GAINS, abs=1e-4)
