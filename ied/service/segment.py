"""One run of the relay in shared memory. It outlives both processes, so a restart loses no event."""

import json
import mmap
import os
import shutil
import time
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.firmware.io.clock import is_synchronised
from ied.firmware.loop import SNAPSHOT_EVERY
from ied.firmware.ring import HEADER_BYTES, Ring, row_type, snapshot_type
from ied.relay import Relay, Values
from ied.replay.history import Rows
from ied.service.files import replace
from ied.settings.document import Document

LAYOUT = 1  # raise it when a run left by one version could be misread by the next
RING_S = 30
_MARGIN_S = 0.5  # the oldest rows may be overwritten while they are copied
_EPOCH = datetime.fromtimestamp(0, UTC)
_SIDE = np.dtype([("heartbeat_ns", "i8"), ("logged", "i8"), ("automated", "i8")])
_ANCHOR = np.dtype([("second", "i8"), ("utc_ns", "i8"), ("synchronised", "i8")])


class Overrun(Exception):
    """The loop has overwritten the rows that were asked for."""


@dataclass(frozen=True)
class Generation:
    test: bool = False
    afresh: bool = False  # its timers and latches do not go on from those before it


@lru_cache(maxsize=4)
def _compiled(settings: str) -> Relay:
    return Relay(Document(settings, "the settings in force"))


class Segment:
    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name
        about = json.loads((path / "about.json").read_text())
        if about["layout"] != LAYOUT:
            raise ValueError("another version of ied left it")
        self.rate: int = about["rate"]
        self.storage = Path(about["storage"]) if about["storage"] else None
        count = RING_S * self.rate
        self._rows = self._map("rows", row_type(*about["row"]), count)
        self._snapshots = self._map("snapshots", snapshot_type(about["slots"]), count // SNAPSHOT_EVERY)
        self._anchors = self._map("anchors", _ANCHOR, 2 * RING_S)
        self.side = self._map("side", _SIDE, 1)[0]
        self.ring = Ring(self._map("header", np.dtype("u1"), HEADER_BYTES), self._rows, self._snapshots)
        self._added: Relay | None = None
        self._about = lru_cache(maxsize=64)(self._read_about)

    @classmethod
    def create(
        cls, home: Path, relay: Relay, storage: Path | None, device: Document | None = None
    ) -> "Segment":
        """With room for the settings to double by reloading."""
        settings = relay.settings
        about = {
            "layout": LAYOUT,
            "rate": int(settings.rate),
            "storage": storage and str(storage),
            "row": [len(settings.channels), len(settings.inputs), max(256, 2 * len(relay.bits))],
            "device": device and [device.text, str(Path(device.source).absolute())],
            "slots": max(2048, 2 * len(relay.block.initial)),
        }
        path = home / f"run-{time.time_ns():020d}"
        try:
            path.mkdir()
            replace(path / "about.json", json.dumps(about))
            return cls(path)
        except OSError as error:
            shutil.rmtree(path, ignore_errors=True)
            raise InputError(
                f"{home}: no shared memory ({error.strerror}); free 50 MB in {home.parent}"
            ) from None

    def device(self) -> Document:
        """The device file as it was at the start."""
        return Document(*json.loads((self.path / "about.json").read_text())["device"])

    def _map(self, name: str, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
        descriptor = os.open(self.path / name, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            # Reserved and mapped now, so that the loop meets neither a full disk nor a page fault.
            os.posix_fallocate(descriptor, 0, dtype.itemsize * count)
            memory = mmap.mmap(descriptor, dtype.itemsize * count, mmap.MAP_SHARED | mmap.MAP_POPULATE)
        finally:
            os.close(descriptor)
        return np.frombuffer(memory, dtype)

    def add_generation(self, generation: int, relay: Relay, kind: Generation | None = None) -> Values:
        """Each has a block of its own, so no late writer can harm a newer one."""
        about = {"settings": relay.document.text} | asdict(kind or Generation())
        replace(self.path / f"generation-{generation}.json", json.dumps(about))
        self._about.cache_clear()
        self._added = relay
        (self.path / f"values-{generation}").unlink(missing_ok=True)
        values = self.values(generation)
        values[:] = relay.new_values()
        return values

    def drop_generations(self, keep: int) -> None:
        """Those that no row refers to any more."""
        oldest = int(self._rows["generation"].min())
        for path in self.path.glob("generation-*.json"):
            if keep != (generation := int(path.stem.partition("-")[2])) < oldest:
                path.unlink()
                (self.path / f"values-{generation}").unlink(missing_ok=True)

    def _read_about(self, generation: int) -> tuple[str, Generation]:
        about = json.loads((self.path / f"generation-{generation}.json").read_bytes())
        return about.pop("settings"), Generation(**about)

    def kind(self, generation: int) -> Generation:
        return self._about(generation)[1]

    def relay(self, generation: int) -> Relay:
        text = self._about(generation)[0]
        return self._added if self._added and self._added.document.text == text else _compiled(text)

    def in_service(self) -> int:
        """The newest generation that was no test."""
        held = (int(path.stem.partition("-")[2]) for path in self.path.glob("generation-*.json"))
        return max(n for n in held if n <= self.ring.generation and not self.kind(n).test)

    def values(self, generation: int) -> Values:
        """The live block itself."""
        return self._map(f"values-{generation}", np.dtype("f8"), len(self.relay(generation).block.initial))

    @property
    def oldest(self) -> int:
        return max(0, self.ring.written - len(self._rows) + int(_MARGIN_S * self.rate))

    def rows(self, start: int, end: int) -> Rows:
        rows = self._rows.take(np.arange(start, end) % len(self._rows))
        if start <= self.ring.written - len(self._rows):
            raise Overrun
        return rows

    def snapshots(self) -> list[tuple[int, int]]:
        """The sample and generation of each snapshot that is held, oldest first."""
        count = self.ring.snapshots_written
        held = np.arange(max(0, count - len(self._snapshots) + 8), count) % len(self._snapshots)
        samples, generations = self._snapshots["sample"][held], self._snapshots["generation"][held]
        return list(zip(samples.tolist(), generations.tolist(), strict=True))

    def snapshot(self, sample: int) -> Values:
        for place in np.flatnonzero(self._snapshots["sample"] == sample)[:1]:
            values: Values = self._snapshots["values"][place].copy()
            if self._snapshots["sample"][place] == sample:
                return values
        raise Overrun

    def newest_snapshot(self) -> tuple[int, int, Values]:
        """Its sample, its generation and its values."""
        while True:
            count = self.ring.snapshots_written
            newest = self._snapshots[(count - 1) % len(self._snapshots)].copy()
            if self.ring.snapshots_written - count < len(self._snapshots) - 2:
                return int(newest["sample"]), int(newest["generation"]), newest["values"]

    def note_time(self, start_ns: int) -> None:
        """Tie the sample count to UTC. `start_ns` is sample 0 on the monotonic clock, which never steps."""
        second = max(0, (time.monotonic_ns() - start_ns) // 10**9)
        place = second % len(self._anchors)
        if self._anchors["second"][place] != second or not self._anchors["utc_ns"][place]:
            self._anchors["utc_ns"][place] = start_ns + second * 10**9 + utc_offset_ns()
            self._anchors["synchronised"][place] = is_synchronised()
            self._anchors["second"][place] = second

    def time_of(self, sample: int) -> tuple[datetime, bool]:
        """In UTC, and whether the system clock was synchronised then."""
        anchors = self._anchors[self._anchors["utc_ns"] != 0]
        second, utc_ns, synchronised = anchors[
            np.abs(anchors["second"] - sample // self.rate).argmin()
        ].tolist()
        utc_ns += (sample - second * self.rate) * 10**9 // self.rate
        return _EPOCH + timedelta(microseconds=(utc_ns + 500) // 1000), bool(synchronised)

    def set_note(self, name: str, text: str | None) -> None:
        if text is None:
            (self.path / f"{name}.note").unlink(missing_ok=True)
        else:
            replace(self.path / f"{name}.note", text)

    def note(self, name: str) -> str | None:
        try:
            return (self.path / f"{name}.note").read_text(encoding="utf-8")
        except FileNotFoundError:
            return None


def utc_offset_ns() -> int:
    """UTC less the monotonic clock. The quickest of several readings was not interrupted."""
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
    before, utc, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return utc - (before + after) // 2
