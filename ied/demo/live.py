"""Runs the real service against the test set, and follows it from outside."""

import itertools
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from ied.demo.starter import write_starter
from ied.errors import InputError
from ied.records.store import Change
from ied.service.control import Answer, NotRunning, ask

SCENE_S = 3.5  # the length of each test in feeder-demo.toml


def prepare(parent: Path) -> tuple[Path, Path]:
    """A new folder each time, because the last one's files may have been edited."""
    folders = (parent / str(n) for n in itertools.count(1))
    settings = write_starter("feeder", next(folder for folder in folders if not folder.exists()))[0]
    device = settings.with_name("bench.toml")
    device.write_text(device.read_text(encoding="utf-8").replace("# plan =", "plan ="), encoding="utf-8")
    return settings, device


@contextmanager
def running(settings: Path, device: Path) -> Iterator[Iterator[Answer]]:
    """The relay's status, ten times a second, until both faults are over."""
    log = device.with_name("relay.log")
    with log.open("wb") as output:
        command = [sys.executable, "-P", "-m", "ied.cli", "run", str(settings), str(device)]
        process = subprocess.Popen(command, stdout=output, stderr=output)

    def follow() -> Iterator[Answer]:
        while process.poll() is None:
            with suppress(NotRunning):
                status = ask(device, "status")
                if status["uptime_s"] > 2 * SCENE_S - 0.5:
                    return
                yield status
            time.sleep(0.1)
        raise InputError(f"the relay stopped early:\n{log.read_text(errors='replace')}")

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
