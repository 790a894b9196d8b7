"""An operator's breaker commands, an engineer's new settings, and the log of both."""

import pytest

from ied.errors import InputError
from ied.service import audit
from ied.service.audit import Audit, Who
from ied.service.control import ask
from ied.service.revisions import Revisions, fingerprint
from live import free_port, objects, until

SETTINGS = """
    [inputs]
    52A = {}
    [elements.CB]
    type = "breaker"
    trip = "TRIP"
    closed = "52A"
    remote = "NOT GROUP.local"
    block_close = "GROUP.barred"
    [elements.OTHER]
    type = "breaker"
    trip = "TRIP"
    [elements.86L]
    type = "lockout"
    initiate = "CONTROL.trigger"
    [logic]
    TRIP = "FALSE"
    [groups.local]
    [groups.barred]
"""
PLAN = """format = 1
settings = "relay.toml"
[tests.load]
breakers.CB = { trip = "CB", close = "CB.close", a_contact = "52A" }
states.load = { lasts = "1 s", currents = "100 A pri", voltages = "1 pu" }
expect = "nothing trips"
"""
SCADA = {"user": "", "via": "modbus", "origin": "127.0.0.1:1"}
PANEL = {"user": "first", "via": "console", "origin": "ttyS0"}


@pytest.fixture
def bay(relay):
    (relay.folder / "plan.toml").write_text(PLAN)
    relay.start(SETTINGS, plan="plan.toml")
    until(lambda: "CB.closed" in relay.status()["bits"])
    return relay


def operate(bay, deed, who=SCADA):
    token = ask(bay.device, "select", deed, who=who)["token"]
    return ask(bay.device, "operate", deed, token=token, who=who)["unmet"]


def refused(bay, message, *request, who=SCADA, **options):
    with pytest.raises(InputError, match=message):
        ask(bay.device, *request, who=who, **options)


def test_only_the_one_who_selected_can_operate_and_only_once(bay):
    refused(bay, "have not selected", "operate", "open CB", token="")
    refused(bay, "set elements.OTHER.remote", "select", "open OTHER")
    token = ask(bay.device, "select", "open CB", who=SCADA)["token"]
    refused(bay, "has selected CB by modbus", "select", "open CB", who=PANEL)
    refused(bay, "have not selected", "operate", "open CB", token=token, who=PANEL)
    refused(bay, "not what you selected", "operate", "close CB", token=token)
    refused(bay, "have not selected", "operate", "open CB", token=token)
    token = ask(bay.device, "select", "open CB", who=SCADA)["token"]
    ask(bay.device, "reload")
    refused(bay, "have not selected", "operate", "open CB", token=token)
    assert not until(lambda: bay.sequence("RELAY.reloaded") and [bay.sequence("CB")])[0]

    assert bay.control("open", "CB", "--yes").returncode == 0
    until(lambda: not {"52A", "CB"} & set(bay.status()["bits"]))
    assert operate(bay, "close CB") is None
    until(lambda: "52A" in bay.status()["bits"])
    log = objects("events", bay.device, "--audit")
    assert [(e["via"], e["action"]) for e in log if e["done"] and "operate" in e["action"]] == [
        ("local", "operate open CB"),
        ("modbus", "operate close CB"),
    ]
    assert sum(not entry["done"] for entry in log) == 7 and not bay.sequence("TRIP")


def test_local_lockout_and_the_elements_own_block_bar_a_command(bay):
    token = ask(bay.device, "select", "open CB", who=SCADA)["token"]
    ask(bay.device, "group", "local")
    refused(bay, "is at local", "operate", "open CB", token=token)
    assert operate(bay, "open CB", PANEL) is None
    until(lambda: not {"52A", "CB"} & set(bay.status()["bits"]))
    ask(bay.device, "trigger")
    refused(bay, "lockout 86L stands", "select", "close CB", who=PANEL)
    ask(bay.device, "reset")
    ask(bay.device, "group", "barred")
    assert "gave no close pulse" in operate(bay, "close CB")
    bay.stop()
    assert not bay.sequence("CB.close")


def test_new_settings_are_saved_with_their_history_and_a_refusal_changes_nothing(bay):
    old = bay.settings.read_text()
    new, by_hand = old + "# new\n", old + "# by hand\n"
    refused(bay, "changed since you opened", "apply", text=new, base=fingerprint(new))
    refused(
        bay, "cannot change the wiring", "apply", text=old.replace("600:5", "800:5"), base=fingerprint(old)
    )
    assert bay.settings.read_text() == old
    bay.settings.write_text(by_hand)
    ask(bay.device, "apply", text=new, base=fingerprint(old), note="why", who=PANEL)
    assert bay.settings.read_text() == new == ask(bay.device, "settings")["settings"]
    history = Revisions(bay.folder / "state")
    assert [history.text(each["id"]) for each in history.listed()] == [old, by_hand, new]
    assert (history.listed()[-1]["user"], history.listed()[-1]["note"]) == ("first", "why")


def test_a_flood_of_refusals_is_counted_and_pushes_no_deed_out(tmp_path, monkeypatch):
    monkeypatch.setattr(audit, "FILE_BYTES", 500)
    monkeypatch.setattr(audit, "time", type("Clock", (), {"monotonic": lambda: 1}))
    log = Audit(tmp_path)
    log.write(Who(**PANEL), "reset")
    for _ in range(100):
        log.write(Who(**SCADA), "reset", "no right")
    log.write(Who(**PANEL), "reload", "no right")
    entries = log.read(1000)
    assert entries[0]["done"] and len(entries) < 12
    assert (entries[-1]["action"], entries[-1]["left_out"]) == ("reload", 90)


def test_test_mode_logs_no_breaker_movement_and_a_stale_command_is_void(bay):
    until(lambda: not bay.control("test-mode", "on").returncode)
    ask(bay.device, "test-mode", "off")
    refused(bay, "so it is void", "trigger", sent_s=0)
    bay.wait_for(bay.status()["uptime_s"] + 0.2)
    bay.stop()
    assert [change.state for change in bay.sequence("CB.closed")] == [True] and not bay.sequence("86L")


def test_settings_changed_by_a_restart_are_logged_and_a_reload_keeps_modbus_addresses(relay):
    element = '[elements.{}]\ntype = "overcurrent"\npickup = "1 pu"\n'
    device = f'type = "testset"\n[modbus]\nlisten = {free_port()}'
    relay.write_settings(element.format("51P"))
    relay.run(device)
    relay.stop()
    relay.write_settings(element.format("51Q"))
    relay.run(device)
    (entry,) = until(lambda: objects("events", relay.device, "--audit"))
    assert fingerprint(relay.settings.read_text()) in entry["action"]
    relay.write_settings(element.format("51Q") + element.format("50H1"))
    refused(relay, "50H1 and 51Q fall on one Modbus address", "reload")
