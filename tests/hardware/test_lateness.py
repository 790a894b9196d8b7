"""What a late loop and test mode may not do to the pins and to GOOSE."""

import socket
import time
from datetime import datetime

import pytest

import goose_wire
from gpio_board import Board
from ied.firmware.io.goose_frame import decode
from ied.records.comtrade import write_record
from live import fault, objects, until
from namespace import PEER, RELAY

PINS = '[supervision]\nstall_after = "5 s"\n[gpio]\nchip = "./gpiochip0"\ninputs.X = 9\noutputs.COIL = 12\n'
GOOSE = f"""
type = "testset"
[supervision]
stall_after = "5 s"
[goose]
interface = "{RELAY}"
ied_name = "BAY1"
publish.state = {{ bits = ["RELAY.healthy", "RELAY.test"], appid = 1, quality = false }}
{goose_wire.SUBSCRIPTION.replace("[subscribe", "[goose.subscribe")}
inputs.X = 1
"""


@pytest.fixture
def board(tmp_path):
    return Board.make(tmp_path)


def times(relay, bit, state=True):
    return [datetime.fromisoformat(c.time).timestamp() for c in relay.sequence(bit) if c.state == state]


def test_a_pin_that_changed_in_a_stall_is_not_dated_back(relay, board):
    relay.write_settings('[inputs]\nX = {}\n[logic]\nTRIP = "X"\n[outputs]\nCOIL = "TRIP"\n')
    relay.run('type = "testset"\n' + PINS, env=board.env)
    relay.wait_for(0.3)
    with relay.loop_stalled():
        time.sleep(0.5)
        changed, board.forced[9] = time.time(), 1
    assert until(lambda: times(relay, "TRIP"))[0] >= changed


def test_breaker_failure_counts_from_when_a_late_trip_left(relay, board):
    relay.write_settings(
        """
        [inputs]
        X = {}
        [elements.BF]
        type = "breaker_failure"
        initiate = "TRIP"
        pickup = "0.1 pu"
        delay = "200 ms"
        [logic]
        TRIP = "IA > '1 kA pri'"
        [outputs]
        COIL = "TRIP"
        """
    )
    write_record(fault(20, 4, 20), relay.folder / "shot.cfg", "BINARY")
    status = relay.run('type = "replay"\nrecord = "shot.cfg"\n' + PINS, env=board.env)
    with relay.loop_stalled():
        time.sleep(4.5 - status["uptime_s"])
        resumed = time.time()
    assert until(lambda: times(relay, "BF"))[0] > resumed + 0.195 > times(relay, "TRIP")[0] + 0.5


def test_leaving_test_mode_does_not_drop_a_standing_output(relay, board):
    relay.write_settings("[inputs]\nX = {}\n[outputs]\nCOIL = \"X AND VA > '50 %'\"\n")
    board.forced[9] = 1
    relay.run('type = "testset"\n' + PINS, env=board.env)
    until(lambda: board.level[12])
    until(lambda: not relay.control("test-mode", "on").returncode)
    since = len(board.levels(12)) - 1
    assert not relay.control("test-mode", "off").returncode
    relay.wait_for(relay.status()["uptime_s"] + 0.5)
    assert all(board.levels(12)[since:])


@pytest.fixture
def wire(cable):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as end:
        end.bind((PEER, 0x88B8))
        end.settimeout(30)
        yield end


def test_a_goose_pulse_in_a_stall_keeps_its_length(wire, relay):
    relay.write_settings('[inputs]\nX = {}\n[logic]\nTRIP = "X"\n')
    relay.run(GOOSE)
    wire.send(goose_wire.frame(False, life_ms=60000))
    until(lambda: relay.status()["counters"]["goose_received"])
    with relay.loop_stalled():
        time.sleep(0.1)
        wire.send(goose_wire.frame(True, st=2, life_ms=60000))
        time.sleep(0.05)
        wire.send(goose_wire.frame(False, st=3, life_ms=60000))
        time.sleep(0.1)
    assert until(lambda: times(relay, "TRIP", False))[0] - times(relay, "TRIP")[0] > 0.04


def test_health_and_test_mode_are_published_as_they_are(wire, relay):
    def hear(*values):
        until(lambda: decode(wire.recv(2000)).values == values)

    relay.write_settings('[inputs]\nX = {}\n[logic]\nTRIP = "X"\n')
    relay.run(GOOSE)
    until(lambda: "goose_lost" in relay.status()["alarm_names"])
    hear(False, False)
    wire.send(goose_wire.frame(False, life_ms=170000))
    hear(True, False)
    assert not relay.control("test-mode", "on").returncode
    hear(False, True)


def test_an_output_that_drives_nothing_or_boots_high_is_a_warning(relay):
    relay.write_settings('[logic]\nTRIP = "FALSE"\n[outputs]\nCOIL = "TRIP"\nLAMP = "NOT TRIP"\n')
    relay.device.write_text(
        'format = 1\n[source]\ntype = "sampled_values"\ninterface = "eth0"\nstreams.a.sv_id = "a"\n'
        '[gpio]\nchip = "pinctrl-bcm2711"\noutputs.LAMP = 7\n[storage]\ndirectory = "."\n'
    )
    (answer,) = objects("check", relay.settings, relay.device)
    high, loose = answer["warnings"]
    assert "GPIO0 to GPIO8 high" in high and "output COIL drives nothing" in loose
