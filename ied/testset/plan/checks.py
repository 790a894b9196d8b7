"""Marks what a relay did in one shot."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

from ied.signals.shot import Breaker, Shot
from ied.testset.results import Result
from ied.testset.rig import Played

_ROUNDING_S = 1e-9
_LEAD_S = 0.01  # a record shows a change only if it starts before it


class Check(Protocol):
    @property
    def blank(self) -> Result:
        """Its result with nothing measured."""

    @property
    def bits(self) -> list[str]:
        """Those that it reads."""

    def judge(self, played: Played) -> Result: ...

    def needs(self, played: Played) -> tuple[float, float]:
        """The stretch of the shot that a record must hold for `judge` to be believed."""


@dataclass(frozen=True)
class Trial:
    """One shot of a test."""

    test: str
    name: str
    shot: Shot
    checks: tuple[Check, ...]


def _went(rises: bool) -> str:
    return "rose" if rises else "fell"


def _already(rises: bool) -> str:
    return "already up" if rises else "not up"


def _bounded(blank: Result, measured: float) -> Result:
    """`low` and `high` are None where any time will do."""
    low, high = blank.low or 0, math.inf if blank.high is None else blank.high
    return replace(
        blank, measured=round(measured, 9), passed=low - _ROUNDING_S <= measured <= high + _ROUNDING_S
    )


@dataclass(frozen=True)
class Edge:
    """A bit's first edge after a state's start. With `fresh`, a rise before that is a failure."""

    blank: Result
    bit: str
    rises: bool
    state: int
    fresh: bool

    @property
    def bits(self) -> list[str]:
        return [self.bit]

    def judge(self, played: Played) -> Result:
        start = played.starts_s[self.state]
        if self.rises and self.fresh and (early := played.edge(self.bit)) < start - _ROUNDING_S:
            return replace(
                self.blank, measured="rose too soon", note=f"It rose {start - early:.4f} s before."
            )
        if self.rises and played.is_up(self.bit, start):
            return replace(self.blank, measured=_already(True))
        if (edge := played.edge(self.bit, self.rises, start)) == math.inf:
            return replace(self.blank, note=f"The shot ended after {played.duration_s - start:.4g} s.")
        return _bounded(self.blank, edge - start)

    def needs(self, played: Played) -> tuple[float, float]:
        start = played.starts_s[self.state]
        limit = math.inf if self.blank.high is None else start + self.blank.high
        return start - _LEAD_S, min(played.edge(self.bit, self.rises, start), limit, played.duration_s)


@dataclass(frozen=True)
class Never:
    """From a state's start to the end. With `fresh`, from the start of the shot."""

    blank: Result
    bit: str
    rises: bool
    state: int
    fresh: bool

    @property
    def bits(self) -> list[str]:
        return [self.bit]

    def judge(self, played: Played) -> Result:
        start = played.starts_s[self.state]
        if (edge := played.edge(self.bit, self.rises, 0 if self.fresh else start)) < math.inf:
            return replace(self.blank, measured=f"{_went(self.rises)} at {edge - start:.4f} s")
        # A bit that is stuck has no edge either.
        if played.is_up(self.bit, math.inf if self.fresh else start) == self.rises:
            return replace(self.blank, measured=_already(self.rises))
        return replace(self.blank, measured="stayed down" if self.rises else "stayed up", passed=True)

    def needs(self, played: Played) -> tuple[float, float]:
        start = played.starts_s[self.state]
        edge = played.edge(self.bit, self.rises, 0 if self.fresh else start)
        return (start, played.duration_s) if edge == math.inf else (edge, edge)


@dataclass(frozen=True)
class Opens:
    """The last of a breaker's poles interrupts; or, with `never`, none does."""

    blank: Result
    breaker: Breaker
    never: bool
    state: int
    fresh: bool

    @property
    def bits(self) -> list[str]:
        return list(dict.fromkeys(filter(None, self.breaker.trip)))

    def _stroke_began(self, played: Played) -> float:
        """When a closed pole that can move was tripped. The shot may end before it interrupts."""
        began = [math.inf]
        for pole, bit in zip("ABC", self.breaker.trip, strict=True):
            moves = [s for s in played.switchings if (s.breaker, s.pole) == (self.breaker.name, pole)]
            if (
                bit
                and pole not in self.breaker.stuck
                and (moves[-1].conducts if moves else self.breaker.closed)
            ):
                since = max(0 if self.fresh else played.starts_s[self.state], moves[-1].t_s if moves else 0)
                began.append(since if played.is_up(bit, since) else played.edge(bit, after_s=since))
        return min(began)

    def _poles(self, played: Played) -> dict[str, float]:
        since = 0 if self.fresh else played.starts_s[self.state]
        mine = (s for s in played.switchings if s.breaker == self.breaker.name and not s.conducts)
        return {s.pole: s.t_s for s in sorted(mine, key=lambda s: -s.t_s) if s.t_s >= since}

    def judge(self, played: Played) -> Result:
        start, poles = played.starts_s[self.state], self._poles(played)
        if not poles and (began := self._stroke_began(played)) < math.inf:
            return replace(self.blank, measured=f"tripped at {began - start:.4f} s, and still opening")
        if not poles:
            return replace(self.blank, measured="did not open", passed=self.never)
        if self.never or min(poles.values()) < start:
            return replace(self.blank, measured=f"opened at {min(poles.values()) - start:.4f} s")
        if len(poles) < 3:
            return replace(self.blank, measured=f"only {' and '.join(sorted(poles))} opened")
        return _bounded(self.blank, max(poles.values()) - start)

    def needs(self, played: Played) -> tuple[float, float]:
        start = played.starts_s[self.state]
        return start - _LEAD_S, min(
            max(played.edge(bit, after_s=start) for bit in self.bits), played.duration_s
        )


@dataclass(frozen=True)
class Level:
    """Where a ramp was when a bit changed. `ends` are in the result's unit."""

    blank: Result
    bit: str
    rises: bool
    state: int
    ends: tuple[float, float]
    seconds: float

    @property
    def bits(self) -> list[str]:
        return [self.bit]

    def judge(self, played: Played) -> Result:
        start, (first, last) = played.starts_s[self.state], self.ends
        edge = played.edge(self.bit, self.rises, start)
        if played.is_up(self.bit, start) == self.rises and (self.rises or edge == math.inf):
            note = f"That was at {first:.5g} {self.blank.unit}, before the ramp began."
            return replace(self.blank, measured=_already(self.rises), note=note)
        if edge > start + self.seconds:
            return replace(self.blank, note=f"The ramp ended at {last:.5g} {self.blank.unit}.")
        return _bounded(self.blank, first + (last - first) * (edge - start) / self.seconds)

    def needs(self, played: Played) -> tuple[float, float]:
        """The edge is enough, once the record's waveform has placed it on the ramp."""
        start = played.starts_s[self.state]
        edge = played.edge(self.bit, self.rises, start)
        return (start, played.duration_s) if edge == math.inf else (edge - _LEAD_S, edge)
