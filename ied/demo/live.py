"""Runs the real service against the test set, and follows it from outside."""

import itertools
import re
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ied.demo.starter import write_starter
from ied.errors import InputError
from ied.records.store import Change, Store
from ied.service.control import Answer, NotRunning, ask
from ied.service.system import end_with_parent
from ied.telemetry.users import Users

FAULTS, SCENE_S = 2, 3.5  # the tests with a fault in feeder-demo.toml, and the length of each
HOST, PORT, USER = "127.0.0.1", 8080, "engineer"
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none looks like another


@dataclass(frozen=True)
class Demo:
    settings: Path
    device: Path
    url: str
    password: str

    @property
    def log(self) -> Path:
        return self.device.with_name("relay.log")

    def stored(self) -> tuple[list[dict[str, Any]], list[Change]]:
        with Store.open(self.device.with_name("state")) as store:
            return store.events(), store.sequence()


def prepare(parent: Path) -> Demo:
    """A new folder each time, because the last one's files may have been edited."""
    folders = (parent / str(n) for n in itertools.count(1))
    settings = write_starter("feeder", next(folder for folder in folders if not folder.exists()))[0]
    device, storage = settings.with_name("bench.toml"), settings.with_name("state")
    password = "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(3))
    storage.mkdir()
    Users(storage).add(USER, "engineer", password)
    address = f"{HOST}:{_free_port()}"
    _edit(settings, {r"# (remote = \S+)": r"\1  "})
    _edit(device, {"# (plan =)": r"\1", r"# (\[web\])(.*)\n# listen = .*": rf'\1  \2\nlisten = "{address}"'})
    return Demo(settings, device, f"http://{address}/", password)


def _edit(path: Path, changes: dict[str, str]) -> None:
    text = path.read_text(encoding="utf-8")
    for old, new in changes.items():
        text = re.sub(old, new, text)
    path.write_text(text, encoding="utf-8")


def _free_port() -> int:
    for port in PORT, 0:
        with suppress(OSError), socket.create_server((HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"no port of {HOST} can be opened; bring the loopback interface up")


@contextmanager
def running(demo: Demo) -> Iterator[Iterator[Answer]]:
    """The relay's status, ten times a second, until it is stopped."""
    with demo.log.open("wb") as output:
        command = [sys.executable, "-P", "-m", "ied.cli", "run", str(demo.settings), str(demo.device)]
        process = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,  # Ctrl-C comes here, and is passed on once
            preexec_fn=end_with_parent,
        )

    def follow() -> Iterator[Answer]:
        while process.poll() is None:
            with suppress(NotRunning):
                yield ask(demo.device, "status")
            time.sleep(0.1)
        raise InputError(f"the relay stopped early:\n{demo.log.read_text(errors='replace')[-4000:]}")

    try:
        yield follow()
    finally:
        process.terminate()
        process.wait()


def after_inception(event: dict[str, Any], sequence: list[Change]) -> list[dict[str, Any]]:
    """The changes in the second after the event's fault began, timed from then."""
    inception_s = next((fault["inception_s"] for fault in event["faults"]), event["trigger_s"])
    began = datetime.fromisoformat(event["time"]).timestamp() - event["trigger_s"] + inception_s
    changes = [
        change._asdict() | {"t_s": datetime.fromisoformat(change.time).timestamp() - began}
        for change in sequence
    ]
    return [change for change in changes if 0 <= change["t_s"] < 1]
