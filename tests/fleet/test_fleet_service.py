"""`ied fleet` against Mosquitto, with relays that exist only as messages."""

import base64
import io
import json
import signal
import socket
import sqlite3
import ssl
import zipfile
from pathlib import Path

import pytest

from broker import Broker
from fleet.control_room import FleetProcess, MockRelay, comtrade_files, event, status
from ied.telemetry.users import Users
from live import ied, until


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path, persistent=False) as running:
        yield running


@pytest.fixture
def fleet(tmp_path, broker):
    with FleetProcess(tmp_path, broker.url) as running:
        yield running.connected()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    with Broker(folder) as broker, FleetProcess(folder, broker.url) as fleet:
        yield broker, fleet.connected()


def ids(fleet, **query):
    return sorted(each["id"] for each in fleet.events(**query))


def settled(fleet, relay):
    """Its one event, once the fleet has the record or has given up. Each status starts another try."""
    return until(
        lambda: (
            relay.say() or next((e for e in fleet.events(relay=relay.name) if e["record"] != "waiting"), None)
        )
    )


def test_the_session_keeps_events_through_a_kill_and_none_is_stored_twice(broker, fleet):
    client, first = broker.client("none"), event(1)
    client.publish("ied/Bay/events", first)
    until(lambda: ids(fleet) == [1])
    fleet.stop(signal.SIGKILL)
    for message in (first, event(2), first, event(3)):
        client.publish("ied/Bay/events", message)
    fleet.start()
    until(lambda: 3 in ids(fleet))
    assert ids(fleet) == [1, 2, 3]
    assert fleet.stop() == 0
    assert "Traceback" not in fleet.log


def test_events_that_the_broker_lost_are_asked_of_the_relay_also_after_its_store_is_wiped(broker, fleet):
    bay = MockRelay(broker, "Bay")
    bay.record()
    settled(fleet, bay)
    fleet.stop()
    bay.client.close()
    broker.restart()
    bay = MockRelay(broker, "Bay")  # its ids start again, and pass the old one
    for _ in range(45):
        bay.record(publish=False)
    bay.say()
    fleet.start()
    until(lambda: fleet.metric("ied_fleet_records", state="kept") == 46)
    assert ids(fleet) == [1, *range(1, 46)]


def test_an_event_that_cannot_be_stored_stays_with_the_broker(broker, fleet):
    with sqlite3.connect(fleet.folder / "fleet-state/fleet.sqlite") as database:
        database.execute("CREATE TRIGGER fail BEFORE INSERT ON events BEGIN SELECT raise(FAIL, 'full'); END")
    broker.client("none").publish("ied/Bay/events", event(1))
    until(lambda: "history cannot be written (full)" in (fleet.get("/api/fleet")["broker"]["problem"] or ""))
    with database:
        database.execute("DROP TRIGGER fail")
    database.close()
    until(lambda: ids(fleet) == [1])


def test_a_forgotten_relay_stays_away_until_it_speaks(broker, fleet):
    old, kept = MockRelay(broker, "Old"), MockRelay(broker, "Kept")
    old.record()
    for relay in (old, kept):
        relay.say()

    def forget(name):
        return ied("fleet", broker.url, "--forget", name, cwd=fleet.folder)

    until(lambda: 'did you mean "Old"' in forget("old").stderr)
    assert forget("Old").returncode == 0
    until(lambda: fleet.health() == {"Kept": "online"})
    assert (
        "another ied fleet uses this"
        in ied("fleet", *FleetProcess(None, broker.url).arguments, cwd=fleet.folder).stderr
    )
    fleet.stop()
    fleet.start()
    until(lambda: fleet.metric("ied_fleet_messages_total") == 2)  # both retained statuses
    until(lambda: fleet.health() == {"Kept": "online"})
    assert ids(fleet, relay="Old") == [1]
    old.say()
    until(lambda: fleet.health() == {"Kept": "online", "Old": "online"})


def test_bad_messages_are_counted_and_good_ones_still_come(broker, fleet):
    client = broker.client("none")
    client.publish("ied/Bay/events", b"\xff<html>")
    client.publish("ied/Bay/events", event(1, cause="x" * 70_000))
    client.publish("ied/B%zz/events", event(1))
    for _ in range(25):  # more than the broker has in flight
        client.publish("ied/Bay/events", bytes(2_100_000))
    client.publish("ied/Bay/events", event(7))
    until(lambda: ids(fleet) == [7])
    for reason in ("malformed", "too_large", "bad_name"):
        assert fleet.metric("ied_fleet_skipped_total", reason=reason) == 1


def test_a_record_of_several_pieces_comes_whole_and_its_name_makes_no_path(shared):
    broker, fleet = shared
    relay = MockRelay(broker, '../../out\r\nX: "y"', comtrade_files(20_000))
    relay.record(time="2030-01-31T12:00:02.008750+00:00", record="/out.cfg")
    path = f"/api/events/{settled(fleet, relay)['number']}"
    _, body, headers = fleet.fetch(f"{path}/record.zip")
    with zipfile.ZipFile(io.BytesIO(body)) as archive:
        found = {name: archive.read(name) for name in archive.namelist()}
    assert found == {f"20300131-120002.008750.{kind}": content for kind, content in relay.files.items()}
    assert "X" not in headers and "/" not in headers["Content-Disposition"]
    assert fleet.metric("ied_fleet_relay_health", relay=relay.name, health="online") == 1
    code, body, _ = fleet.fetch(f"{path}/report")
    assert code == 422 and "HDR file is damaged" in json.loads(body)["error"]


@pytest.mark.parametrize(
    ("files", "change", "problem"),
    [
        ({}, {"sha256": "0" * 64}, "does not match its checksum"),
        ({}, {"data": ""}, "does not match its checksum"),
        ({}, {"data": "<html>"}, "malformed"),
        ({}, {"size": 10**10}, "beyond the limit of 1 MB"),
        ({}, {"time": "2001-01-01T00:00:00+00:00"}, "another event's file"),
        ({}, {"ok": False, "error": "pruned\ud800"}, "the relay says: pruned"),
        ({"cfg": b"<script>alert(1)</script>"}, {}, "not COMTRADE"),
        ({"dat": bytes(95)}, {}, "does not fit"),
    ],
)
def test_a_bad_record_is_not_kept_and_the_event_says_why(shared, request, files, change, problem):
    broker, fleet = shared
    name = request.node.callspec.id
    relay = MockRelay(broker, name, comtrade_files() | files, lambda a: a | change if "data" in a else a)
    relay.record()
    found = settled(fleet, relay)
    assert found["record"] == "missing" and problem in found["problem"]
    assert fleet.fetch(f"/api/events/{found['number']}/record.zip")[0] == 404


def test_the_server_is_read_only_and_checks_host_and_origin(shared):
    _, fleet = shared
    assert fleet.fetch("/api/fleet", Host="other.example")[0] == 403
    assert fleet.fetch("/api/fleet", Origin="http://other.example")[0] == 403
    paths = fleet.get("/api/openapi.json")["paths"]
    assert {path for path in paths if paths[path].keys() != {"get"}} == {"/api/login", "/api/logout"}
    assert "other.example" in (fleet.folder / "fleet-state/refused.jsonl").read_text()


def test_tls_and_passwords_on_both_sides_and_no_secret_in_the_log(tmp_path):
    with Broker(tmp_path, tls=True, users={"fleet": "broker-secret"}) as broker:
        trust = ssl.create_default_context(cafile=broker.ca)
        fleet = FleetProcess(tmp_path, tmp_path / "fleet.toml", tls=trust)
        (tmp_path / "password").write_text("broker-secret\n")
        (tmp_path / "fleet.toml").write_text(f"""format = 1
            [mqtt]
            url = "{broker.url}"
            ca = "broker/ca.crt"
            certificate = "broker/client.crt"
            key = "broker/client.key"
            username = "fleet"
            password_file = "password"
            [web]
            listen = "{fleet.port}"
            hosts = ["fleet.example"]
            certificate = "broker/server.crt"
            key = "broker/server.key"
            """)
        refused = ied("fleet", tmp_path / "fleet.toml")
        assert refused.returncode == 2 and "beyond loopback users are needed" in refused.stderr
        Users(tmp_path / "fleet-state").add("desk", "viewer", "a long pass phrase")
        broker.client().publish("ied/Bay/status", status(), retain=True)
        with fleet:
            for path in ("fleet", "events", "events/1/record.zip", "events/1/report"):
                assert fleet.fetch(f"/api/{path}")[0] == 401
            assert fleet.fetch("/metrics")[0] == 401
            basic = "Basic " + base64.b64encode(b"desk:a long pass phrase").decode()
            until(lambda: fleet.get("/api/fleet", Authorization=basic)["relays"])
    assert "secret" not in fleet.log and "phrase" not in fleet.log


@pytest.mark.parametrize("may_ask", [True, False])
def test_the_manuals_access_list_is_enough_and_a_stricter_one_is_explained(tmp_path, may_ask):
    manual = (Path(__file__).parents[2] / "docs/fleet.md").read_text()
    rights = manual[manual.index("user fleet\n") :].partition("```")[0]
    acl = (rights if may_ask else rights.replace("topic write", "# ")) + "user bay\ntopic ied/Bay/#\n"
    with Broker(tmp_path, users={"bay": "one", "fleet": "two"}, acl=acl) as broker:
        fleet = FleetProcess(tmp_path, tmp_path / "fleet.toml")
        (tmp_path / "password").write_text("two")
        login = f'url = "{broker.url}"\nusername = "fleet"\npassword_file = "password"'
        (tmp_path / "fleet.toml").write_text(f'format = 1\n[mqtt]\n{login}\n[web]\nlisten = "{fleet.port}"')
        with fleet:
            fleet.connected()
            bay = MockRelay(broker, "Bay")
            bay.record()
            if may_ask:
                assert settled(fleet, bay)["record"] == "kept"
            else:
                bay.say()
                until(lambda: "refuses messages to ied/Bay/request" in str(fleet.get("/api/fleet")["relays"]))
                assert [each["record"] for each in fleet.events()] == ["waiting"]


def test_a_port_in_use_is_named(tmp_path, broker):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = ied("fleet", broker.url, "--listen", taken.getsockname()[1], cwd=tmp_path)
    assert refused.returncode == 2 and "--listen: it cannot listen there" in refused.stderr
