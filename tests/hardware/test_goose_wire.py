"""The running relay on a cable, against libiec61850 and tshark."""

import contextlib
import json
import shutil
import signal
import socket
import struct
import subprocess
import sys
import time
from importlib.util import find_spec

import pytest

import goose_peer
from goose_wire import GOOD, INVALID, QUESTIONABLE
from ied.firmware.io.goose_frame import decode
from ied.records.comtrade import write_record
from live import fault, until
from namespace import PEER, RELAY, ip, lay_cable

SO_RCVBUFFORCE, EVERY_PROTOCOL = 33, 3
SETTINGS = """
    [inputs]
    TRANSFER = { debounce = "0 s" }
    BLOCK = { debounce = "0 s" }
    CLOSED = {}
    [elements.50P]
    type = "overcurrent"
    measure = "phase"
    pickup = "1000 A pri"
    block = "BLOCK"
    [logic]
    TRIP = "50P OR TRANSFER"
"""
DEVICE = f"""
    type = "replay"
    record = "shot.cfg"
    [supervision]
    stall_after = "5 s"
    [goose]
    interface = "{RELAY}"
    ied_name = "BAY1"
    [goose.publish.trips]
    bits = ["TRIP", "50P", "CLOSED"]
    appid = 0x8001
    conf_rev = 300
    max_interval = "100 ms"
    [goose.subscribe.bay2]
    control_block = "BAY2PROT/LLN0$GO$trips"
    appid = 2
    conf_rev = 1
    destination = "01-0C-CD-01-00-02"
    inputs.TRANSFER = {{ entry = 2, fallback = false }}
    inputs.BLOCK = {{ entry = [3, 1], quality = [3, 2] }}
    inputs.CLOSED = {{ entry = 4, position = "closed" }}
"""


@pytest.fixture
def peer(cable, tmp_path):
    if not find_spec("pyiec61850"):
        pytest.skip("needs pyiec61850-ng")
    started = []

    def start(*arguments):
        with (tmp_path / ("heard" if arguments else "said")).open("w") as output:
            command = [sys.executable, goose_peer.__file__, PEER, *arguments]
            started.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, bufsize=0))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def say(publisher, transfer, block):
    publisher.stdin.write(json.dumps([49.9, transfer, [block, GOOD], "10"]).encode() + b"\n")


def listen(peer, folder):
    def heard():
        return [json.loads(line) for line in (folder / "heard").read_text().split("\n")[:-1]]

    peer("BAY1PROT/LLN0$GO$trips")
    until(heard)
    return lambda: heard()[1:]


def start(relay, amperes):
    relay.write_settings(SETTINGS)
    write_record(fault(40, 0, 40, amperes), relay.folder / "shot.cfg")
    relay.run(DEVICE)


def latest_is(heard, *values):
    return until(lambda: (all_ := heard()) and all_[-1]["values"] == list(values) and all_[-1])


def alarms(relay):
    return set(relay.status()["alarm_names"]) & {"goose_lost", "goose_mismatch", "link_down"}


def test_a_transfer_trip_comes_in_goes_out_and_drops_at_stop(peer, relay):
    heard, publisher = listen(peer, relay.folder), peer()
    start(relay, 200)
    say(publisher, transfer=False, block=False)
    quiet = latest_is(heard, "false", GOOD, "false", GOOD, "true", GOOD)
    until(lambda: not alarms(relay))
    assert not any(each["values"][0] == "true" for each in heard())
    before = time.time()
    say(publisher, transfer=True, block=False)
    trip = latest_is(heard, "true", GOOD, "false", GOOD, "true", GOOD)
    assert trip["StNum"] > quiet["StNum"] and before - 0.002 <= trip["time_ms"] / 1000 <= time.time()
    assert (trip["GoId"], trip["DataSet"], trip["ConfRev"]) == ("BAY1_trips", "BAY1PROT/LLN0$trips_data", 300)
    assert relay.stop() == 0
    assert latest_is(heard, *["false", INVALID] * 3)["StNum"] > trip["StNum"]
    assert all(each["valid"] for each in heard())


def test_a_block_holds_through_the_death_of_its_publisher_until_a_new_one_lifts_it(peer, relay):
    heard, publisher = listen(peer, relay.folder), peer()
    say(publisher, transfer=False, block=True)
    say(publisher, transfer=False, block=True)
    start(relay, 3000)
    latest_is(heard, "false", GOOD, "false", GOOD, "true", GOOD)
    publisher.kill()
    until(lambda: heard()[-1]["values"][4:] == ["false", QUESTIONABLE] and "goose_lost" in alarms(relay))
    relay.wait_for(relay.status()["uptime_s"] + 0.3)
    assert not any(each["values"][0] == "true" for each in heard())
    say(peer(), transfer=False, block=False)
    latest_is(heard, "true", GOOD, "true", GOOD, "true", GOOD)
    until(lambda: relay.status()["counters"]["goose_restarts"] == 1)


def test_an_interface_that_goes_and_comes_back_is_an_alarm_that_mends(peer, relay):
    start(relay, 200)
    ip("link", "set", PEER, "down")
    until(lambda: "link_down" in alarms(relay))
    ip("link", "delete", RELAY)
    until(lambda: relay.status()["counters"]["goose_send_failures"])
    lay_cable()
    heard = listen(peer, relay.folder)
    say(peer(), transfer=True, block=False)
    latest_is(heard, "true", GOOD, "false", GOOD, "true", GOOD)
    until(lambda: not alarms(relay))


def test_tshark_reads_every_frame_as_we_do(cable, relay):
    if not shutil.which("tshark"):
        pytest.skip("needs tshark")
    many = [f"L{k}" for k in range(128)]
    relay.write_settings(SETTINGS + "".join(f'    {name} = "TRUE"\n' for name in many))
    write_record(fault(1, 0, 1), relay.folder / "shot.cfg")
    with Capture() as capture:
        relay.run(
            DEVICE
            + f"""
    [goose.publish.most]
    bits = {many}
    appid = 3
    go_id = "{"g" * 129}"
    conf_rev = 0xFFFFFFFF
    vlan = 4094
    priority = 7
    max_interval = "10 ms"
    [goose.publish.a]
    bits = ["L0"]
    appid = 4
    quality = false
    tagged = false
    """
        )
        until(lambda: any(decode(each).sq_num > 128 for each in capture.frames()))
        relay.stop(signal.SIGINT)
        path = capture.save(relay.folder / "sent.pcap")
    names = ["_ws.expert", "_ws.malformed", "vlan.id", "vlan.priority", "goose.gocbRef", "goose.stNum"]
    names += ["goose.sqNum", "goose.timeAllowedtoLive", "goose.boolean"]
    command = ["tshark", "-n", "-r", path, "-T", "fields", *(f"-e{name}" for name in names)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    tags = {0x8001: ["0", "4"], 3: ["4094", "7"], 4: ["", ""]}
    messages = [decode(each) for each in capture.kept]
    for line, m in zip(lines, messages, strict=True):
        numbers = map(str, (m.st_num, m.sq_num, m.time_to_live_ms))
        bits = ",".join(str(int(each)) for each in m.values if isinstance(each, bool))
        row = line.replace("True", "1").replace("False", "0").split("\t")
        assert row == ["", "", *tags[m.appid], m.control_block, *numbers, bits]
    assert {m.appid for m in messages} == set(tags)
    assert [m.values for m in messages if m.appid == 4][-3:] == [(True,), (False,), (False,)]


class Capture:
    """What leaves the relay's end, where the VLAN tags are still in the frames."""

    def __enter__(self):
        self.kept, self.socket = [], socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        self.socket.bind((RELAY, EVERY_PROTOCOL))
        return self

    def __exit__(self, *_):
        self.socket.close()

    def frames(self):
        with contextlib.suppress(BlockingIOError):
            while frame := self.socket.recv(2000):
                self.kept += [frame] * frame.startswith(b"\x01\x0c\xcd")
        return self.kept

    def save(self, path):
        records = (struct.pack("<4I", 0, 0, len(each), len(each)) + each for each in self.frames())
        path.write_bytes(struct.pack("<I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records))
        return path
