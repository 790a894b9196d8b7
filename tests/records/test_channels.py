import shlex

import numpy as np
import pytest

from ied.errors import InputError
from ied.records.channels import Match, Wanted, match_channels, parse_map
from ied.records.record import AnalogChannel, Record

CURRENTS = [Wanted(f"I{phase}", "current", phase, "bay", 120, 600) for phase in "ABC"]
VOLTAGES = [Wanted(f"V{phase}", "voltage", phase, "bus", 1000, 63_500) for phase in "ABC"]
NEUTRAL = Wanted("IN", "current", "N", "bay", 50, 50)


def amps(*names, unit="A", is_primary=False, **more):
    return [AnalogChannel(name, unit, is_primary=is_primary, **more) for name in names]


def match(channels, wanted=CURRENTS, options=(), values=None, inputs=(), bits=(), level=1.0):
    analog, digital = np.full((len(channels), 50), level), np.zeros((len(bits), 50), np.uint8)
    record = Record("", "", 50, None, None, np.arange(50) / 1000, channels, analog, list(bits), digital)
    return match_channels(record, wanted, list(inputs), parse_map(list(options)), values)


def indices(matched):
    return [found.index for found in matched.analog]


@pytest.mark.parametrize(
    "names",
    [
        "Ia,Ib,Ic",
        "Iа,Iв,Iс",
        "IL1,IL2,IL3",
        "I1,I2,I3",
        "HV IR,HV IS,HV IT",
        "CT IR,CT IY,CT IB",
        "F1-IA,F2-IB,F3-IC",
        "LINE ILA,LINE ILB,LINE ILC",
        "线路电流Ia,线路电流Ib,线路电流Ic",
        "Current phase A,Current phase B,Current phase C",
        "IAW,IBW,ICW",
    ],
)
def test_phases_are_found_by_name(names):
    assert indices(match(amps("3I0", *reversed(names.split(","))))) == [3, 2, 1]


def test_phase_field_and_unit_decide_where_names_do_not():
    channels = [AnalogChannel(f"ch {u}{k}", u, p) for u in ("кВ", "ampere") for k, p in enumerate("ABC", 4)]
    assert indices(match(channels, CURRENTS + VOLTAGES)) == [3, 4, 5, 0, 1, 2]


def test_an_exact_name_wins():
    matched = match(amps("Ia", "Ib", "Ic", "IA", "IB", "IC"))
    assert (indices(matched), matched.warnings) == ([3, 4, 5], [])


@pytest.mark.parametrize("names", [("I0", "I1", "I2"), ("IA rms", "IB rms", "IC rms"), ("IAB", "IBC", "ICA")])
def test_derived_quantities_are_not_phase_currents(names):
    with pytest.raises(InputError, match="no channel of the record looks like IA, IB, IC"):
        match(amps(*names))


def test_a_phase_is_not_borrowed_from_another_circuit():
    with pytest.raises(InputError, match="looks like IB"):
        match(amps("IA", "IC", "LV IA", "LV IB", "LV IC"))


def test_ambiguity_lists_the_candidates_and_a_map_that_works():
    channels = amps(*(f"{side} I{phase}" for side in ("HV", "LV") for phase in "ABC"))
    with pytest.raises(InputError, match='IA could be #1 "HV IA", #4 "LV IA"') as error:
        match(channels)
    options = shlex.split(str(error.value).partition("for example ")[2])[1::2]
    assert indices(match(channels, options=options)) == [0, 1, 2]
    assert indices(match(channels, options=["IA=LV IA"])) == [3, 4, 5]


def test_one_channel_is_not_guessed_between_two_sets():
    wanted = [Wanted(name, "current", "A", name, 1, 1) for name in ("IAH", "IAL")]
    with pytest.raises(InputError, match="IAH could be"):
        match(amps("Ia"), wanted)


def test_map_reverses_numbers_and_leaves_out():
    matched = match(amps("x", "y", skew_s=1e-5), options=["ia=-y", "IB = #1", "IC=none"])
    assert matched.analog == [Match(1, -120, 1e-5), Match(0, 120, 1e-5), Match(None, 0, 0)]


def test_absent_voltages_and_neutral_only_warn():
    matched = match(amps("IA", "IB", "IC"), [*CURRENTS, NEUTRAL, *VOLTAGES])
    assert indices(matched) == [0, 1, 2, None, None, None, None]
    assert "no IN, VA, VB, VC" in matched.warnings[0]


def test_contacts_prefer_the_raw_channel():
    inputs, bits = ["52A", "BFI", "79", "TC"], ["52A", "52A.raw", "bfi", "Open"]
    matched = match([], [], ["79=-Open"], inputs=inputs, bits=bits)
    assert (matched.digital, matched.inverted) == ([1, 2, 3, None], [False, False, True, False])
    assert "no input TC" in matched.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["IAA=IA"], 'did you mean "IA"'),
        (["IA=Feder"], 'no analog channel "Feder"; did you mean "Feeder"'),
        (["IA=#0"], "has 7 analog channels"),
        (["IA=VA"], 'IA is a current, but the record\'s "VA" is in "V"'),
        (["IA=Spare"], "--map 'IA=#5'"),
        (["IA"], "NAME=CHANNEL"),
        (["IA=IB", "IA=IC"], "already mapped"),
    ],
)
def test_a_bad_map_names_the_cure(options, message):
    with pytest.raises(InputError, match=message):
        match(amps("IA", "IB", "IC", "Feeder", "Spare", "Spare") + amps("VA", unit="V"), options=options)


@pytest.mark.parametrize(
    ("unit", "is_primary", "values", "gain"),
    [
        ("A", False, None, 120),
        ("A", True, None, 1),
        ("kA", True, None, 1000),
        ("mA", False, None, 0.12),
        ("A", False, "primary", 1),
        ("A", True, "secondary", 120),
        ("A", None, "primary", 1),
    ],
)
def test_scaling(unit, is_primary, values, gain):
    matched = match(amps("IA", unit=unit, is_primary=is_primary), CURRENTS[:1], values=values)
    assert (matched.analog[0].gain, matched.warnings) == (pytest.approx(gain), [])


@pytest.mark.parametrize(("level", "gain", "cure"), [(3, 120, "primary"), (300, 1, "secondary")])
def test_a_record_that_does_not_say_is_judged_by_size_with_a_warning(level, gain, cure):
    matched = match(amps("IA", is_primary=None), CURRENTS[:1], level=level)
    assert matched.analog[0].gain == gain
    assert f"--values {cure}" in matched.warnings[0]


@pytest.mark.parametrize(("primary", "warnings"), [(600, 0), (1200, 1)])
def test_the_settings_ratio_converts_and_a_contradiction_warns_once(primary, warnings):
    matched = match(amps("IA", "IB", "IC", primary=primary, secondary=5))
    assert (matched.analog[0].gain, len(matched.warnings)) == (120, warnings)
