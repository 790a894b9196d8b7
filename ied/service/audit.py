"""Who did what to the relay, and from where. Refusals have files of their own, so none pushes a deed out."""

import contextlib
import json
import logging
import threading
import time
from collections import Counter
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

FILE_BYTES = 5_000_000  # then it becomes the .1 file, and the one before is dropped
REFUSALS_A_SECOND, ORIGINS_A_SECOND = 10, 20
_FILES = {True: "audit.jsonl", False: "refused.jsonl"}
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Who:
    user: str
    via: str  # local, modbus, mqtt, console or web
    origin: str  # an address, a port or a broker


class Audit:
    def __init__(self, storage: Path | None) -> None:
        self._storage, self._lock = storage, threading.Lock()
        self._second, self._left_out = 0, 0
        self._refusals: Counter[tuple[str, str]] = Counter()

    def write(self, who: Who, action: str, refused: str | None = None) -> None:
        """To the log, and to the storage if there is one."""
        with self._lock:
            if refused and self._is_flood(who):
                self._left_out += 1
                return
            fields = asdict(who) | {"action": action, "reason": refused or ""}
            entry: dict[str, Any] = {
                "time": datetime.now(UTC).isoformat(timespec="microseconds"),
                "done": not refused,
                **{key: text[:500] for key, text in fields.items()},
            }
            if self._left_out:
                entry["left_out"], self._left_out = self._left_out, 0
            line = json.dumps(entry)
            log.log(logging.WARNING if refused else logging.INFO, "audit: %s", line)
            if self._storage:
                self._append(self._storage / _FILES[not refused], line)

    def _is_flood(self, who: Who) -> bool:
        if self._second != int(time.monotonic()):
            self._second, self._refusals = int(time.monotonic()), Counter()
        key = who.via, who.origin
        if key not in self._refusals and len(self._refusals) >= ORIGINS_A_SECOND:
            return True
        self._refusals[key] += 1
        return self._refusals[key] > REFUSALS_A_SECOND

    def _append(self, path: Path, line: str) -> None:
        try:
            with path.open("a+b") as file:
                if size := file.tell():
                    file.seek(-1, 2)
                torn = size > 0 and file.read(1) != b"\n"  # by a power cut
                file.write(b"\n" * torn + line.encode() + b"\n")
            if size > FILE_BYTES:
                path.replace(f"{path}.1")
        except OSError as error:
            log.error("%s cannot be written (%s)", path, error.strerror)

    def read(self, last: int) -> list[dict[str, Any]]:
        """Oldest first."""
        entries = []
        for name in _FILES.values() if self._storage else ():
            lines: list[bytes] = []
            for ending in ("", ".1"):
                with contextlib.suppress(FileNotFoundError):
                    if self._storage and len(lines) < last:
                        lines = (self._storage / (name + ending)).read_bytes().splitlines() + lines
            for line in lines[-last:]:
                with contextlib.suppress(ValueError):
                    entries.append(json.loads(line))
        return sorted(entries, key=lambda entry: entry["time"])[-last:]
