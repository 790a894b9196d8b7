"""[automation]: the same equations, run outside the loop, with a clock."""

import math
import zoneinfo
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from ied.logic.compiler import Compiler
from ied.logic.schedule import schedule
from ied.logic.value import PLAIN, Value
from ied.points import Block
from ied.settings.document import Document
from ied.settings.model import Settings

CLOCK = ("CLOCK.hour", "CLOCK.weekday", "CLOCK.day", "CLOCK.month")


class Automation:
    """Its results have slots of their own. The loop sees copies, which arrive with a frame."""

    def __init__(self, settings: Settings, block: Block, document: Document) -> None:
        self._block, self._document = block, document
        self._zone = UTC if settings.timezone == "UTC" else zoneinfo.ZoneInfo(settings.timezone)
        self._compiler = Compiler(block, settings, document)
        self._clock = [block.slot(name, math.nan) for name in CLOCK]
        self._compiler.local = {n: Value(s, False, PLAIN) for n, s in zip(CLOCK, self._clock, strict=True)}
        declared = self._compiler.declare("automation", settings.automation)
        self.results = {name: value.slot for name, value in declared.items() if value.is_bit}
        self.copies = [block.bit(name, settings.automation[name]) for name in self.results]
        self.private = {
            name: f"only [automation] can read {name}; compare it there, and use the resulting bit here"
            for name in (*CLOCK, *(declared.keys() - self.results.keys()))
        }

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
