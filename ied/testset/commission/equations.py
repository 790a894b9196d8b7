"""Tests whole equations: each way to move one, and any state in which the two files' texts disagree.

The test set stands in for every term, so it reaches states that an element's own tests do not: a seal-in
without its cause, a barred close with its request, an alarm that nothing injected would raise.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from ied.elements.trials import TIMER_S
from ied.errors import InputError
from ied.points import UNKNOWN
from ied.settings.model import Settings
from ied.signals.shot import Shot, State
from ied.testset.commission.copies import MOST_INPUTS, Copies
from ied.testset.commission.driver import Run
from ied.testset.commission.findings import Finding
from ied.testset.commission.gates import FUNCTIONS, Circuit, Gate, cone
from ied.testset.commission.plan import Untestable
from ied.testset.commission.solver import Choice, Goal, solve
from ied.testset.commission.timeline import Timeline, Wave, steady, value_at
from ied.testset.simulator import Simulator

_LONGEST_TIMER_S = 10  # a longer one is taken as a term
_LONGEST_STEP_S = 120
_FOLLOWS = "follows"


@dataclass(frozen=True)
class _Way:
    """A shot that goes from `rest` to `moved` and back. Other terms are false."""

    rest: Choice
    moved: Choice
    term: Gate | None = None  # the one that moves


class Equation:
    """`meant` is the settings' text, and `found` that of the relay under test."""

    def __init__(
        self, settings: Settings, copies: Copies, group: str, meant: str | None, found: str | None
    ) -> None:
        self._settings, self._copies, self._group = settings, copies, group
        self._terms: dict[str, Gate] = {}
        self._text = found or "FALSE"
        sides = (settings, meant), (copies.relay.settings, found)
        self._meant, self._found = (self._read(*side) for side in sides)
        self._levels = [self._read(*side, edges=False) for side in sides]
        self.signature = [[(x.op, x.key) for x in cone([each])] for each in (self._meant, self._found)]
        self.untried: list[str] = []  # the settings' terms that moved it in no shot
        gates = {(x.op, x.key): x for x in cone([self._meant, self._found]) if x.op in FUNCTIONS}.values()
        # Feedback may hold a signal back by a sample at each function.
        self._slack = settings.samples(TIMER_S) + len(gates)
        self._step = sum(max(gate.times) for gate in gates) + 4 * self._slack

    def _read(self, settings: Settings, text: str | None, edges: bool = True) -> Gate:
        """Both texts share their terms. Without `edges`, RISE and FALL hand on a level."""
        top = Gate("OR", args=[Circuit(settings, self._group).gate(text)])
        gates = cone([top])
        for gate in gates:
            if gate.op == "contact" or max(gate.times) > _LONGEST_TIMER_S * settings.rate:
                gate.op, gate.args = "term", []
            elif gate.op in ("RISE", "FALL") and not edges:
                gate.op = "OR"
        for gate in gates:
            gate.args = [self._terms.setdefault(x.key, x) if x.op == "term" else x for x in gate.args]
        return top

    def test(self, element: str, test: str) -> Iterator[Finding]:
        """Nothing, for an equation that is the same constant in both files."""
        if not _terms(self._meant, self._found) and self.signature[0] == self.signature[1]:
            return
        if self._step > _LONGEST_STEP_S * self._settings.rate:
            raise Untestable(f"its timers add up to over {_LONGEST_STEP_S} s")
        tried, wrong = set(), ""
        for way in self._ways():
            expected = self._expected(way)
            if wrong := self._compare(way, expected, self._play(way)):
                break
            if any(at >= self._step and value != UNKNOWN for at, value in expected):
                tried.add(way.term)
        else:
            self.untried = [x.text for x in _terms(self._meant) if x not in tried]
        moved = ", ".join(x.text for x in _terms(self._meant) if x in tried)
        yield Finding(
            element,
            test,
            _FOLLOWS,
            "differs" if wrong else _FOLLOWS,
            not wrong,
            note=wrong or (moved and f"In a copy of the relay, moved by {moved}."),
            stand_ins=[x.text for x in _terms(self._meant, self._found)],
        )

    def _ways(self) -> Iterator[_Way]:
        meant, found = self._levels
        for state in (True, False):
            if (apart := solve([Goal(meant, state), Goal(found, not state)], {}, True)) is not None:
                yield _Way({}, apart)
        for top in (meant,) if self.signature[0] == self.signature[1] else (meant, found):
            for term in _terms(top):
                for state in (True, False):
                    deciding = [Goal(top, state, (term, True)), Goal(top, not state, (term, False))]
                    if (others := solve(deciding, {}, True)) is not None:
                        yield _Way(others | {term: not state}, others | {term: state}, term)
        yield _Way({}, {})

    def _expected(self, way: _Way) -> Wave:
        leaves: dict[Gate, Wave] = {
            term: [
                (n * self._step, x.get(term, False)) for n, x in enumerate((way.rest, way.moved, way.rest))
            ]
            for term in self._terms.values()
        }
        return Timeline([self._meant], leaves).waves[self._meant]

    def _play(self, way: _Way) -> Wave:
        copies, rate, terms = self._copies, self._settings.rate, _terms(self._found)
        rows = {x.key: tuple(state.get(x, False) for state in (way.rest, way.moved, way.rest)) for x in terms}
        # With an input for each term, one copy serves every shot. Otherwise terms that move alike share one.
        shared = sorted(set(rows.values()))
        instead = {
            key: copies.contact(n if len(rows) <= MOST_INPUTS else shared.index(row))
            for n, (key, row) in enumerate(rows.items())
        }
        instead |= {x.key: x.op for x in cone([self._found]) if x.key.startswith("GROUP.") and x.op != "term"}
        try:
            relay = copies.get(instead, [self._text], ())
        except InputError:
            raise Untestable(
                "a copy of the relay with stand-ins would pass the limits of the settings"
            ) from None
        states = (
            State(self._step / rate, contacts=tuple({instead[key] for key, row in rows.items() if row[n]}))
            for n in range(3)
        )
        played = Simulator(relay, self._settings).play(Shot(tuple(states)))
        return Run(played, [], rate, {}).wave(copies.probe(0, True))

    def _compare(self, way: _Way, expected: Wave, measured: Wave) -> str:
        """The first difference that is more than a few samples' delay, in words."""
        start, end, slack = self._step - self._slack - 1, 3 * self._step - self._slack, self._slack
        edges = {at + by for at, _ in (*expected, *measured) for by in (0, slack + 1)}
        for at in sorted(x for x in {start, *edges} if start <= x < end):
            should, does = value_at(expected, at), value_at(measured, at)
            near = (steady(wave, at - slack, at + slack + 1) for wave in (expected, measured))
            if {should, does} != {0, 1} or all(x == UNKNOWN for x in near):
                continue
            step = at // self._step
            before = f", after {self._words(way.moved)}" if step == 2 else ""
            return (
                f"With {self._words(way.moved if step == 1 else way.rest)}{before}, it is "
                f"{'up, and should be down' if does else 'down, and should be up'}."
            )
        return ""

    def _words(self, state: Choice) -> str:
        true = [x.text for x in _terms(self._meant, self._found) if state.get(x)]
        return f"only {' and '.join(true)} true" if true else "every term false"


def _terms(*tops: Gate) -> list[Gate]:
    return [gate for gate in cone(tops) if gate.op == "term"]
