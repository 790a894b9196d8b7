"""The running relay on a cable, with libiec61850 as its merging unit and as its breaker."""

import contextlib
import json
import os
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import pytest

import goose_peer
import sv_peer
from injection import VOLTS
from live import ied, until
from namespace import PEER, RELAY, ip, lay_cable

SETTINGS = """
    [elements.50P]
    type = "overcurrent"
    measure = "phase"
    pickup = "260 A pri"
    [logic]
    TRIP = "50P"
"""
DEVICE = f"""
    type = "sampled_values"
    interface = "{RELAY}"
    rate = "RATE Hz"
    [source.streams.bay]
    sv_id = "MU01"
    appid = 0x4000
    destination = "01-0C-CD-04-00-01"
    conf_rev = 1
    [supervision]
    stall_after = "5 s"
    [goose]
    interface = "{RELAY}"
    ied_name = "BAY1"
    publish.trips.bits = ["TRIP"]
    publish.trips.appid = 1
"""


@pytest.fixture
def start(cable, tmp_path):
    if not find_spec("pyiec61850"):
        pytest.skip("needs pyiec61850-ng")
    started = []

    def start(peer, *arguments):
        with (tmp_path / peer.__name__).open("w") as output:
            command = [sys.executable, peer.__file__, PEER, *map(str, arguments)]
            started.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, bufsize=0))
        if peer is sv_peer:  # a merging unit keeps its pace on a busy machine
            with contextlib.suppress(OSError):
                os.sched_setscheduler(started[-1].pid, os.SCHED_RR, os.sched_param(1))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def run(relay, rate):
    relay.write_settings(SETTINGS)
    relay.run(DEVICE.replace("RATE", str(rate)))


def alarms(relay):
    return set(relay.status()["alarm_names"])


def measures(relay):
    return until(lambda: not alarms(relay) & {"source_silent", "data_missing", "link_down"})


def cpu_s(relay):
    fields = Path(f"/proc/{relay.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@pytest.mark.parametrize(("rate", "asdus", "vlan"), [(4000, 1, 0), (4800, 2, 5), (12800, 8, 0)])
def test_a_fault_from_libiec61850_comes_back_as_a_goose_trip(start, relay, tmp_path, rate, asdus, vlan):
    def states():
        lines = (tmp_path / "goose_peer").read_text().split("\n")[:-1]
        return [tuple(json.loads(line).get("values", ())) for line in lines]

    start(goose_peer, "BAY1PROT/LLN0$GO$trips")
    run(relay, rate)
    unit = start(sv_peer, rate, asdus, vlan)
    until(lambda: ("false", "0" * 13) in states())
    until(lambda: relay.status()["counters"]["sv_frames"] > 1.5 * rate / asdus)
    assert not any("true" in state for state in states())
    assert not relay.sequence("TRIP")
    unit.stdin.write(b"3000\n")
    until(lambda: ("true", "0" * 13) in states())
    analog = until(lambda: (now := relay.status()["readings"]) and (now["IA"]["value"] or 0) > 2990 and now)
    assert [analog[name]["value"] for name in ("IA", "IB", "VA")] == pytest.approx(
        [3000, 200, VOLTS], rel=0.002
    )


@pytest.mark.parametrize("removed", [False, True])
def test_a_pulled_cable_or_a_lost_interface_is_an_alarm_and_the_relay_resumes(start, relay, removed):
    run(relay, 4800)
    unit = start(sv_peer, 4800, 2, 0)
    until(lambda: relay.status()["counters"]["sv_frames"] > 2400)
    ip("link", *(("delete", RELAY) if removed else ("set", PEER, "down")))
    unit.kill()
    until(lambda: alarms(relay) >= {"link_down", "source_silent", "data_missing"})
    used, began = cpu_s(relay), time.monotonic()
    relay.wait_for(relay.status()["uptime_s"] + 1)
    assert cpu_s(relay) - used < 0.6 * (time.monotonic() - began)
    lay_cable() if removed else ip("link", "set", PEER, "up")
    unit = start(sv_peer, 4800, 2, 0)
    measures(relay)
    assert "01:0c:cd:04:00:01" in subprocess.check_output(["ip", "maddr", "show", RELAY], text=True)
    assert not relay.sequence("TRIP")
    unit.stdin.write(b"3000\n")
    until(lambda: relay.sequence("TRIP"))


def test_a_wrong_rate_is_named_and_a_fault_is_not_believed(start, relay):
    run(relay, 4000)
    start(sv_peer, 4800, 2, 0).stdin.write(b"3000\n")
    until(lambda: any('set rate = "4800 Hz"' in alarm for alarm in relay.status()["alarms"]))
    assert not relay.sequence("TRIP")


def test_a_missing_interface_is_refused_with_those_that_exist(cable, relay):
    relay.write_settings(SETTINGS)
    source = DEVICE.partition("[supervision]")[0].replace("RATE", "4000").replace(RELAY, "eth9")
    relay.device.write_text(f"format = 1\n[source]{source}")
    result = ied("run", relay.settings, relay.device)
    assert result.returncode == 2
    assert 'source.interface = "eth9": there is no such interface' in result.stderr
    assert RELAY in result.stderr
