"""Plays a test's steps to the relay, and sees to it that every term does what the plan needs.

A term is first left to the real injection, and watched. If it does not keep its planned value, other
quantities are tried on the channels that the test leaves free. Failing that, the test set stands in for it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from ied.elements.trials import WATCH_S, Leads, Step, Steps
from ied.errors import InputError
from ied.points import UNKNOWN
from ied.signals.shot import Phasors, Shot, State
from ied.testset.commission.copies import Copies
from ied.testset.commission.gates import Gate
from ied.testset.commission.plan import SETTLE_S, Plan, Planner, Untestable
from ied.testset.commission.timeline import Wave, steady
from ied.testset.rig import Played
from ied.testset.simulator import Simulator


@dataclass(frozen=True)
class Aid:
    """Quantities that may give a term its value."""

    text: str = ""
    phasors: Phasors = field(default_factory=dict)
    lead_s: float = 0
    hz: float | None = None
    harmonic: int = 0  # this order is added to each current, at the size of its last fundamental


@dataclass(frozen=True)
class Run:
    played: Played
    starts: list[int]  # the first sample of each step, and the one after the last
    rate: float
    terms: dict[Gate, Wave]

    def wave(self, bit: str) -> Wave:
        changes = (change for change in self.played.changes if change["bit"] == bit)
        return [*({0: 0.0} | {round(c["t_s"] * self.rate): float(c["state"]) for c in changes}).items()]


class Driver:
    """For one plan. What it has had to stand in for, it keeps for the plan's later shots."""

    def __init__(self, planner: Planner, copies: Copies, plan: Plan, observed: Gate | None = None) -> None:
        self._planner, self._copies, self.plan, self._observed = planner, copies, plan, observed
        self._settings = planner.settings
        self._leads = Leads(self._settings)
        self._aid: Aid | None = None

    @property
    def stand_ins(self) -> list[str]:
        return [gate.text for gate in self.plan.values if gate in self.plan.stood]

    @property
    def note(self) -> str:
        stood = [(gate.text, any(row)) for gate, row in self.plan.values.items() if gate in self.plan.stood]
        parts = [
            f"{verb} {', '.join(names)}"
            for verb, raised in (("stood in for", True), ("held off", False))
            if (names := [text for text, is_raised in stood if is_raised == raised])
        ]
        sentences = [f"In a copy of the relay, the test set {' and '.join(parts)}."] if parts else []
        return " ".join([*sentences, *([f"Injected with {self._aid.text}."] if self._aid else [])])

    def play(
        self, steps: Steps, until: tuple[str, bool] | None = None, end: Callable[[Run], float] | None = None
    ) -> Run:
        """`until` ends the last step. `end` gives the sample after which the terms no longer matter."""

        def strays(run: Run) -> set[Gate]:
            last = min(end(run) if end else math.inf, round(run.played.duration_s * run.rate))
            return {
                gate for gate in run.terms if gate is not self._observed and not self._kept(run, gate, last)
            }

        while wrong := strays(run := self._play(steps, until, self._aid or Aid())):
            for aid in self._aids(steps, wrong) if self._aid is None else ():
                if strays(self._play(steps, until, aid)) < wrong:
                    self._aid = aid
                    break
            else:
                self.plan.stood |= wrong
        return run

    def _kept(self, run: Run, gate: Gate, last: float) -> bool:
        wave, wanted = run.terms[gate], self.plan.values[gate][0]
        if not self.plan.remembers:
            return steady(wave, run.starts[0], last) == wanted
        if wanted and wave[0][1] == 1:  # feedback has read it as false, before its first sample
            return False
        never_wrong = all(value in (wanted, UNKNOWN) for at, value in wave if at < last)
        return never_wrong and steady(wave, SETTLE_S * run.rate, last) == wanted

    def _aids(self, steps: Steps, wrong: set[Gate]) -> Iterator[Aid]:
        """Frequency and harmonics would disturb a measurement, so they only serve to block the element."""
        planner, leads = self._planner, self._leads
        blocked = all(row["block"] for row in planner.wanted(steps))
        named = {name for step in steps for name in step.phasors}
        for gate in sorted(wrong, key=lambda gate: gate.key):
            name, _, suffix = gate.key.partition(".")
            other = planner.relay.groups[planner.group].get(name)
            if other and self.plan.values[gate][0] and (own := other.settings.operating(leads).get(suffix)):
                last, lead_s = own[-1], sum(step.seconds for step in own) + SETTLE_S
                tunable = last.hz is None or (blocked and not any(step.hz for step in steps))
                if tunable and lead_s < 2 * WATCH_S and set(last.phasors) - named:
                    yield Aid(f"the quantities that operate {gate.key}", last.phasors, lead_s, last.hz)
        if not any(gate.key.startswith("(") for gate in wrong):
            return
        sizes: dict[str, complex] = {
            "half": 0.5,
            "no": 0,
            "reversed": -1,
            "leading": 1j,
            "lagging": -1j,
            "1.5 ×": 1.5,
        }
        aids = [Aid(f"{word} voltage", self._voltages(size)) for word, size in sizes.items()]
        for word, size in (("rated", 1), ("10 × rated", 10)):
            loads = [
                leads.load(name, size * each.base().rated) for name, each in self._settings.currents.items()
            ]
            aids.append(Aid(f"{word} current", {name: x for load in loads for name, x in load.items()}))
        yield from (aid for aid in aids if set(aid.phasors) - named)
        if blocked:
            yield from (Aid(f"harmonic {order} in the currents", harmonic=order) for order in (2, 5))

    def _voltages(self, size: complex) -> Phasors:
        found: Phasors = {}
        for name, each in self._settings.voltages.items():
            found |= self._leads.voltages(name, self._leads.balanced(size * each.base().rated))
        return found

    def _play(self, steps: Steps, until: tuple[str, bool] | None, aid: Aid) -> Run:
        plan, copies, settings = self.plan, self._copies, self._settings
        starts = self._planner.starts(steps, plan.lead + settings.samples(aid.lead_s))
        instead: dict[str, str] = {}
        contacts: dict[str, tuple[list[bool], int]] = {}  # the values of each, and its debounce
        patterns = sorted(
            {tuple(plan.values[gate]) for gate in plan.stood if len(set(plan.values[gate])) > 1}
        )
        for gate, row in plan.values.items():
            if gate in plan.stood and tuple(row) in patterns:
                instead[gate.key] = name = copies.contact(patterns.index(tuple(row)))
                contacts[name] = row, 0
            elif gate in plan.stood:
                instead[gate.key] = str(row[0]).upper()
            elif gate.op == "contact":
                contacts[gate.key] = row, self._planner.debounce(gate)
        for gate, state in self._planner.in_service.items():
            if state and gate not in plan.values and gate.key in copies.relay.settings.inputs:
                contacts[gate.key] = [True] * len(steps), 0
        terms = [gate for gate in plan.values if gate.op == "term" and gate not in plan.stood]
        terms.sort(key=lambda gate: gate.key)
        try:
            relay = copies.get(instead, (gate.text for gate in terms), contacts)
        except InputError:
            # The relay under test lacks the term, or has no room to watch it.
            if not (unwatched := set(terms) - {self._observed}):
                raise Untestable(
                    "a copy of the relay with stand-ins would pass the limits of the settings"
                ) from None
            plan.stood |= unwatched
            return self._play(steps, until, aid)
        states = list(self._states(steps, starts, contacts, aid))
        if until:
            states[-1] = replace(states[-1], until=until[0], until_state=until[1])
        group = self._planner.group if settings.groups else None
        run = Run(
            Simulator(relay, settings).play(Shot(tuple(states), group=group)), starts, settings.rate, {}
        )
        for n, gate in enumerate(terms):
            true, false = (dict(run.wave(copies.probe(n, state))) for state in (True, False))
            run.terms[gate], is_true, is_false = [], 0.0, 0.0
            for at in sorted({*true, *false}):
                is_true, is_false = true.get(at, is_true), false.get(at, is_false)
                run.terms[gate].append((at, 1 if is_true else 0 if is_false else UNKNOWN))
        return run

    def _states(
        self, steps: Steps, starts: list[int], contacts: dict[str, tuple[list[bool], int]], aid: Aid
    ) -> Iterator[State]:
        """Each contact moves early by its debounce time, so that its bit changes as the step begins."""

        def step_at(sample: int) -> int:
            return sum(sample >= start for start in starts[1:-1])

        rate, background = self._settings.rate, self._voltages(1) | aid.phasors
        currents = (each.name for each in self._settings.channels if each.kind == "current")
        harmonic = {name: steps[-1].phasors.get(name, 0) for name in currents}
        cuts = {0, *starts[1:], *(at - early for _, early in contacts.values() for at in starts[1:-1])}
        for start, end in pairwise(sorted(cuts)):
            step: Step = steps[n := step_at(start)]
            hz = (step.hz or aid.hz or self._settings.nominal_hz) + step.hz_per_s * (start - starts[n]) / rate
            yield State(
                (end - start) / rate,
                background | step.phasors,
                tuple(name for name, (row, early) in contacts.items() if row[step_at(start + early)]),
                hz,
                # A ramp that is drawn out must still be a wave.
                ramp_to_hz=min(max(hz + step.hz_per_s * (end - start) / rate, 10), 100),
                harmonics={aid.harmonic: harmonic} if aid.harmonic else {},
            )
