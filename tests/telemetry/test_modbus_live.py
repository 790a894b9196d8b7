"""Masters read and command the real service."""

import asyncio
import contextlib
import math
import os
import select
import shutil
import signal
import subprocess
import tty
from datetime import datetime
from functools import partial

import pytest

from ied.service.audit import Audit
from ied.service.control import ask
from ied.telemetry.modbus.rtu import Frames, past_echo
from live import LiveRelay, fault, free_port, until
from modbus_master import Master, addresses, mbpoll, pdu, rtu, tcp

SETTINGS = """
    [inputs]
    52A = {}
    [elements.50P]
    type = "overcurrent"
    pickup = "2 kA pri"
    [elements.CB]
    type = "breaker"
    trip = "TRIP"
    closed = "52A"
    remote = "NOT GROUP.local"
    [logic]
    TRIP = "50P"
    [groups.local]
"""
PLAN = """format = 1
settings = "relay.toml"
[tests.load]
breakers.CB = { trip = "CB", close = "CB.close", a_contact = "52A" }
states.load = { lasts = "1 s", currents = "250 A pri @ -30 deg", voltages = "1 pu" }
expect = "nothing trips"
"""
OWN = """
    [modbus.holding]
    0 = { point = "IA", type = "uint16", scale = 0.1 }
    1 = { point = "feeder.IB.angle", type = "int16" }
    2 = { point = "VAB", scale = 1000 }
    4 = { point = "P", type = "int16" }
    5 = { point = "CB.closed", type = "uint16" }
    [modbus.discrete]
    1000 = "CB.closed"
    [modbus.coil]
    1000 = "RELAY.command.reset_targets"
"""
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, FAILURE, NO_UNIT = 1, 2, 3, 4, 11
RESET = pdu(5, 0, 0xFF00)
VALID_ON, VALID_OFF, INVALID = [1, 1], [0, 1], [0, 0]
near = partial(pytest.approx, rel=0.005)


def start(relay, keys):
    (relay.folder / "plan.toml").write_text(PLAN)
    relay.port = free_port()
    relay.start(SETTINGS, plan="plan.toml", source=f"[modbus]\nlisten = {relay.port}\n{keys}")
    with Master(relay.port) as master:
        until(lambda: master.read(0, "f", unit=255) == (near(250),))


def log(relay):
    return Audit(relay.folder / "state").read(1000)


def done(relay):
    return [entry["action"] for entry in log(relay) if entry["done"]]


@contextlib.contextmanager
def line(path):
    """A pty, whose far end is the relay's serial port."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    path.unlink(missing_ok=True)
    path.symlink_to(os.ttyname(theirs))
    try:
        yield ours
    finally:
        path.unlink()
        os.close(ours)
        os.close(theirs)


def heard(descriptor, frame, wait_s=0.5):
    os.write(descriptor, frame)
    return os.read(descriptor, 300) if select.select([descriptor], [], [], wait_s)[0] else b""


@pytest.fixture(scope="module")
def bay(tmp_path_factory):
    """127.0.0.2 may write. mbpoll, from 127.0.0.1, may not."""
    if not os.access("/dev/shm", os.W_OK):
        pytest.skip("the service needs a writable /dev/shm")
    with contextlib.closing(LiveRelay(tmp_path_factory.mktemp("modbus"))) as relay:
        keys = 'allow_writes = true\nwrite_from = ["127.0.0.2"]\nserial = { port = "tty", parity = "none" }'
        start(relay, keys + OWN)
        relay.at = addresses(relay.settings)
        yield relay


def assert_load(read):
    volts = 13800 / math.sqrt(3)
    watts = 3 * volts * 250 * math.cos(math.radians(30))
    assert [read[k] for k in (0, 2, 14, 34, 42)] == [near(x) for x in (250, 250, volts, watts, 50)]
    assert [read[46], read[48]] == pytest.approx([-30, -150], abs=0.5)
    assert math.isnan(read[6])  # there is no neutral CT


def test_mbpoll_reads_the_injected_values_over_tcp(bay):
    assert_load(mbpoll("-p", bay.port, "-t", "3:float", "-B", "-r", 0, "-c", 40, "127.0.0.1"))
    assert [*mbpoll("-p", bay.port, "-t", 1, "-r", bay.at["52A"], "-c", 2, "127.0.0.1").values()] == VALID_ON


def test_mbpoll_reads_over_rtu_once_the_port_is_there_and_may_not_write(bay):
    if not shutil.which("socat"):
        pytest.skip("needs socat")
    with Master(bay.port) as master:
        until(lambda: master.bits(bay.at["RELAY.alarm.modbus_port"]) == VALID_ON)
    ends = [f"pty,raw,echo=0,link={bay.folder / name}" for name in ("tty", "far")]
    with subprocess.Popen(["socat", *ends]) as socat:
        try:
            until(lambda: "modbus_port" not in bay.status()["alarm_names"])
            link = "-m", "rtu", "-P", "none", bay.folder / "far"
            assert_load(mbpoll("-t", "3:float", "-B", "-r", 0, "-c", 40, *link))
            assert "Illegal function" in mbpoll("-t", 0, "-r", 0, *link, 1)
        finally:
            socat.terminate()
    assert "allow_writes under [modbus.serial]" in log(bay)[-1]["reason"]
    until(lambda: "modbus_port" in bay.status()["alarm_names"])


def test_the_server_answers_at_the_listed_addresses(bay):
    with Master(bay.port) as master:
        for name in ("feeder.IA", "IB.rms", "feeder.I1"):
            assert master.read(bay.at[name], "f") == (near(250),)
        assert master.read(bay.at["RELAY.count.side_restarts"], "I") == (0,)
        assert master.read(bay.at["RELAY.count.goose_sent"], "I") == (0xFFFFFFFF,)
        assert master.bits(bay.at["50P"], 6) == VALID_OFF * 3
        assert master.read(1, "2xH2x") == (pytest.approx(0x437A, abs=1),)  # the high word of IB


def test_the_own_block_is_scaled_and_marks_what_does_not_fit(bay):
    with Master(bay.port) as master:
        assert master.read(0, "HhfhH", code=3) == (near(2500), -150, near(13.8), -32768, 1)
        assert master.bits(1000) == VALID_ON


def test_a_bad_request_gets_its_exception_code(bay):
    with Master(bay.port) as master:
        assert master.read(5000, "f") == master.read(65535, "f") == master.bits(1500) == ILLEGAL_ADDRESS
        assert master.ask(pdu(4, 0, 126)) == master.ask(pdu(4, 0, 0)) == master.ask(b"\4") == ILLEGAL_VALUE
        assert master.ask(pdu(8, 4, 0)) == master.ask(b"\x90") == ILLEGAL_FUNCTION
        assert master.ask(pdu(4, 0, 2), unit=9) == NO_UNIT
        assert len(master.ask(pdu(4, 0, 125), unit=255)) == 252
        master.socket.sendall(b"GET / HTTP/1.1\r\n\r\n")
        with pytest.raises(ConnectionError):
            master.read(0, "f")


def test_a_control_without_the_right_is_refused_and_logged(bay):
    before = done(bay)
    address = bay.at["RELAY.command.select_open.CB"]
    assert "Illegal function" in mbpoll("-p", bay.port, "-t", 0, "-r", address, "127.0.0.1", 1)
    entry = log(bay)[-1]
    assert (entry["done"], entry["via"], entry["action"]) == (False, "modbus", "select open CB")
    assert entry["origin"].startswith("127.0.0.1:")
    assert "add 127.0.0.1 to modbus.write_from" in entry["reason"]
    assert (done(bay), bay.status()["selected"]) == (before, {})


@pytest.mark.parametrize(
    ("request_", "unit", "code", "reason"),
    [
        (RESET, 0, ILLEGAL_FUNCTION, "broadcast"),
        (pdu(6, 0, 1), 1, ILLEGAL_FUNCTION, "no register"),
        (pdu(5, 9, 0xFF00), 1, ILLEGAL_ADDRESS, "no command"),
        (pdu(5, 0, 1), 1, ILLEGAL_VALUE, "one coil"),
        (pdu(15, 0, 2) + b"\1\3", 1, ILLEGAL_VALUE, "one coil"),
    ],
)
def test_an_allowed_client_is_refused_anything_but_one_command(bay, request_, unit, code, reason):
    before = done(bay)
    with Master(bay.port, "127.0.0.2") as master:
        assert master.ask(request_, unit) == code
    assert reason in log(bay)[-1]["reason"]
    assert done(bay) == before


def test_only_on_gives_a_command(bay):
    before = done(bay)
    with Master(bay.port, "127.0.0.2") as master:
        assert master.write(1000, 0) is master.write(1000) is None
        assert master.ask(pdu(15, 1, 1) + b"\1\1") == pdu(15, 1, 1)
    assert done(bay) == [*before, "reset-targets", "reset-targets"]


def test_a_breaker_needs_select_then_operate_on_one_connection(bay):
    coil = {name.split(".", 2)[2]: at for name, at in bay.at.items() if name.startswith("RELAY.command.")}
    with Master(bay.port, "127.0.0.2") as master, Master(bay.port, "127.0.0.2") as other:
        assert master.write(coil["operate_open.CB"]) == FAILURE
        assert master.write(coil["select_open.CB"]) is None
        until(lambda: master.bits(coil["select_open.CB"], code=1) == [1, 0])
        assert other.write(coil["operate_open.CB"]) == other.write(coil["select_open.CB"]) == FAILURE
        assert master.write(coil["operate_close.CB"]) == master.write(coil["operate_open.CB"]) == FAILURE
        assert "52A" in bay.status()["bits"]
        for verb, state in (("open", VALID_OFF), ("close", VALID_ON)):
            until(lambda: master.bits(bay.at["CB"]) == VALID_OFF)
            assert master.write(coil[f"select_{verb}.CB"]) is master.write(coil[f"operate_{verb}.CB"]) is None
            assert (log(bay)[-1]["action"], log(bay)[-1]["origin"]) == (f"operate {verb} CB", master.origin)
            until(lambda state=state: master.bits(bay.at["52A"]) == state)
        assert master.write(coil["group.local"]) is None
        assert master.write(coil["select_open.CB"]) == FAILURE
        assert "at local" in log(bay)[-1]["reason"]
        assert master.write(coil["group.1"]) is master.write(coil["select_open.CB"]) is None
    until(lambda: done(bay)[-1] == "cancel CB", 20)
    with Master(bay.port) as master:
        until(lambda: master.read(0, "f") == (near(250),))


def test_a_trip_shows_in_the_targets_the_last_fault_and_the_log_and_no_data_is_not_zero(relay):
    port = free_port()
    shot = fault(1.2, 0.5, 0.6, contacts={"52A": [1] * 4800})
    relay.start(SETTINGS, shot, f'[modbus]\nlisten = {port}\nwrite_from = ["127.0.0.1"]')
    at = addresses(relay.settings)
    with Master(port) as master:
        until(lambda: master.read(100, "I") == (1,))
        assert master.write(0) == ILLEGAL_FUNCTION  # listed, but not enabled
        ask(relay.device, "trigger")
        until(lambda: master.read(1000, "I") == (2,))
        number, seconds, ms, _, *flags, target, ia, ib, _, _, cleared, location = master.read(100, "II6H6f")
        assert (number, flags, target) == (1, [1, 0, 1], at["50P"])
        assert seconds + ms / 1000 == pytest.approx(
            datetime.fromisoformat(relay.events()[0]["time"]).timestamp(), rel=0, abs=0.001
        )
        assert (ia, ib, cleared) == (near(3000), near(200), pytest.approx(0.1, abs=0.02))
        assert math.isnan(location)
        assert master.read(1025, "25H") == master.read(100, "25H")
        assert master.read(1050, "I") == (0xFFFFFFFF,)
        assert master.bits(at["50P.target"]) == master.bits(at["RELAY.any_target"]) == VALID_ON
        assert master.bits(at["RELAY.alarm.data_missing"]) == VALID_ON
        assert master.bits(at["RELAY.alarm.disk_full"]) == VALID_OFF
        assert all(map(math.isnan, master.read(0, "40f")))
        assert master.bits(at["50P.pickup"]) == INVALID
    relay.kill_side()
    until(lambda: relay.status()["side_restarts"])
    with Master(port) as master:
        assert master.read(100, "I") == (1,)


def test_a_reload_test_mode_and_a_frozen_relay_show(relay):
    start(relay, '[modbus.discrete]\n1000 = "NEW"')
    before = addresses(relay.settings)
    with Master(relay.port) as master:
        until(lambda: master.bits(before["RELAY.alarm.modbus_map"]) == VALID_ON)
        assert master.bits(1000) == INVALID
        relay.write_settings(
            '\n    [elements.NEW]\n    type = "overcurrent"\n    pickup = "0.2 pu"' + SETTINGS
        )
        ask(relay.device, "reload")
        new = addresses(relay.settings)["NEW"]
        until(lambda: master.bits(new) == master.bits(1000) == VALID_ON)
        assert [master.bits(before[name]) for name in ("50P", "52A")] == [VALID_OFF, VALID_ON]
        until(lambda: master.bits(before["RELAY.alarm.modbus_map"]) == VALID_OFF)

        os.kill(relay.process.pid, signal.SIGSTOP)
        try:
            until(lambda: master.read(80, "3H") == (0xFFFF, 0, 0))
            assert all(map(math.isnan, master.read(0, "40f")))
            assert master.bits(0, 8) == INVALID + VALID_OFF * 2 + INVALID
        finally:
            os.kill(relay.process.pid, signal.SIGCONT)
        relay.write_settings(SETTINGS)
        ask(relay.device, "reload")
        until(lambda: master.bits(new) == ILLEGAL_ADDRESS and master.read(81, "HH2xH") == (1, 1, 0))
        until(lambda: relay.control("test-mode", "on").returncode == 0)
        until(lambda: master.read(81, "HH2xH") == (1, 0, 1))


def test_connections_are_limited_and_the_idle_and_the_deaf_are_dropped(relay):
    start(relay, 'max_connections = 2\nidle_timeout = "3 s"')

    def served():
        with contextlib.suppress(ConnectionError):
            return (master := Master(relay.port)).read(0, "f") and master

    with until(served) as idle, until(served) as deaf:
        assert not served()
        assert "max_connections" in log(relay)[-1]["reason"]
        with pytest.raises(ConnectionError):
            while True:
                deaf.socket.sendall(tcp(pdu(4, 0, 125)) * 1000)
        assert idle.socket.recv(1) == b""
    until(served)


def test_a_port_in_use_is_an_alarm(relay, bay):
    relay.write_settings("")
    relay.run(f'type = "testset"\n[modbus]\nlisten = {bay.port}')
    until(lambda: any("modbus_failed" in a and "already in use" in a for a in relay.status()["alarms"]))


def test_on_a_shared_line_only_its_own_unit_id_commands(relay):
    with line(relay.folder / "tty") as port:
        start(relay, 'unit = 5\nserial = { port = "tty", baud = 1200, parity = "none", allow_writes = true }')
        coil = addresses(relay.settings)["RELAY.command.select_open.CB"]
        select_, operate = pdu(5, coil, 0xFF00), pdu(5, coil + 2, 0xFF00)
        until(lambda: heard(port, rtu(5, pdu(4, 81, 1)), 5) == rtu(5, b"\4\2\0\1"))
        assert heard(port, rtu(5, select_), 30) == rtu(5, select_)
        silent = rtu(5, select_) + rtu(6, RESET), rtu(0, operate), rtu(5, operate)[:-1] + b"?"
        assert [heard(port, frame) for frame in silent] == [b""] * 3
        until(lambda: "broadcast" in log(relay)[-1]["reason"])
        assert done(relay) == ["select open CB"]
        assert heard(port, rtu(5, operate), 30) == rtu(5, operate)
        until(lambda: "52A" not in relay.status()["bits"])
        assert heard(port, rtu(5, b"\x41"), 30) == rtu(5, b"\xc1\1")


@pytest.mark.parametrize("echo", [b"", rtu(1, RESET)])
@pytest.mark.parametrize("request_", [b"", rtu(1, pdu(5, 1, 0xFF00))])
def test_the_adapters_echo_of_an_answer_is_no_second_command(echo, request_):
    reading, writing = os.pipe2(os.O_NONBLOCK)
    os.write(writing, echo + request_)
    assert asyncio.run(past_echo(reading, rtu(1, RESET), 0.01)) == request_
    os.close(reading)
    os.close(writing)


def test_frames_are_found_in_parts_after_other_units_and_after_noise():
    frames, read = Frames(1), rtu(1, pdu(4, 0, 2))
    assert [frames.add(bytes([byte])) for byte in read] == [None] * 7 + [read]
    assert frames.add(rtu(2, pdu(4, 0, 1)) + rtu(2, b"\4\2\0\0") + read) == read
    for noise in (b"\0", b"\xff" * 1000):
        assert (frames.add(noise), frames.add(read), frames.silence()) == (None, None, read)


def test_a_command_inside_another_units_data_is_no_frame():
    frames, inner = Frames(1), rtu(1, RESET)
    outer = rtu(2, pdu(16, 0, 4) + b"\x08" + inner)
    assert [frames.add(part) for part in (outer[:7], inner, outer[-2:])] == [None, None, outer]
    assert [frames.add(part) for part in (b"?" + outer[1:7], inner, outer[-2:])] == [None] * 3
    assert frames.silence() is None
