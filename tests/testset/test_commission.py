"""Commissioning passes a right relay, fails a wrong one, and says what it could not test."""

from importlib.resources import files

import pytest

from ied.elements import TYPES
from ied.elements.base import ElementSettings
from ied.errors import InputError
from ied.relay import Relay
from ied.settings.document import Document
from ied.settings.section import Equation
from ied.testset.commission import Commissioning

FEEDER, BREAKER = (files("ied.config").joinpath(f"{x}.toml").read_text() for x in ("feeder", "breaker"))
BENCH = """
format = 1
system.frequency = "50 Hz"
currents.line = { channels = ["IA", "IB", "IC"], ratio = "100:1" }
voltages.bus = { channels = ["VA", "VB", "VC"], ratio = "11000:110" }
inputs = { X = {}, Y = { debounce = "20 ms" }, 52A = {} }
elements.27P = { type = "undervoltage", pickup = "80 %", delay = "300 ms" }
"""


def relay(text):
    return Relay(Document(text, "test.toml"))


def bench(keys="", trip="50P", rest=""):
    element = f'[elements.50P]\ntype = "overcurrent"\npickup = "2 pu"\n{keys}'
    return f'{BENCH}{element}\n[logic]\nTRIP = "{trip}"\n{rest}'


def commission(text, only, old=None, new=None):
    """The injection tests by name, and the notes. The relay under test has `new` in place of `old`."""
    assert old is None or old in text
    run = Commissioning(relay(text), old and relay(text.replace(old, new, 1)), [only])
    findings = list(run)
    assert len({(each.element, each.test) for each in findings}) == len(findings)
    assert old or all(each.passed for each in findings)
    findings = [each for each in findings if each.element == only and "equation of" not in each.test]
    return {each.test: each for each in findings}, " ".join(note.text for note in run.notes)


def failed(findings):
    return {test for test, each in findings.items() if not each.passed}


@pytest.mark.parametrize("text", [FEEDER, BREAKER], ids=["feeder", "breaker"])
def test_the_starter_settings_pass_with_nothing_left_out(text):
    run = Commissioning(relay(text))
    findings = list(run)
    assert [each for each in findings if not each.passed] == [] and run.notes == []
    for name in run.expected.settings.elements:
        tests = [each.test for each in findings if each.element == name]
        assert any(x.startswith(f"path from {name} to OUT.") for x in tests)
        assert any(x.startswith(("no operation", "no trip")) for x in tests)


@pytest.mark.parametrize("kind", TYPES)
def test_every_type_brings_its_commissioning_tests(kind):
    model = TYPES[kind]
    assert model.trials is not ElementSettings.trials and model.operating is not ElementSettings.operating
    marker = repr(Equation.__metadata__[0].func)
    equations = {
        key for key, field in model.model_fields.items() if marker in repr((field.annotation, field.metadata))
    }
    assert equations == {"block", *model.at_rest}


def test_expected_values_are_the_published_ones():
    findings, _ = commission(bench('curve = "IEC standard inverse"\ntime_dial = 0.1'), "50P")
    # IEC 60255-151's table for a multiplier of 1: 10.03 s at 2, 4.28 s at 5, 2.97 s at 10 times pickup.
    for multiple, seconds in ((2, 1.003), (5, 0.428), (10, 0.297)):
        assert findings[f"time at {multiple} × pickup"].expected == pytest.approx(seconds, abs=5e-4)
    assert findings["pickup, phase B"].expected == 200 and findings["dropout, phase B"].expected == 190
    assert not failed(findings)


def test_a_wrong_ct_ratio_is_caught_and_measured():
    findings, _ = commission(FEEDER, "51G", '"600:5"', '"800:5"')
    assert not findings["pickup"].passed
    assert findings["pickup"].measured == pytest.approx(180 * 600 / 800, rel=0.002)
    assert findings["dropout"].measured == pytest.approx(0.95 * 180 * 600 / 800, rel=0.002)


def test_a_wrong_curve_fails_the_times_alone():
    findings, _ = commission(FEEDER, "51P", "IEEE very inverse", "IEEE extremely inverse")
    assert "time at 2 × pickup" in failed(findings) and all(
        "time" in test for test in failed(findings) if "path" not in test
    )
    assert findings["time at 2 × pickup"].measured == pytest.approx(0.5 * (28.2 / 3 + 0.1217), abs=0.03)


def test_a_missing_trip_term_is_caught_though_another_element_trips_on_the_same_current():
    findings, _ = commission(FEEDER, "50P", 'TRIP = "50P OR ', 'TRIP = "')
    targets = ("TRIP", "OUT.TRIP_COIL", "OUT.BUS_TRIP")
    assert failed(findings) == {f"{g}path from 50P to {x}" for g in ("", "group hotline: ") for x in targets}
    assert findings["path from 50P to TRIP"].stand_ins == ["50G"]


@pytest.mark.parametrize(
    ("text", "element", "old", "new", "test"),
    [
        (FEEDER, "BF", '"10 cyc"', '"10.2 cyc"', "time, pole B"),
        (FEEDER, "27P", 'delay = "2 s"', 'delay = "1.9 s"', "time, A"),
        (FEEDER, "27P", 'min_voltage = "10 %"', "", "no operation as the circuit dies and returns"),
        (FEEDER, "27P", '81U"\n', '81U OR 27P"\n', "no path to TRIP, OUT.TRIP_COIL, OUT.BUS_TRIP"),
        (FEEDER, "59P", '"115 %"', '"116 %"', "pickup, C"),
        (FEEDER, "81U", '"58.5 Hz"', '"58.49 Hz"', "pickup"),
        (FEEDER, "81U", '"70 %"', '"50 %"', "no operation at 0.9 × min_voltage"),
        (FEEDER, "51P", 'reset = "disk"', "", "disk reset: time after 5.04 s at half of pickup"),
        (FEEDER, "50G", 'measure = "residual"', "", "no operation on balanced current"),
        (FEEDER, "50G", '"240 A pri"', '"260 A pri"', "group hotline: pickup"),
        (FEEDER, "50G", '"IC"]', '"IC"]\nreversed = ["IB"]', "pickup"),
        (FEEDER, "50G", "groups.hotline.", "groups.other.", "group hotline: pickup"),
        (FEEDER, "86BF", 'BUS_TRIP = "86BF"', 'BUS = "86BF"', "path from 86BF to OUT.BUS_TRIP"),
        (FEEDER, "CB", 'closed = "52A"', "", "the seal ends as the breaker opens"),
        (BREAKER, "BF", '"BFI OR FO"', '"BFI"', "initiate, by FO"),
        (BREAKER, "BF", '"2 ms"', '"8 ms"', "initiate, by BFI"),
        (BREAKER, "FO", '["52AA", "52AB"', '["52AA", "52AA"', "time, pole B"),
        (BREAKER, "PD", '"0.02 pu"', '"0.03 pu"', "open_below, pole C"),
        (BREAKER, "CB", '"86BF OR 74TC"', '"74TC"', "no close under block_close, by 86BF"),
        (BREAKER, "74TC", '"TCM"', '"NOT TCM"', "no operation while healthy"),
        (bench('block = "X"'), "50P", 'block = "X"', "", "no operation when blocked, by X"),
        (bench('block = "X OR 27P"'), "50P", "X OR 27P", "X", "no operation when blocked, by 27P"),
        (
            bench('torque_control = "X"'),
            "50P",
            '"X"',
            "true",
            "no operation without torque control, by NOT (X)",
        ),
        (bench(trip="TIMER(50P, '80 ms')"), "50P", "80 ms", "90 ms", "path from 50P to TRIP"),
        (bench(), "27P", "elements.27P ", "elements.27B ", "is in the relay"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_wrong_setting_fails_its_test(text, element, old, new, test):
    findings, _ = commission(text, element, old, new)
    assert test in failed(findings)


@pytest.mark.parametrize(
    ("block", "stand_ins"),
    [
        ("X AND NOT Y", []),
        ("27P", []),
        ("V1 < '60 %'", []),
        ("IA.h2 > 0.15 * IA", []),
        ("TIMER(X, '1 s')", []),
        ("LATCH(X, Y)", []),
        ("CONTROL.trigger", ["CONTROL.trigger"]),
        ("TIMER(X, '2 h')", ["TIMER(X, '2 h')"]),
    ],
)
def test_a_block_is_driven_for_real_where_it_can_be_and_the_result_says_where_not(block, stand_ins):
    findings, notes = commission(bench(f'block = "{block}"'), "50P")
    blocked = [each for test, each in findings.items() if test.startswith("no operation when blocked")]
    assert blocked and not failed(findings) and not notes
    for each in blocked:
        assert each.stand_ins == stand_ins and ("copy of the relay" in each.note) == bool(stand_ins)


def test_inputs_that_contradict_each_other_are_parted():
    text = bench(rest='[elements.FO]\ntype = "flashover"\nclosed = "52A"\nblock = "52A"')
    findings, notes = commission(text, "FO")
    assert findings["no operation on a normal close"].stand_ins == ["elements.FO.block"]
    assert findings["time, pole A"].stand_ins == [] and not failed(findings) and "Not tested" not in notes


def test_an_element_that_selects_a_group_is_tested_in_each():
    text = bench(trip="27P AND GROUP.1", rest='[groups.cold]\nselect = "27P"\nelements.27P.delay = "1 s"')
    findings, _ = commission(text, "27P")
    assert findings["path from 27P to TRIP"].stand_ins == ["groups.cold.select"]
    assert findings["group cold: time, A"].expected == 1 and not failed(findings)


def test_a_path_is_timed_through_contacts_timers_latches_and_inversion():
    outputs = """[outputs]\nLATE = "TIMER(LATCH(TRIP, Y), '250 ms')"\nWELL = "NOT 50P.pickup"\nFREE = "X" """
    findings, _ = commission(bench(trip="50P AND 52A AND NOT X", rest=outputs), "50P")
    assert findings["path from 50P to OUT.LATE"].expected == 0.25
    assert {"path from 50P.pickup to OUT.WELL", "no path to OUT.FREE"} < set(findings)
    assert not failed(findings) and not any(each.stand_ins for each in findings.values())


def test_what_cannot_be_tested_is_a_note_and_no_pass():
    findings, notes = commission(bench("block = true"), "50P")
    assert not any(test.startswith(("pickup", "time")) for test in findings)
    assert "Not tested" in notes and "pickup, phase A" in notes
    findings, notes = commission(bench(trip="COUNT(50P, X) >= 3"), "50P")
    assert "path from 50P to TRIP" not in findings and "path from 50P to TRIP" in notes
    assert "No equation leads from it" in commission(bench(), "27P")[1]


def test_a_long_delay_is_timed_once():
    findings, notes = commission(bench('delay = "121 s"'), "50P")
    assert [each.expected for test, each in findings.items() if test.startswith("time")] == [121]
    assert findings["path from 50P to TRIP"].stand_ins == ["50P"]
    assert "time at 10 × pickup" in notes and not failed(findings)


def test_stand_ins_find_room_in_a_relay_with_every_input_used():
    more = "".join(f"I{n} = {{}}, " for n in range(61))
    text = bench(rest='[elements.86P]\ntype = "lockout"\ninitiate = "50P"').replace("X = {}", more + "X = {}")
    findings, _ = commission(text, "86P")
    assert findings["reset, by CONTROL.reset"].passed


def test_a_relay_that_the_leads_do_not_fit_is_refused():
    with pytest.raises(InputError, match="channels"):
        Commissioning(relay(FEEDER), relay(BREAKER))
