"""The CT and CVT models against textbook figures and an independent integration of their circuits."""

import math

import numpy as np
import pytest
from scipy import integrate, signal

from ied.signals.shot import Breaker, Ct, Cvt, Shot, State
from ied.testset.simulator import Simulator
from injection import relay

ROOT2, OMEGA = math.sqrt(2), 2 * math.pi * 50
RELAY = relay('[inputs]\nGO = {}\n[logic]\nTRIP = "GO"')


def play(*states, **more):
    signals = Simulator(RELAY).record(Shot(states, **more)).signals
    return signals.times, signals.analog


def with_and_without(ct, *states, **more):
    return *play(*states, cts={"feeder": ct}, **more), play(*states, **more)[1]


def test_under_load_a_ct_is_nearly_ideal_from_the_first_sample():
    _, x, ideal = with_and_without(
        Ct(200, 1 + 0.5j, (0.6, -0.6, 0)), State(1, dict.fromkeys(("IA", "IB", "IC"), 600j))
    )
    assert abs(x - ideal).max() < 0.003 * 600 * ROOT2


def test_at_its_class_voltage_a_ct_has_about_ten_per_cent_error():
    # C200: 20 times 5 A through 2 ohm. The error itself takes a little off that voltage.
    _, x, ideal = with_and_without(Ct(200, 2), State(1, {"IA": 12_000}))
    assert 0.05 < (x - ideal)[0, -80:].std() / 12_000 <= 0.10


@pytest.mark.parametrize("remanence", [0, 0.5, -0.5])
def test_an_offset_fault_saturates_when_its_flux_reaches_the_knee(remanence):
    tau, amperes, ohms, volts = 0.05, 6000, 1.0, 400
    fault = State(0.2, {"IA": -1j * amperes}, time_constant_s=tau, start_angle_deg=0)
    t, x, ideal = with_and_without(Ct(volts, ohms, (remanence, 0, 0), 100), State(0.015), fault)
    since = np.maximum(t - 0.015, 0)
    flux = remanence + amperes / 120 * ohms / volts * (
        OMEGA * tau * (1 - np.exp(-since / tau)) - np.sin(OMEGA * since)
    )
    departs = np.argmax(abs(x - ideal)[0] > 0.1 * amperes)
    assert 0.85 < flux[departs] < 1.02


def test_the_saturated_wave_matches_a_fine_integration_of_the_circuit():
    tau, peak, ohms, henries, volts = 0.04, 9000 / 120 * ROOT2, 2, 0.001, 200
    fault = State(0.1, {"IA": -9000j}, time_constant_s=tau, start_angle_deg=0)
    _, x = play(State(0.015), fault, cts={"feeder": Ct(volts, ohms + 1j * OMEGA * henries, (0.3, 0, 0), 1e6)})
    knee = ROOT2 * volts / OMEGA
    scale = 10 / math.sqrt(np.mean(np.sin(np.linspace(0, np.pi, 1000, endpoint=False)) ** 42))

    def primary(s):
        return peak * (np.exp(-s / tau) - np.cos(OMEGA * s))

    def slope(s, flux):
        rise = peak * (OMEGA * np.sin(OMEGA * s) - np.exp(-s / tau) / tau)
        drive = ohms * (primary(s) - scale * (flux / knee) ** 21) + henries * rise
        return drive / (1 + henries * 21 * scale * (flux / knee) ** 20 / knee)

    since = np.arange(400) / 4000
    flux = integrate.solve_ivp(slope, (0, 0.1), [0.3 * knee], t_eval=since, rtol=1e-8, atol=1e-10).y[0]
    expected = primary(since) - scale * (flux / knee) ** 21
    assert abs(expected - primary(since)).max() > peak
    assert abs(x[0, 60:] / 120 - expected).max() < 0.02 * peak


def test_a_subsidence_tail_follows_the_interruption_and_only_decays():
    states = State(0.015), State(0.5, {"IA": -9000j}, ("GO",), time_constant_s=0.05, start_angle_deg=0)
    _, x, ideal = with_and_without(Ct(200, 2), *states, breakers=(Breaker(),))
    tail = x[0, np.flatnonzero(ideal[0])[-1] + 3 :]
    assert tail[0] < -60 and (tail < 0).all() and (np.diff(tail) > 0).all()


@pytest.mark.parametrize("active", [False, True])
def test_a_cvt_is_exact_in_the_steady_state_and_rings_as_its_circuit_does(active):
    cvt = Cvt(capacitance_f=20e-9, active_filter=active)
    states = State(1.505, {"VA": 8000}), State(0.2, {"VA": 400})  # a collapse at a voltage zero
    t, x = play(*states, cvts={"bus": cvt})
    ideal = play(*states)[1][3]
    assert abs(x[3] - ideal)[t < 1.5].max() < 0.005 * 8000
    # The transfer function, from the impedances, with s in units of the nominal frequency.
    s = np.polynomial.Polynomial([0, 1])
    reactance = 1 / (OMEGA * 20e-9 * 1e6)
    series, series_under = reactance * (1 + s**2) + 0.02 * s, s
    shunt, shunt_under = s + 0.02, s
    if active:
        tank = 3 * (1 + s**2)
        shunt, shunt_under = shunt * (tank + s) + tank * s, s * (tank + s)
    top = series_under * shunt_under
    bottom = top + series * shunt
    expected = signal.lsim((top.coef[::-1], bottom.coef[::-1]), ideal, OMEGA * t)[1] / abs(
        top(1j) / bottom(1j)
    )
    after = t > 1.505
    assert abs(expected - ideal)[after].max() > 0.1 * 8000
    assert abs(x[3] - expected)[after].max() < 0.01 * 8000
