"""Controls through Mosquitto: one that is meant works once, and no copy of it does."""

import itertools

import pytest

from broker import Broker
from ied.service.audit import Audit
from ied.service.control import ask
from live import until

SETTINGS = """
    [elements.CB]
    type = "breaker"
    trip = "FALSE"
    remote = "TRUE"
    [elements.CB2]
    type = "breaker"
    trip = "FALSE"
    remote = "FALSE"
    [logic]
    TRIP = "FALSE"
    """
STATUS, COMMAND = "ied/Relay/status", "ied/Relay/command"


class Desk:
    def __init__(self, relay, broker):
        self.relay, self.broker, self.client = relay, broker, broker.client()
        self._ids = itertools.count()

    def start(self, keys='role = "operator"'):
        seen = len(self.client.on(STATUS))
        self.relay.write_settings(SETTINGS)
        self.relay.run(f'type = "testset"\n[mqtt]\nurl = "{self.broker.url}"\n{keys}')
        self.client.wait(STATUS, lambda status: status["online"], seen)

    def nonce(self):
        """One that has not been seen before; a change of health calls up a new status."""
        seen = len(self.client.on(STATUS))
        ask(self.relay.device, "test-mode", "on")
        self.client.wait(STATUS, lambda status: status.get("test"), seen)
        seen = len(self.client.on(STATUS))
        ask(self.relay.device, "test-mode", "off")
        return self.client.wait(STATUS, lambda status: status.get("test") is False, seen)["nonce"]

    def send(self, retain=False, **body):
        body = {"id": next(self._ids)} | body
        replies = f"ied/Relay/reply/{body['id']}"
        seen = len(self.client.on(replies))
        self.client.publish(COMMAND, body, retain)
        return self.client.wait(replies, skip=seen)

    def logged(self, done):
        entries = Audit(self.relay.folder / "state").read(1000)
        return [entry for entry in entries if entry["via"] == "mqtt" and entry["done"] == done]


@pytest.fixture
def desk(relay, tmp_path):
    with Broker(tmp_path) as broker:
        yield Desk(relay, broker)


def test_commands_are_off_until_enabled_and_the_refusal_is_logged(desk):
    desk.start(keys="")
    reply = desk.send(action="trigger", user="ops")
    assert not reply["ok"]
    assert 'set role = "operator"' in reply["error"]
    (entry,) = desk.logged(done=False)
    assert (entry["action"], entry["user"], entry["origin"]) == (
        "trigger",
        "ops (unverified)",
        desk.broker.url,
    )
    assert desk.logged(done=True) == desk.relay.sequence("CONTROL.trigger") == []


def test_a_breaker_opens_by_select_and_operate_and_in_no_other_way(desk):
    desk.start()
    nonce = desk.nonce()
    selected = desk.send(action="select", argument="open CB", nonce=nonce)
    operate = {"action": "operate", "argument": "open CB", "token": selected["token"]}
    assert "nonce" in desk.send(**operate, nonce=nonce)["error"]
    assert desk.send(**operate, nonce=selected["nonce"])["ok"]
    assert "nonce" in desk.send(**operate, nonce=selected["nonce"])["error"]
    assert "select it first" in desk.send(**operate, nonce=desk.nonce())["error"]
    assert "select and then operate" in desk.send(action="open", argument="CB", nonce=desk.nonce())["error"]
    assert "at local" in desk.send(action="select", argument="open CB2", nonce=desk.nonce())["error"]
    assert "engineer" in desk.send(action="test-mode", argument="on", nonce=desk.nonce())["error"]
    assert "must be text" in desk.send(action="group", argument=[1], nonce=desk.nonce())["error"]
    for number, payload in enumerate((b"open", b"\xff\xfe{", b"[" * 50_000, b'{"id": "a/#"}')):
        desk.client.publish(COMMAND, payload)
        assert '"id"' in desk.client.wait("ied/Relay/reply/_", skip=number)["error"]
    desk.client.publish(COMMAND, b" " * 1_000_000)  # the broker keeps it back
    assert not desk.send(action="trigger")["ok"]

    assert [entry["action"] for entry in desk.logged(done=True)] == ["select open CB", "operate open CB"]
    assert len(desk.logged(done=False)) == 12
    assert [change.state for change in until(lambda: desk.relay.sequence("CB"))].count(True) == 1
    assert desk.relay.sequence("CB2") == []


def test_retained_repeated_and_queued_commands_never_operate(desk):
    desk.start()
    once = {"id": "once", "action": "trigger", "nonce": desk.nonce()}
    assert desk.send(**once)["ok"]
    assert not desk.send(**once)["ok"]

    kept = {"id": "kept", "action": "trigger", "nonce": desk.nonce()}
    assert "retained" in desk.send(retain=True, **kept)["error"]
    assert not desk.send(**kept)["ok"]

    unused = {"action": "trigger", "nonce": desk.nonce()}
    desk.relay.kill_side()
    assert "retained" in desk.client.wait("ied/Relay/reply/kept", skip=2)["error"]
    assert not desk.send(**once)["ok"]
    assert not desk.send(**unused)["ok"]

    queued = {"id": "queued", "action": "trigger", "nonce": desk.nonce()}
    desk.relay.stop()
    desk.client.publish(COMMAND, queued)
    desk.start()
    assert "retained" in desk.client.wait("ied/Relay/reply/kept", skip=3)["error"]
    assert not desk.send(**once)["ok"]
    assert desk.client.on("ied/Relay/reply/queued") == []
    assert not desk.send(**queued)["ok"]

    assert len(desk.logged(done=True)) == 1
    assert [change.state for change in desk.relay.sequence("CONTROL.trigger")] == [True, False]
