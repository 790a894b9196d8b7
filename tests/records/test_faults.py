"""The fault summary, on waveforms worked out from the sequence networks of a radial feeder."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ied.records.faults import Fault, find_faults
from ied.records.trace import SetTrace, Trace

RATE, CT, VOLTS = 4800, 600, 7200
T = np.arange(RATE) / RATE
A = np.exp(2j * np.pi / 3)
TO_PHASES = np.array([[1, 1, 1], [1, A * A, A], [1, A, A * A]])
BALANCED = TO_PHASES[:, 1]
SOURCE = np.array([0.1 + 0.9j, 0.1 + 0.8j, 0.1 + 0.8j])  # Z0, Z1, Z2 in ohms
LINE = np.array([0.9 + 2.7j, 0.3 + 0.9j, 0.3 + 0.9j])
LOAD = 300 * np.exp(-0.4j) * BALANCED
TYPES = ["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"]


def solve(kind, ohms=0.0):
    """Phase currents into the fault, and the source's voltage drop."""
    z0, z1, z2 = SOURCE + LINE + ohms
    phases = kind.rstrip("G")
    if len(phases) == 3:
        special, i = "A", [0, 1 / z1, 0]
    elif len(phases) == 1:
        special, i = phases, [1 / (z0 + z1 + z2)] * 3
    else:
        (special,) = set("ABC") - set(phases)
        share = z0 / (z0 + z2) if kind.endswith("G") else 1
        i = np.array([share - 1, 1, -share]) / (z1 + z2 * share)
    shift = "ABC".index(special)
    i = np.array(i) * VOLTS * BALANCED[shift]
    return np.roll(TO_PHASES @ i, shift), np.roll(TO_PHASES @ (SOURCE * i), shift)


def wave(phasors, hz=60):
    return np.sqrt(2) * np.real(np.outer(phasors, np.exp(2j * np.pi * hz * T)))


def switched_on(phasors, at, hz=60, tau=0.02):
    """Current in an R-L circuit: a decaying offset keeps it continuous."""
    offset = np.sqrt(2) * np.real(phasors * np.exp(2j * np.pi * hz * at))
    return (wave(phasors, hz) - np.outer(offset, np.exp(-np.abs(T - at) / tau))) * (at <= T)


def interrupt(i, at):
    """Open each pole at its first current zero after `at`; return the times."""
    first = round(at * RATE)
    zeros = [first + np.flatnonzero(row[first:-1] * row[first + 1 :] <= 0)[0] + 1 for row in i]
    for row, zero in zip(i, zeros, strict=True):
        row[zero:] = 0
    return np.array(zeros) / RATE


def trace(i, v=None, rotation="ABC", **bits):
    noise = np.random.default_rng(1).normal(size=(7, T.size))[:, : i.shape[1]]
    currents = [SetTrace("feeder", ("IA", "IB", "IC", "IN")[: len(i)], i + 0.5 * noise[: len(i)], CT)]
    voltages = [] if v is None else [SetTrace("bus", ("VA", "VB", "VC"), v + 5 * noise[4:], VOLTS)]
    bits = {name.replace("STARTED", "RELAY.started"): states for name, states in bits.items()}
    return Trace(60, rotation, currents, voltages, bits)


def faulted(kind, at=0.2, opens=0.3, hz=60, tau=0.02, ohms=0.0):
    """Currents, voltages, the true rms currents and the time at which the last faulted pole opens."""
    current, drop = solve(kind, ohms)
    i = wave(LOAD, hz) + switched_on(current, at, hz, tau)
    cleared = max(interrupt(i, opens)["ABC".index(phase)] for phase in kind.rstrip("G"))
    v = wave(VOLTS * BALANCED, hz) - wave(drop, hz) * ((at <= T) & (cleared > T))
    return i, v, np.abs(LOAD + current), cleared


@pytest.mark.parametrize("with_voltages", [True, False])
@pytest.mark.parametrize("rotation", ["ABC", "ACB"])
@pytest.mark.parametrize("kind", TYPES)
def test_every_type_in_both_rotations(kind, rotation, with_voltages):
    i, v, amperes, cleared = faulted(kind)
    order, named = [0, 1, 2], kind
    if rotation == "ACB":  # the same system with the names of B and C exchanged
        order = [0, 2, 1]
        named = next(t for t in TYPES if set(t) == set(kind.translate(str.maketrans("BC", "CB"))))
    (fault,) = find_faults(trace(i[order], v[order] if with_voltages else None, rotation))
    assert fault.type == named
    assert fault.inception_s == pytest.approx(0.2, abs=0.001)
    assert fault.current_a == pytest.approx(amperes[order], rel=0.005)
    assert fault.ground_current_a == pytest.approx(abs(solve(kind)[0].sum()), rel=0.005, abs=2)
    assert fault.clearing_time_s == pytest.approx(cleared - 0.2, abs=0.001)
    assert (fault.direction, fault.location_pct, fault.from_start, fault.distorted) == (
        None,
        None,
        False,
        False,
    )


@given(st.sampled_from(TYPES), st.floats(0.2, 0.22), st.floats(55, 65), st.floats(0.005, 0.2), st.booleans())
def test_any_inception_angle_offset_and_frequency(kind, at, hz, tau, with_voltages):
    i, v, amperes, cleared = faulted(kind, at, 0.35, hz, tau)
    (fault,) = find_faults(trace(i, v if with_voltages else None))
    assert fault.type == kind
    assert fault.inception_s == pytest.approx(at, abs=0.001)
    assert fault.current_a == pytest.approx(amperes, rel=0.01)
    assert fault.cleared_s == pytest.approx(cleared, abs=0.001)


def test_current_is_that_of_the_cycle_from_0_9_cycle_after_inception():
    # The envelope rises in a straight line, so that cycle's rms is the envelope's value at 1.4 cycles.
    i = wave([4000j, 0, 0]) * (T >= 0.2) * (1 + 3 * (T - 0.2))
    (fault,) = find_faults(trace(i))
    assert fault.current_a[0] == pytest.approx(4000 * (1 + 3 * 1.4 / 60), rel=0.01)
    assert (fault.cleared_s, fault.clearing_time_s) == (None, None)


def test_a_short_fault_is_measured_over_its_last_whole_cycle():
    i, v, amperes, cleared = faulted("AG", at=0.2035, opens=0.223)
    assert cleared - 0.2035 < 1.9 / 60
    (fault,) = find_faults(trace(i, v))
    assert fault.current_a[0] == pytest.approx(amperes[0], rel=0.01)


def test_an_evolving_fault_is_one_fault_of_its_first_type():
    i = wave(LOAD) + switched_on(solve("AG")[0], 0.2) + switched_on(solve("ABG")[0] - solve("AG")[0], 0.3)
    cleared = interrupt(i, 0.4)[:2].max()
    (fault,) = find_faults(trace(i))
    assert (fault.type, fault.cleared_s) == ("AG", pytest.approx(cleared, abs=0.001))


@pytest.mark.parametrize("kind", ["BG", "CA", "ABC"])
def test_reclosing_onto_the_fault_is_a_second_fault(kind):
    i, _, amperes, _ = faulted(kind)
    again = switched_on(LOAD + solve(kind)[0], 0.7)
    interrupt(again, 0.78)
    first, second = find_faults(trace(i + again))
    assert (first.type, second.type) == (kind, kind)
    assert second.inception_s == pytest.approx(0.7, abs=0.001)
    assert second.current_a == pytest.approx(amperes, rel=0.01)


def test_a_successful_reclose_is_no_second_fault():
    assert len(find_faults(trace(faulted("AG")[0] + switched_on(1.5 * LOAD, 0.7)))) == 1


def test_a_fault_older_than_the_record_says_so():
    i, v, amperes, _ = faulted("CG", at=-1)
    (fault,) = find_faults(trace(i, v))
    assert (fault.type, fault.inception_s, fault.from_start) == ("CG", 0, True)
    assert fault.current_a == pytest.approx(amperes, rel=0.005)


def test_a_fault_that_ends_in_a_gap_has_no_clearing_time():
    i, *_ = faulted("AG")
    i[:, (T > 0.28) & (T < 0.4)] = np.nan
    (fault,) = find_faults(trace(i))
    assert (fault.type, fault.cleared_s) == ("AG", None)


def test_a_weak_ground_fault_needs_a_pickup_as_evidence():
    i, *_ = faulted("BG", ohms=80)
    assert find_faults(trace(i)) == []
    assert [f.type for f in find_faults(trace(i, STARTED=(T > 0.215) & (T < 0.31)))] == ["BG"]


def test_a_ground_fault_on_an_ungrounded_system_shows_in_the_voltages():
    v = wave(VOLTS * BALANCED)
    v -= v[2] * ((T >= 0.2) & (T < 0.5))
    (fault,) = find_faults(trace(wave(LOAD), v))
    assert (fault.type, fault.clearing_time_s) == ("CG", pytest.approx(0.3, abs=0.001))


def test_the_neutral_ct_gives_the_ground_current():
    i, *_ = faulted("AG")
    (fault,) = find_faults(trace(np.vstack([i, 0.9 * i.sum(axis=0)])))
    assert fault.ground_current_a == pytest.approx(0.9 * abs(solve("AG")[0][0]), rel=0.005)


@pytest.mark.parametrize("kind", ["AG", "BC", "CAG"])
def test_open_delta_voltages(kind):
    i, v, *_ = faulted(kind)
    delta = SetTrace("bus", ("VAB", "VBC", "VCA"), v - v[[1, 2, 0]], VOLTS * np.sqrt(3), line_to_line=True)
    assert [f.type for f in find_faults(replace(trace(i), voltages=[delta]))] == [kind]


def through_ct(i, knee):
    """What CTs with a resistive burden deliver. `knee` is the rms current that saturates them with no DC."""
    out, flux, limit = np.zeros_like(i), np.zeros(3), np.sqrt(2) * knee * RATE / (2 * np.pi * 60)
    for k in range(i.shape[1]):
        for _ in range(10):
            out[:, k] = i[:, k] - 0.1 * knee * (flux / limit) ** 9
            flux += out[:, k] / 10
    return out


@pytest.mark.parametrize("knee", [3000, 6000, 12000])
@pytest.mark.parametrize("at", [0.2, 0.2025, 0.206])
@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_saturated_ct_is_not_taken_for_inrush(kind, at, knee):
    i, _, amperes, _ = faulted(kind, at, tau=0.05)
    (fault,) = find_faults(trace(through_ct(i[:, :1800], knee)))
    assert fault.type == kind
    assert fault.distorted or max(fault.current_a) > 0.85 * max(amperes)


@pytest.mark.parametrize("kind", ["AG", "BC", "ABC"])
def test_a_clipped_fault_is_found_and_marked(kind):
    (fault,) = find_faults(trace(faulted(kind)[0].clip(-2000, 2000)))
    assert (fault.type, fault.distorted) == (kind, True)


def inrush():
    """A core draws current while its flux, offset by the closing instant, is past the knee."""
    flux = wave(-1j * BALANCED / np.sqrt(2)) + np.outer([0.9, -0.6, -0.3], np.exp(-np.abs(T - 0.2) / 0.5))
    return 6000 * np.sign(flux) * np.maximum(np.abs(flux) - 1.15, 0) * (T >= 0.2)


def with_samples(start, stop, value):
    i = wave(LOAD)
    i[:, start:stop] = value
    return i


NO_FAULT = {
    "steady load": wave(LOAD),
    "dead feeder": wave(0 * LOAD),
    "load step": wave(LOAD) + switched_on(1.5 * LOAD, 0.2),
    "load picked up": switched_on(2 * LOAD, 0.2),
    "load dropped": wave(LOAD) * (T < 0.2),
    "one pole opens": wave(LOAD) * (np.array([[0.2], [2], [2]]) > T),
    "poles close one by one": wave(LOAD) * (np.array([[0.2], [0.25], [0.3]]) < T),
    "power swing": wave(4 * LOAD) - wave(3.5 * LOAD, 61),
    "inrush": inrush(),
    "inrush on load": inrush() + wave(LOAD),
    "inrush with load picked up": inrush() + switched_on(2 * LOAD, 0.2, tau=0.002),
    "gap": with_samples(1000, 1500, np.nan),
    "no data": with_samples(0, RATE, np.nan),
    "wild sample": with_samples(1000, 1001, 1e5),
}


@pytest.mark.parametrize("with_voltages", [True, False])
@pytest.mark.parametrize("name", NO_FAULT)
def test_no_fault(name, with_voltages):
    assert find_faults(trace(NO_FAULT[name], wave(VOLTS * BALANCED) if with_voltages else None)) == []


def test_inrush_is_no_fault_even_when_it_trips():
    assert find_faults(trace(inrush(), STARTED=T > 0.21, TRIP=T > 0.22)) == []


def test_load_with_the_wrong_rotation_set_is_no_fault():
    v = wave(VOLTS * BALANCED * [1, 0.9, 1])
    assert find_faults(trace(wave(LOAD), v, "ACB", STARTED=T > 0.03)) == []


def test_voltages_settle_the_type_when_load_shifts_with_the_fault():
    i, v, *_ = faulted("AG")
    shift = switched_on(2.3 * LOAD, 0.2) * (T < 0.3)
    assert [f.type for f in find_faults(trace(i + shift, v))] == ["AG"]


def test_a_blown_vt_fuse_is_no_fault():
    v = wave(VOLTS * BALANCED)
    v[0, T > 0.2] = 0
    assert find_faults(trace(wave(LOAD), v, STARTED=T > 0.21)) == []


DAMAGE = st.tuples(
    st.integers(0, 5),
    st.integers(0, 1700),
    st.sampled_from([1, 7, 80, 300, 2000]),
    st.sampled_from([np.nan, np.inf, 0.0, 1e4, -1e8, 1e300]),
)


@given(st.sampled_from(TYPES), st.integers(0, 1000), st.integers(0, 2000), st.lists(DAMAGE, max_size=5))
def test_damaged_data_never_raises(kind, first, length, damage):
    rows = np.vstack(faulted(kind)[:2])
    for row, start, count, value in damage:
        rows[row, start : start + count] = value
    rows = rows[:, first : first + length]
    faults = find_faults(trace(rows[:3], rows[3:], TRIP=T[:length] > 0.1))
    times = [fault.inception_s for fault in faults]
    assert times == sorted(times)
    for fault in faults:
        assert fault.type in TYPES
        assert 0 <= fault.inception_s <= (fault.cleared_s or length / RATE) <= length / RATE
        assert Fault.from_json(json.loads(json.dumps(fault.as_json(), allow_nan=False))) == fault


def test_unbalanced_load_before_a_trip_is_no_fault_of_its_own():
    i = faulted("BG")[0] * np.array([[1.2], [1.0], [0.85]])
    found = find_faults(trace(i, STARTED=T > 0.03, TRIP=(T > 0.21) & (T < 0.31)))
    assert [(f.type, f.from_start) for f in found] == [("BG", False)]


@pytest.mark.parametrize("cycles_early", [1.2, 1.7, 2.2, 2.8, 5])
def test_a_small_change_just_before_a_fault_does_not_take_its_place(cycles_early):
    i = faulted("BC")[0] + switched_on(np.array([0, 0, 50j]), 0.2 - cycles_early / 60)
    found = find_faults(trace(i, STARTED=T > 0.203, TRIP=(T > 0.21) & (T < 0.31)))
    assert [(f.type, f.inception_s) for f in found] == [("BC", pytest.approx(0.2, abs=0.001))]


@pytest.mark.parametrize("hz", [20, 35])
def test_currents_are_right_far_from_nominal_frequency(hz):
    (found,) = find_faults(trace(wave(LOAD, hz) + switched_on(7000 * BALANCED - LOAD, 0.2, hz)))
    assert found.type == "ABC" and found.current_a == pytest.approx([7000] * 3, rel=0.02)
