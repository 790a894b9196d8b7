"""The two processes, with one or both of them killed."""

import os
import shutil
import signal
import socket
from datetime import UTC, datetime, timedelta

import pytest

from live import fault, ied, objects, until

SETTINGS = """
    [elements.50P]
    type = "overcurrent"
    pickup = "1200 A pri"
    delay = "300 ms"
    [elements.86L]
    type = "lockout"
    initiate = "50P"
    [logic]
    TRIP = "50P"
    """
BEGINS, ENDS = 1.0, 1.4


def the_one_trip(relay):
    (event,) = relay.events()
    (rise,) = [change for change in relay.sequence("TRIP") if change.state]
    assert rise.time == event["time"]
    assert len(list((relay.folder / "state" / "events").glob("*.cfg"))) == 1
    # The delay, plus at most a cycle to pick up.
    assert 0.3 <= event["trip_s"] - event["faults"][0]["inception_s"] <= 0.32
    return event


def test_a_fault_is_tripped_stored_and_listed(relay):
    at = datetime.now(UTC) + timedelta(seconds=15)  # after the slowest start
    status = relay.start(SETTINGS, fault(3, BEGINS, ENDS), f'start_at = "{at.isoformat()}"')
    assert status["protecting"] and status["protection_pid"] == relay.process.pid != status["side_pid"]
    until(relay.events)
    assert relay.stop() == 0
    event = the_one_trip(relay)
    assert objects("events", relay.device) == [event]
    assert (event["tripped"], event["targets"], event["faults"][0]["type"]) == (True, ["50P"], "AG")
    assert event["faults"][0]["current_a"] == pytest.approx([3000, 200, 200], rel=0.01)
    assert event["faults"][0]["clearing_time_s"] == pytest.approx(ENDS - BEGINS, abs=0.002)
    assert 0.3 <= (datetime.fromisoformat(event["time"]) - at).total_seconds() - BEGINS <= 0.32
    assert event["time"].endswith("+00:00") and event["clock_synchronised"] in (True, False)
    assert "AG 3000 A" in ied("events", relay.device).stdout
    assert "50P.pickup" in ied("events", relay.device, "--sequence").stdout
    assert not relay.home.exists()


@pytest.mark.parametrize("at_s", [0.5, 1.25, 1.5, 1.85], ids=["before", "during", "after", "while storing"])
def test_killing_the_side_process_loses_and_repeats_nothing(relay, at_s):
    relay.start(SETTINGS, fault(3, BEGINS, ENDS))
    killed = relay.wait_for(at_s)["side_pid"]
    relay.kill_side()
    until(relay.events)
    assert until(lambda: relay.status()["side_pid"] not in (None, killed))
    assert relay.stop() == 0
    the_one_trip(relay)


def test_the_relay_trips_while_the_side_process_is_frozen(relay):
    os.kill(relay.start(SETTINGS, fault(3, BEGINS, ENDS))["side_pid"], signal.SIGSTOP)
    assert relay.wait_for(2)["targets"] == ["50P"]
    assert relay.events() == []
    relay.kill_side()
    assert relay.stop() == 0
    the_one_trip(relay)


def test_stopping_in_the_middle_of_an_event_stores_what_there_is(relay):
    relay.start(SETTINGS + '[events]\npost_fault = "5 s"', fault(9, BEGINS, ENDS))
    relay.wait_for(1.4)
    assert relay.stop(signal.SIGINT) == 0
    the_one_trip(relay)
    assert [change.state for change in relay.sequence("RELAY.running")] == [True, False]


@pytest.mark.parametrize("side_too", [False, True])
def test_event_and_lockout_outlive_a_killed_protection_process(relay, side_too):
    relay.start(SETTINGS + '[events]\npost_fault = "5 s"', fault(9, BEGINS, ENDS))
    status = until(lambda: (status := relay.status())["lockouts"] and status)
    if side_too:
        os.kill(status["side_pid"], signal.SIGSTOP)
    relay.stop(signal.SIGKILL)
    if side_too:
        os.kill(status["side_pid"], signal.SIGKILL)
        (relay.folder / "state" / "retained.json").unlink(missing_ok=True)  # as if it had not been saved yet
    else:
        until(lambda: not relay.home.exists())
    status = relay.start(shot=fault(3, 9, 9))
    assert (status["lockouts"], status["targets"]) == (["86L"], ["50P"])
    assert relay.stop() == 0
    (event,) = relay.events()
    assert event["tripped"] and not relay.home.exists()


def test_a_second_relay_on_the_same_storage_is_refused(relay):
    relay.start(SETTINGS, fault(1, 9, 9))
    second = ied("run", relay.settings, relay.device)
    assert second.returncode == 2 and "running already" in second.stderr
    assert relay.status()["protecting"]


def test_the_end_of_the_record_raises_an_alarm_and_no_trip(relay):
    relay.start(
        '[elements.27P]\ntype = "undervoltage"\npickup = "80 %"\n[logic]\nTRIP = "27P"', fault(0.3, 9, 9)
    )
    status = relay.wait_for(0.8)
    assert status["protecting"] and status["targets"] == [] and status["readings"]["IA"]["value"] is None
    assert any("missing data on IA, IB, IC, VA" in alarm for alarm in status["alarms"])


def test_refused_priority_and_memory_lock_are_reported(relay):
    status = relay.start(SETTINGS, fault(1, 9, 9))
    until(lambda: "is protecting" in relay.log)
    policies = {os.sched_getscheduler(int(task)) for task in os.listdir(f"/proc/{relay.process.pid}/task")}  # noqa: PTH208
    assert status["real_time"] == (os.SCHED_FIFO | os.SCHED_RESET_ON_FORK in policies)
    assert ("no real-time priority" in relay.log) != status["real_time"]
    assert ("memory is not locked" in relay.log) != status["memory_locked"]


def test_systemd_hears_ready_and_the_watchdog(relay):
    name = f"ied-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("\0" + name)
        systemd.settimeout(30)
        relay.start(SETTINGS, fault(1, 9, 9), env=os.environ | {"NOTIFY_SOCKET": "@" + name})
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]


def test_a_broken_store_is_an_alarm_and_the_event_waits(relay):
    (relay.folder / "state").mkdir()
    (relay.folder / "state" / "events.sqlite").write_text("not a database, but long enough to be read as one")
    relay.start(SETTINGS, fault(9, BEGINS, ENDS))
    assert relay.wait_for(2)["targets"] == ["50P"]
    until(lambda: any("events cannot be stored" in alarm for alarm in relay.status()["alarms"]))
    (relay.folder / "state" / "events.sqlite").unlink()
    until(relay.events)
    relay.stop()
    the_one_trip(relay)


def test_damaged_retained_state_is_kept_and_alarmed(relay):
    (relay.folder / "state").mkdir()
    (relay.folder / "state" / "retained.json").write_text('{"format": 1, "sta')
    status = relay.start(SETTINGS, fault(1, 9, 9))
    assert status["protecting"] and any("retained state was damaged" in alarm for alarm in status["alarms"])
    assert (relay.folder / "state" / "retained.damaged").read_text() == '{"format": 1, "sta'
    relay.stop()
    assert any("retained state was damaged" in alarm for alarm in relay.start()["alarms"])


def test_storage_that_is_deleted_under_the_relay_is_made_anew(relay):
    relay.start(SETTINGS, fault(3, BEGINS, ENDS), 'start_after = "15 s"')
    until(lambda: relay.sequence("RELAY.running"))
    # In one step, because the relay would put files back while they are deleted.
    shutil.rmtree((relay.folder / "state").rename(relay.folder / "gone"), ignore_errors=True)
    until(relay.events)
    relay.stop()
    the_one_trip(relay)
    assert relay.start()["lockouts"] == ["86L"]
