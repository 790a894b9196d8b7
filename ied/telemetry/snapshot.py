"""Every bit and quantity of the relay, as they stood on one sample."""

import cmath
import math
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from ied.points import Point
from ied.relay import Relay, Values

_REFERENCE_SHARE = 0.05  # of rated
_ANGLE_SHARE = 0.005  # of rated: below it an angle is noise


@dataclass(frozen=True, eq=False)
class Snapshot:
    """None stands for a value in doubt. If it is not `fresh`, all are."""

    relay: Relay
    values: Values
    sample: int
    time: datetime
    synchronised: bool
    fresh: bool
    test: bool
    status: dict[str, Any]  # as `ied status --json`, without bits and readings; up to 0.25 s older

    @cached_property
    def points(self) -> list[Point]:
        return [point for point in self.relay.block.points.values() if not point.hidden]

    def _number(self, name: str) -> float:
        point = self.relay.block.find(name)
        return float(self.values[point.slot]) if point and self.fresh else math.nan

    def bit(self, name: str) -> bool | None:
        return {0.0: False, 1.0: True}.get(self._number(name))

    def reading(self, name: str) -> float | None:
        """In primary units."""
        return number if math.isfinite(number := self._number(name)) else None

    def _phasor(self, name: str, share: float) -> complex | None:
        point, size = self.relay.block.find(name), self.reading(name)
        if not (point and point.is_phasor and point.base and size and size >= share * point.base.rated):
            return None
        return complex(self.values[point.slot + 1], self.values[point.slot + 2])

    @cached_property
    def reference(self) -> str | None:
        """The phasor at 0 deg: the first live voltage, or else the first live current."""
        channels = sorted(self.relay.settings.channels, key=lambda channel: channel.kind != "voltage")
        return next((each.name for each in channels if self._phasor(each.name, _REFERENCE_SHARE)), None)

    def angle(self, name: str) -> float | None:
        """In degrees from `reference`; leading is positive."""
        phasor = self._phasor(name, _ANGLE_SHARE)
        reference = self._phasor(self.reference, 0) if self.reference else None
        return math.degrees(cmath.phase(phasor / reference)) if phasor and reference else None

    @cached_property
    def bits(self) -> dict[str, bool | None]:
        return {point.name: self.bit(point.name) for point in self.points if point.is_bit}

    @cached_property
    def readings(self) -> dict[str, dict[str, Any]]:
        """By name: value and unit, and angle_deg for a phasor."""
        return {
            point.name: {"value": self.reading(point.name), "unit": point.unit}
            | ({"angle_deg": self.angle(point.name)} if point.is_phasor else {})
            for point in self.points
            if not point.is_bit
        }
