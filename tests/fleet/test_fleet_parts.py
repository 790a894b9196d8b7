"""The fleet's state, history and settings, with no broker."""

import asyncio
import json
import sqlite3
import time
from pathlib import Path
from types import SimpleNamespace

import aiomqtt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleet.control_room import event, status
from ied.errors import InputError
from ied.fleet import link, relays, store
from ied.fleet.metrics import Metrics
from ied.fleet.relays import Fleet
from ied.fleet.settings import read_fleet
from ied.fleet.store import FleetStore

OLD = "2020-01-01T00:00:00+00:00"
HEAD = 'format = 1\n[mqtt]\nurl = "mqtt://127.0.0.1"\n'


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(s=1000.0, time=time.time)
    now.monotonic = lambda: now.s
    monkeypatch.setattr(relays, "time", now)
    return now


@pytest.fixture
def fleet(tmp_path, clock):
    with FleetStore.open(tmp_path) as history:
        fleet = Fleet(history)
        fleet.set_link(None)
        yield fleet


def tell(fleet, leaf, message, name="Bay", retained=False):
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    fleet.take(f"ied/{name}/{leaf}", payload, retained)


def health(fleet):
    return [row["health"] for row in fleet.listing()]


def listed(fleet, search=""):
    return fleet.store.events(100, search)


def test_a_relay_is_silent_after_three_periods_and_unknown_without_a_broker(fleet, clock):
    tell(fleet, "status", status(period_s=10, time=OLD))  # a live message counts, whatever its clock says
    clock.s += 29
    assert health(fleet) == ["online"]
    clock.s += 2
    assert health(fleet) == ["silent"]
    tell(fleet, "status", status(test=True, protecting=False))
    assert health(fleet) == ["test"]
    for problem in ("it hung up", None):
        fleet.set_link(problem)
        assert health(fleet) == ["unknown"]


def test_an_old_retained_status_is_never_shown_as_online(fleet, clock):
    tell(fleet, "status", status(period_s=10, time=OLD), retained=True)
    assert health(fleet) == ["unknown"]
    clock.s += 31
    assert health(fleet) == ["silent"]
    tell(fleet, "status", status(period_s=10), retained=True)
    assert health(fleet) == ["online"]


def test_a_relay_that_the_broker_has_lost_is_still_listed_after_a_restart(fleet, clock):
    tell(fleet, "status", status(alarms=["clock: not set"]))
    fleet.save()
    again = Fleet(fleet.store)
    again.set_link(None)
    clock.s += 3 * 600 + 1
    assert [(row["health"], row["alarms"]) for row in again.listing()] == [("silent", ["clock: not set"])]


def test_clearing_a_retained_status_removes_only_a_relay_that_has_left(fleet):
    tell(fleet, "status", status())
    tell(fleet, "status", b"")
    assert health(fleet) == ["online"]
    tell(fleet, "status", {"online": False, "reason": "renamed"})
    tell(fleet, "status", b"")
    assert health(fleet) == []


@pytest.mark.parametrize(
    ("leaf", "message"),
    [
        ("status", b"[" * 60_000),
        ("status", b'{"online": true}'),
        ("status", status(protecting="false")),
        ("status", status(period_s=float("nan"))),
        ("status", status(alarms=["\ud800"])),
        ("events", b"null"),
        ("events", event(2**70)),
        ("events", event(True)),
        ("events", event(1, "2030-01-01T12:00:00")),
        ("events", event(1, "0001-01-01T00:00:00+23:00")),
        ("events", event(1, faults=[{"inception_s": 0, "type": "AG", "current_a": []}])),
    ],
    ids=range(11),
)
def test_a_malformed_message_is_counted_and_leaves_nothing(fleet, leaf, message):
    tell(fleet, leaf, message)
    assert fleet.skipped == {"malformed": 1}
    assert not fleet.members and not listed(fleet)


def test_no_value_of_any_key_breaks_the_fleet(fleet):
    plain = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
    anything = st.recursive(
        plain, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=4
    )

    @given(anything, st.text())
    def check(value, name):
        for leaf, good in (("status", status(last_event=None, reason="")), ("events", event(1))):
            for key in good:
                tell(fleet, leaf, good | {key: value}, name)
        fleet.save()
        json.dumps([fleet.listing(), listed(fleet)], allow_nan=False)
        assert b"ied_fleet_relays" in Metrics(fleet).text()
        assert Fleet(fleet.store).members.keys() == fleet.members.keys()

    check()


def test_names_and_relays_beyond_the_limits_are_counted(fleet, monkeypatch):
    monkeypatch.setattr(relays, "MOST_RELAYS", 2)
    for name in ("x" * 201, "a", "b", "c", "a"):
        tell(fleet, "status", status(alarms=["y" * 1000] * 50), name)
    assert fleet.skipped == {"bad_name": 1, "too_many_relays": 1}
    alarms = fleet.listing()[0]["alarms"]
    assert (len(alarms), len(alarms[0]), alarms[-1]) == (20, 300, "and 31 more")
    fleet.save()
    assert len(Fleet(fleet.store).listing()[0]["alarms"]) == 20


def test_the_list_shows_the_fault_that_was_on_at_the_trip(fleet):
    faults = [
        {"inception_s": at_s, "type": kind, "current_a": [1, 2, 3]}
        for at_s, kind in ((0.1, "AG"), (0.5, "BC"), (0.61, "ABC"))
    ]
    tell(fleet, "events", event(1, faults=faults, trip_s=0.6))
    assert listed(fleet, "bay, 50p")[0]["fault"]["type"] == "BC"
    assert not listed(fleet, "%") and not listed(fleet, "bay, 51p")


def test_neither_tests_nor_another_relay_push_a_trip_out(fleet, monkeypatch):
    monkeypatch.setattr(store, "EVENTS_KEPT", 2)
    tell(fleet, "events", event(1))
    for number in range(2, 6):
        tell(fleet, "events", event(number, test=True))
        tell(fleet, "events", event(number), "Other")
    kept = sorted((each["relay"], each["id"]) for each in listed(fleet))
    assert kept == [("Bay", 1), ("Bay", 4), ("Bay", 5), ("Other", 4), ("Other", 5)]


def test_records_make_room_tests_first_and_trips_last(fleet):
    for number, change in enumerate([{}, {}, {"tripped": False}, {"test": True}], 1):
        tell(fleet, "events", event(number, **change))
        fleet.store.archive(number).write_bytes(bytes(100))
        fleet.store.set_record(number, "kept", size=100)
    for limit, left in ((400, "1234"), (399, "123"), (200, "12"), (100, "2")):
        fleet.store.make_room(limit)
        assert "".join(sorted(path.stem for path in fleet.store.archive(0).parent.iterdir())) == left
    assert fleet.store.record_counts() == {"kept": 1, "dropped": 3}


def test_a_newer_or_damaged_history_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "fleet.sqlite"
    sqlite3.connect(path).execute("PRAGMA user_version = 2").connection.close()
    for content, cure in ((path.read_bytes(), "upgrade ied"), (b"damaged" * 100, "move it aside")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cure), FleetStore.open(tmp_path):
            pass
        assert path.read_bytes() == content


def test_a_url_alone_and_the_ready_file_mean_the_same():
    ready = Path(__file__).parents[2] / "config/fleet.toml"
    short, long = (read_fleet(source, None, None)[0] for source in ("mqtt://127.0.0.1", str(ready)))
    assert (short.mqtt, short.web, short.storage.records) == (long.mqtt, long.web, 2 * 10**9)
    assert short.web.url == "http://127.0.0.1:8090/"
    assert long.storage.directory == ready.with_name("fleet-state")


@pytest.mark.parametrize(
    ("text", "listen", "cure"),
    [
        ("mqtt://me:hunter2@127.0.0.1", None, "password_env in a fleet file"),
        ("me:hunter2@127.0.0.1", None, "password_env in a fleet file"),
        ("127.0.0.1:1883", None, "mqtt://127.0.0.1:1883"),
        ("mqtt://127.0.0.1", "0.0.0.0:8090", "users and TLS"),
        (HEAD + 'password = "hunter2"', None, "password_file"),
        (HEAD + '[web]\nlisten = "0.0.0.0:8090"', None, "TLS is needed"),
        (HEAD + "[storage]\nrecords = 500", None, "500 MB"),
        (HEAD + '[storage]\nrecords = "1,500 MB"', None, "500 MB"),
        (HEAD + '[source]\ntype = "testset"', None, "a relay's file"),
        (HEAD, "8091", r"\[web\] listen"),
    ],
)
def test_a_bad_setting_gets_its_cure_and_no_password_is_repeated(tmp_path, text, listen, cure):
    (tmp_path / "fleet.toml").write_text(text)
    with pytest.raises(InputError, match=cure) as error:
        read_fleet(str(tmp_path / "fleet.toml") if "\n" in text else text, listen, None)
    assert "hunter2" not in str(error.value)


def test_it_stops_even_if_the_broker_hangs_up_as_it_is_cancelled(fleet, monkeypatch):
    async def scene():
        stopping, sessions = asyncio.Event(), []

        async def session(*_):
            sessions.append(None)
            assert len(sessions) == 1, "it has connected again"
            stopping.set()
            asyncio.current_task().cancel()
            try:
                await asyncio.sleep(60)
            finally:
                raise aiomqtt.MqttError("it hung up")

        monkeypatch.setattr(link, "_session", session)
        monkeypatch.setattr(link, "RETRY_S", 0)
        await asyncio.create_task(link.follow(fleet, SimpleNamespace(url="broker"), 0, stopping))

    asyncio.run(scene())
    assert fleet.problem.startswith("it hung up")
