"""The filters against a plain numpy reference, and against the formulas of the injected waves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from injection import CT, NEGATIVE, POSITIVE, VOLTS, WIRING, A, clock, inject, record, relay, sines, watch
from measure.shots import PEAK, Shot, balanced, during

seeds, nominals = st.integers(0, 2**32 - 1), st.sampled_from([50, 60])
HARMONICS = (2, 3, 4, 5)


def fourier(x, harmonic=1):
    """The rms phasor of the last 80 samples, referred to the newest."""
    return PEAK * np.mean(x[..., -80:] * np.exp(-2j * np.pi * harmonic * np.arange(-79, 1) / 80), axis=-1)


def unbalanced(rng, rated):
    return (
        rated
        * POSITIVE
        * rng.uniform(0.5, 1.5, 3)
        * np.exp(1j * (rng.uniform(-0.5, 0.5, 3) + rng.uniform(0, 7)))
    )


def distorted(rng, fundamental, t, hz, share):
    parts = {h: fundamental * rng.uniform(0, share, 3) * np.exp(7j * rng.random(3)) for h in HARMONICS}
    return sines(fundamental, t, hz) + sum(sines(x, t, h * hz) for h, x in parts.items()), parts


def last(device, bench_record, names):
    return {name: x[-1] for name, x in watch(device, bench_record, names, len(bench_record.times)).items()}


@given(seeds, nominals, st.sampled_from(["ABC", "ACB"]), st.integers(200, 1700))
def test_every_reading_equals_the_numpy_reference(seed, hz, rotation, count):
    rng, t = np.random.default_rng(seed), np.arange(count) / (80 * hz)
    i, v = (distorted(rng, unbalanced(rng, rated), t, hz, 0.08)[0] for rated in (CT, VOLTS))
    i += rng.uniform(-50, 50, (3, 1))
    a = A if rotation == "ABC" else A * A
    due = {}
    for letter, x in (("I", i), ("V", v)):
        phasors = fourier(x)
        for n, phase in enumerate("ABC"):
            due[letter + phase] = phasors[n]
            due[f"{letter}{phase}.rms"] = np.sqrt(np.mean(x[n, -80:] ** 2))
            due |= {f"{letter}{phase}.h{h}": abs(fourier(x[n], h)) for h in HARMONICS}
        due[f"3{letter}0"] = phasors.sum()
        due[f"{letter}1"], due[f"{letter}2"] = phasors @ [1, a, a * a] / 3, phasors @ [1, a * a, a] / 3
    due |= dict(zip(("VAB", "VBC", "VCA"), fourier(v - np.roll(v, -1, 0)), strict=True))
    power = fourier(v) @ fourier(i).conj()
    due |= {"P": power.real, "Q": power.imag, "S": abs(power), "PF": power.real / abs(power)}
    wiring = WIRING.replace("[currents", f'rotation = "{rotation}"\n[currents')
    got = last(relay("", hz, wiring), record(t, i, v), due)
    for name, value in due.items():
        scale = CT if "I" in name else VOLTS if "V" in name else 1 if name == "PF" else CT * VOLTS
        assert abs(got[name] - value) < 1e-5 * scale, name


@given(seeds, nominals, st.floats(-5, 5), st.booleans())
def test_accuracy_within_five_hertz_with_harmonics_and_unbalance(seed, nominal, offset, with_voltages):
    rng, hz, t = np.random.default_rng(seed), nominal + offset, clock(0.5, 80 * nominal)
    phasors = unbalanced(rng, CT)
    i, parts = distorted(rng, phasors, t, hz, 0.08)
    v = distorted(rng, unbalanced(rng, VOLTS), t, hz, 0.05)[0] if with_voltages else None
    got = watch(relay("", nominal), record(t, i, v), ["IB", "IB.rms", "IB.h3", "F"], 7)
    at = t[6::7]
    settled, size = at > 0.25, abs(phasors[1])
    assert abs(got["IB"] - phasors[1] * np.exp(2j * np.pi * hz * at))[settled].max() < 0.005 * size
    assert abs(got["F"] - hz)[settled].max() < 0.005
    assert abs(got["IB.h3"] - abs(parts[3][1]))[settled].max() < 0.005 * size
    rms = np.linalg.norm([size, *(x[1] for x in parts.values())])
    assert got["IB.rms"][settled] == pytest.approx(rms, rel=0.002)


@given(st.floats(-3, 1), st.floats(0, 7), nominals, st.floats(-5, 5))
def test_dc_is_rejected_whatever_its_time_constant(log_tau, angle, nominal, offset):
    t, hz = clock(0.5, 80 * nominal), nominal + offset
    on = during(t, 0.3)
    i = on * balanced(10 * CT, t, hz, angle)
    i -= on * i[:, on.argmax(), None] * np.exp(-np.maximum(t - 0.3, 0) / 10**log_tau)
    got = watch(relay("", nominal), record(t, i, balanced(VOLTS, t, hz)), ["IA"], 3)["IA"]
    error = abs(got / (10 * CT * np.exp(1j * (2 * np.pi * hz * t[2::3] + angle))) - 1)
    assert error[t[2::3] > 0.3 + 1.1 / hz].max() < 0.005


def test_a_heavy_fault_leaves_no_rounding_error_behind():
    t = clock(0.6)
    i = balanced(CT * np.where(during(t, 0.1, 0.2), 500, 0.01), t)
    got = last(relay(""), record(t, i, balanced(VOLTS, t)), ["IA", "IA.rms"])
    assert [abs(got["IA"]), got["IA.rms"]] == pytest.approx([6, 6], rel=1e-5)


def test_open_delta_gives_line_and_sequence_voltages_and_power():
    rng, t = np.random.default_rng(1), clock(0.1)
    v, i = unbalanced(rng, VOLTS), balanced(CT, t, angle=-0.5)
    wiring = WIRING.replace('["VA", "VB", "VC"]', '["VAB", "VBC"]\nconnection = "open-delta"')
    device, x = relay("", wiring=wiring), sines(v, t)
    v = fourier(x)
    due = {"VAB": v[0] - v[1], "VBC": v[1] - v[2], "VCA": v[2] - v[0], "P": (v @ fourier(i).conj()).real}
    due |= {"V1": v @ NEGATIVE / 3, "V2": v @ POSITIVE / 3}
    assert last(device, record(t, i, VAB=x[0] - x[1], VBC=x[1] - x[2]), due) == pytest.approx(due, rel=1e-5)
    assert device.block.find("3V0") is None
    assert device.block.find("VA") is None


@pytest.mark.parametrize("pair", ["AB", "AC", "BC"])
def test_two_cts_give_the_third_phase(pair):
    t = clock(0.1)
    i = sines(CT * (POSITIVE + 0.3j * NEGATIVE), t)
    names = [f"I{phase}" for phase in pair]
    wiring = WIRING.replace('["IA", "IB", "IC"]', f'{names}\nconnection = "two-CT"\nphases = "{pair}"')
    due = dict(zip(("IA", "IB", "IC"), fourier(i), strict=True))
    wired = record(t, [], **{name: i["ABC".index(name[1])] for name in names})
    assert last(relay("", wiring=wiring), wired, due) == pytest.approx(due, rel=1e-5)


def test_neutral_ct_and_reversed_polarity():
    t = clock(0.1)
    i, neutral = balanced(CT, t), sines([2j], t)[0]
    extra = 'ratio = "600:5"\nneutral = { channel = "IN", ratio = "50:1" }\nreversed = ["IB", "IN"]'
    due = {"IB": fourier(i[1]), "IN": fourier(neutral), "3I0": 0}
    device = relay("", wiring=WIRING.replace('ratio = "600:5"', extra))
    assert last(device, record(t, i * [[1], [-1], [1]], IN=-neutral), due) == pytest.approx(due, abs=1e-3)


def test_each_set_has_its_own_readings_power_and_frequency():
    more = """
        [currents.tie]
        channels = ["IA2", "IB2", "IC2"]
        ratio = "100:1"
        voltages = "bus"
        [voltages.line]
        channels = ["VA2", "VB2", "VC2"]
        ratio = "400:100"
    """
    t = clock(0.3)
    names = ("IA2", "IB2", "IC2", "VA2", "VB2", "VC2")
    others = dict(zip(names, [*balanced(80, t, angle=-np.pi / 3), *balanced(230, t, 49)], strict=True))
    due = {"I1": CT, "tie.I1": 80, "tie.P": 3 * VOLTS * 40, "tie.PF": 0.5, "F": 50, "line.F": 49}
    got = last(relay(more), record(t, balanced(CT, t), balanced(VOLTS, t), **others), due)
    assert {name: abs(x) for name, x in got.items()} == pytest.approx(due, rel=1e-4)


@pytest.mark.parametrize("setting", ["ABC", "ACB"])
@pytest.mark.parametrize("actual", ["ABC", "ACB"])
def test_rotation_warns_only_when_it_contradicts_the_setting(setting, actual):
    t, order = clock(0.2), POSITIVE if actual == "ABC" else NEGATIVE
    device = relay("", wiring=WIRING.replace("[currents", f'rotation = "{setting}"\n[currents'))
    summary = inject(device, t, sines(CT * order, t), sines(VOLTS * order, t))
    assert any("rotation" in warning for warning in summary["warnings"]) == (setting != actual)


def test_a_phase_to_phase_fault_is_no_wrong_rotation():
    t = clock(0.3)
    shot = Shot(relay(""), t, sines([0, 9 * CT, -9 * CT], t), sines([VOLTS, -VOLTS / 2, -VOLTS / 2], t))
    assert not shot.bits["RELAY.alarm"].any()
