"""A short history of the meters, in memory of a fixed size."""

import asyncio
import time
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ied.errors import InputError
from ied.relay import Relay
from ied.settings.section import suggest
from ied.telemetry.hub import Hub
from ied.telemetry.web import answers
from ied.telemetry.web.layout import layout_of
from ied.telemetry.web.routes import Call, Input, Routes

PERIOD_S = 0.25
STEPS = 600
STEP_S = {"10m": 1, "1h": 6, "24h": 144}
routes: Routes[Hub] = Routes("Live")


class History:
    """The mean of each column's valid readings in each of the last STEPS steps."""

    def __init__(self, step_s: float, columns: int) -> None:
        self.step_s = step_s
        self._step = np.full(STEPS, np.iinfo(np.int64).min)  # which step each row holds
        self._sums, self._counts = np.zeros((STEPS, columns)), np.zeros((STEPS, columns), np.uint16)

    def add(self, now_s: float, readings: NDArray[np.float64]) -> None:
        step = int(now_s // self.step_s)
        if self._step[row := step % STEPS] != step:
            self._step[row], self._sums[row], self._counts[row] = step, 0, 0
        valid = np.isfinite(readings)
        self._sums[row, valid] += readings[valid]
        self._counts[row] += valid

    def start_s(self, now_s: float) -> float:
        return (now_s // self.step_s - STEPS + 1) * self.step_s

    def means(self, now_s: float, column: int) -> list[float | None]:
        steps = np.arange(1 - STEPS, 1) + int(now_s // self.step_s)
        rows = steps % STEPS
        counts = self._counts[rows, column] * (self._step[rows] == steps)
        pairs = zip(self._sums[rows, column].tolist(), counts.tolist(), strict=True)
        return [float(f"{total / count:.6g}") if count else None for total, count in pairs]


def _slots(relay: Relay) -> dict[str, int]:
    """A reload may rename a meter, but never moves it."""
    layout = layout_of(relay)
    names = [point["name"] for each in layout["currents"] + layout["voltages"] for point in each["points"]]
    return {name: relay.block.points[name].slot for name in (*names, layout["frequency"])}


@cache
def _histories(hub: Hub) -> tuple[list[int], dict[str, History]]:
    slots = list(_slots(hub.snapshot().relay).values())
    return slots, {span: History(step_s, len(slots)) for span, step_s in STEP_S.items()}


async def _gather(hub: Hub) -> None:
    slots, histories = _histories(hub)
    while True:
        snapshot = hub.snapshot()
        if snapshot.fresh and not snapshot.test:
            for history in histories.values():
                history.add(time.monotonic(), snapshot.values[slots])
        await asyncio.sleep(PERIOD_S)


routes.background = _gather


class Wanted(Input):
    point: list[str] = Field(min_length=1, max_length=8, description="A meter's name; give it once for each.")
    span: Literal["10m", "1h", "24h"] = "10m"


@routes.get("/api/trends", query=Wanted, answer=answers.Trends)
async def trends(call: Call[Hub]) -> object:
    """The recent history of some meters, in 600 steps.

    It leaves out doubtful and test-mode values, and starts anew with the side process.
    """
    slots, histories = _histories(call.hub)
    known, history, now_s = _slots(call.hub.snapshot().relay), histories[call.query.span], time.monotonic()
    for name in call.query.point:
        if name not in known:
            raise InputError(f'there is no trend of "{name[:80]}"; {suggest(name, known)}')
    start = datetime.now(UTC) - timedelta(seconds=now_s - history.start_s(now_s))
    return {
        "start": start.isoformat(timespec="milliseconds"),
        "step_s": history.step_s,
        "series": {name: history.means(now_s, slots.index(known[name])) for name in call.query.point},
    }
