"""MQTT's settings, names, bookmark and deadband, with no relay running."""

import asyncio
import subprocess
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from aiomqtt import MqttError
from hypothesis import given
from hypothesis import strategies as st

from broker import Broker
from ied.errors import InputError
from ied.points import Base, Point
from ied.records.store import Store
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.telemetry.mqtt import check
from ied.telemetry.mqtt.bits import Bits
from ied.telemetry.mqtt.commands import Nonces
from ied.telemetry.mqtt.connection import Connection, explain
from ied.telemetry.mqtt.events import read_bookmark, unsent
from ied.telemetry.mqtt.login import read_login
from ied.telemetry.mqtt.meter import has_moved
from ied.telemetry.mqtt.topics import split, topic
from injection import relay as build

LOCAL = 'url = "mqtt://127.0.0.1"\n'


def device(folder, keys):
    document = Document(
        f'format = 1\n[source]\ntype = "testset"\n[mqtt]\n{keys}', str(folder / "device.toml")
    )
    return read_device(document), document


def checked(folder, keys):
    return "\n".join(check(build('[logic]\nTRIP = "FALSE"'), *device(folder, keys)))


def login(folder, keys):
    return read_login(device(folder, keys)[0].mqtt, lambda key, message: InputError(f"{key}: {message}"))


async def send_to(how, topics):
    async with Connection(how, most_bytes=1000, most_waiting=1) as connection:
        for each in topics:
            await connection.send(each, b"{}")


@given(st.text(st.sampled_from("/+#%2F\0\n\x85\uffff") | st.characters(codec="utf-8"), max_size=20))
def test_any_name_is_one_level_and_comes_back(name):
    text = topic(name, "reply/a")
    assert split(text) == (name, "reply/a")
    assert text.count("/") == 3
    assert not set(text) & set("+#\0\n")


def test_ordinary_names_stay_and_no_name_has_two_topics():
    assert topic("Süd 1 <変電所> $", "status") == "ied/Süd 1 <変電所> $/status"
    assert topic("Bay 2/3 #1", "bits") == "ied/Bay 2%2F3 %231/bits"
    assert [split(text) for text in ("ied/%41/status", "ied/%FF/status", "other/A/status", "ied/A")] == [
        None
    ] * 4


def test_mosquitto_takes_the_topic_of_every_awkward_name(tmp_path):
    names = ["", "$SYS", "".join(map(chr, range(200))), "\ufdd0\uffff\U0001fffe\u2028\U0001f50c"]
    with Broker(tmp_path) as broker:
        client = broker.client()
        asyncio.run(send_to(login(tmp_path, f'url = "{broker.url}"'), [topic(n, "status") for n in names]))
        client.publish("ied/end/status", {"end": True})
        client.wait("ied/end/status")
        assert [split(each.topic)[0] for each in client.heard] == [*names, "end"]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("mqtt://broker", "mqtt://broker:1883"),
        (" MQTTS://Broker.example/ ", "mqtts://broker.example:8883"),
        ("tcp://[::1]:1884", "mqtt://[::1]:1884"),
    ],
)
def test_urls(tmp_path, text, meant):
    assert str(device(tmp_path, f'url = "{text}"')[0].mqtt.url) == meant


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('url = "mqtt://ied:hunter2@127.0.0.1"', "must not hold a user"),
        ('url = "mqtt://127.0.0.1?password=hunter2"', "not a broker's address"),
        ('url = "mqtt://ied:hunter2"', "not a broker's address"),
        ('URL = "mqtt://ied:hunter2@127.0.0.1"', 'did you mean "url"'),
        ('url = "127.0.0.1:1883"', "write it like"),
        ('url = "mqtt://127.0.0.1:65536"', "write it like"),
        (LOCAL + 'password = "hunter2"', "password_file or password_env"),
        (LOCAL + 'pasword = "hunter2"', "no key 'pasword'"),
        (LOCAL + 'username = "a"\npassword_file = "hunter2"', "cannot be read"),
        (LOCAL + 'username = "a"\npassword_env = "hunter2!"', "name of a variable"),
        (LOCAL + 'password_env = "A"', "needs a user"),
        (LOCAL + 'username = ""', "one line"),
        (LOCAL + 'ca = "ca.crt"', "mqtts://"),
        (LOCAL + 'role = "engineer"', "viewer, operator"),
        ('url = "mqtts://127.0.0.1"\nca = "absent.crt"', 'mqtt.ca = "absent.crt": the file cannot be read'),
    ],
)
def test_bad_settings_name_the_cure_and_never_the_secret(tmp_path, keys, words):
    with pytest.raises(InputError, match=r"device\.toml:\d") as caught:
        checked(tmp_path, keys)
    assert words in str(caught.value)
    assert "hunter2" not in str(caught.value)


def test_check_warns_of_what_goes_unprotected(tmp_path):
    keys = 'role = "operator"\nusername = "a"\npassword_env = "IED_TEST_UNSET"'
    warned = checked(tmp_path, f'url = "mqtt://broker.invalid"\n{keys}')
    assert all(words in warned for words in ("in the clear", "unprotected", "not set here", "[storage]"))
    assert "mqtts" not in checked(tmp_path, LOCAL + keys)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "secret").write_text(" pä ss\r\n", encoding=encoding)
    found = login(tmp_path, LOCAL + 'username = "a"\npassword_file = "secret"')
    assert found.password == " pä ss"
    assert "pä" not in repr(found)


def test_a_password_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("IED_TEST_WORD", "pä ss")
    assert login(tmp_path, LOCAL + 'username = "a"\npassword_env = "IED_TEST_WORD"').password == "pä ss"


def test_tls_fails_plainly_unless_both_sides_are_trusted(tmp_path):
    with Broker(tmp_path, tls=True) as broker:
        url, ca = f'url = "{broker.url}"\n', f'ca = "{broker.ca}"\n'
        ours = f'certificate = "{broker.certificate}"\nkey = "{broker.key}"'
        asyncio.run(send_to(login(tmp_path, url + ca + ours), ["ied/a/status"]))
        for keys, words in (
            (url + ours, "check ca"),
            (url.replace("127.0.0.1", "localhost") + ca + ours, "mismatch"),
            (url + ca, "client certificate"),
            (url.replace("mqtts", "mqtt"), "needs mqtts://"),
        ):
            with pytest.raises(MqttError) as caught:
                asyncio.run(send_to(login(tmp_path, keys), []))
            assert words in explain(caught.value)
    lock = [
        "openssl",
        "pkey",
        "-in",
        broker.key,
        "-aes128",
        "-passout",
        "pass:abcd",
        "-out",
        tmp_path / "locked",
    ]
    subprocess.run(lock, check=True)
    for key, words in ((tmp_path / "locked", "passphrase"), (broker.folder / "ca.key", "belongs to another")):
        with pytest.raises(InputError, match=words):
            login(tmp_path, url + ours.replace(str(broker.key), str(key)))


def test_a_nonce_works_once_for_twenty_seconds_and_takes_the_others_with_it():
    nonces = Nonces()
    assert not nonces.spend(nonces.issue(0), 20.1)
    older, newer = nonces.issue(30), nonces.issue(40)
    assert not nonces.spend("", 41)
    assert nonces.spend(newer, 41)
    assert not nonces.spend(newer, 41)
    assert not nonces.spend(older, 41)


@pytest.mark.parametrize(
    ("unit", "rated", "sent", "now", "moved"),
    [
        ("A", 600, 200, 205.9, False),
        ("A", 600, 200, 193.9, True),
        ("A", 600, 0, None, True),
        ("A", 600, None, 0, True),
        ("A", 600, None, None, False),
        ("Hz", 50, 50, 49.96, False),
        ("Hz", 50, 50, 49.94, True),
        ("Hz/s", None, 0, 5, False),
    ],
)
def test_a_deadband_of_one_percent(unit, rated, sent, now, moved):
    assert has_moved(Point("X", 0, "", unit, rated and Base(1, rated)), sent, now, 0.01) is moved


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        (None, [1, 4, 5]),
        ({"id": 4, "time": "T4"}, [5]),
        ({"id": 5, "time": "T5"}, []),
        ({"id": 2, "time": "T2"}, [4, 5]),  # pruned, with 3 that was never sent
        ({"id": 4, "time": "T0"}, [1, 4, 5]),  # the rest are from a store that was wiped
        ({"id": 2, "time": "T0"}, [1, 4, 5]),
        ({"id": 9, "time": "T0"}, [1, 4, 5]),
    ],
)
def test_what_is_left_to_send(tmp_path, last, expected):
    with Store.open(tmp_path, create=True) as store:
        for n in range(1, 6):
            store.settle("run", 0, (n, str(n), {"time": f"T{n}", "tripped": n == 1, "test": False}))
        store.prune(2)
        assert [event["id"] for event in unsent(store, last)[1]] == expected


@pytest.mark.parametrize("content", [b"", b"\0\xff", b"[]", b'{"id": "1", "time": "T"}'])
def test_a_damaged_bookmark_sends_everything_again(tmp_path, content):
    (tmp_path / "mqtt.json").write_bytes(content)
    assert read_bookmark(tmp_path / "mqtt.json") is None


def test_a_long_outage_keeps_the_newest_changes_in_order_and_counts_the_rest():
    now = SimpleNamespace(time=datetime(2030, 1, 1, tzinfo=UTC), synchronised=True, test=False, bits={})
    changes, heard = [{"time": "2029", "bit": str(n)} for n in range(2100)], []
    segment = SimpleNamespace(note=lambda _: None, set_note=lambda *_: None)
    bits = Bits(SimpleNamespace(snapshot=lambda: now, changes=lambda _: (changes, 1), segment=segment))
    bits.advance()

    async def send(_, message):
        heard.append(message)
        if len(heard) == 1 or not message["changes"]:
            raise MqttError("it hung up")
        return True

    for _ in range(2):
        with pytest.raises(MqttError):
            asyncio.run(bits.publish(SimpleNamespace(send=send), 0, 0))
    assert [message["lost"] for message in heard[1:]] == [100, 0, 0, 0, 0]
    assert [change for message in heard[1:] for change in message["changes"]] == changes[100:]
