"""Operator commands, reloads and automation on the live relay."""

import signal
from datetime import UTC, datetime
from pathlib import Path

import pytest

from ied.service.control import ask
from live import fault, ied, objects, until

SETTINGS = """
    [elements.50P]
    type = "overcurrent"
    pickup = "1200 A pri"
    [elements.86L]
    type = "lockout"
    initiate = "50P"
    [groups.sensitive.elements.50P]
    pickup = "100 A pri"
    [logic]
    TRIP = "50P OR 86L"
    """


def seconds_between(first, second):
    return (datetime.fromisoformat(second.time) - datetime.fromisoformat(first.time)).total_seconds()


def test_a_lockout_survives_restarts_until_it_is_reset(relay):
    relay.start(SETTINGS, fault(3, 0.2, 0.3))
    relay.wait_for(0.5)
    relay.stop()
    assert relay.start(shot=fault(9, 99, 99))["lockouts"] == ["86L"]
    assert relay.control("reset-targets").returncode == 0
    assert (relay.status()["targets"], relay.status()["lockouts"]) == ([], ["86L"])
    assert relay.control("reset").returncode == 0
    relay.stop()
    assert relay.start()["lockouts"] == []
    assert len(relay.events()) == 1  # the retained TRIP is no new event


def test_a_group_switch_acts_and_is_retained(relay):
    relay.start(SETTINGS, fault(20, 99, 99))
    assert relay.wait_for(0.2)["targets"] == []
    assert objects("control", relay.device, "group", "sensitive")[0]["group"] == "sensitive"
    until(lambda: relay.status()["targets"])
    refused = relay.control("reset")
    assert refused.returncode == 1 and "cause still stands" in refused.stderr
    relay.stop()
    assert relay.start()["group"] == relay.events()[0]["group"] == "sensitive"
    assert "1, sensitive" in relay.control("group", "winter").stderr


def test_a_trigger_stores_a_record_that_is_no_trip(relay):
    relay.start(SETTINGS, fault(20, 99, 99))
    assert relay.control("trigger").returncode == 0
    (event,) = until(relay.events)
    assert (event["tripped"], event["faults"], event["cause"]) == (False, [], "operator's trigger")
    misspelt = relay.control("triger")
    assert misspelt.returncode == 2 and 'did you mean "trigger"' in misspelt.stderr
    assert "200.0 A" in ied("status", relay.device).stdout
    relay.stop()
    stopped = ied("status", relay.device)
    assert stopped.returncode == relay.control("reset").returncode == 1 and "not running" in stopped.stdout


TIMED = """
    [elements.50P]
    type = "overcurrent"
    pickup = "1200 A pri"
    delay = "2 s"
    [logic]
    TRIP = "50P"
    SLOW = "TIMER(50P.pickup, '2.1 s')"
    SEEN = "LATCH(RISE(50P.pickup), CONTROL.reset)"
    """


def test_a_reload_keeps_running_timers_and_latches(relay):
    relay.start(TIMED, fault(5, 0.2, 5))
    relay.wait_for(0.5)
    relay.write_settings('[elements.59P]\ntype = "overvoltage"\npickup = "50 %"\n' + TIMED + 'NEW = "59P"')
    ask(relay.device, "reload")
    assert {"NEW", "SEEN"} <= set(relay.wait_for(2.6)["bits"])
    relay.stop()
    started, reloaded, tripped, slow = (
        relay.sequence(bit)[0] for bit in ("50P.pickup", "RELAY.reloaded", "TRIP", "SLOW")
    )
    assert started.time < reloaded.time < tripped.time
    assert seconds_between(started, tripped) == pytest.approx(2.0, abs=1e-4)
    assert seconds_between(started, slow) == pytest.approx(2.1, abs=1e-4)
    (again,) = objects("replay", relay.settings, relay.events()[0]["record"])
    assert again["trip_s"] == relay.events()[0]["trip_s"]


def test_a_bad_reload_leaves_the_old_settings_protecting(relay):
    relay.start(TIMED, fault(5, 0.2, 5))
    relay.write_settings(TIMED.replace("1200 A pri", "9000 A"))
    refused = relay.control("reload")
    assert refused.returncode == 2 and "relay.toml:13" in refused.stderr and "old settings" in refused.stderr
    relay.write_settings(TIMED)
    relay.settings.write_text(relay.settings.read_text().replace("600:5", "6000:5"))
    relay.process.send_signal(signal.SIGHUP)
    until(lambda: any("restart the relay" in warning for warning in relay.status()["warnings"]))
    assert until(lambda: relay.status()["targets"]) == ["50P"] and relay.status()["reloads"] == 0


def test_automation_sees_a_one_sample_pulse_and_outlives_its_process(relay):
    month = datetime.now(UTC).month
    relay.start(
        f"""
        [groups.late]
        select = "LATE"
        [automation]
        SEEN = "LATCH(CONTROL.reset_targets, FALSE)"
        LATE = "TIMER(SEEN, '1.5 s')"
        NOW = "CLOCK.month = {month} OR CLOCK.day = 1"
        NEVER = "CLOCK.hour > 24 OR IA > '300 A pri'"
        """,
        fault(20, 99, 99),
    )
    assert {"SEEN", "NOW", "NEVER"} & set(relay.wait_for(0.1)["bits"]) == {"NOW"}
    ask(relay.device, "reset-targets")
    until(lambda: "SEEN" in relay.status()["bits"])
    relay.kill_side()
    ask(relay.device, "reload")
    until(lambda: relay.status()["group"] == "late")
    relay.stop()
    assert seconds_between(relay.sequence("CONTROL.reset_targets")[0], relay.sequence("LATE")[0]) >= 1.5
    assert [change.state for change in relay.sequence("SEEN")] == [True]
    relay.start()
    assert "SEEN" in relay.wait_for(0.01)["bits"]


def test_automation_does_not_take_a_contact_with_no_data_for_open(relay):
    settings = '[inputs]\n52A = {}\n[automation]\nOPEN = "NOT 52A"\nSHUT = "52A"\n[logic]\nTRIP = "OPEN"'
    relay.start(settings, fault(15, 99, 99, contacts={"52A": [1] * 60000}), 'start_after = "1 s"')
    until(lambda: relay.sequence("SHUT")[1:])
    assert relay.sequence("TRIP") == relay.sequence("OPEN") == []


def test_a_standing_lockout_is_not_dropped_in_silence(relay):
    relay.start(SETTINGS, fault(3, 0.2, 0.3))
    relay.wait_for(0.5)
    relay.write_settings(SETTINGS.replace("86L", "86M"))
    refused = relay.control("reload")
    assert refused.returncode == 2 and "lockout 86L" in refused.stderr
    relay.stop()
    assert any("lockout 86L" in alarm for alarm in relay.start(shot=fault(90, 99, 99))["alarms"])
    relay.control("reset")
    assert not any("lockout 86L" in alarm for alarm in relay.status()["alarms"])
    until(lambda: relay.status()["alarms"] == [])


def test_a_trip_under_reloaded_settings_has_a_record_with_those_settings(relay):
    events = '[events]\npost_fault = "3 s"'
    relay.start(SETTINGS.replace("1200 A", "9000 A") + events, fault(9, 1.5, 1.6))
    ask(relay.device, "trigger")
    relay.write_settings(SETTINGS + events)
    ask(relay.device, "reload")
    relay.wait_for(1.8)
    relay.stop()
    triggered, tripped = relay.events()
    assert not triggered["tripped"] and tripped["tripped"]
    assert "1200 A pri" in Path(tripped["record"]).with_suffix(".hdr").read_text()
