"""Who may log in: a file in the storage folder, which is read again when it changes."""

import json
import os
import pwd
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ied.errors import InputError
from ied.service.audit import Audit, Who
from ied.service.files import flush
from ied.service.home import locked
from ied.settings.section import suggest
from ied.telemetry.passwords import Hash
from ied.telemetry.roles import ROLES

FORMAT = 1
MOST_USERS, _MOST_BYTES = 200, 200_000
_NAME = re.compile(r"[a-z0-9][a-z0-9._@-]{0,39}")


@dataclass(frozen=True)
class User:
    name: str
    role: str
    password: Hash


def plain(name: str) -> str:
    """A name's case is free, because terminals often have Caps Lock on."""
    return name.strip().lower()


def _parse(content: bytes) -> dict[str, User]:
    data = json.loads(content)
    if data["format"] > FORMAT:
        raise InputError("a newer version of ied wrote this, so nobody can log in; upgrade ied")
    users = {n: User(n, each["role"], Hash.parse(each["password"])) for n, each in data["users"].items()}
    if not all(_NAME.fullmatch(user.name) and user.role in ROLES for user in users.values()):
        raise ValueError
    return users


class Users:
    def __init__(self, storage: Path | None) -> None:
        self.path = storage and storage / "users.json"
        self._version: object = None
        self._users: dict[str, User] = {}
        self._problem: str | None = None

    def _read(self, afresh: bool = False) -> dict[str, User]:
        if not self.path:
            return {}
        users, version, problem = {}, None, None
        try:
            found = self.path.stat()
            version = found.st_ino, found.st_ctime_ns, found.st_size
            if version == self._version and not afresh:
                return self._users
            with self.path.open("rb") as file:
                users = _parse(file.read(_MOST_BYTES))
        except FileNotFoundError:
            pass
        except OSError as error:
            version, problem = None, f"cannot be read ({error.strerror}); only the relay's user and root may"
        except InputError as error:
            problem = str(error)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            problem = "is damaged, so nobody can log in; restore it, or remove it and add the users again"
        self._users, self._version, self._problem = users, version, problem and f"{self.path}: {problem}"
        return users

    def problem(self) -> str | None:
        """Why the file lets nobody in."""
        self._read()
        return self._problem

    def exists(self) -> bool:
        """Whether there are users. A damaged file counts, so that damage never switches logins off."""
        return bool(self._read() or self._problem)

    def find(self, name: str) -> User | None:
        return self._read().get(plain(name))

    def role_of(self, name: str) -> str | None:
        return user.role if (user := self.find(name)) else None

    def stamp(self, name: str) -> str | None:
        """It changes with the password, so that a session can end then."""
        return user.password.salt.hex() if (user := self.find(name)) else None

    def listed(self) -> list[User]:
        if problem := self.problem():
            raise InputError(problem)
        return sorted(self._users.values(), key=lambda user: user.name)

    def known(self, name: str) -> User:
        names = [user.name for user in self.listed()]
        if user := self.find(name):
            return user
        raise InputError(f'there is no user "{name}"; {suggest(name, names) if names else "add one first"}')

    def check_new(self, name: str, role: str) -> None:
        if not _NAME.fullmatch(plain(name)):
            raise InputError(
                "this cannot be a user's name; use up to 40 ASCII letters, digits and . _ @ -, "
                "starting with a letter or a digit"
            )
        _check_role(role)
        if len(self.listed()) >= MOST_USERS:
            raise InputError(f"there are {MOST_USERS} users, which is the limit; remove one")
        if self.find(name):
            raise InputError(f'"{plain(name)}" is a user already; change its password or its role instead')

    def add(self, name: str, role: str, password: str) -> None:
        hashed = Hash.of(password)
        with self._changing() as users:
            self.check_new(name, role)
            users[plain(name)] = User(plain(name), role, hashed)

    def set_password(self, name: str, password: str) -> None:
        hashed = Hash.of(password)
        with self._changing() as users:
            users[plain(name)] = replace(self.known(name), password=hashed)

    def set_role(self, name: str, role: str) -> None:
        _check_role(role)
        with self._changing() as users:
            users[plain(name)] = replace(self.known(name), role=role)

    def remove(self, name: str) -> None:
        with self._changing() as users:
            del users[self.known(name).name]

    @contextmanager
    def _changing(self) -> Iterator[dict[str, User]]:
        if not self.path:
            raise InputError('users are kept in the storage folder; add [storage] and directory = "state"')
        try:
            self.path.parent.resolve().mkdir(parents=True, exist_ok=True)
            with locked(self.path.parent, wait=True):
                users = dict(self._read(afresh=True))
                yield users
                _write(self.path, users)
                self._read(afresh=True)
        except OSError as error:
            cure = "run this with sudo or as the relay's user, and check the disk's free space"
            raise InputError(f"{self.path}: cannot be written ({error.strerror}); {cure}") from None


def _check_role(role: str) -> None:
    if role not in ROLES:
        raise InputError(f'there is no role "{role}"; {suggest(role, ROLES)}')


def _write(path: Path, users: dict[str, User]) -> None:
    """Never open to others, even for a moment, and always the relay's to read."""
    entries = {name: {"role": user.role, "password": str(user.password)} for name, user in users.items()}
    descriptor, partial = tempfile.mkstemp(".part", path.name, path.parent)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            if (folder := path.parent.stat()).st_uid != os.geteuid():
                os.fchown(descriptor, folder.st_uid, folder.st_gid)
            print(json.dumps({"format": FORMAT, "users": entries}, indent=1), file=file, flush=True)
            os.fsync(descriptor)
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)
    flush(path.parent)


def log_change(storage: Path, deed: str) -> None:
    """For a command. Root writes as the folder's owner, or the relay could not add to a new log."""
    uid, gid, folder = os.geteuid(), os.getegid(), storage.stat()
    try:
        name = pwd.getpwuid(uid).pw_name
    except KeyError:
        name = str(uid)
    who = Who((uid == 0 and os.environ.get("SUDO_USER")) or name, "local", f"process {os.getpid()}")
    try:
        if uid == 0:
            os.setegid(folder.st_gid)
            os.seteuid(folder.st_uid)
        Audit(storage).write(who, deed)
    finally:
        os.seteuid(uid)
        os.setegid(gid)
