"""Runs [automation] against the ring, outside the loop."""

from datetime import UTC, datetime

import numpy as np

from ied.relay import Relay, Values
from ied.replay.history import truth
from ied.service.segment import Segment


def first_pass(relay: Relay, live: Values, segment: Segment, generation: int) -> None:
    """Before the loop takes up `live`, so that a group chosen by the clock needs no side process."""
    values = live.copy()
    retained = set(relay.block.retained.values())
    values[[bit.slot for bit in relay.bits if bit.slot not in retained]] = 0.5
    relay.automation.set_clock(values, datetime.now(UTC))
    relay.automation.program.evaluate(values, 0)
    _publish(relay, values, live, segment, generation)


def _publish(relay: Relay, values: Values, live: Values, segment: Segment, generation: int) -> None:
    # The loop never works on these slots. In its block they are saved, carried and recorded with the rest.
    own = list(relay.automation.state.values())
    live[own] = values[own]
    results = relay.automation.results.values()
    segment.ring.post_automation(
        generation, sum(int(values[slot] == 1) << n for n, slot in enumerate(results))
    )


class AutomationTask:
    """Sees every change of a bit, however short, and the newest value of each quantity."""

    def __init__(self, segment: Segment) -> None:
        self._segment = segment
        self._generation = -1
        self._state: dict[str, float] = {}

    def advance(self) -> None:
        segment = self._segment
        start, end = max(int(segment.side["automated"]), segment.oldest), segment.ring.written
        if start >= end:
            return
        rows = segment.rows(start, end)
        generation = int(rows["generation"][0])
        rows = rows[rows["generation"] == generation]
        relay = segment.relay(generation)
        if relay.automation.results:
            if generation != self._generation:
                self._generation, self._live = generation, segment.values(generation)
                if segment.kind(generation).afresh:
                    self._state = {}
            values = self._live.copy()
            relay.restore(values, self._state)  # newer than what a reload carried over
            relay.automation.set_clock(values, segment.time_of(start + len(rows))[0])
            slots = [bit.slot for bit in relay.bits]
            points = relay.block.points
            inputs, known = (
                [points[name + end].slot for name in relay.panel.inputs] for end in ("", ".known")
            )
            changed = np.flatnonzero((rows["bits"][1:] != rows["bits"][:-1]).any(axis=1))
            last = -1
            # The row before each change too, so that a timer counts all the time up to it.
            for n in sorted({0, *changed.tolist(), *(changed + 1).tolist(), len(rows) - 1}):
                values[slots] = truth(rows["bits"][n], len(slots))
                values[inputs] = np.where(
                    values[known], values[inputs], 0.5
                )  # a row shows the last sure state
                relay.automation.program.evaluate(values, n - last)
                last = n
            _publish(relay, values, self._live, segment, generation)
            self._state = {name: values[slot] for name, slot in relay.automation.state.items()}
        else:
            self._state = {}
        segment.side["automated"] = start + len(rows)
