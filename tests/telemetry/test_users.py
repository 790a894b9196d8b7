import asyncio
import hashlib
import json
import os
import subprocess
import tempfile
import threading
from pathlib import Path

import pytest

from ied.errors import InputError
from ied.service.audit import Audit
from ied.telemetry import passwords, throttle
from ied.telemetry.logins import Logins, Throttled
from ied.telemetry.roles import Forbidden
from ied.telemetry.throttle import Throttle
from ied.telemetry.users import Users, log_change
from live import IED, objects

RIGHT, WRONG = "caf\xe9 au lait", "not the one at all"
HERE, THERE = "192.0.2.1", "192.0.2.2"


class Door:
    def __init__(self, folder):
        self.now, self.users, self.audit = 0, Users(folder), Audit(folder)
        self.users.add("anna", "operator", RIGHT)
        self.logins = Logins(Users(folder), self.audit, Throttle(lambda: self.now))

    async def attempt(self, name="anna", password=RIGHT, origin=HERE, via="web"):
        try:
            return (await self.logins.check(name, password, via, origin)).role
        except Forbidden as error:
            return "wait" if isinstance(error, Throttled) else str(error)

    def knock(self, *args, **options):
        return asyncio.run(self.attempt(*args, **options))


@pytest.fixture
def door(tmp_path, monkeypatch):
    monkeypatch.setattr(passwords, "_COST", (10, 2, 1))
    return Door(tmp_path)


def user(*args, password=b""):
    done = subprocess.run([*IED, "user", *map(str, args)], input=password, capture_output=True, timeout=120)
    return done.returncode, (done.stdout + done.stderr).decode()


def test_the_command_keeps_a_salted_scrypt_hash_and_logs_each_change(tmp_path):
    device, state = tmp_path / "device.toml", tmp_path / "state"
    device.write_text('format = 1\n[source]\ntype = "testset"\n[storage]\ndirectory = "state"\n')
    windows = f"\ufeff{RIGHT}\r\n".encode()
    assert user(device, "add", "Anna", "Operator", "--password-stdin", password=windows)[0] == 0
    Users(state).add("ben", "viewer", RIGHT)
    stored = json.loads((state / "users.json").read_text())["users"]
    _, log_n, r, p, salt, key = stored["anna"]["password"].split(":")
    cost = {"n": 2 ** int(log_n), "r": int(r), "p": int(p)}
    assert hashlib.scrypt(RIGHT.encode(), salt=bytes.fromhex(salt), dklen=32, **cost).hex() == key
    assert cost == {"n": 16384, "r": 8, "p": 5} and salt not in stored["ben"]["password"]
    assert (state / "users.json").stat().st_mode & 0o777 == 0o600

    stamp = Users(state).stamp("anna")
    user(device, "password", "anna", "--password-stdin", password=WRONG.encode())
    user(device, "role", "anna", "engineer")
    user(state, "remove", "ben")
    assert Users(state).stamp("anna") not in (stamp, None)
    assert objects("user", device, "list") == [{"name": "anna", "role": "engineer"}]
    deeds = ["user add anna operator", "user password anna", "user role anna engineer", "user remove ben"]
    assert [entry["action"] for entry in Audit(state).read(10)] == deeds

    status, text = user(device, "password", "anna", RIGHT)
    assert status == 2 and "never an argument" in text and RIGHT not in text
    assert "--password-stdin" in user(device, "password", "anna")[1]


@pytest.mark.parametrize(
    ("name", "role", "password", "cause"),
    [
        ("ANNA", "viewer", RIGHT, "already"),
        ("<b>", "viewer", RIGHT, "cannot be a user's name"),
        ("ben", "operater", RIGHT, 'did you mean "operator"'),
        ("ben", "viewer", "123456789", "10 to 128"),
        ("ben", "viewer", "tab\tin the middle", "control character"),
    ],
)
def test_a_bad_user_changes_nothing(door, name, role, password, cause):
    before = door.users.path.read_bytes()
    with pytest.raises(InputError, match=cause):
        door.users.add(name, role, password)
    assert door.users.path.read_bytes() == before


def test_what_root_writes_belongs_to_the_relay(door):
    if os.geteuid():
        pytest.skip("needs root")
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, 4242, 4243)
        Users(Path(folder)).add("anna", "viewer", RIGHT)
        log_change(Path(folder), "user add")
        owners = {path.name: (path.stat().st_uid, path.stat().st_gid) for path in Path(folder).iterdir()}
    assert owners == {"users.json": (4242, 4243), "audit.jsonl": (4242, 4243)} and os.geteuid() == 0


def test_changes_to_the_file_hold_from_the_next_login(door):
    assert door.knock(" Anna", "cafe\u0301 au lait") == "operator"
    door.users.set_password("anna", WRONG)
    assert "wrong" in door.knock() and door.knock(password=WRONG) == "operator"
    door.users.remove("anna")
    assert "wrong" in door.knock(password=WRONG) and not door.logins.users.exists()


@pytest.mark.parametrize(
    ("old", "new"),
    [("}", ""), ("operator", "root"), (":10:", ":30:"), ('"format": 1', '"format": 2'), ('"users"', '"x"')],
)
def test_a_damaged_file_lets_nobody_in_and_is_not_overwritten(door, old, new):
    assert door.knock() == "operator"
    door.users.path.write_text(damaged := door.users.path.read_text().replace(old, new) + " ")
    assert "damaged" in door.knock()
    assert door.users.exists() and door.users.role_of("anna") is None
    with pytest.raises(InputError, match="nobody can log in"):
        door.users.add("ben", "viewer", RIGHT)
    assert door.users.path.read_text() == damaged


def test_an_unknown_name_costs_the_same_work_and_no_password_is_logged(door, monkeypatch, caplog):
    work, real = [], hashlib.scrypt

    def counted(password, **options):
        work.append((options["n"], options["r"], options["p"], threading.current_thread()))
        return real(password, **options)

    monkeypatch.setattr(hashlib, "scrypt", counted)
    assert door.knock("anna", WRONG) == door.knock("swordfish42", "anna")
    assert work[0] == work[1] and threading.current_thread() not in work[0]
    logged = door.audit.read(10)
    assert [(entry["user"], entry["origin"], entry["done"]) for entry in logged] == [
        ("anna", HERE, False),
        ("", HERE, False),
    ]
    assert not any(secret in str(logged) + caplog.text for secret in (WRONG, "swordfish"))


def test_guesses_sent_at_once_get_five_tries_and_then_one_in_30_s(door):
    async def burst():
        return await asyncio.gather(*(door.attempt(password=WRONG, origin=f"{HERE}:{n}") for n in range(60)))

    assert asyncio.run(burst()).count("wait") == 55
    door.now = 29
    assert door.knock() == "wait"
    door.now = 30
    assert door.knock() == "operator"


def test_one_stranger_cannot_lock_a_user_out(door):
    for door.now in range(300):
        door.knock(password=WRONG, origin=THERE)
    assert door.knock() == "operator"


def test_many_strangers_are_slowed_by_name_and_the_usual_desk_and_the_front_port_stay_open(door):
    assert door.knock() == "operator"
    assert [door.knock(password=WRONG, origin=f"198.51.100.{n}") for n in range(30)].count("wait") == 20
    assert door.knock(origin=THERE) == "wait"
    assert door.knock() == door.knock(origin="/dev/ttyS0", via="console") == "operator"
    door.now = 10
    assert door.knock(origin=THERE) == "operator"


def test_a_right_password_does_not_pardon_guesses_at_another(door):
    answers = [(door.knock("boss", WRONG), door.knock())[0] for _ in range(8)]
    assert answers.count("wait") == 3


def test_a_flood_of_origins_is_forgotten_before_a_guesser_is():
    slow = Throttle(lambda: 0)
    for n in range(5):
        slow.tried("anna", "web", f"[2001:db8::{n}]:80")
    for n in range(2 * throttle.MOST_KEYS):
        slow.tried(f"n{n}", "web", f"10.0.{n // 256}.{n % 256}")
    assert slow.wait_s("ben", "web", "2001:db8::99") == 30
    assert len(slow._origins._clear_at) == len(slow._names._clear_at) == throttle.MOST_KEYS
