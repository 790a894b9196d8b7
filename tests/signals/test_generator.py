"""The test set's waveforms against their formulas."""

import math

import numpy as np
import pytest

from ied.errors import InputError
from ied.signals.channels import balanced, on_channels
from ied.signals.search import boundary
from ied.signals.shot import Breaker, Converter, Shot, State
from ied.testset.simulator import Simulator
from injection import relay

ROOT2, OMEGA, RATE = math.sqrt(2), 2 * math.pi * 50, 4000
RELAY = relay("""
    [inputs]
    52A = { debounce = "0 ms" }
    52B = { debounce = "0 ms" }
    POLE_B = { debounce = "0 ms" }
    GO = { debounce = "0 ms" }
    SHUT = { debounce = "0 ms" }
    [elements.50P]
    type = "overcurrent"
    pickup = "2 kA pri"
    [logic]
    TRIP = "GO OR 50P"
    LATE = "TIMER(TRIP, '150 ms')"
    """)


def three(amperes, volts=0):
    currents = on_channels(RELAY.settings.currents["feeder"], balanced(amperes))
    return currents | on_channels(RELAY.settings.voltages["bus"], balanced(volts))


def play(*states, **more):
    done = Simulator(RELAY).record(Shot(states, **more))
    return done.signals.times, done.signals.analog, done.played


def test_a_bench_step_jumps_and_keeps_its_phase():
    t, x, played = play(State(0.105, {"IA": 100}), State(0.1, {"IA": 300j, "VB": 5}))
    expected = ROOT2 * (np.where(t < 0.105, 100, 300j) * np.exp(1j * OMEGA * t)).real
    assert x[0] == pytest.approx(expected, abs=1e-6)
    assert (played.starts_s, played.duration_s) == ([0, 0.105], 0.205) and not x[1].any()


@pytest.mark.parametrize("degrees", [0, 45, 90, 270])
def test_the_offset_follows_the_inception_angle_and_x_over_r(degrees):
    x_over_r, alpha = 12, math.radians(degrees)
    phi, tau = math.atan(x_over_r), x_over_r / OMEGA
    fault = State(0.2, {"IA": 1000 * np.exp(-1j * phi)}, time_constant_s=tau, start_angle_deg=degrees)
    t, x, played = play(State(0.1, {"VA": 1}), fault)
    since = t[t >= played.starts_s[1]] - played.starts_s[1]
    # The textbook current of an R-L circuit switched onto sin(wt + alpha).
    shape = np.sin(OMEGA * since + alpha - phi) - math.sin(alpha - phi) * np.exp(-since / tau)
    assert x[0, -len(since) :] == pytest.approx(1000 * ROOT2 * shape, abs=1e-4)


def test_ramps_of_size_angle_and_frequency():
    t, x, _ = play(State(2, {"IA": 100, "IB": 50}, hz=50, ramp_to={"IA": 300, "IB": 50j}, ramp_to_hz=46))
    phase = 2 * np.pi * (50 * t - t**2)
    assert x[0] == pytest.approx(ROOT2 * (100 + 100 * t) * np.cos(phase), abs=1e-4)
    assert x[1] == pytest.approx(ROOT2 * 50 * np.cos(phase + np.pi / 4 * t), abs=1e-4)


def test_harmonics_have_their_size_and_angle():
    t, x, _ = play(State(0.1, {"IA": 100}, hz=52, harmonics={5: {"IA": 10j}, 2: {"IA": 20, "IB": 7}}))
    angle = 2 * np.pi * 52 * t
    assert x[0] == pytest.approx(
        ROOT2 * (100 * np.cos(angle) + 20 * np.cos(2 * angle) - 10 * np.sin(5 * angle)), abs=1e-6
    )
    assert x[1] == pytest.approx(ROOT2 * 7 * np.cos(2 * angle), abs=1e-6)


def test_noise_has_its_rms_and_repeats_with_its_seed():
    runs = [play(State(5), noise_pu=0.01, seed=seed)[1] for seed in (1, 1, 2)]
    assert runs[0][0].std() == pytest.approx(6, rel=0.02) and abs(runs[0][0].mean()) < 0.15
    assert abs(np.corrcoef(runs[0][:2])[0, 1]) < 0.03
    assert np.array_equal(runs[0], runs[1]) and not np.array_equal(runs[0], runs[2])


def test_the_converter_quantises_and_clips():
    t, x, played = play(State(0.1, {"IA": 100, "IB": 20_000}), converter=Converter(10, current_range_pu=10))
    full = 6000 * ROOT2
    assert x[0] == pytest.approx(np.round(100 * ROOT2 * np.cos(OMEGA * t) / (full / 512)) * full / 512)
    assert (x[1].min(), x[1].max()) == pytest.approx((-full, full * 511 / 512))
    assert played.edges("RELAY.clipped") and played.edges("TRIP")


def test_a_state_ends_on_its_bit():
    _, _, played = play(State(0.1), State(5, three(4000), until="LATE"), State(0.1))
    assert played.starts_s[2] == pytest.approx(played.edge("LATE"), abs=2.1 / RATE)
    assert played.duration_s < 0.4


def test_each_pole_interrupts_at_its_first_current_zero_after_the_contacts_part():
    breaker = Breaker(
        opening_s=(0.04, 0.04, 0.063),
        a_contact="52A",
        b_contact="52B",
        pole_a_contacts=(None, "POLE_B", None),
    )
    t, x, played = play(State(0.1, three(300)), State(0.2, three(300), ("GO",)), breakers=(breaker,))
    for row, lag, opening_s in zip(x, (0, 120, 240), breaker.opening_s, strict=False):
        zeros = (90 + lag + 180 * np.arange(-2, 40)) / 360 / 50
        opens = zeros[zeros > 0.1 + opening_s][0]
        whole = 300 * ROOT2 * np.cos(OMEGA * t - math.radians(lag))
        assert row == pytest.approx(np.where(t < opens, whole, 0), abs=1e-6)
    assert played.edge("POLE_B", False) == pytest.approx(0.14, abs=2 / RATE)
    assert played.edge("52A", False) == played.edge("52B") == pytest.approx(0.163, abs=2 / RATE)


def test_a_breaker_with_no_trip_stays_closed():
    _, x, played = play(State(0.3, three(1500)), breakers=(Breaker(),))
    assert played.switchings == [] and abs(x[0, -80:]).max() > 2000


def test_a_stuck_pole_carries_on_until_the_backup_opens():
    breakers = (Breaker(stuck="B"), Breaker("backup", ("LATE",) * 3, upstream=True))
    t, x, played = play(
        State(0.1, three(300, 8000)), State(0.4, three(5000, 6000), time_constant_s=0.02), breakers=breakers
    )
    assert {s.pole for s in played.switchings if s.breaker == "breaker"} == {"A", "C"}
    cleared = max(s.t_s for s in played.switchings)
    assert 0.04 <= cleared - played.edge("LATE") <= 0.051
    before = (t > cleared - 0.04) & (t < cleared - 0.02)
    assert abs(x[1, before]).max() > 7000 and not x[0, before].any() and x[3, before].any()
    assert not x[:, t >= cleared].any()


def test_opening_one_pole_of_a_phase_fault_leaves_no_offset_in_the_other():
    fault = State(
        0.3, {"IB": 4000j, "IC": -4000j}, time_constant_s=0.01, with_open={"B": {"IA": 0}, "AB": {"IA": 0}}
    )
    t, x, played = play(State(0.1003), fault, breakers=(Breaker(opening_s=(0.1, 0.1, 1)),))
    assert abs(x[2, t >= played.switchings[-1].t_s]).max() < 2


def test_the_relay_closes_the_breaker_and_a_trip_outranks_it():
    breaker = Breaker(close="SHUT", closed=False, closing_s=0.06)
    states = State(0.1, three(300)), State(0.2, three(300), ("GO", "SHUT")), State(0.2, three(300), ("SHUT",))
    t, x, played = play(*states, breakers=(breaker,))
    assert [s.t_s for s in played.switchings] == pytest.approx([0.36] * 3, abs=2 / RATE)
    assert not x[:, t < 0.36].any() and x[0, t > 0.37].any()


def test_secondary_injection_shows_a_wrong_ratio():
    wrong = relay("", wiring=RELAY.document.text.replace("600:5", "1200:5"))
    shot = Shot((State(0.2, three(1100)),))
    assert Simulator(wrong, RELAY.settings).play(shot).edges("TRIP")
    assert not Simulator(wrong).play(shot).edges("TRIP")


@pytest.mark.parametrize(
    ("state", "cure"),
    [
        (State(1, {"Ia": 1}), '"IA"'),
        (State(1, contacts=("52a",)), '"52A"'),
        (State(1, until="TRIPP"), '"TRIP"'),
        (State(1e6), "shorten"),
    ],
)
def test_a_bad_shot_names_its_cure(state, cure):
    with pytest.raises(InputError, match=cure):
        Simulator(RELAY).play(Shot((state,)))


def test_a_search_finds_a_boundary_from_either_side_or_says_there_is_none():
    assert boundary(lambda x: x > math.pi, 0, 10, 1e-4) == pytest.approx(math.pi, abs=1e-4)
    assert boundary(lambda x: x < math.pi, 10, 0, 1e-4) == pytest.approx(math.pi, abs=1e-4)
    assert boundary(lambda x: x > 11, 0, 10, 1e-4) is boundary(lambda x: True, 0, 10, 1e-4) is None
