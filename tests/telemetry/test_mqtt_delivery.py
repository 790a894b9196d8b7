"""The live relay publishing to Mosquitto."""

import base64
import hashlib
import json
import shutil
import signal
from datetime import UTC, datetime
from pathlib import Path

import pytest

from broker import Broker
from ied.service.control import ask
from live import LiveRelay, fault, objects, until

SETTINGS = """
    [elements.50P]
    type = "overcurrent"
    pickup = "1200 A pri"
    [logic]
    TRIP = "50P"
    BLIP = "50P AND NOT PREV(50P)"
    """
STATUS, METER, BITS, EVENTS = (f"ied/Feeder 1/{leaf}" for leaf in ("status", "meter", "bits", "events"))


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


def name_it(relay, name="Feeder 1"):
    relay.write_settings(SETTINGS)
    relay.settings.write_text(f"name = {json.dumps(name)}\n" + relay.settings.read_text())


def start(relay, broker, keys="", name="Feeder 1", shot=None):
    name_it(relay, name)
    relay.start(shot=shot or fault(2, 0.3, 0.4), source=f'[mqtt]\nurl = "{broker.url}"\n{keys}')


def has_alarm(relay, name):
    return name in relay.status()["alarm_names"]


def record_one(relay):
    before = relay.events()[-1:]
    ask(relay.device, "trigger")
    until(lambda: relay.events()[-1:] != before)


def ids(client):
    """Without repeats, which QoS 1 allows."""
    return list(dict.fromkeys(event["id"] for event in client.on(EVENTS)))


def request(client, **body):
    number = f"r{len(client.heard)}"
    client.publish("ied/Feeder 1/request", {"id": number} | body)
    return client.wait(f"ied/Feeder 1/reply/{number}")


def test_a_trip_arrives_with_its_meters_bits_and_record(relay, broker):
    client = broker.client()
    start(relay, broker, 'period = "1 h"', shot=fault(60, 0.3, 0.4))
    event = client.wait(EVENTS)
    assert [event] == objects("events", relay.device)
    assert (event["tripped"], event["faults"][0]["type"]) == (True, "AG")
    status = client.wait(STATUS, lambda status: status["last_event"] and status["protecting"])
    assert (status["targets"], status["test"], status["nonce"]) == (["50P"], False, None)
    assert status["last_event"] == {"id": 1, "time": event["time"]}

    meter = client.wait(METER, lambda m: m["readings"]["IA"]["value"] == pytest.approx(200, rel=0.01))
    assert meter["readings"]["VA"]["value"] == pytest.approx(13800 / 3**0.5, rel=0.01)
    assert meter["readings"]["IB"]["angle_deg"] == pytest.approx(-120, abs=0.5)

    def blips():
        return [change for m in client.on(BITS) for change in m["changes"] if change["bit"] == "BLIP"]

    rise, fall = until(lambda: blips()[1:] and blips())
    assert (rise["state"], fall["state"]) == (True, False)
    width = datetime.fromisoformat(fall["time"]) - datetime.fromisoformat(rise["time"])
    assert width.total_seconds() == pytest.approx(1 / 4000, abs=2e-5)

    for kind in ("cfg", "dat", "hdr"):
        data, piece = b"", None
        while not piece or len(data) < piece["size"]:
            piece = request(client, event=1, file=kind, offset=len(data))
            data += base64.b64decode(piece["data"])
        assert data == Path(event["record"]).with_suffix(f".{kind}").read_bytes()
        assert hashlib.sha256(data).hexdigest() == piece["sha256"]
        assert kind != "dat" or piece["offset"] > 0
    assert request(client, after=0)["events"] == [event]
    assert request(client, after=1)["events"] == []
    for body, words in (
        ({"event": 1, "file": "../../device.toml"}, '"file" must be'),
        ({"event": 2, "file": "cfg"}, "not stored"),
        ({"event": 0, "file": "cfg"}, "not stored"),
        ({"event": "1", "file": "cfg"}, "whole number"),
        ({"event": 10**30, "file": "cfg"}, "whole number"),
        ({"event": 1, "file": "cfg", "offset": 10**9}, "past the end"),
        ({"event": 1, "path": "x"}, "no key 'path'"),
    ):
        assert words in request(client, **body)["error"]
    Path(event["record"]).unlink()
    Path(event["record"]).symlink_to(relay.device)
    assert "cannot be read" in request(client, event=1, file="cfg")["error"]


def test_a_silent_source_is_null_and_an_alarm_and_the_meter_then_rests(relay, broker):
    client = broker.client()
    start(relay, broker, 'period = "1 h"')
    client.wait(METER, lambda meter: all(each["value"] is None for each in meter["readings"].values()))
    status = client.wait(STATUS, lambda status: "data_missing" in status["alarm_names"])
    assert not status["healthy"]
    sent = len(client.on(METER))
    relay.wait_for(relay.status()["uptime_s"] + 3)
    assert len(client.on(METER)) <= sent + 1


def test_events_wait_through_an_outage_and_a_restart_and_come_in_order(relay, broker):
    client = broker.client()
    start(relay, broker)
    client.wait(STATUS, lambda status: status["last_event"])
    broker.stop()
    until(lambda: has_alarm(relay, "mqtt_lost"))
    record_one(relay)
    relay.stop()
    start(relay, broker)
    until(lambda: len(relay.events()) == 3 and has_alarm(relay, "mqtt_lost"))
    broker.start()
    client.wait(EVENTS, lambda event: event["id"] == 3)
    assert ids(client) == [1, 2, 3]
    assert [event["tripped"] for event in client.on(EVENTS)[-2:]] == [False, True]
    until(lambda: not has_alarm(relay, "mqtt_lost"))
    assert not any("mqtt_lost" in status.get("alarm_names", ()) for status in client.on(STATUS))

    until(lambda: json.loads((relay.folder / "state/mqtt.json").read_text())["id"] == 3)
    fresh = broker.client(EVENTS)
    relay.kill_side()
    record_one(relay)
    assert fresh.wait(EVENTS)["id"] == 4


def test_a_stalled_broker_is_an_alarm_and_loses_nothing(relay, broker):
    client = broker.client()
    start(relay, broker, 'period = "500 ms"')
    client.wait(EVENTS)
    with broker.stalled():
        began = datetime.now(UTC)
        record_one(relay)
        until(lambda: has_alarm(relay, "mqtt_lost"))
        ended = datetime.now(UTC)
    client.wait(STATUS, lambda status: (status.get("last_event") or {}).get("id") == 2)
    assert ids(client) == [1, 2]
    client.wait(BITS, lambda bits: any(change["bit"] == "CONTROL.trigger" for change in bits["changes"]))
    piled_up = [meter for meter in client.on(METER) if began < datetime.fromisoformat(meter["time"]) < ended]
    assert len(piled_up) <= 1  # of the twenty that fell due


def test_a_wiped_store_starts_again_at_one(relay, broker):
    client = broker.client()
    start(relay, broker)
    first = client.wait(STATUS, lambda status: status["last_event"])["last_event"]
    relay.stop()
    shutil.rmtree(relay.folder / "state/events")
    for path in (relay.folder / "state").glob("events.sqlite*"):
        path.unlink()
    start(relay, broker)
    assert client.wait(EVENTS, lambda event: event["time"] != first["time"])["id"] == 1


def test_the_will_a_rename_and_a_clean_stop(relay, broker):
    client = broker.client()
    start(relay, broker)
    run = client.wait(STATUS)["run"]
    relay.kill_side()
    assert client.wait(STATUS, lambda status: not status["online"])["reason"] == "lost"
    assert until(lambda: (last := client.on(STATUS)[-1])["online"] and last)["run"] == run

    name, renamed = '<b>Bay</b> +/# 50%\n"', 'ied/<b>Bay<%2Fb> %2B%2F%23 50%25%0A"/status'
    name_it(relay, name)
    ask(relay.device, "reload")
    assert client.wait(renamed)["name"] == name
    assert client.on(STATUS)[-1]["reason"] == "renamed"
    relay.stop()
    client.wait(renamed, lambda status: not status["online"])
    late = broker.client()
    assert late.wait(renamed)["reason"] == "stopped"
    assert [(each.topic, each.retained) for each in late.heard] == [(renamed, True)]


def test_a_second_relay_with_the_same_name_stands_by_and_both_alarm(relay, broker, tmp_path):
    client = broker.client()
    start(relay, broker, 'role = "operator"')
    client.wait(EVENTS)
    (tmp_path / "second").mkdir()
    second = LiveRelay(tmp_path / "second")
    try:
        start(second, broker)
        until(lambda: has_alarm(second, "mqtt_duplicate") and second.events())
        status = client.wait(STATUS, lambda status: "mqtt_duplicate" in status["alarm_names"])
        client.publish("ied/Feeder 1/command", {"id": "a", "action": "reset", "nonce": status["nonce"]})
        assert "two relays" in client.wait("ied/Feeder 1/reply/a")["error"]
        name_it(second, "Feeder 2")
        ask(second.device, "reload")
        assert client.wait("ied/Feeder 2/events")["id"] == 1
        until(lambda: not has_alarm(second, "mqtt_duplicate"))
        second.stop(signal.SIGKILL)
        assert client.wait("ied/Feeder 2/status", lambda status: not status["online"])["reason"] == "lost"
        until(lambda: not second.home.exists())  # its side process tidies up
    finally:
        second.close()
    assert {(each["run"], each["online"]) for each in client.on(STATUS)} == {(status["run"], True)}
    assert len(client.on(EVENTS)) == 1


def test_tls_with_a_client_certificate_a_password_and_an_access_list(relay, tmp_path):
    acl = "user desk\ntopic readwrite #\nuser relay\ntopic readwrite ied/+/status\ntopic write ied/+/meter\n"
    acl += "topic write ied/+/bits\n"
    with Broker(tmp_path, tls=True, users={"desk": "d", "relay": "right hörse"}, acl=acl) as broker:
        client, secret = broker.client(), tmp_path / "secret"
        secret.write_text("wrong hörse\n")
        keys = f'ca = "{broker.ca}"\ncertificate = "{broker.certificate}"\nkey = "{broker.key}"\n'
        start(relay, broker, keys + 'username = "relay"\npassword_file = "secret"')
        alarm = until(lambda: [text for text in relay.status()["alarms"] if text.startswith("mqtt_lost")])[0]
        assert "check the user, the password" in alarm
        (tmp_path / "new").write_text("right hörse\r\n", encoding="utf-8-sig")
        (tmp_path / "new").replace(secret)

        refused = client.wait(STATUS, lambda status: "mqtt_refused" in status["alarm_names"])
        assert (refused["last_event"], client.on(EVENTS)) == (None, [])
        (broker.folder / "acl").write_text(acl + "topic write ied/+/events\n")
        broker.process.send_signal(signal.SIGHUP)
        assert client.wait(EVENTS)["tripped"]
        until(lambda: not has_alarm(relay, "mqtt_refused"))
        assert "rse" not in relay.log + str(relay.status()["alarms"]) + str(client.on(STATUS))
