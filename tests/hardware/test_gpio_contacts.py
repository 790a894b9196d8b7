"""The running relay on a simulated GPIO chip."""

import errno
import os
from pathlib import Path

import pytest

from gpio_board import FLOATING, Board
from ied.records.comtrade import write_record
from live import fault, until

START, BLOCK, TRIP, LAMP, IDLE, ALARM, BEAT = 9, 2, 7, 0, 4, 12, 5
SETTINGS = """
    [inputs]
    START = {}
    BLOCK = {}
    [elements.50P]
    type = "overcurrent"
    measure = "phase"
    pickup = "1 kA pri"
    [logic]
    TRIP = "50P OR START AND NOT BLOCK"
    [outputs]
    COIL = "TRIP"
    LAMP = "START"
    IDLE = "NOT START"
"""
PINS = f"""
    [gpio.inputs]
    START = {START}
    BLOCK = {{ line = "GPIO{BLOCK}", active_low = true }}
    [gpio.outputs]
    LAMP = {{ line = {LAMP}, active_low = true }}
    COIL = "GPIO{TRIP}"
    IDLE = {IDLE}
"""


@pytest.fixture
def board(tmp_path):
    board = Board.make(tmp_path)
    yield board
    board.hold_write = 0


def start(relay, board, keys="", pins=PINS, settings=SETTINGS, source='type = "testset"', stall="5 s"):
    relay.write_settings(settings)
    device = f'{source}\n[supervision]\nstall_after = "{stall}"\n[gpio]\nchip = "./gpiochip0"\n{keys}\n{pins}'
    return relay.run(device, env=board.env)


def trip(board):
    board.forced[START] = 1
    until(lambda: board.level[TRIP])


def test_inputs_drive_outputs_through_equations_in_either_polarity(relay, board):
    start(relay, board)
    until(lambda: board.level[IDLE])
    assert (board.level[TRIP], board.level[LAMP]) == (0, 1)
    board.forced[BLOCK] = 0
    until(lambda: "BLOCK" in relay.status()["bits"])
    board.forced[START] = 1
    until(lambda: not board.level[LAMP] and not board.level[IDLE])
    assert not any(board.levels(TRIP))
    board.forced[BLOCK] = FLOATING
    until(lambda: board.level[TRIP])


def test_a_fault_closes_trip_when_there_are_no_outputs(relay, board):
    write_record(fault(1, 0.3, 0.6), relay.folder / "shot.cfg")
    settings = SETTINGS.partition("[outputs]")[0].replace(" OR START AND NOT BLOCK", "")
    start(relay, board, "", f"outputs.TRIP = {TRIP}", settings, 'type = "replay"\nrecord = "shot.cfg"')
    until(lambda: any(board.levels(TRIP)) and not board.level[TRIP])
    assert board.levels(TRIP)[0] == 0


def test_outputs_are_off_from_the_claim_and_after_a_stop(relay, board):
    board.level[TRIP] = board.level[ALARM] = 1  # as a crash may leave them
    start(relay, board, f"alarm = {ALARM}")
    assert [board.levels(line)[0] for line in (TRIP, ALARM, LAMP)] == [0, 0, 1]
    trip(board)
    until(lambda: board.level[ALARM])
    assert relay.stop() == 0
    assert [board.level[line] for line in (TRIP, ALARM, LAMP)] == [0, 0, 1]


def test_steady_outputs_are_only_refreshed_and_the_side_process_has_no_lines(relay, board):
    first = start(relay, board)
    board.level[TRIP] = 1  # disturbed from outside
    until(lambda: not board.level[TRIP])
    relay.wait_for(1)
    writes = board.writes
    assert writes < relay.status()["uptime_s"] * 10 + 20

    def holds_lines(pid):
        return any("gpio-lines" in os.path.realpath(path) for path in Path(f"/proc/{pid}/fd").iterdir())

    assert holds_lines(first["protection_pid"])
    assert not holds_lines(until(lambda: relay.status()["side_pid"]))


def test_the_heartbeat_runs_and_answers_the_warning_about_a_crash(relay, board):
    warnings = start(relay, board, f"heartbeat = {BEAT}")["warnings"]
    assert not any("crash" in warning for warning in warnings)
    until(lambda: board.writes > 100)
    relay.stop()
    levels = board.levels(BEAT)
    assert 0.4 < sum(levels) / len(levels) < 0.6
    assert not board.level[BEAT]


def test_a_chip_that_may_hold_its_pins_is_named_at_start(relay, board):
    start(relay, board)
    until(lambda: 'the GPIO chip "expander" may keep driving a pin after a crash' in relay.log)


def test_a_failed_read_is_doubt_and_operates_neither_an_input_nor_its_inverse(relay, board):
    start(relay, board, f"alarm = {ALARM}")
    until(lambda: board.level[IDLE] and board.level[ALARM])
    board.read_error = errno.EIO
    until(lambda: "gpio_failed" in relay.status()["alarm_names"])
    until(lambda: not board.level[IDLE] and not board.level[ALARM])
    assert not any(board.levels(TRIP))
    assert all(board.levels(LAMP))
    board.read_error = 0
    trip(board)


def test_a_failed_write_raises_the_alarm_and_is_made_good(relay, board):
    start(relay, board)
    board.write_error, board.forced[START] = errno.EIO, 1
    until(lambda: (now := relay.status())["outputs"]["COIL"] and "gpio_failed" in now["alarm_names"])
    assert relay.status()["counters"]["gpio_failed_writes"] > 0
    assert not board.level[TRIP]
    board.write_error = 0
    until(lambda: board.level[TRIP])


def test_a_chip_that_was_unplugged_is_claimed_again(relay, board):
    start(relay, board)
    board.plugged = 0
    until(lambda: "gpio_failed" in relay.status()["alarm_names"])
    board.plugged = 2
    trip(board)


def test_a_stall_drops_the_outputs_and_the_write_that_it_held_up_is_undone(relay, board):
    start(relay, board, stall="1 s")
    trip(board)
    board.hold_write = 1
    until(lambda: board.hold_write == 2 and not board.level[TRIP])
    assert board.level[LAMP]
    released = until(lambda: "loop_stalled" in relay.status()["alarm_names"] and board.writes)
    board.hold_write = 0
    until(lambda: board.writes > released + 2 and board.level[TRIP])
    assert board.levels(TRIP, released)[:2] == [1, 0]
