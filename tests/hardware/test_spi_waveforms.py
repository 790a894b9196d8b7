"""The SPI source's own ioctls and the real gpiod, against a simulated AD7606."""

import pytest

from hardware.adc_bench import SPI, in_replay, running_board, write_wave
from injection import VOLTS

board = pytest.fixture(running_board, scope="module")
WITHIN = 0.002  # of the times in replay


@pytest.fixture(autouse=True)
def _protocol_is_kept(tmp_path):
    yield
    assert set((tmp_path / "breaches").read_text().splitlines()) == set()


@pytest.mark.parametrize(("jitter", "conversion_s"), [(0, 4e-6), (150e-6, 4e-6), (50e-6, 315e-6)])
def test_fault_trips_as_in_replay(board, tmp_path, jitter, conversion_s):
    write_wave(tmp_path, 1, conversion_s, fault_at=0.501)
    outcome = board.run(tmp_path, SPI, 0.7, wake_jitter=jitter)
    assert outcome.operated == pytest.approx(in_replay(0.7, fault_at=0.501), abs=WITHIN)
    assert not outcome.alarms


@pytest.mark.parametrize("stall_s", [0.004, 0.013, 0.407])
def test_fault_after_a_stall_trips_as_in_replay(board, tmp_path, stall_s):
    write_wave(tmp_path, 1.5, fault_at=1.001)
    outcome = board.run(tmp_path, SPI, 1.2, stall=(0.3, stall_s), wake_jitter=80e-6)
    assert outcome.operated == pytest.approx(in_replay(1.2, fault_at=1.001), abs=WITHIN)
    assert list(outcome.alarms) == ["samples_lost"]
    assert outcome.blank[1202 : 1198 + int(4000 * stall_s)].all()


def test_jitter_does_not_reach_the_phasors(board, tmp_path):
    write_wave(tmp_path, 1)
    outcome = board.run(tmp_path, SPI, 3, wake_jitter=150e-6)
    assert not (outcome.operated or outcome.alarms or outcome.blank[400:].any())
    assert outcome.readings["IA"][3:] == pytest.approx([400] * 27, rel=0.003)
    assert outcome.readings["VA"][3:] == pytest.approx([VOLTS] * 27, rel=0.003)
    assert outcome.readings["F"][3:] == pytest.approx([50] * 27, abs=0.01)


def test_rate_paces_the_conversions(board, tmp_path):
    write_wave(tmp_path, 1)
    outcome = board.run(tmp_path, 'rate = "2000 Hz"\n' + SPI, 1, wake_jitter=50e-6)
    assert outcome.counters["adc_scans"] == pytest.approx(2000, abs=10) and not outcome.operated


def test_busy_for_ever_neither_holds_the_loop_nor_trips(board, tmp_path):
    write_wave(tmp_path, 1, dead=(0.3, 1.8))
    outcome = board.run(tmp_path, SPI, 1.7)
    assert not outcome.operated and outcome.behind_s < 0.015
    assert outcome.alarms["source_silent"][0] <= 0.5 and outcome.alarms["source_silent"][-2] == 1.7


def test_protection_resumes_when_busy_falls_again(board, tmp_path):
    write_wave(tmp_path, 2.5, dead=(0.3, 1.8), fault_at=2.001)
    outcome = board.run(tmp_path, SPI, 2.2)
    assert outcome.operated == pytest.approx(in_replay(2.2, fault_at=2.001), abs=WITHIN)
    assert outcome.alarms["source_silent"][-2] <= 1.8


def test_frozen_converter_restrains_and_is_reset(board, tmp_path):
    write_wave(tmp_path, 2, latch_up_at=0.3042, fault_at=1.501)
    outcome = board.run(tmp_path, SPI, 1.7)
    assert outcome.operated == pytest.approx(in_replay(1.7, fault_at=1.501), abs=WITHIN)
    assert outcome.alarms["adc_stuck"][0] == 0.4 and outcome.counters["adc_reopened"] == 1
