"""Waveforms through a fake sysfs folder and a FIFO, on a simulated clock."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from hardware.adc_bench import ZERO_NS, in_replay, running_board
from hardware.adc_sysfs import AD7606, AD7606C18, ADS131E08, SPARE, UNSIGNED, Layout, codes_of, primary
from injection import VOLTS

board = pytest.fixture(running_board, scope="module")
BUFFER = 1024  # scans
WITHIN = 0.002  # of the times in replay


@dataclass(frozen=True)
class Kind:
    layout: Layout
    keys: str = 'rate = "4000 Hz"'
    free_step: float = 0  # the time between scans, where no clock paces them


KINDS = {
    "ad7606": Kind(AD7606),
    "ad7606 free-running": Kind(AD7606, "", 230e-6),
    "ad7606c-18": Kind(AD7606C18),
    "ads131e08": Kind(ADS131E08),
    "unsigned": Kind(UNSIGNED),
}


def each(*names):
    return pytest.mark.parametrize("kind", [KINDS[name] for name in names], ids=names)


each_kind = each(*KINDS)
each_timing = each("ad7606", "ad7606 free-running", "ads131e08")
each_clock = each("ad7606", "ads131e08")


class Capture:
    """When each scan was taken, when the kernel had it, and its codes."""

    def __init__(self, kind, seconds, jitter=0.0, rate=4000, gain=lambda _: 1.0, **fault):
        self.kind, self.seconds, random = kind, seconds, np.random.default_rng(5)
        count = round((seconds + 0.2) * (17_000 if rate == 16_000 else 4500))
        delays = random.exponential(jitter / 2, count).clip(0, 3 * jitter)
        delays += (random.random(count) < 0.002) * 10 * jitter  # now and then the kernel is busy
        if kind.free_step:  # each conversion starts when the last has been read
            seen = np.cumsum(kind.free_step + delays)
            taken = np.r_[0, seen[:-1]] + 2e-6
        else:
            taken = np.cumsum(1 / (rate(np.arange(count) / 4000) if callable(rate) else np.full(count, rate)))
            seen = np.maximum.accumulate(taken + 40e-6 + delays)
        self.taken, self.seen = taken[taken < seconds + 0.2], seen[taken < seconds + 0.2]
        self.codes = codes_of(primary(self.taken, **fault), kind.layout.top, gain(self.taken))
        self.kept, self.stall = np.ones(len(self.taken), bool), (0, 0)

    def between(self, start, end):
        return (start <= self.seen) & (self.seen < end)

    def lose(self, at, count):
        self.kept[np.searchsorted(self.seen, at) :][:count] = False
        return self

    def overrun(self, at, seconds):
        """The reader stalls, and the full buffer drops the newest scans."""
        self.kept[np.flatnonzero(self.between(at, at + seconds))[BUFFER:]] = False
        self.stall = at, seconds
        return self

    def play(self, board, folder, more="", stamps_from=ZERO_NS):
        layout = self.kind.layout
        layout.make(folder)
        seen_ns = np.rint(self.seen[self.kept] * 1e9).astype(np.int64)
        scans = layout.encode(self.codes[self.kept], seen_ns + stamps_from)
        # Each scan comes in two pieces, so that reads are short.
        ends = np.arange(1, len(scans) + 1)[:, None] * layout.scan_bytes - [7, 0]
        due = ZERO_NS + seen_ns[:, None] - [9000, 0]
        feed = scans.ravel(), np.maximum.accumulate(due.ravel()), ends.ravel()
        return board.run(folder, layout.source(self.kind.keys) + more, self.seconds, feed, self.stall, 20e-6)


def is_measuring(outcome, tenths=1):
    """The load, by the formula that made it."""
    readings = {name: values[-tenths:] for name, values in outcome.readings.items()}
    assert readings["IA"] == pytest.approx([400] * tenths, rel=0.003)
    assert readings["VA"] == pytest.approx([VOLTS] * tenths, rel=0.003)
    assert readings["F"] == pytest.approx([50] * tenths, abs=0.01)
    return True


@each_kind
@pytest.mark.parametrize("jitter", [0, 80e-6])
def test_fault_trips_as_in_replay(board, tmp_path, kind, jitter):
    outcome = Capture(kind, 1.2, jitter, fault_at=1.001).play(board, tmp_path)
    assert outcome.operated == pytest.approx(in_replay(1.2, fault_at=1.001), abs=WITHIN)
    assert not outcome.alarms


@each_kind
def test_fault_after_an_overrun_trips_as_in_replay(board, tmp_path, kind):
    outcome = Capture(kind, 1.7, 80e-6, fault_at=1.501).overrun(0.7, 0.407).play(board, tmp_path)
    assert outcome.operated == pytest.approx(in_replay(1.7, fault_at=1.501), abs=WITHIN)
    assert list(outcome.alarms) == ["samples_lost"]


@each_timing
def test_jitter_does_not_reach_the_phasors(board, tmp_path, kind):
    outcome = Capture(kind, 5, 100e-6).play(board, tmp_path)
    assert is_measuring(outcome, 40)
    assert not (outcome.operated or outcome.alarms or outcome.blank[4000:].any())


@each_timing
@pytest.mark.parametrize("count", [2, 11, 40, 83, 500])
def test_load_is_not_joined_across_lost_scans(board, tmp_path, kind, count):
    outcome = Capture(kind, 1.6, 30e-6).lose(1, count).play(board, tmp_path)
    assert not outcome.operated and is_measuring(outcome)
    if count > 10 or not kind.free_step:  # free-running scans have true times, and a short gap is no loss
        assert "samples_lost" in outcome.alarms and outcome.counters["adc_gaps"] == 1
        assert outcome.blank[4002 : 4000 + int(0.9 * count)].all()


def test_one_lost_scan_is_bridged_by_its_timestamps(board, tmp_path):
    capture = Capture(KINDS["ad7606"], 1.5, 30e-6)
    for at in np.arange(0.013, 1.5, 0.0713):
        capture.lose(at, 1)
    outcome = capture.play(board, tmp_path)
    assert not outcome.operated and not outcome.blank[3200:].any() and is_measuring(outcome, 5)
    assert list(outcome.alarms) == ["samples_lost"]


@each_clock
@pytest.mark.parametrize("every_s", [0.025, 0.0713, 0.13])
def test_steady_losses_do_not_trip_81(board, tmp_path, kind, every_s):
    capture = Capture(kind, 2, 30e-6)
    for at in np.arange(0.6, 2, every_s):
        capture.lose(at, 1)
    outcome = capture.play(board, tmp_path)
    assert not outcome.operated and "samples_lost" in outcome.alarms


def test_long_gap_just_after_one_lost_scan_is_not_joined(board, tmp_path):
    outcome = Capture(KINDS["ad7606"], 1.4).lose(1, 1).lose(1.002, 40).play(board, tmp_path)
    assert not outcome.operated and outcome.blank[4012:4044].all() and is_measuring(outcome)


def test_one_lost_scan_is_found_without_timestamps(board, tmp_path):
    outcome = Capture(KINDS["ads131e08"], 1.5, 30e-6).lose(1, 1).play(board, tmp_path)
    assert not outcome.operated and outcome.blank[4002:4040].all() and is_measuring(outcome)
    assert list(outcome.alarms) == ["samples_lost"]


@each_timing
def test_late_scans_are_not_lost(board, tmp_path, kind):
    outcome = Capture(kind, 1.6, 30e-6).overrun(1, 0.03).play(board, tmp_path)
    assert not (outcome.operated or outcome.alarms) and is_measuring(outcome, 5)


@each_clock
@pytest.mark.parametrize("error", [-0.03, -0.002, 0.01, 0.04])
def test_clock_off_nominal_is_corrected(board, tmp_path, kind, error):
    outcome = Capture(kind, 3, 50e-6, 4000 * (1 + error)).play(board, tmp_path)
    assert not outcome.operated and is_measuring(outcome, 20)
    assert abs(outcome.behind_s) < 0.003
    assert list(outcome.alarms) == ["adc_drift"] * (abs(error) > 0.005)
    assert abs(error) < 0.005 or f"{error:+.1%}" in outcome.alarms["adc_drift"][-1]


@each_clock
@pytest.mark.parametrize("error", [-0.02, -0.004, -0.0025, 0.0025, 0.004, 0.02])
def test_step_in_the_clock_does_not_trip_81(board, tmp_path, kind, error):
    outcome = Capture(kind, 3, 50e-6, lambda t: 4000 * (1 + error * (t > 1.5))).play(board, tmp_path)
    assert not outcome.operated and is_measuring(outcome)


@each_clock
@pytest.mark.parametrize("rate", [2000, 4400])
def test_wrong_rate_holds_off(board, tmp_path, kind, rate):
    outcome = Capture(kind, 2.5, 50e-6, rate).play(board, tmp_path)
    assert not outcome.operated and outcome.blank.all()
    assert f"about {rate} scans a second" in outcome.alarms["adc_drift"][-1]


@each_clock
def test_true_underfrequency_trips_on_a_clock_off_nominal(board, tmp_path, kind):
    outcome = Capture(kind, 1, 50e-6, 4000 * 0.99, hz=49.5).play(board, tmp_path)
    assert list(outcome.operated) == ["81U"]


@pytest.mark.parametrize("rate", [1000, 16000])
def test_other_rates_trip_as_in_replay(board, tmp_path, rate):
    kind = Kind(ADS131E08, f'rate = "{rate} Hz"')
    outcome = Capture(kind, 1.2, 10e-6, rate, fault_at=1.001).play(board, tmp_path)
    assert outcome.operated == pytest.approx(in_replay(1.2, fault_at=1.001), abs=WITHIN + 1 / rate)


@pytest.mark.parametrize("kind", [KINDS["ad7606"], Kind(UNSIGNED, "")], ids=["paced", "unpaced"])
def test_timestamps_on_another_clock_still_serve(board, tmp_path, kind):
    outcome = Capture(kind, 1.2, fault_at=1.001).play(board, tmp_path, stamps_from=1_900_000_000 * 10**9)
    assert outcome.operated == pytest.approx(in_replay(1.2, fault_at=1.001), abs=WITHIN)


@each_kind
@pytest.mark.parametrize("how", ["frozen", "zeros", "ones"])
def test_stuck_converter_restrains_and_recovers(board, tmp_path, kind, how):
    capture = Capture(kind, 1.5, 30e-6)
    stuck, zero = capture.between(0.7042, 1.05), kind.layout.zero
    capture.codes[stuck] = {"frozen": capture.codes[stuck][0], "zeros": -zero, "ones": zero - 1}[how]
    outcome = capture.play(board, tmp_path)
    assert not outcome.operated and is_measuring(outcome)
    assert list(outcome.alarms) == ["adc_stuck"] and outcome.alarms["adc_stuck"][:-1] == [0.8, 0.9, 1.0]


def test_data_line_that_flips_between_zeros_and_ones_stays_stuck(board, tmp_path):
    capture = Capture(KINDS["ad7606"], 1.2)
    capture.codes[capture.between(0.6, 0.85)] = 0
    capture.codes[capture.between(0.6003, 0.7) | capture.between(0.75, 0.85)] = -1
    outcome = capture.play(board, tmp_path)
    assert not outcome.operated and outcome.blank[2410:3390].all() and is_measuring(outcome)


def test_clipping_on_every_input_is_not_stuck(board, tmp_path):
    capture = Capture(KINDS["ad7606"], 1.1)
    heavy = capture.between(1, 2)
    capture.codes[heavy] = (capture.codes[heavy] * [200, 200, 200, 0, 0, 0, 0, 0]).clip(-32768, 32767)
    outcome = capture.play(board, tmp_path)
    assert outcome.operated["50P"] < 1.01 and not outcome.alarms


def test_dead_line_is_not_stuck(board, tmp_path):
    outcome = Capture(KINDS["ad7606"], 1.5, gain=lambda t: 0 * t).play(board, tmp_path)
    assert not outcome.alarms and not outcome.blank[2000:].any()


@each_timing
def test_silent_converter_is_reopened_and_protects_again(board, tmp_path, kind):
    capture = Capture(kind, 3.2, 30e-6, fault_at=3.001)
    capture.kept[capture.between(0.7, 2.3)] = False
    outcome = capture.play(board, tmp_path)
    assert outcome.operated == pytest.approx(in_replay(3.2, fault_at=3.001), abs=WITHIN)
    assert outcome.counters["adc_reopened"] == 1
    assert 0.7 < outcome.alarms["source_silent"][0] < 1 and outcome.alarms["source_silent"][-2] < 2.4


@pytest.mark.parametrize(("gain", "alarms"), [(1.01, []), (1.2, ["adc_drift"]), (0.5, ["adc_drift"])])
def test_reference_finds_a_change_of_gain(board, tmp_path, gain, alarms):
    capture = Capture(KINDS["ad7606"], 1.6, gain=lambda t: np.where((t > 0.7) & (t < 1.1), gain, 1))
    outcome = capture.play(
        board, tmp_path, f'[source.reference]\ninput = "voltage{SPARE}"\nvoltage = "2.5 V"\n'
    )
    assert not outcome.operated and is_measuring(outcome)
    assert list(outcome.alarms) == alarms
    assert not alarms or f"reads {2.5 * gain:.2f} V" in outcome.alarms["adc_drift"][-1]


def test_bias_stands_in_for_an_offset_that_the_driver_lacks(board, tmp_path):
    layout = replace(UNSIGNED, files={"in_voltage_scale": 0.25})
    outcome = Capture(Kind(layout, 'rate = "4000 Hz"\nbias = "2.048 V"'), 0.7).play(board, tmp_path)
    assert not outcome.operated and is_measuring(outcome)


@pytest.mark.parametrize("kind", [KINDS["ad7606"], Kind(AD7606, ""), Kind(UNSIGNED, "")])
@pytest.mark.parametrize("spread", [10**7, 10**10, 2**62])
def test_wild_timestamps_do_not_trip(board, tmp_path, kind, spread):
    capture = Capture(kind, 1.8, 30e-6)
    errors = np.random.default_rng(3).integers(-spread, spread, len(capture.seen))
    errors *= capture.between(0.6, 0.6003) | capture.between(0.8, 0.85)
    outcome = capture.play(board, tmp_path, stamps_from=ZERO_NS + errors)
    assert not outcome.operated and is_measuring(outcome)
