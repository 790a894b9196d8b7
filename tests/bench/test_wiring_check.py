"""Phasors of a known circuit, miswired in a known way."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ied.bench.findings import lasting
from ied.bench.wiring import check_wiring
from injection import NEGATIVE, POSITIVE, VOLTS, WIRING, relay

PHASES = ("IA", "IB", "IC")
WYE = relay("").settings
ACB = relay("", wiring=WIRING.replace("[currents", 'rotation = "ACB"\n[currents')).settings
NEUTRAL = relay(
    "", wiring=WIRING.replace('"600:5"', '"600:5"\nneutral = { channel = "IN", ratio = "50:5" }')
).settings
THREE_WIRE = relay(
    "",
    wiring=WIRING.replace('["IA", "IB", "IC"]', '["IA", "IC"]\nconnection = "two-CT"').replace(
        '["VA", "VB", "VC"]', '["VAB", "VBC"]\nconnection = "open-delta"'
    ),
).settings


def polar(size, degrees):
    return np.asarray(size) * np.exp(1j * np.radians(degrees))


def circuit(amperes=300, lag=20, turning=POSITIVE, volts=VOLTS):
    i, v = polar(amperes, -np.asarray(lag)) * turning, volts * turning
    named = dict(zip((*PHASES, "VA", "VB", "VC"), [*i, *v], strict=True))
    return named | {"IN": i.sum(), "VAB": v[0] - v[1], "VBC": v[1] - v[2]}


def moved(x, **carries):
    return x | {name: -x[source[1:]] if source[0] == "-" else x[source] for name, source in carries.items()}


def accused(x, settings=WYE, lag=None):
    return [(f.level, f.name, f.channels) for f in check_wiring(settings, x, lag) if f.level != "note"]


def said(x, settings=WYE, lag=None):
    return " ".join(finding.text for finding in check_wiring(settings, x, lag))


@pytest.mark.parametrize("settings", [WYE, NEUTRAL, THREE_WIRE])
@pytest.mark.parametrize("lag", [0, 37, 60, 88, -30, -90, 180, 150, -150])
def test_lagging_leading_and_exporting_loads_are_not_accused(settings, lag):
    assert accused(circuit(lag=lag), settings) == []


@given(
    st.tuples(*[st.floats(20, 900)] * 3),
    st.tuples(*[st.floats(-15, 15)] * 3),
    st.sampled_from([20, -15, 180]),
)
def test_an_unbalanced_load_is_not_accused(amperes, scatter, lag):
    x = circuit(np.maximum(amperes, 0.05 * max(amperes)), np.add(scatter, lag))
    assert accused(x, NEUTRAL) == []


@pytest.mark.parametrize("settings", [WYE, THREE_WIRE])
def test_no_mix_of_loads_between_phases_is_called_a_mistake(settings):
    for sizes in itertools.product([0, 40, 150, 300], repeat=3):
        ab, bc, ca = polar(sizes, np.array([30, -90, 150]) - 20)
        x = circuit() | {"IA": ab - ca, "IB": bc - ab, "IC": ca - bc}
        levels = [level for level, *_ in accused(x, settings)]
        assert "mistake" not in levels, sizes
        assert settings is THREE_WIRE or not levels, sizes


def test_too_little_or_doubtful_evidence_is_said_to_be_so():
    light = moved(circuit(amperes=12), IB="-IB")
    assert [f.name for f in check_wiring(WYE, light, None)] == ["too_small"]
    assert [f.name for f in check_wiring(WYE, circuit(0, volts=0), None)] == ["too_small"] * 2
    doubtful = {name: x for name, x in moved(circuit(), IB="-IB").items() if name != "IA"}
    assert [f.name for f in check_wiring(WYE, doubtful, None)] == ["doubtful"]
    assert check_wiring(WYE, circuit(), None) == []


@pytest.mark.parametrize("name", ["IA", "IB", "IC", "VA", "VB", "VC"])
def test_one_reversed_channel_is_named_with_its_setting(name):
    x = moved(circuit(), **{name: f"-{name}"})
    assert accused(x) == [("mistake", "reversed", (name,))]
    assert f'reversed = ["{name}"]' in said(x)


def test_a_channel_wrongly_set_as_reversed_is_taken_off_the_list():
    settings = relay("", wiring=WIRING.replace('"600:5"', '"600:5"\nreversed = ["IA", "IB"]')).settings
    assert 'reversed = ["IA"] in [currents.feeder]' in said(moved(circuit(), IB="-IB"), settings)


@pytest.mark.parametrize(
    "pair", [p for names in (PHASES, ("VA", "VB", "VC")) for p in itertools.combinations(names, 2)]
)
def test_a_swapped_pair_is_named(pair):
    one, other = pair
    assert accused(moved(circuit(), **{one: other, other: one})) == [("mistake", "swapped", pair)]


def test_rotation_is_the_settings():
    assert accused(circuit(turning=NEGATIVE), ACB) == []
    for x, settings, cure in ((circuit(turning=NEGATIVE), WYE, "ACB"), (circuit(), ACB, "ABC")):
        assert [found[:2] for found in accused(x, settings)] == [("mistake", "rotation")]
        assert f'system.rotation = "{cure}"' in said(x, settings)


def test_different_swaps_in_the_two_sets_are_not_put_down_to_the_setting():
    x = moved(circuit(), IA="IB", IB="IA", VB="VC", VC="VB")
    assert [name for _, name, _ in accused(x)] == ["swapped", "swapped"]


def test_a_roll_is_sure_only_when_the_lag_is_known():
    rolled = moved(circuit(lag=5), IA="IB", IB="IC", IC="IA")
    assert accused(rolled) == [("suspect", "rolled", PHASES)]
    assert accused(rolled, lag=5) == [("mistake", "rolled", PHASES)]
    assert "IC carries A, IA carries B, IB carries C" in said(rolled, lag=5)
    assert accused(circuit(lag=125), lag=125) == []
    assert "rolled" in said(moved(circuit(lag=30), IA="IC", IB="IA", IC="IB"))


def test_export_and_three_reversed_cts_are_told_apart_only_by_the_lag():
    x = circuit(lag=200)
    assert accused(x) == accused(x, lag=-160) == []
    assert "exports" in said(x) and "every CT were reversed" in said(x)
    assert accused(x, lag=20) == [("mistake", "reversed", PHASES)]
    assert accused(x, lag=50) == [("suspect", "angle", PHASES)]


def test_with_the_lag_known_every_miswiring_of_the_currents_is_found():
    good = circuit()
    for order, signs in itertools.product(
        itertools.permutations(PHASES), itertools.product([1, -1], repeat=3)
    ):
        x = good | {
            name: sign * good[source] for name, source, sign in zip(PHASES, order, signs, strict=True)
        }
        found = {name: channels for _, name, channels in accused(x, lag=20)}
        assert found.get("reversed", ()) == tuple(n for n, s in zip(PHASES, signs, strict=True) if s < 0)
        misplaced = tuple(n for n, source in zip(PHASES, order, strict=True) if n != source)
        assert tuple(sorted(found.get("swapped", found.get("rolled", ())))) == misplaced


def test_dead_channels():
    assert accused(circuit() | {"VB": 3}) == [("mistake", "dead", ("VB",))]
    assert accused(circuit() | {"IC": 0.2}) == [("suspect", "dead", ("IC",))]
    assert accused(circuit() | {"IC": 0.2}, NEUTRAL) == [("mistake", "dead", ("IC",))]
    assert accused(circuit(volts=0)) == [("suspect", "dead", ("VA", "VB", "VC"))]
    assert accused(circuit([300, 0, 0])) == []


def test_a_ground_fault_on_an_isolated_system_is_no_dead_channel():
    x = circuit()
    assert accused(x | {name: x[name] - x["VA"] for name in ("VA", "VB", "VC")}) == []


def test_voltages_off_by_root_three_point_at_the_ratio():
    assert accused(circuit(volts=13800)) == [("suspect", "scale", ("VA", "VB", "VC"))]


def test_the_neutral_must_agree_with_the_phases():
    x = circuit([400, 300, 300])
    assert check_wiring(NEUTRAL, x, None) == []
    assert accused(moved(x, IN="-IN"), NEUTRAL) == [("mistake", "reversed", ("IN",))]
    assert accused(x | {"IN": 0}, NEUTRAL) == [("suspect", "dead", ("IN",))]
    assert accused(x | {"IN": 5 * x["IN"]}, NEUTRAL) == [("suspect", "neutral", ("IN",))]
    assert "IN is not judged" in said(circuit(), NEUTRAL)


@pytest.mark.parametrize("name", ["IA", "IC", "VAB", "VBC"])
def test_a_reversal_in_a_two_channel_set(name):
    assert accused(moved(circuit(), **{name: f"-{name}"}), THREE_WIRE) == [("mistake", "reversed", (name,))]


def test_swaps_in_two_channel_sets():
    x = circuit()
    assert accused(moved(x, IA="IC", IC="IA"), THREE_WIRE) == [("mistake", "swapped", ("IA", "IC"))]
    b_for_c = x | {"VAB": x["VA"] - x["VC"], "VBC": x["VC"] - x["VB"]}
    assert accused(b_for_c, THREE_WIRE) == [("mistake", "swapped", ("VAB", "VBC"))]


def test_what_does_not_last_is_not_reported():
    good, bad = (check_wiring(WYE, x, None) for x in (circuit(), moved(circuit(), VA="-VA")))
    assert [finding.name for finding in lasting([good, bad, bad])] == ["changing"]
    assert [finding.name for finding in lasting([bad, bad])] == ["reversed"]
