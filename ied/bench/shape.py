"""One set of CTs or VTs on its own: are all its channels alive, and which rewirings would balance them?"""

import cmath
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

from ied.bench.findings import Finding, Level, listed
from ied.settings.wiring import TransformerSet
from ied.signals.channels import balanced

LEAST = {"current": 0.05, "voltage": 0.1}  # of rated, for a set to be judged
_SCATTER_DEG = {"current": 20, "voltage": 10}  # wiring mistakes move a channel by 60 degrees or more
_DEAD = {"current": 0.03, "voltage": 0.1}  # of the largest channel
_ALIKE, _COMPARABLE = 0.7, 0.3  # the smallest channel over the largest


@dataclass(frozen=True)
class Rewiring:
    order: tuple[int, ...]  # the channel that carries each measured phase
    flipped: tuple[int, ...]
    phase_a: complex  # as it would then read; only its angle counts

    @property
    def moved(self) -> list[int]:
        return [k for k, source in enumerate(self.order) if k != source]


class Shape:
    """The phasors are the relay's own, so `reversed` has been applied to them."""

    def __init__(
        self, name: str, each: TransformerSet, rotation: str, phasors: Mapping[str, complex]
    ) -> None:
        self.name, self.set, self.names = name, each, tuple(each.channels)
        self.title = f"{each.kind}s.{name}"
        self.rated = each.base("line" if len(each.measured[0]) == 2 else "phase").rated
        self.findings: list[Finding] = []
        self.rewirings: list[Rewiring] = []  # none if it cannot be judged
        self.level: Level = "mistake"
        self.neutral = phasors.get(each.neutral.channel) if each.neutral else None
        self.x = [phasors[channel] for channel in self.names if channel in phasors]
        unit = dict(zip("ABC", balanced(1, rotation), strict=True))
        self._ideal = [unit[p] if len(p) == 1 else unit[p[0]] - unit[p[1]] for p in each.measured]
        self._sizes = [abs(x) / self.rated for x in self.x]
        self.known = len(self.x) == len(self.names)
        self.alive = self.known and max(self._sizes) >= LEAST[each.kind]
        self._judge()

    def say(self, level: Level, name: str, channels: tuple[str, ...], text: str) -> None:
        self.findings.append(Finding(level, name, channels, text))

    def _judge(self) -> None:
        kind, sizes = self.set.kind, self._sizes
        if not self.known:
            self.say("note", "doubtful", self.names, f"{self.title} is not judged: its data is in doubt")
        elif not self.alive:
            least = f"{LEAST[kind] * 100:.0f} % of rated"
            self.say("note", "too_small", self.names, f"{self.title} is not judged: it needs {least}")
        elif kind == "voltage" and len(sizes) == 3 and max(sizes) > 1.25 and min(sizes) < 0.6:
            text = f"{self.title} is not judged: its neutral is displaced, as in a ground fault"
            self.say("note", "unbalanced", self.names, text)
        elif dead := [k for k, size in enumerate(sizes) if size < _DEAD[kind] * max(sizes)]:
            self._dead(dead)
        else:
            self._fit()

    def _dead(self, dead: list[int]) -> None:
        names = tuple(self.names[k] for k in dead)
        live = [x for k, x in enumerate(self.x) if k not in dead]
        text = f"{listed(names)} {'reads' if len(dead) == 1 else 'read'} nothing"
        if self.set.kind == "voltage":
            cure = "check the VT fuse, the wiring, and the input in the device file"
            self.say("mistake", "dead", names, f"{text} while the rest is live; {cure}")
            return
        cure = "look for a shorting link left in, and check the wiring and the input in the device file"
        pair_is_three_phase = (
            len(live) == 2
            and min(map(abs, live)) > _ALIKE * max(map(abs, live))
            and abs(abs(degrees(live[0] / live[1])) - 120) < 2 * _SCATTER_DEG["current"]
        )
        if pair_is_three_phase and self.neutral is not None and abs(self.neutral) < 0.2 * abs(sum(live)):
            self.say("mistake", "dead", names, f"{text}, and the neutral shows that it should not; {cure}")
        elif pair_is_three_phase or len(self.names) == 2:
            self.say("suspect", "dead", names, f"{text}; unless that phase carries no load, {cure}")
        else:
            self.say(
                "note", "unbalanced", names, f"{text}, as with a single-phase load; if it is not, {cure}"
            )

    def _fit(self) -> None:
        kind, count = self.set.kind, len(self.names)
        balance = min(self._sizes) / max(self._sizes)
        flips = [f for n in range(count + 1) for f in itertools.combinations(range(count), n)]
        for order, flipped in itertools.product(itertools.permutations(range(count)), flips):
            seen = [
                self.x[k] * (-1 if k in flipped else 1) / ideal
                for k, ideal in zip(order, self._ideal, strict=True)
            ]
            mean = sum(x / abs(x) for x in seen)
            if (
                balance > _COMPARABLE
                and mean
                and all(abs(degrees(x / mean)) < _SCATTER_DEG[kind] for x in seen)
            ):
                self.rewirings.append(Rewiring(order, flipped, mean))
        if balance < _ALIKE:
            self.level = "suspect"
        if kind == "voltage" and balance < _ALIKE:
            low = self.names[self._sizes.index(min(self._sizes))]
            text = f"{low} reads {balance * 100:.0f} % of the highest voltage; check its VT fuse and scaling"
            self.say("suspect", "low", (low,), text)
        elif kind == "voltage" and not 0.7 < max(self._sizes) < 1.3:
            text = (
                f"{self.title} reads {max(self._sizes) * 100:.0f} % of rated; if the system is at rated, "
                "check the ratio (line-to-line volts), the connection, and the scaling in the device file"
            )
            self.say("suspect", "scale", self.names, text)
        if not self.rewirings:
            text = f"{self.title} is not judged: it is too unbalanced; use a three-phase load"
            self.say("note", "unbalanced", self.names, text)


def degrees(x: complex) -> float:
    return math.degrees(cmath.phase(x))
