"""A stretch of the loop's rows, read back as bits and waveforms."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.elements.metering import lane_weights
from ied.firmware.measure.meter import FLAGS
from ied.records.trace import SetTrace, Trace
from ied.relay import Relay
from ied.settings.wiring import TransformerSet

Rows = NDArray[np.void]
Bits = dict[str, NDArray[np.bool_]]
QUALITY = {flag: 1 << n for n, flag in enumerate(FLAGS)}


def truth(packed: NDArray[np.uint8], count: int) -> NDArray[np.float64]:
    """One row's bits as 0, 0.5 or 1."""
    return np.asarray((packed[:, None] >> np.array([0, 2, 4, 6]) & 3).ravel()[:count] / 2)


def unpack(rows: Rows, relay_of: Callable[[int], Relay]) -> Bits:
    """Each bit by name, true only where it is sure. A reload may number the bits anew."""
    bits: Bits = {}
    starts = [0, *(np.flatnonzero(np.diff(rows["generation"])) + 1)] if len(rows) else []
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        points = relay_of(int(rows["generation"][start])).bits
        packed = np.ascontiguousarray(rows["bits"][start:end, : (len(points) + 3) // 4].T)
        for n, point in enumerate(points):
            states = bits.setdefault(point.name, np.zeros(len(rows), bool))
            states[start:end] = packed[n // 4] & (2 << 2 * (n % 4))
    return bits


def changes_in(rows: Rows) -> Rows:
    """The first row, and each whose bits differ from those of the row before."""
    bits = rows["bits"]
    changed: Rows = rows[np.unique([0, *(np.flatnonzero(bits[1:] != bits[:-1]) // bits.shape[1] + 1)])]
    return changed


def edges(states: NDArray[np.bool_], before: bool) -> list[int]:
    found: list[int] = ((states[1:] != states[:-1]).nonzero()[0] + 1).tolist()
    return [0, *found] if len(states) and states[0] != before else found


@dataclass
class History:
    relay: Relay
    rows: Rows
    bits: Bits
    before: set[str]  # the bits that were up before the first row
    times: NDArray[np.float64]  # the stamp of each row

    @cached_property
    def shown(self) -> Bits:
        hidden = self.relay.block.hidden
        return {name: states for name, states in self.bits.items() if name not in hidden}

    def stamp(self, row: int) -> float:
        return round(float(self.times[row]), 9)

    def changes(self) -> list[dict[str, Any]]:
        found = []
        for name, states in self.shown.items():
            settling = self.bits.get(f"{name}.settling")
            bursts = np.array(edges(settling, False)[::2] if settling is not None else [], int)
            for row in edges(states, name in self.before):
                change = {"t_s": self.stamp(row), "bit": name, "state": bool(states[row])}
                if settling is not None and row and settling[row - 1]:
                    change["first_edge_s"] = self.stamp(bursts[bursts < row][-1])
                found.append((row, change))
        return [change for _, change in sorted(found, key=lambda pair: pair[0])]

    def trace(self) -> Trace:
        settings = self.relay.settings
        currents = [self._set(name, each) for name, each in settings.currents.items()]
        voltages = [self._set(name, each) for name, each in settings.voltages.items()]
        # A set that the record lacks would make every sample look doubtful.
        voltages = [each for each in voltages if not np.isnan(each.samples).all()]
        return Trace(settings.nominal_hz, settings.system.rotation, currents, voltages, self.shown)

    def _set(self, name: str, each: TransformerSet) -> SetTrace:
        column = {channel.name: n for n, channel in enumerate(self.relay.settings.channels)}

        def channel(label: str) -> NDArray[np.float64]:
            stale = self.rows["quality"][:, column[label]] & QUALITY["stale"]
            return np.where(stale, np.nan, self.rows["analog"][:, column[label]].astype(float))

        samples = np.array(
            [sum(w * channel(label) for label, w in lane.items()) for lane in lane_weights(each)]
        )
        line_to_line = each.kind == "voltage" and not each.has_residual
        if line_to_line:
            samples[:3] -= samples[[1, 2, 0]]
        wired = dict(zip((*each.measured, "N"), each.names, strict=False))
        phases = (*(("AB", "BC", "CA") if line_to_line else "ABC"), "N")[: len(samples)]
        labels = tuple(
            wired.get(phase, f"{'I' if each.kind == 'current' else 'V'}{phase}") for phase in phases
        )
        return SetTrace(
            name, labels, samples, each.base("line" if line_to_line else "phase").rated, line_to_line
        )
