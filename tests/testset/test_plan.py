"""Plan files: the signals that they describe, and the verdicts that they give."""

import cmath
import math
import re
from pathlib import Path

import numpy as np
import pytest

from ied.errors import InputError
from ied.relay import Relay
from ied.settings.document import Document
from ied.testset.plan import load_plan
from ied.testset.simulator import Simulator

CONFIG = Path(__file__).parents[2] / "config"
SETTINGS = """format = 1
[system]
frequency = "50 Hz"
[currents.line]
channels = ["IA", "IB", "IC"]
ratio = "1000:1"
[voltages.bus]
channels = ["VA", "VB", "VC"]
ratio = "11000:110"
[inputs]
GO = { debounce = "0 ms" }
52A = {}
[elements.50P]
type = "overcurrent"
pickup = "2 A sec"
[elements.51P]
type = "overcurrent"
pickup = "1 A sec"
curve = "IEC very inverse"
time_dial = 0.1
[logic]
TRIP = "50P"
[groups.high.elements]
50P = { pickup = "20 A sec" }
"""
NETWORK = """format = 1
[system]
frequency = "50 Hz"
[buses]
near = "11 kV"
far = "11 kV"
[sources.grid]
bus = "near"
z1 = "0.1+j1 ohm pri"
z0 = "0.1+j1 ohm pri"
[lines.line]
buses = ["near", "far"]
z1 = "0.1+j1 ohm pri"
z0 = "0.1+j1 ohm pri"
[relays.here]
branch = "line"
bus = "near"
[faults.end]
at = "far"
type = "ABC"
"""
LOAD = 'prefault = { lasts = "100 ms", currents = "0.5 A sec @ -30 deg", voltages = "100 %" }\n'
FAULT = 'states.fault = { lasts = "200 ms", IA = "10 A sec" }\n'
PULSE = LOAD + 'states.on = { lasts = "50 ms", GO = true }\nstates.off = { lasts = "50 ms", GO = false }\n'


@pytest.fixture
def plan(tmp_path):
    def load(test, top="", settings=SETTINGS):
        (tmp_path / "network.toml").write_text(NETWORK)
        (tmp_path / "plan.toml").write_text(f"format = 1\n{top}\n[tests.one]\n{test}\n")
        return load_plan(tmp_path / "plan.toml", Relay(Document(settings, "settings.toml")))

    return load


def results(plan):
    return list(plan.run(Simulator(plan.relay)))


def signals(plan):
    record = Simulator(plan.relay).record(plan.shots()[0][1]).signals
    return record.times, dict(zip((c.name for c in record.analog_channels), record.analog, strict=True))


def wave(rms, degrees, t, hz=50):
    return math.sqrt(2) * rms * np.cos(2 * math.pi * hz * t + math.radians(degrees))


@pytest.mark.parametrize("path", sorted(CONFIG.glob("plans/*-plan.toml")), ids=lambda path: path.stem)
def test_the_example_plans_pass(path):
    found = results(load_plan(path))
    assert found
    assert [r for r in found if not r.passed] == []


def test_a_state_changes_only_what_it_names(plan):
    t, x = signals(
        plan(LOAD + 'states.fault = { lasts = "100 ms", IB = "3 kA pri", VC = "10 V sec @ 5 deg" }')
    )
    assert x["IA"] == pytest.approx(wave(500, -30, t), abs=1e-3)
    assert x["IB"] == pytest.approx(wave(np.where(t < 0.1, 500, 3000), -150, t), abs=1e-3)
    assert x["VB"] == pytest.approx(wave(11000 / math.sqrt(3), -120, t), abs=1e-3)
    assert x["VC"][400:] == pytest.approx(wave(1000, 5, t[400:]), abs=1e-3)


def test_rotation_polarity_and_open_delta_follow_the_settings(plan):
    settings = SETTINGS.replace('"50 Hz"', '"50 Hz"\nrotation = "ACB"').replace(
        '["VA", "VB", "VC"]', '["VAB", "VBC"]\nconnection = "open-delta"'
    )
    settings = settings.replace('"1000:1"', '"1000:1"\nreversed = ["IC"]')
    t, x = signals(plan(LOAD, settings=settings))
    assert x["IB"] == pytest.approx(wave(500, 90, t), abs=1e-3)
    assert x["IC"] == pytest.approx(-wave(500, -150, t), abs=1e-3)
    assert x["VAB"] == pytest.approx(wave(11000, -30, t), abs=1e-3)


def test_a_fault_at_voltage_zero_is_fully_offset(plan):
    test = 'prefault.lasts = "45 ms"\n'
    test += 'states.f = { lasts = "100 ms", IA = "1 A sec @ -90 deg", inception = "0 deg", x_over_r = 10 }'
    t, x = signals(plan(test))
    since = t[t >= 0.055] - 0.055  # a cosine rises through zero at 15 ms, and every 20 ms after
    expected = 1000 * math.sqrt(2) * (np.exp(-since * 100 * math.pi / 10) - np.cos(100 * math.pi * since))
    assert x["IA"][t >= 0.055] == pytest.approx(expected, abs=0.01)


def test_ramps_of_size_angle_and_frequency(plan):
    test = '[tests.one.states.r]\nlasts = "1 s"\nIA = "1 A sec"\n'
    test += 'ramp_to = { IA = "2 A sec @ 90 deg", frequency = "49 Hz" }'
    t, x = signals(plan(test))
    assert x["IA"] == pytest.approx(wave(1000 + 1000 * t, 0, t + (t / 4 - t**2 / 2) / 50), abs=0.5)


def test_a_balanced_third_harmonic_is_zero_sequence(plan):
    t, x = signals(plan('states.h = { lasts = "20 ms", harmonics.3.currents = "1 A sec @ 10 deg" }'))
    assert x["IA"] == pytest.approx(wave(1000, 10, t, 150), abs=1e-3)
    assert x["IC"] == pytest.approx(x["IA"], abs=1e-3)


def test_pulses_return_to_the_state_before(plan):
    t, x = signals(plan(LOAD + 'states.p = { lasts = "40 ms", IA = "1 A sec", pulses = 2, gap = "20 ms" }'))
    assert x["IA"] == pytest.approx(
        wave(np.repeat([500, 1000, 500, 1000, 500], [400, 160, 80, 160, 80]), -30, t)
    )


def test_a_converter_clips_and_quantises(plan):
    _, x = signals(plan('converter = { bits = 4, current_range = "4 pu" }\n' + FAULT))
    assert abs(x["IA"]).max() == pytest.approx(4000 * math.sqrt(2))
    assert len(np.unique(x["IA"])) <= 17


def test_defaults_are_merged_by_key_and_an_empty_table_removes_one(plan):
    top = f'[defaults]\n{LOAD}breakers.CB.opening = "30 ms"\ncvts.bus.burden = "50 VA"\nnoise = "1 %"\n'
    ((_, shot),) = plan('breakers.CB.stuck = "b"\ncvts = {}\nprefault.lasts = "1 s"\n' + FAULT, top).shots()
    assert (shot.breakers[0].stuck, shot.breakers[0].opening_s, shot.cvts) == ("B", (0.03,) * 3, {})
    assert (shot.noise_pu, shot.states[0].seconds) == (0.01, 1)
    assert abs(shot.states[0].phasors["IA"]) == pytest.approx(500)


def test_a_study_gives_the_fault_current_its_offset_and_what_open_poles_leave(plan):
    test = 'breakers.CB.trip = "TRIP"\nstates.f = { lasts = "1 s", fault = "end" }'
    (state,) = plan(test, 'network = "network.toml"').shots()[0][1].states
    volts, z = 11000 / math.sqrt(3), 0.2 + 2j
    assert state.phasors["IA"] == pytest.approx(volts / z)
    assert state.time_constant_s == pytest.approx(10 / (100 * math.pi))
    assert len(state.with_open) == 7
    assert state.with_open["A"]["IB"] == pytest.approx(cmath.rect(11000, -math.pi / 2) / (2 * z))
    assert state.with_open["ABC"]["VA"] == pytest.approx(volts)


@pytest.mark.parametrize(
    ("sentence", "passes"),
    [
        ("GO rises", True),
        ("GO rises within 1 ms", True),
        ("GO rises between 1 ms and 1 s", False),
        ("GO rises between 99 ms and 101 ms after prefault", True),
        ("GO rises within 99 ms of prefault", False),
        ("GO rises after off", False),
        ("GO falls between 2 cyc and 3 cyc", True),
        ("GO falls within 49 ms", False),
        ("GO never rises", False),
        ("GO never falls", False),
        ("GO never rises after off", False),  # it is still up as that state starts
        ("52A never rises", True),
        ("52A never falls", False),  # it was never up
        ("52A falls", False),
        ("Nothing trips.", True),
        ("TRIP rises", False),
    ],
)
def test_expectations(plan, sentence, passes):
    (result,) = results(plan(f'{PULSE}expect = "{sentence}"'))
    assert result.passed is passes


def test_a_trip_before_the_fault_is_no_fast_trip(plan):
    test = 'prefault = { lasts = "100 ms", IA = "5 A sec" }\n' + FAULT
    found = results(plan(test + 'expect = ["TRIP rises within 1 s", "nothing trips"]'))
    assert [r.passed for r in found] == [False, False]


@pytest.mark.parametrize(
    ("breaker", "passes"),
    [('opening = "40 ms"', True), ('opening = ["40 ms", "40 ms", "90 ms"]', False), ('stuck = "C"', False)],
)
def test_a_breaker_opens_when_its_last_pole_does(plan, breaker, passes):
    test = f'{LOAD}{FAULT}breakers.CB.{breaker}\nexpect = ["CB opens within 70 ms", "CB never opens"]'
    assert [r.passed for r in results(plan(test))] == [passes, False]


@pytest.mark.parametrize(("breaker", "passes"), [('trip = "TRIP"', False), ('stuck = "ABC"', True)])
def test_a_breaker_in_mid_stroke_does_not_count_as_staying_closed(plan, breaker, passes):
    fault = 'states.f = { lasts = "30 ms", IA = "20 A sec" }\n'
    test = f'{LOAD}{fault}breakers.CB.{breaker}\nexpect = ["TRIP rises", "CB never opens"]'
    assert [r.passed for r in results(plan(test))] == [True, passes]


def test_each_phase_in_a_list_keeps_its_own_angle(plan):
    test = """states.a = { lasts = "1 s", IB = "1 A sec @ -170 deg", IC = "1 A sec @ 10 deg" }
states.b = { lasts = "1 s", currents = ["0 A sec", "2 A sec", "2 A sec"] }
expect = "nothing trips"
"""
    phasors = plan(test).shots()[0][1].states[-1].phasors
    assert phasors["IB"] == pytest.approx(cmath.rect(2000, math.radians(-170)))
    assert phasors["IC"] == pytest.approx(-phasors["IB"])


def test_a_group_and_until(plan):
    test = 'states.f = { lasts = "9 s", IA = "10 A sec", until = "51P" }\nexpect = "nothing trips"\n'
    assert not results(plan(test))[0].passed
    high = plan(test + 'group = "high"')
    assert results(high)[0].passed
    assert Simulator(high.relay).play(high.shots()[0][1]).duration_s == pytest.approx(1.35 / 9, abs=0.025)


LEVELS = """breakers.CB.trip = "TRIP"
pickup = { bit = "50P", vary = "IB", ramp = ["1.7 pu", "2.3 pu"], expect = "2 kA pri", tolerance = "2 %" }
dropout = { bit = "50P", vary = "currents", ramp = ["2.3 pu", "1.7 pu"], expect = "1.9 pu", tolerance = "2%" }
timing = { bit = "51P", vary = "IA", expect = { "4 A sec" = "450 ms" }, tolerance = ["1 %", "1 cyc"] }
"""


def test_searches_and_timing_measure_the_settings(plan):
    found = results(plan(LEVELS))
    assert [r.passed for r in found] == [True] * 3
    assert [r.unit for r in found] == ["A pri", "pu", "s"]
    assert [r.measured for r in found[:2]] == pytest.approx([2000, 1.9], rel=0.002)
    assert (found[2].low, found[2].high) == (0.43, 0.47)


@pytest.mark.parametrize("pickup", ["1 A sec", "2.1 A sec", "9 A sec"])
def test_searches_and_timing_catch_wrong_settings(plan, pickup):
    settings = SETTINGS.replace("2 A sec", pickup).replace("0.1", "0.11")
    assert [r.passed for r in results(plan(LEVELS, settings=settings))] == [False] * 3


def test_a_test_without_expectations_can_be_played_but_not_run(plan):
    loaded = plan(FAULT)
    assert [name for name, _ in loaded.shots()] == ["one"]
    with pytest.raises(InputError, match=r"plan.toml:3: tests.one: this test expects nothing"):
        loaded.run(None)
    with pytest.raises(InputError, match='no test "ones"; did you mean "one"'):
        loaded.run(None, ["ones"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('states.x = { lasts = "1 s", IA = "5 A" }', "pri or sec is missing"),
        ('states.x = { lasts = "1 s", IA = "5,5 A sec" }', "decimal comma"),
        ('states.x = { lasts = "1 s", IA = "5 A sec @ 30" }', "the unit is missing"),
        ('states.x = { lasts = "1 s", IA = "-5 A sec" }', "out of range"),
        ('states.x = { lasts = "1 s", ia = "5 A sec" }', 'did you mean "IA"'),
        ('states.x = { last = "1 s" }', 'did you mean "lasts"'),
        ('states.x = { lasts = "9 h" }', "out of range"),
        ('states.x = { lasts = "5 h", pulses = 2, gap = "1 s" }', None),
        ('states.x = { lasts = "1 s", GO = "on" }', "true .closed. or false"),
        ('states.x = { lasts = "1 s", pulses = 3 }', "needs both"),
        ('states.x = { lasts = "1 s", fault = "end" }', "there is no network"),
        ('states.x = { lasts = "1 s", until = "TRIPP" }', 'did you mean "TRIP"'),
        ('states.x = { lasts = "1 s", ramp_to.IA = "1 A sec @ 180 deg" }', "either way"),
        ('states.x = { lasts = "1 s", harmonics.40.IA = "1 A sec" }', "from 2 to 39"),
        ('expect = "TRIP within 20 ms"', "not an expectation"),
        ('expect = ["TRIP never rises within 20 ms"]', "not an expectation"),
        ('expect = "51p rises"', 'did you mean "51P"'),
        ('expect = "TRIP rises within 20"', "the unit is missing"),
        ('expect = "TRIP rises between 2 s and 1 s"', "earlier one first"),
        ('expect = "TRIP rises after falt"', 'did you mean "fault"'),
        ('expect = "CB opens"', 'no breaker "CB"'),
        ('expects = "TRIP rises"', 'did you mean "expect"'),
        ('group = "low"', "no such setting group"),
        ('breakers.CB.a_contact = "52B"', 'no input "52B"'),
        ('cts.line = { saturation = "200 V", burden = "1 ohm sec" }', "secondary side"),
        (LEVELS.splitlines()[1].replace("2.3 pu", "2.01 pu"), "widen it"),
    ],
)
def test_errors_name_the_line_and_the_cure(plan, line, message):
    pattern = rf"plan.toml:5: tests.one.*{message}" if message else "at most 8 h"
    with pytest.raises(InputError, match=pattern):
        plan(FAULT + line)


def test_an_error_in_the_defaults_is_at_their_line(plan):
    with pytest.raises(InputError, match=re.escape("plan.toml:3: defaults.prefault.IA")):
        plan(FAULT, '[defaults]\nprefault = { lasts = "1 s", IA = "1 V sec" }')


def test_a_plan_saved_on_windows_reads_alike(plan, tmp_path):
    clean = plan(LOAD + FAULT)
    text = (tmp_path / "plan.toml").read_text().replace("\n", "\r\n").replace(" deg", "°")
    (tmp_path / "saved.toml").write_bytes(text.replace("A sec", "a SEC").encode("utf-16"))
    assert load_plan(tmp_path / "saved.toml", clean.relay).shots() == clean.shots()
