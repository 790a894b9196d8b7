"""Pickup and dropout searches, and timing shots. Each is one fixed shot, so that any test set can play it."""

from collections.abc import Iterator
from dataclasses import replace

from ied.relay import Relay
from ied.settings.document import Document, Key
from ied.settings.quantity import parse_quantity
from ied.signals.shot import Shot, State
from ied.testset.plan.checks import Check, Edge, Level, Trial
from ied.testset.plan.model import SearchTable, TimingTable, Varied, at
from ied.testset.plan.states import steady
from ied.testset.plan.values import Scale, Values, known_bit, scale_of, set_level
from ied.testset.results import Result

_SETTLE_S = 0.5  # at the ramp's first level; the frequency meter is the slowest to follow
_PER_TOLERANCE_S = 0.75  # so a start bit that lags by two cycles costs about a twentieth of the tolerance
_SHORTEST_S, _LONGEST_S = 1, 120


class Levels:
    """They follow the states of `shot`, which end at `now`."""

    def __init__(self, document: Document, relay: Relay, test: str, shot: Shot, now: Values) -> None:
        self._document, self._relay, self._test, self._now = document, relay, test, now
        # A trip must not take away the quantity that is being measured.
        self._shot = replace(shot, breakers=tuple(replace(each, stuck="ABC") for each in shot.breakers))

    def search(self, key: Key, table: SearchTable) -> Trial:
        document, scale, rises = self._document, self._scale(key, table), key[-1] == "pickup"
        with at(document, *key, "expect"):
            expected, typed = scale.level(table.expect), parse_quantity(table.expect)
            unit = "%" if typed.typed.endswith("%") else f"{typed.unit} {typed.side or ''}".strip()
            per_unit = scale.primary(f"1 {unit}")
        with at(document, *key, "tolerance"):
            tolerance = _tolerance(table, scale, expected)
        with at(document, *key, "ramp"):
            first, last = map(scale.level, table.ramp)
            if not min(first, last) < expected - tolerance < expected + tolerance < max(first, last):
                raise ValueError("the ramp must pass right through the expected value's tolerance; widen it")
            start, end = (set_level(self._relay, self._now, table.vary, text) for text in table.ramp)
        slow = min(max(_PER_TOLERANCE_S * abs(last - first) / tolerance, _SHORTEST_S), _LONGEST_S)
        ramp = replace(
            steady(start, table.lasts or slow),
            ramp_to=end.phasors,
            ramp_to_hz=end.hz,
            until=table.bit,
            until_state=rises,
        )
        name = f"{self._test}: {key[-1]}"
        value, low, high = (round((expected + n * tolerance) / per_unit, 9) for n in (0, -1, 1))
        blank = Result(table.bit, name, value, None, False, unit, low, high)
        ends = first / per_unit, last / per_unit
        check = Level(blank, table.bit, rises, len(self._shot.states) + 1, ends, ramp.seconds)
        return self._trial(check, steady(start, _SETTLE_S), ramp)

    def timing(self, key: Key, table: TimingTable) -> Iterator[Trial]:
        self._scale(key, table)
        for level, seconds in table.expect.items():
            with at(self._document, *key, "tolerance"):
                tolerance = _tolerance(table, Scale("s", nominal_hz=self._relay.settings.nominal_hz), seconds)
            with at(self._document, *key, "expect", level):
                values = set_level(self._relay, self._now, table.vary, level)
            low, high = round(max(seconds - tolerance, 0), 9), round(seconds + tolerance, 9)
            blank = Result(table.bit, f"{self._test}: time at {level}", seconds, None, False, "s", low, high)
            # Long enough to say how slow a slow relay is.
            step = replace(steady(values, 1.5 * high + 0.2), until=table.bit)
            rest = [] if self._shot.states else [steady(self._now, _SETTLE_S)]
            yield self._trial(Edge(blank, table.bit, True, len(self._shot.states) or 1, False), *rest, step)

    def _scale(self, key: Key, table: Varied) -> Scale:
        with at(self._document, *key, "bit"):
            known_bit(self._relay, table.bit)
        with at(self._document, *key, "vary"):
            return scale_of(self._relay.settings, table.vary)

    def _trial(self, check: Check, *states: State) -> Trial:
        shot = replace(self._shot, states=self._shot.states + states)
        return Trial(self._test, check.blank.test, shot, (check,))


def _tolerance(table: Varied, scale: Scale, expected: float) -> float:
    """Per cent is of the expected value."""
    sizes = [
        parse_quantity(text).value * expected
        if parse_quantity(text).typed.endswith("%")
        else scale.primary(text)
        for text in table.tolerance
    ]
    if min(sizes) < 0 or not 0 < max(sizes) < 1e9:
        raise ValueError('this is out of range; use more than zero, like "2 %"')
    return max(sizes)
