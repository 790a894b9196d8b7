import asyncio
import os
import random
import re
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

from ied.errors import InputError
from ied.service.audit import Audit
from ied.settings.console import Console
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.telemetry import console
from ied.telemetry.console import line as serial_line
from ied.telemetry.users import Users
from injection import WIRING
from live import LiveRelay, fault, until, write_record
from telemetry.front_port import PROMPT, FrontPort

PASSWORD = "grüne Wiese 7"
QUESTION = rb"\(Y/N\)\? \Z"
NAME = 'name = "Bay \\u042f"\n'
SETTINGS = """
[elements.50P]
type = "overcurrent"
measure = "phase"
pickup = "2 kA pri"
[elements.86P]
type = "lockout"
initiate = "50P"
[elements.CB]
type = "breaker"
trip = "TRIP"
remote = "FALSE"
[logic]
TRIP = "50P"
[outputs]
COIL = "CB"
[groups.hot.elements]
50P = { pickup = "900 A pri" }
"""
TEST_SET = 'type = "testset"'


@contextmanager
def bay(folder, source=TEST_SET, more=""):
    if not os.access("/dev/shm", os.W_OK):
        pytest.skip("the service needs a writable /dev/shm")
    live, port = LiveRelay(folder), FrontPort(folder / "tty")
    live.settings.write_text(NAME + WIRING.replace("{hz}", "50") + SETTINGS)
    live.users = Users(folder / "state")
    live.users.add("olga", "operator", PASSWORD)
    live.audit = lambda: [(e["user"], e["action"], e["done"]) for e in Audit(folder / "state").read(1000)]
    try:
        live.run(f'{source}\n[console]\nport = "tty"\nbaud = 115200\n{more}')
        port.expect()
        yield live, port
    finally:
        live.close()
        port.unplug()
    assert "Traceback" not in live.log
    assert PASSWORD not in live.log and "Wiese" not in port.seen.decode("ascii")
    assert re.fullmatch(rb"[ -~\r\n\b]*", port.seen)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with bay(tmp_path_factory.mktemp("console")) as both:
        yield both


@pytest.fixture
def live(shared):
    return shared[0]


@pytest.fixture
def port(shared):
    shared[1].settle()
    return shared[1]


def figures(text, name):
    return re.search(rf"^{name} +(.*)\r", text, re.M)[1].split()


def test_a_fault_is_read_from_the_terminal_and_its_lockout_bars_closing(tmp_path):
    write_record(fault(8, 0.5, 0.6), tmp_path / "shot.cfg")
    with bay(tmp_path, 'type = "replay"\nrecord = "shot.cfg"') as (live, port):
        until(live.events)
        assert figures(port.do("TAR"), "Targets") == ["50P"]
        assert re.search(r" 1  20\S+ \S+ +AG +(299\d|300\d)  TRIP 50P", port.do("HIS"))
        event = port.do("EVE 1")
        assert [float(x) for x in figures(event, "  A pri")[1:6:2]] == pytest.approx([3000, 200, 200], 0.01)
        assert float(figures(event, "  Cleared")[1]) == pytest.approx(100, abs=10)
        assert "no such event" in port.do("EVE 2")
        assert re.findall(r" TRIP +(\w+)", port.do("SER 100")) == ["asserted", "deasserted"]
        port.log_in("olga", PASSWORD)
        assert "lockout 86P stands" in port.do("CLO")
        assert "reset" in port.do("TAR R") and live.status()["lockouts"] == ["86P"]
        port.do("RES", QUESTION)
        port.do("y")
        assert live.status()["lockouts"] == []
        until(lambda: figures(port.do("MET IA"), "IA") == ["invalid"])  # the record has ended


def test_the_meters_give_rated_voltage_in_primary_and_secondary_units(port):
    until(lambda: "invalid" not in port.do("MET VB"))
    text = port.do("met")
    kilovolts, unit, angle, _, volts, _ = figures(text, "VB")
    assert (float(kilovolts), unit) == (pytest.approx(13.8 / 3**0.5, abs=0.002), "kV")
    assert (float(angle), float(volts)) == pytest.approx((-120, 120 / 3**0.5), abs=0.1)
    assert figures(text, "F") == ["50.000", "Hz"]
    assert figures(text, "IA") == ["0.0", "A", "0.000", "A"]  # no angle for a dead channel


def test_every_report_fits_80_columns(port):
    for command in ("HEL", "MET ALL", "TAR", "TAR ALL", "STA", "HIS", "SER", "SHO", "GRO"):
        text = port.do(command)
        assert "Refused" not in text and len(text.split("\r\n")) > 3
        assert max(map(len, text.split("\r\n"))) < 80


def test_show_gives_one_elements_settings_with_those_of_its_groups(port):
    text = port.do("sho 50p")
    assert '[elements.50P]\r\ntype = "overcurrent"\r\nmeasure = "phase"\r\npickup = "2 kA pri"' in text
    assert '[groups.hot.elements.50P]\r\npickup = "900 A pri"' in text
    assert "lockout" not in text and "Bay \\u042f" in text


@pytest.mark.parametrize(
    "keys",
    [
        "gro\r",
        "GROUP\n",
        "Gro\r\n",
        "gro\r\0",
        " grx\bo \r",
        "grä\x7f\x7fo\r",
        "met\x15gro\r",
        "\x1b[Agr\x1bOPo\r",
    ],
)
def test_a_command_is_run_once_however_it_is_typed(port, keys):
    port.send(keys + "hel\r")
    text = port.expect(rb"resume it\.\r\n\r\n= \Z")
    assert text.count("1 (active)") == 1 and text.count("\n= ") == 2


@pytest.mark.parametrize(
    "keys", ["TRIP", "TR", "T\x01RI", "TRI now", "TRI" + " " * 505 + "\b" * 3 + " " * 99]
)
def test_a_near_miss_is_no_command(live, port, keys):
    port.log_in("olga", PASSWORD)
    before = live.audit()
    port.send(keys[:400])
    port.expect(rb"T")
    assert re.search("no such command|Write it as: TRI", port.do(keys[400:]))
    assert live.audit() == before


@pytest.mark.parametrize(
    ("command", "deed"),
    [
        ("TAR R", "reset-targets"),
        ("RES", "reset"),
        ("TRI", "trigger"),
        ("GRO hot", "group hot"),
        ("OPE CB", "select open CB"),
        ("CLO", "select close"),
    ],
)
def test_a_control_without_a_login_is_refused_and_logged(live, port, command, deed):
    assert "needs the operator role" in port.do(command)
    assert live.audit()[-1] == ("", deed, False)
    entry = Audit(live.folder / "state").read(1)[0]
    assert (entry["via"], entry["origin"]) == ("console", str(port.link))
    assert (live.status()["group"], live.status()["selected"]) == ("1", {})


def test_a_viewer_may_not_control_and_a_change_of_account_ends_the_login(live, port):
    live.users.add("vera", "viewer", PASSWORD)
    assert "wrong" in port.log_in("vera", "not her Wiese")
    assert "Logged in as vera, viewer" in port.log_in("VERA", PASSWORD)
    assert "needs the operator role" in port.do("TRI")
    assert live.audit()[-3:] == [
        ("vera", "login", False),
        ("vera", "login", True),
        ("vera", "trigger", False),
    ]
    live.users.set_role("vera", "operator")
    port.log_in("vera", PASSWORD)
    port.do("OPE", QUESTION)
    live.users.remove("vera")
    assert "Nothing was done" in port.do("Y")
    assert ("vera", "operate open CB", True) not in live.audit()


def test_the_breaker_opens_at_local_but_only_after_a_yes_to_the_question(live, port):
    assert port.log_in("olga", PASSWORD).endswith("\n=> ")
    before = len(live.sequence("OUT.COIL"))
    for answer in ("N\r", "\r", "yy\r", "\x03"):
        port.do("OPE cb\rY", QUESTION)  # the early answer must not count
        assert live.status()["selected"]["CB"] == {"verb": "open", "user": "olga", "via": "console"}
        port.send(answer)
        port.expect()
        assert live.status()["selected"] == {}
    assert ("olga", "operate open CB", True) not in live.audit()
    port.do("OPE", QUESTION)
    assert "pulse is given" in port.do("yes")
    assert live.audit()[-1] == ("olga", "operate open CB", True)
    until(lambda: [change.state for change in live.sequence("OUT.COIL")[before:]] == [True, False])


def test_an_operator_changes_the_group_and_triggers_a_record(live, port):
    port.log_in("olga", PASSWORD)
    for group in ("hot", "1"):
        port.do(f"GRO {group.upper()}", QUESTION)
        port.do("Y")
        assert live.status()["group"] == group
    port.do("TRI")
    until(lambda: "operator's trigger" in port.do("HIS"))


def test_xoff_holds_a_listing_until_xon_and_ctrl_x_ends_it(port):
    for key, ends in (("\x11", True), ("\x18", False), ("\x03", False)):
        port.send("\x13HEL\r")
        assert port.read(0.3) == b""
        port.send(key)
        assert ("resume it." in port.expect()) is ends


def test_test_mode_and_stale_data_are_obvious(live, port):
    live.control("test-mode", "on")
    try:
        text = until(lambda: (text := port.do("MET IA")).count("TEST") == 2 and text)
        assert "*** TEST MODE" in text and text.endswith("TEST = ")
    finally:
        live.control("test-mode", "off")
    until(lambda: "TEST" not in port.do("GRO"))
    live.process.send_signal(signal.SIGSTOP)
    try:
        until(lambda: port.do("").endswith("STALE = "))
        text = port.do("MET VA") + port.do("TAR") + port.do("STA")
    finally:
        live.process.send_signal(signal.SIGCONT)
    assert text.count("*** STALE DATA") == 3 and "NOT PROTECTING" in text
    assert figures(text, "VA") == figures(text, "Targets") == ["invalid"]
    until(lambda: figures(port.do("MET VA"), "VA") != ["invalid"])


def test_noise_operates_nothing_and_a_port_that_returns_is_logged_out(live, port):
    port.log_in("olga", PASSWORD)
    before, side = live.audit(), live.status()["side_pid"]
    port.send(random.Random(1).randbytes(20_000) + b"\x18GRO\r")
    port.expect(rb"1 \(active\)\r\nhot\r\n\r\n=> \Z")
    assert live.audit() == before
    port.unplug()
    until(lambda: "console_failed" in live.status()["alarm_names"])
    port.plug()
    assert port.expect().endswith("\n= ")
    assert live.audit()[-1] == ("olga", "logout", True)
    until(lambda: "console_failed" not in live.status()["alarm_names"])
    assert live.status()["side_pid"] == side


def test_a_login_can_be_needed_to_read_and_noise_does_not_keep_it_alive(tmp_path):
    with bay(tmp_path, more='require_login = true\nidle_logout = "3 s"') as (live, port):
        for command in ("MET", "TAR", "STA", "HIS", "EVE", "SER", "SHO", "GRO"):
            assert port.do(command).split("\r\n")[1] == "Refused: this needs the viewer role; log in with ACC"
        port.log_in("olga", PASSWORD)
        assert "(active)" in port.do("GRO")
        until(lambda: port.send("#\r") or (port.read(0.3) and b"no command was given" in port.seen))
        assert live.audit()[-1] == ("olga", "logout", True)


def test_output_that_is_held_back_is_dropped_and_the_line_works_again(tmp_path, monkeypatch):
    monkeypatch.setattr(serial_line, "HELD_S", 0.2)
    port = FrontPort(tmp_path / "tty")
    opened = serial_line.open_port(Console.model_validate({"port": "tty", "baud": 115200}, context=tmp_path))

    async def stall():
        with serial_line.Line(opened) as line:
            line._byte_s /= 100  # to fill the pty quickly
            with pytest.raises(serial_line.Interrupted):
                await line.write(b"x" * 1_000_000)
            while port.read(0.1):
                pass
            await line.write(b"\n= ")

    asyncio.run(stall())
    assert port.expect(PROMPT) == "\n= "
    port.unplug()


def test_no_text_reaches_the_terminal_as_a_control_code():
    rows = console.terminal.fold("\x1b[2J\x9b\x07\r\n\x7f\u202e" + "x" * 200)
    assert "".join(row.strip() for row in rows) == r"\x1b[2J\x9b\x07\r\n\x7f\u202e" + "x" * 200
    assert max(map(len, rows)) < 80


def test_a_port_that_cannot_be_opened_says_why(tmp_path):
    port = FrontPort(tmp_path / "tty")
    (tmp_path / "file").touch()

    def opened(name):
        return serial_line.open_port(Console.model_validate({"port": name}, context=tmp_path))

    with opened("tty"):
        for name, cause in (("tty", "another program"), ("none", "no such port"), ("file", "no serial port")):
            with pytest.raises(OSError) as caught:
                opened(name)
            assert cause in serial_line.explain(caught.value)
    port.unplug()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("baud = 9601", "use one of 1200"),
        ("require_login = true", "add [storage]"),
        ('[modbus.serial]\nport = "/dev/../dev/null"', "Modbus has this port"),
    ],
)
def test_a_section_that_cannot_work_is_refused(more, message):
    text = f'format = 1\n[source]\n{TEST_SET}\n[console]\nport = "/dev/null"\n{more}'
    document = Document(text, str(Path("device.toml")))
    with pytest.raises(InputError, match=re.escape(message)):
        console.check(None, read_device(document), document)
