"""What the equations should do in time, by the rules of the manual. Times are in samples."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ied.points import UNKNOWN
from ied.testset.commission.gates import FUNCTIONS, LEAVES, Gate, cone

Wave = list[tuple[int, float]]  # each value, and the sample from which it holds; the first is at 0
_MOST_EVENTS = 400


def value_at(wave: Wave, sample: float) -> float:
    return wave[max(bisect_right(wave, (sample, math.inf)) - 1, 0)][1]


def steady(wave: Wave, start: float, end: float) -> float:
    """Its value from `start` until just before `end`; unknown if it changes."""
    return UNKNOWN if any(start < at < end for at, _ in wave) else value_at(wave, start)


@dataclass
class _Memory:
    out: float = 0
    input: float = 0
    since: int = 0  # when the input last changed


class Timeline:
    """`waves` has each of `gates`, from the waves of `leaves`. A leaf with no wave is unknown.

    What cannot be foreseen is unknown from then on: a function whose input was unknown, an element whose
    passage has ended, and everything once a loop has kept changing for too long.
    """

    def __init__(self, gates: Sequence[Gate], leaves: Mapping[Gate, Wave]) -> None:
        self._leaves, self._now = leaves, 0
        self._gates = cone(gates)
        self._memory = {gate: _Memory() for gate in self._gates}
        self._values: dict[Gate, float] = {}
        self._last: dict[Gate, float] = {}
        self.waves: dict[Gate, Wave] = {gate: [] for gate in gates}
        self.settled: float = math.inf  # when the last change happens
        edges = {at for wave in leaves.values() for at, _ in wave}
        for _ in range(_MOST_EVENTS):
            self._last, self._values = self._values, {}
            for gate in self._gates:
                self._value(gate)
            for gate, wave in self.waves.items():
                if not wave or wave[-1][1] != self._values[gate]:
                    wave.append((self._now, self._values[gate]))
            due = [self._now + 1] if self._values != self._last else [*edges, *self._expiries()]
            if not (later := [at for at in due if at > self._now]):
                self.settled = self._now
                return
            self._now = min(later)
        for wave in self.waves.values():
            wave.append((self._now, UNKNOWN))

    def _expiries(self) -> list[int]:
        timers = ((gate, m) for gate, m in self._memory.items() if gate.op in ("TIMER", "passage"))
        return [m.since + gate.times[m.input == 0] for gate, m in timers if m.input != m.out != UNKNOWN]

    def _value(self, gate: Gate) -> float:
        if gate in self._values:
            return self._values[gate]
        self._values[gate] = self._last.get(gate, 0)  # what a loop reads
        value: float
        if gate in self._leaves:
            value = value_at(self._leaves[gate], self._now)
        elif gate.op == "PREV" and self._now:
            value = self._last[gate.args[0]]
        elif gate.op in ("TRUE", "FALSE", *LEAVES):
            value = {"TRUE": 1, "FALSE": 0}.get(gate.op, UNKNOWN)
        else:
            args = [self._value(arg) for arg in gate.args]
            if gate.op in (*FUNCTIONS, "passage"):
                value = self._remembered(gate, self._memory[gate], args)
            else:
                value = 1 - args[0] if gate.op == "NOT" else min(args) if gate.op == "AND" else max(args)
        self._values[gate] = value
        return value

    def _remembered(self, gate: Gate, m: _Memory, args: list[float]) -> float:
        x = args[0]
        before = m.input if self._now else x
        if x != m.input:
            m.input, m.since = x, self._now
        if gate.op == "PREV":
            return x
        if gate.op in ("RISE", "FALL"):
            return min(x, 1 - before) if gate.op == "RISE" else min(1 - x, before)
        if gate.op == "LATCH":
            m.out = min(max(x, m.out), 1 - args[1])
        elif UNKNOWN in (x, m.out) or (gate.op == "passage" and (x < before or (x and not self._now))):
            m.out = UNKNOWN
        elif self._now - m.since >= gate.times[x == 0]:
            m.out = x
        return m.out
