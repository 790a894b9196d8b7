"""[automation]: the same equations, run outside the loop, with a clock."""

import math
import zoneinfo
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from ied.firmware.machine import Op
from ied.logic.compiler import Compiler
from ied.logic.schedule import Step, schedule
from ied.logic.value import PLAIN, Value
from ied.points import UNKNOWN, Block, Point
from ied.settings.document import Document
from ied.settings.model import Settings

CLOCK = {
    "CLOCK.hour": "local time in hours, so 6.5 is 06:30",
    "CLOCK.weekday": "1 for Monday to 7 for Sunday",
    "CLOCK.day": "the day of the month",
    "CLOCK.month": "1 to 12",
}


class Automation:
    """Its results have slots of their own. The loop sees copies, which arrive with a frame.

    A frame carries plain bits, so each result travels as two: NAME, and NAME.doubt.
    """

    def __init__(self, settings: Settings, block: Block, document: Document) -> None:
        self._block, self._document = block, document
        self._zone = UTC if settings.timezone == "UTC" else zoneinfo.ZoneInfo(settings.timezone)
        self._compiler = Compiler(block, settings, document)
        self._clock = [block.slot(name, math.nan) for name in CLOCK]
        self._compiler.local = {n: Value(s, False, PLAIN) for n, s in zip(CLOCK, self._clock, strict=True)}
        declared = self._compiler.declare("automation", settings.automation)
        self.results: dict[str, int] = {}
        self.copies: list[int] = []
        self.receiving: list[Step] = []  # for the loop
        for name in sorted(name for name, value in declared.items() if value.is_bit):
            self._export(name, declared[name].slot, settings.automation[name])
        self.private = {
            name: f"only [automation] can read {name}; compare it there, and use the resulting bit here"
            for name in (*CLOCK, *declared)
            if name not in self.results
        }

    def _export(self, name: str, result: int, text: str) -> None:
        block, key, unknown = self._block, ("automation", name), self._block.constant(UNKNOWN)
        in_doubt = block.slot(f"{name} is in doubt")
        self._compiler.emit(Op.EQUAL, in_doubt, key, result, unknown)
        self.results |= {name: result, f"{name}.doubt": in_doubt}
        sure, doubt = block.memory("received", name), block.memory("bit", f"{name}.doubt", initial=1)
        self.copies += [sure, doubt]
        bit = block.bit(name, text)
        block.add(Point(f"{name}.doubt", doubt, f"{name} is in doubt", hidden=True))
        maybe = block.slot(f"{name} may be true")
        self.receiving += [
            Step(Op.AND, (maybe,), (doubt, unknown), key),
            Step(Op.OR, (bit,), (sure, maybe), key),
        ]

    def compile(self, logic: dict[str, Value]) -> None:
        self._compiler.local |= logic
        self._compiler.define()
        self.program = schedule(self._compiler.steps, self._block, self._document)
        self.state = {name: slot for name, slot in self._block.state.items() if name.startswith("automation")}

    def set_clock(self, values: NDArray[np.float64], moment: datetime | None) -> None:
        """A time with no zone, as records have, is taken to be local already."""
        if moment:
            local = moment.astimezone(self._zone) if moment.tzinfo else moment
            hour = local.hour + local.minute / 60 + local.second / 3600
            values[self._clock] = hour, local.isoweekday(), local.day, local.month
