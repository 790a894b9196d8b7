"""Injection into the live relay, whose own source is the test set too: a feeder with a breaker."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from ied.service.control import ask
from live import IED, ied, objects, until

SETTINGS = """
    [inputs]
    52A = {}
    [elements.50P]
    type = "overcurrent"
    pickup = "1200 A pri"
    delay = "100 ms"
    [elements.86L]
    type = "lockout"
    initiate = "50P"
    [logic]
    TRIP = "50P"
    [outputs]
    COIL = "86L"
    """
PLANT = """format = 1
[tests.plant]
breakers.CB = { trip = "OUT.COIL", a_contact = "52A" }
states.load = { lasts = "%s", currents = "200 A pri", voltages = "100 %%" }
%s
"""
PLAN = """format = 1
[defaults]
prefault = { lasts = "100 ms" }
[tests.trips]
states.fault = { lasts = "200 ms", IA = "6 kA pri" }
expect = ["TRIP rises between 100 ms and 112 ms", "OUT.COIL rises"]
[tests.rests]
states.fault = { lasts = "200 ms", IA = "1 kA pri" }
expect = ["nothing trips", "86L never rises"]
[tests.wrong]
states.fault = { lasts = "200 ms", IA = "1 kA pri" }
expect = "TRIP rises"
[tests.long]
states.fault = { lasts = "1 min", IA = "6 kA pri" }
expect = "TRIP rises"
"""
QUICK = ("--only", "trips", "--only", "rests")


@pytest.fixture
def bench(relay):
    def start(load="1 s", then="", settings=SETTINGS):
        (relay.folder / "plant.toml").write_text(PLANT % (load, then))
        (relay.folder / "plan.toml").write_text(PLAN)
        relay.plan = relay.folder / "plan.toml"
        relay.start(settings, plan="plant.toml")
        return relay

    return start


def carries_load(relay):
    status = relay.status()
    return "52A" in status["bits"] and status["readings"]["IA"]["value"] == pytest.approx(200, abs=1)


def test_the_testset_source_closes_the_loop_also_after_a_reload(bench):
    relay = bench("1.5 s", 'states.fault = { lasts = "1 s", IA = "6 kA pri" }')
    relay.write_settings('[elements.59P]\ntype = "overvoltage"\npickup = "150 %"' + SETTINGS)
    ask(relay.device, "reload")
    (event,) = until(relay.events)
    # 100 ms of delay, up to 12 ms to pick up, 40 ms of travel and up to 10 ms for a current zero.
    assert 0.14 <= event["faults"][0]["clearing_time_s"] <= 0.162 and not event["test"]
    assert "52A" not in relay.status()["bits"] and relay.status()["outputs"] == {"COIL": True}


def test_injection_is_refused_in_service(bench):
    relay = bench()
    refused = ied("inject", relay.device, relay.plan, *QUICK)
    assert refused.returncode == 2 and "test-mode on" in refused.stderr
    with pytest.raises(Exception, match="not in test mode"):
        ask(relay.device, "play", shot={"states": [{"seconds": 1, "phasors": {"IA": "9000"}}]})
    assert relay.control("test-mode", "on", "--for", "9 h").returncode == 2
    assert relay.control("reset", "--outputs").returncode == 2
    assert relay.status()["test_mode"] is None and relay.status()["targets"] == []


def test_a_test_is_marked_everywhere_moves_no_contact_and_leaves_nothing_behind(bench):
    relay = bench()
    assert "TEST MODE" in relay.control("test-mode", "on").stdout
    assert "TEST MODE" in ied("status", relay.device).stdout and "test mode" in relay.status()["alarms"][0]
    assert [relay.control(*words).returncode for words in (["reload"], ["reset"], ["group", "1"])] == [2] * 3
    results = objects("inject", relay.device, relay.plan, *QUICK)
    simulated = objects("test", relay.plan, "--settings", relay.settings, *QUICK)
    assert [result["passed"] for result in results] == [True] * 4
    assert results[0]["measured"] == pytest.approx(simulated[0]["measured"], rel=0.003)
    assert ied("inject", relay.device, relay.plan, "--only", "wrong").returncode == 1
    assert ied("inject", relay.device, relay.plan, "--only", "trips").returncode == 0
    assert (relay.status()["targets"], relay.status()["outputs"]) == (["50P"], {"COIL": False})
    assert until(lambda: carries_load(relay)) and ied("status", relay.device).returncode == 1
    assert relay.control("test-mode", "off").returncode == 0
    until(lambda: carries_load(relay))
    status = relay.status()
    assert (status["test_mode"], status["lockouts"], status["targets"]) == (None, [], [])
    relay.stop()
    assert not any(json.loads((relay.folder / "state" / "retained.json").read_text())["state"].values())
    events = relay.events()
    assert [(event["test"], event["tripped"]) for event in events] == [(True, True)] * 2
    assert (
        "TEST" in ied("events", relay.device).stdout and "test mode" in Path(events[0]["report"]).read_text()
    )
    assert objects("replay", relay.settings, events[0]["record"])[0]["trip_s"] == events[0]["trip_s"]
    assert [change.state for change in relay.sequence("RELAY.test")] == [True, False]
    assert all(change.test for change in relay.sequence("TRIP")) and "test mode is on" in relay.log


def test_contacts_operate_only_when_asked_for(bench):
    relay = bench()
    relay.control("test-mode", "on")
    ied("inject", relay.device, relay.plan, "--only", "trips")
    assert "OPERATE" in relay.control("test-mode", "on", "--outputs").stdout
    relay.wait_for(relay.status()["uptime_s"] + 0.2)
    assert carries_load(relay)  # the blocked test's lockout did not reach the breaker
    ied("inject", relay.device, relay.plan, "--only", "trips")
    until(lambda: relay.status()["readings"]["IA"]["value"] == pytest.approx(0, abs=1))


def test_test_mode_ends_by_itself_in_the_middle_of_a_shot_without_a_trip(bench):
    relay = bench()
    injection = [*IED, "inject", relay.device, relay.plan, "--only", "long"]
    relay.control("test-mode", "on")
    with subprocess.Popen(injection, stderr=subprocess.PIPE, text=True) as player:
        until(lambda: relay.status()["lockouts"])
        assert "another injection" in ied("inject", relay.device, relay.plan, *QUICK).stderr
        ask(relay.device, "test-mode", "on", lasts="1 s")
        assert "test mode has ended" in player.communicate(timeout=30)[1] and player.returncode == 2
    relay.wait_for(relay.status()["uptime_s"] + 0.3)
    assert relay.status()["test_mode"] is None and relay.status()["lockouts"] == [] and carries_load(relay)


def test_a_shot_stops_when_its_player_dies_and_a_crash_retains_nothing_of_it(bench):
    relay = bench()
    relay.control("test-mode", "on")
    with subprocess.Popen([*IED, "inject", relay.device, relay.plan, "--only", "long"]) as player:
        until(lambda: relay.status()["lockouts"])
        os.kill(player.pid, signal.SIGKILL)
    until(lambda: not relay.status()["test_mode"]["injecting"])
    relay.stop(signal.SIGKILL)
    status = relay.start(plan="plant.toml")
    assert (status["test_mode"], status["lockouts"]) == (None, [])


def test_a_real_lockout_holds_its_contact_through_a_test(bench):
    relay = bench("100 ms", 'states.fault = { lasts = "1 s", IA = "6 kA pri" }')
    until(relay.events)
    assert "lockout 86L" in relay.control("test-mode", "on", "--outputs").stderr
    assert relay.control("test-mode", "on").returncode == 0
    assert ied("inject", relay.device, relay.plan, "--only", "rests").returncode == 0
    assert relay.status()["outputs"] == {"COIL": True}
    relay.control("test-mode", "off")
    assert (relay.status()["lockouts"], relay.status()["outputs"]) == (["86L"], {"COIL": True})


def test_real_load_never_meets_the_wrong_group(bench):
    """Group 1 would trip on the load: at the start, after a shot that chose it, and when test mode ends."""
    settings = SETTINGS.replace("52A = {}", '52A = { debounce = "200 ms" }').replace("1200 A", "50 A")
    relay = bench(settings=settings + '[groups.heavy]\nselect = "52A"\nelements.50P.pickup = "1200 A pri"')
    relay.plan.write_text(
        'format = 1\n[tests.idle]\nstates.off = { lasts = "400 ms" }\nexpect = "nothing trips"'
    )
    relay.wait_for(0.5)
    assert relay.control("test-mode", "on", "--outputs").returncode == 0
    assert ied("inject", relay.device, relay.plan).returncode == 0
    relay.wait_for(relay.status()["uptime_s"] + 0.4)
    relay.control("test-mode", "off")
    assert relay.wait_for(relay.status()["uptime_s"] + 0.4)["group"] == "heavy" and carries_load(relay)
    relay.stop()
    assert relay.sequence("50P.pickup") == []


def test_test_mode_is_refused_while_an_element_is_timing(bench):
    relay = bench(settings=SETTINGS.replace("1200 A", "50 A").replace("100 ms", "1 h"))
    relay.wait_for(0.1)
    refused = relay.control("test-mode", "on")
    assert refused.returncode == 2 and "50P is timing" in refused.stderr and relay.status()["protecting"]
