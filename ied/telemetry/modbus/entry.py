"""One point of the map, and how its value goes on the wire."""

import math
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ied.telemetry.snapshot import Snapshot

Event = Mapping[str, Any]
# Each whole-number type gives up one value to mean "invalid".
_WHOLE = {
    "uint16": (range(0xFFFF), 0xFFFF),
    "int16": (range(-0x7FFF, 0x8000), 0x8000),
    "uint32": (range(0xFFFF_FFFF), 0xFFFF_FFFF),
    "int32": (range(-0x7FFF_FFFF, 0x8000_0000), 0x8000_0000),
}
_NAN, _FLOAT_MOST = (0x7FC0, 0), 3.4e38


class Moment(NamedTuple):
    """All that one request may read."""

    snapshot: Snapshot
    events: Sequence[Event] = ()  # newest first
    fault: Event | None = None


Reader = Callable[[Moment], float | None]


@dataclass(frozen=True)
class Entry:
    name: str
    table: str
    address: int
    type: str
    unit: str | None
    description: str
    read: Reader
    scale: float = 1
    command: tuple[str, str | None] | None = None  # a coil's action and argument

    @property
    def width(self) -> int:
        return 1 if self.table == "coil" or self.type.endswith("16") else 2

    def encode(self, moment: Moment) -> Sequence[int]:
        """A value that its type cannot hold is invalid: one that is cut short would be believed."""
        value = self.read(moment)
        if self.type == "bit":
            return (bool(value), value is not None)[: self.width]
        value = math.nan if value is None else value / self.scale
        if self.type == "float32":
            return struct.unpack(">HH", struct.pack(">f", value)) if abs(value) < _FLOAT_MOST else _NAN
        fits, invalid = _WHOLE[self.type]
        number = round(value) if math.isfinite(value) and round(value) in fits else invalid
        return (number >> 16 & 0xFFFF, number & 0xFFFF)[-self.width :]

    def as_json(self) -> dict[str, Any]:
        keys = ("name", "unit", "table", "address", "type", "scale", "description")
        return {key: getattr(self, key) for key in keys}
