"""The test set on a virtual cable, read by tshark and libiec61850, and answered by relays."""

import importlib.util
import json
import re
import shutil
import socket
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from ied.errors import InputError
from ied.records.opening import open_record
from ied.testset.plan import load_plan
from ied.testset.wire import WireRun
from injection import WIRING
from live import ied, until
from namespace import PEER, RELAY

CONFIG = Path(__file__).parents[2] / "config"
SETTINGS = """
[inputs]
52A = {}
[elements.50P]
type = "overcurrent"
pickup = "1 kA pri"
delay = "100 ms"
[logic]
TRIP = "50P AND 52A"
[outputs]
COIL = "TRIP"
"""
PLAN = """
format = 1
settings = "relay.toml"
[defaults]
prefault = { lasts = "500 ms", currents = "200 A pri @ 0 deg", voltages = "8 kV pri @ 0 deg" }
breakers.CB = { trip = "OUT.COIL", opening = "40 ms", a_contact = "52A" }
"""
FAULT = '[tests.fault]\nstates.fault = {{ lasts = "{}", IA = "3 kA pri" }}\nexpect = {}\n'
LOAD = '[tests.load]\nstates.load = { lasts = "200 ms", currents = "900 A pri" }\nexpect = "nothing trips"\n'
# The limits are wide so that a loaded machine passes.
WIRE = f"""
format = 1
interface = "{PEER}"
rest = "300 ms"
late_after = "5 s"
answer_within = "10 s"
[streams.bay]
sv_id = "BENCH01"
vlan = 5
[goose]
ied_name = "BENCH"
publish.contacts = {{ bits = ["52A"], appid = 2 }}
[goose.subscribe.relay]
control_block = "BAYPROT/LLN0.trips"
appid = 1
conf_rev = 1
inputs = {{ TRIP = {{ entry = 1, quality = 2 }}, OUT.COIL = 3 }}
"""
DEVICE = f"""
type = "sampled_values"
interface = "{RELAY}"
simulation = {{}}
streams.bay.sv_id = "BENCH01"
[supervision]
stall_after = "5 s"
[goose]
interface = "{RELAY}"
ied_name = "BAY"
publish.trips = {{{{ bits = ["TRIP", "OUT.COIL"], appid = 1, min_interval = "200 ms" }}}}
subscribe.bench = {{{{ control_block = "BENCHPROT/LLN0.contacts", appid = 2, conf_rev = 1, inputs.52A = 1 }}}}
"""
LIBIEC61850 = f"""
import json, os, sys
from pyiec61850.sv import SVSubscriber
heard, subscriber = [], SVSubscriber("{RELAY}")
subscriber.set_app_id(0x4000)
subscriber.set_listener(lambda m: heard.append([m.sv_id, m.conf_rev, m.smp_cnt, m.values]))
subscriber.start()
print("ready", flush=True)
sys.stdin.read()
print(json.dumps(list(heard)), flush=True)
os._exit(0)
"""


@pytest.fixture
def bench(tmp_path):
    """Writes the files, and gives the run. Each keyword sets a top-level key of the wire file."""

    def bench(tests=LOAD, wire=WIRE, **keys):
        for key, value in keys.items():
            wire = f"{key} = {json.dumps(value)}\n" + re.sub(rf"(?m)^{key} = .*\n", "", wire)
        (tmp_path / "relay.toml").write_text(WIRING.replace("{hz}", "50") + SETTINGS)
        (tmp_path / "plan.toml").write_text(PLAN + tests)
        (tmp_path / "wire.toml").write_text(wire)
        return WireRun(load_plan(tmp_path / "plan.toml"), tmp_path / "wire.toml", None, bench.warnings.append)

    bench.warnings = []
    return bench


def goose(state, sequence, trip, conf_rev=1):
    def field(tag, body):
        return bytes([tag, len(body)]) + body

    fields = {
        0x80: b"BAYPROT/LLN0$GO$trips",
        0x81: (30000).to_bytes(2),
        0x82: b"BAYPROT/LLN0$set",
        0x84: state.to_bytes(4) + bytes(4),
        0x85: state.to_bytes(2),
        0x86: sequence.to_bytes(3),
        0x88: bytes([conf_rev]),
        0x8A: b"\3",
        0xAB: field(0x83, bytes([trip])) + field(0x84, b"\3\0\0") + field(0x83, bytes([trip])),
    }
    pdu = field(0x61, b"".join(field(*pair) for pair in fields.items()))
    return bytes.fromhex("010ccd010001 020000000001 88b8") + struct.pack(">4H", 1, len(pdu) + 8, 0, 0) + pdu


@contextmanager
def stand_in(on_fault="nothing", extra=None, conf_rev=1):
    """A relay that, when the first stream's IA passes 2 kA, will "trip", "die", or do "nothing"."""

    def serve():
        state, sequence, heard = 1, 0, 0
        while not done.is_set():
            try:
                faulted, heard = abs(struct.unpack(">i", link.recv(2048)[-64:-60])[0]) > 2e6, heard + 1
            except TimeoutError:
                faulted, heard = False, 0
            if faulted and on_fault == "die":
                return
            if faulted and on_fault == "trip" and state == 1:
                state, sequence, heard = 2, 0, 0
            if heard % 50 == 0:
                link.send(goose(state, sequence, state == 2, conf_rev))
                sequence += 1
                if extra:
                    link.send(extra)

    done, thread = threading.Event(), threading.Thread(target=serve)
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
        link.bind((RELAY, 0x88BA))
        link.settimeout(0.01)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@contextmanager
def tap(path):
    if not shutil.which("tshark"):
        pytest.skip("needs tshark")

    def wait_for(word):
        until(lambda: link.send(b"\xff" * 12 + b"\x88\xb5" + word * 12) and word in path.read_bytes())

    command = ["dumpcap", "-q", "-B", "32", "-i", RELAY, "-w", "-"]
    with (
        path.open("wb") as file,
        subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL) as process,
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link,
    ):
        try:
            link.bind((PEER, 0))
            wait_for(b"begun")
            yield
            wait_for(b"ended")
        finally:
            process.terminate()


def tshark(path, shown, *fields):
    command = ["tshark", "-r", path, "-o", "sv.decode_data_as_phsmeas:TRUE", "-Y", shown, "-T", "fields"]
    text = subprocess.check_output([*command, *(f"-e{name}" for name in fields)], stderr=subprocess.DEVNULL)
    return [line.split("\t") for line in text.decode().splitlines()]


def assert_prefault(values, rate):
    """`values` are [sample, member] in counts of 1 mA and 10 mV, from before the shot."""
    start = np.flatnonzero(values[:, 0])[0]
    assert start >= 0.3 * rate and not values[:start].any()
    phases = 2**0.5 * np.cos(2 * np.pi * (50 * np.arange(rate // 2)[:, None] / rate - np.arange(3) / 3))
    wave = np.hstack([phases, np.zeros((len(phases), 1))])
    np.testing.assert_allclose(values[start:][: len(wave)], np.hstack([200e3 * wave, 8e5 * wave]), atol=0.51)


@pytest.mark.parametrize(("rate", "asdus"), [(4000, 1), (4800, 2), (12800, 8)])
def test_tshark_reads_the_stream_and_agrees_on_the_time(cable, bench, tmp_path, rate, asdus):
    path = tmp_path / "bus.pcapng"
    run = bench(FAULT.format("1 s", '["TRIP rises", "CB opens"]') + LOAD, rate=f"{rate} Hz", asdus=asdus)
    with tap(path), stand_in("trip"):
        trip, opens, load = run.results()
    assert (
        trip.passed and opens.passed and 0.04 - asdus / rate <= opens.measured - trip.measured + late_s(trip)
    )
    assert (load.passed, load.measured) == (False, "not at rest")

    names = "frame.time_epoch vlan.id vlan.priority sv.appid sv.reserve1 sv.svID sv.smpCnt sv.meas_value"
    more = "sv.meas_quality", "goose.stNum", "goose.gocbRef", "goose.boolean", "_ws.expert"
    frames = tshark(path, "sv || goose || _ws.malformed", *names.split(), *more)
    assert not any(frame[-1] for frame in frames)
    ours = [frame for frame in frames if frame[3]]
    assert {tuple(f[1:6]) for f in ours} == {("5", "4", "0x4000", "0x8000", ",".join(["BENCH01"] * asdus))}
    assert {f[8] for f in ours} == {",".join((["0x00000000"] * 3 + ["0x00002000"]) * 2 * asdus)}
    counts, values = (np.array(",".join(f[k] for f in ours).split(","), int) for k in (6, 7))
    assert (counts == (counts[0] + np.arange(len(counts))) % rate).all()
    values = values.reshape(-1, 8)
    assert_prefault(values, rate)
    assert np.abs(values[:, :3].sum(axis=1) - values[:, 3]).max() <= 2

    fault_s = float(ours[np.flatnonzero(values[:, 0] > 2e6)[0] // asdus][0])
    answer_s = next(float(f[0]) for f in frames if f[9] == "2" and f[10].startswith("BAY"))
    assert trip.measured == pytest.approx(answer_s - fault_s, abs=asdus / rate + 2 * late_s(trip))
    contact = [f[11] for f in frames if f[10].startswith("BENCH")]
    assert [state for k, state in enumerate(contact) if state not in contact[k - 1 : k]][:3] == [
        "1",
        "0",
        "1",
    ]
    np.testing.assert_allclose(open_record(path).analog[0], values[:, 0] / 1000)


def late_s(result):
    return float(re.search(r"over (\S+) ms late", result.note)[1]) / 1000


def test_libiec61850_reads_the_stream(cable, bench):
    if not importlib.util.find_spec("pyiec61850"):
        pytest.skip("needs pyiec61850-ng")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", LIBIEC61850], **pipes) as peer, stand_in():
        assert "ready\n" in iter(peer.stdout.readline, "")
        list(bench(simulation=False).results())
        heard = json.loads(peer.communicate(timeout=60)[0])
    assert {(sv_id, conf_rev) for sv_id, conf_rev, _, _ in heard} == {("BENCH01", 1)}
    # It may drop frames, so each sample is checked by the angle that its own voltages give.
    values = np.array([row[3][::2] for row in heard if row[3][8]], float)
    turn = np.exp(2j * np.pi * np.arange(3) / 3)
    volts, amperes = values[:, 4:7] @ turn * 2**0.5 / 300, values[:, :3] @ turn * 2**0.5 / 3000
    assert len(values) > 80 and np.allclose(abs(volts), 8000, atol=0.1)
    assert set(np.round(amperes / volts * 8000, 1)) <= {200, 900}
    counts = np.array([row[2] for row in heard if row[3][8]])
    assert np.allclose(volts / np.exp(2j * np.pi * (counts - counts[0]) / 80), volts[0], atol=0.1)


def test_our_relay_passes_a_right_plan_and_fails_a_wrong_one(cable, bench, relay, tmp_path):
    def marks(tests):
        bench(tests)
        done = ied("test", "plan.toml", "--wire", "wire.toml", "--json", cwd=tmp_path)
        return done.returncode, [json.loads(line) for line in done.stdout.splitlines()]

    bench()
    relay.run(DEVICE.format("true"))
    expected = '["TRIP rises between 0.1 s and 1 s", "CB opens between 0.14 s and 1.2 s", "TRIP falls"]'
    status, results = marks(FAULT.format("1.5 s", expected) + LOAD)
    assert (status, [each["passed"] for each in results]) == (0, [True] * 4), results
    status, results = marks(FAULT.format("1 s", '["TRIP rises within 50 ms", "nothing trips"]'))
    assert (status, [each["passed"] for each in results]) == (1, [False] * 2)
    assert results[0]["measured"] >= 0.1


def test_a_relay_in_service_ignores_the_test_and_so_does_not_pass_it(cable, bench, relay):
    run = bench(FAULT.format("300 ms", '"nothing trips"'))
    relay.run(DEVICE.format("false"))
    (result,) = run.results()
    assert (result.passed, result.measured) == (False, "no evidence")
    assert "no bit changed" in bench.warnings[-1] and not relay.sequence("50P")


def test_silence_is_an_error_and_never_a_pass(cable, bench):
    with pytest.raises(InputError, match="no GOOSE from relay"):
        list(bench(answer_within="100 ms").results())
    with stand_in(conf_rev=7), pytest.raises(InputError, match="confRev is 7"):
        list(bench(answer_within="1 s").results())


def test_a_relay_that_dies_in_a_shot_does_not_pass(cable, bench):
    run = bench(FAULT.format("1 s", '"nothing trips"') + LOAD, answer_within="1 s")
    with stand_in("die"):
        assert [(r.passed, r.measured) for r in run.results()] == [(False, "GOOSE lost")] * 2


def test_a_late_shot_gives_no_time(cable, bench):
    with stand_in("trip"):
        (result,) = bench(FAULT.format("100 ms", '"TRIP rises"'), late_after="0.001 ms").results()
    assert (result.passed, result.measured) == (False, "test set late")


def test_it_keeps_off_a_bus_that_is_in_use(cable, bench):
    asdu = b"\x80\7BENCH01\x82\2\0\0\x83\4\0\0\0\1\x85\1\2\x87\x40" + bytes(64)
    real = bytes.fromhex("010ccd040000 020000000002 88ba 4000 0069 00000000 605f 800101 a25a 3058") + asdu
    with stand_in(extra=real):
        with pytest.raises(InputError, match="from BENCH01 are on this network"):
            list(bench().results())
        with pytest.raises(InputError, match="on the bus already"):
            list(bench(live_bus=True, simulation=False).results())
        assert [result.passed for result in bench(live_bus=True).results()] == [True]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (", OUT.COIL = 3", "", 'test "load" needs OUT.COIL'),
        ("OUT.COIL", "OUT.COLI", 'did you mean "OUT.COIL"'),
        ('["52A"]', '["52B"]', "no such input"),
        ("vlan = 5", 'currents = ["IA", "IB", "", ""]', "no stream carries IC"),
        ("vlan = 5", 'currents = ["IA", "IB", "VC", ""]', "no such current"),
        ("vlan = 5", 'currents = ["IA", "IB", "IC"]', "9-2LE has four"),
        ('rest = "300 ms"', 'rate = "5000 Hz"', "use 4000, 4800"),
        ('rest = "300 ms"', "asdus = 3", "whole frames"),
        ("conf_rev = 1", 'conf_rev = 1\nfallback = "false"', "remove fallback"),
    ],
)
def test_a_wrong_wire_file_is_refused_before_anything_is_sent(bench, old, new, words):
    with pytest.raises(InputError, match=rf"wire\.toml:\d+: .*{words}"):
        bench(wire=WIRE.replace(old, new))


def test_the_ready_file_fits_the_feeder_plan():
    warnings = []
    WireRun(load_plan(CONFIG / "plans/feeder-plan.toml"), CONFIG / "feeder-wire.toml", None, warnings.append)
    assert warnings == []
