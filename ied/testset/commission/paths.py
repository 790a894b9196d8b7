"""Tests each path from an element's bits to TRIP and the output contacts, and that there is no other."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ied.elements.trials import LONG_S, TIMER_S, Leads, Passage, Step, Steps
from ied.points import UNKNOWN
from ied.relay import Relay
from ied.signals.shot import Phasors
from ied.testset.commission.copies import Copies
from ied.testset.commission.driver import Driver, Run
from ied.testset.commission.findings import Finding
from ied.testset.commission.gates import FUNCTIONS, Circuit, Gate, cone, definitions, names_behind
from ied.testset.commission.plan import Plan, Planner, Untestable
from ied.testset.commission.solver import Goal
from ied.testset.commission.timeline import Timeline, Wave, steady, value_at

_STAND_IN = Step(0.05), Step(0.05)
_LONGEST_S = 600  # of the timers on a path


class Paths:
    """For one element in one setting group."""

    def __init__(self, relay: Relay, copies: Copies, group: str, name: str) -> None:
        self._relay, self._copies, self._group, self._name = relay, copies, group, name
        self._settings = settings = relay.settings
        self._leads = Leads(settings)
        self._others = {other: each.settings for other, each in relay.groups[group].items() if other != name}
        element = relay.groups[group][name].settings
        self._operating = element.operating(self._leads)
        passages = self._passages(None)
        named = definitions(settings) | settings.automation | {x: p.equation for x, p in passages.items()}
        targets = ["TRIP", *(f"OUT.{output}" for output in settings.outputs)]
        self._behind = {target: names_behind(target, named) for target in targets}
        texts = filter(None, element.equations().values())
        self._feeding = {x for text in texts for x in names_behind(text, definitions(settings))}
        self._bits = {f"{name}.{x}".rstrip("."): x for x in ("", "pickup", *element.bits(), "target")}
        # Each (bit, target) that the equations' text connects.
        self.links = [(bit, x) for x in targets for bit in self._bits if bit in self._behind[x]]

    def _passages(self, phasors: Phasors | None) -> dict[str, Passage]:
        return {
            f"{name}.{suffix}".rstrip("."): passage
            for name, other in self._others.items()
            for suffix, passage in other.passages(
                self._leads, other.needs_to_pass(self._leads) if phasors is None else phasors
            ).items()
        }

    def signature(self, target: str) -> object:
        """The same in two groups if the path is."""
        circuit = Circuit(self._settings, self._group, self._passages(None))
        return [(gate.op, gate.key, gate.times) for gate in cone([circuit.gate(target)])]

    def _attempts(self, bit: str, targets: list[str]) -> Iterator[tuple[Planner, Steps, bool]]:
        """The real injection, if it is not too long, and then a stand-in for the bit."""
        needs: Phasors = {}
        for name in sorted({x.partition(".")[0] for target in targets for x in self._behind[target]}):
            needs |= self._others[name].needs_to_pass(self._leads) if name in self._others else {}
        real = self._operating.get(self._bits[bit], ())
        for steps in (real, _STAND_IN) if 0 < sum(step.seconds for step in real) < LONG_S else (_STAND_IN,):
            loaded = [replace(step, phasors=needs | step.phasors) for step in steps]
            passages = self._passages(loaded[-1].phasors)
            # An element that feeds this one is better taken as a term than driven from its own inputs.
            onward = {name: each for name, each in passages.items() if name not in self._feeding}
            for seen_through in (passages, onward) if steps is real and onward != passages else (passages,):
                circuit = Circuit(self._settings, self._group, seen_through)
                yield Planner(self._relay, self._group, self._name, circuit), loaded, steps is real

    def _plan(
        self, planner: Planner, steps: Steps, real: bool, bit: Gate, extra: list[Goal], targets: list[Gate]
    ) -> Plan | None:
        """The bit is false in the plan of a real injection, whose inputs may change once it has risen."""
        goals = planner.goals(steps, (bit, False))
        if not real:
            goals = [[Goal(gate, False, (bit, value)) for gate in planner.selects] for value in (False, True)]
        if (values := planner.choose([*goals[:-1], goals[-1] + extra], through=True)) is None:
            return None
        for leaf in (x for x in cone(targets) if x.op in ("contact", "term")):
            if leaf.op == "contact" or not extra:
                values.setdefault(leaf, [planner.in_service.get(leaf, False)] * len(steps))
        values[bit] = [False] * len(steps) if real else [False, True]
        return planner.checked(steps, values, goals, targets)

    def follow(self, bit: str, target: str) -> Finding:
        for planner, steps, real in self._attempts(bit, [target]):
            source, end = planner.circuit.gate(bit), planner.circuit.gate(target)
            for state in (True, False):
                deciding = [Goal(end, state, (source, True)), Goal(end, not state, (source, False))]
                plan = self._plan(planner, steps, real, source, deciding, [end])
                if plan and (found := self._time(planner, plan, steps, source, end, real)):
                    return found
        raise Untestable(
            f"no state was found in which the bit's rise alone moves the output within {_LONGEST_S} s "
            "(counters, resets and [automation] are not followed)"
        )

    def _time(
        self, planner: Planner, plan: Plan, steps: Steps, bit: Gate, target: Gate, real: bool
    ) -> Finding | None:
        """None if the bit's real course leaves the path unproved."""
        rate, behind = self._settings.rate, cone([target])
        starts = planner.starts(steps, plan.lead)
        ideal = _effect(target, bit, plan.waves(starts), [(0, 0), (starts[-2], 1)])
        if not ideal or (delay_s := (ideal[0] - starts[-2]) / rate) > _LONGEST_S:
            return None
        # Feedback may hold a signal back by a sample at each function or element.
        slack_s = TIMER_S + sum(gate.op in (*FUNCTIONS, "passage") for gate in behind) / rate
        late_s = slack_s + sum(gate.late_s for gate in behind)
        steps = [*steps[:-1], replace(steps[-1], seconds=steps[-1].seconds + 1.5 * delay_s + late_s)]

        def rise(run: Run) -> float:
            return _first(run.wave(bit.key), 1, run.starts[1]) if real else run.starts[1]

        driver = Driver(planner, self._copies, plan, bit if real else None)
        run = driver.play(steps, end=lambda run: rise(run) + (delay_s + late_s) * rate)
        name, note = f"path from {bit.key} to {target.key}", ""
        if (risen := rise(run)) == math.inf:
            return self._finding(
                driver, Finding(self._name, name, "operates", None, False), f"{bit.key} did not rise."
            )
        course = plan.waves(run.starts)[bit]
        if real:
            course = run.terms[bit]
            if steady(course, run.starts[0], risen) != 0 or any(x == 1 for at, x in course if at < risen):
                return None
            course = [(0, 0), *(pair for pair in course if pair[0] >= risen)]
        effect = _effect(target, bit, plan.waves(run.starts), course)
        if (
            not effect
            or effect[0] + late_s * rate > run.starts[-1]
            or abs(effect[0] - risen - delay_s * rate) > 2
        ):
            return None
        edge, found = _first(run.wave(target.key), effect[1], risen - 1), None
        if edge < math.inf:
            found = (edge - risen) / rate
        else:
            note = f"{target.key} did not {'rise' if effect[1] else 'fall'} after {bit.key} rose."
        low, high = max(delay_s - slack_s, 0), delay_s + late_s
        passed = found is not None and low <= found <= high
        return self._finding(driver, Finding(self._name, name, delay_s, found, passed, "s", low, high), note)

    def _finding(self, driver: Driver, found: Finding, note: str) -> Finding:
        return replace(found, note=f"{note} {driver.note}".strip(), stand_ins=driver.stand_ins)

    def strays(self) -> Iterator[Finding]:
        """The outputs that the element has no path to must not move when it operates."""
        targets = [x for x in self._behind if all(x != target for _, target in self.links)]
        for planner, steps, real in self._attempts(self._name, targets) if targets else ():
            bit, gates = planner.circuit.gate(self._name), [planner.circuit.gate(x) for x in targets]
            # An output that blinks, or waits for a long timer, has no steady state to keep.
            gates = [gate for gate in gates if self._plan(planner, steps, real, bit, [], [gate])]
            if not gates or not (plan := self._plan(planner, steps, real, bit, [], gates)):
                continue
            starts = planner.starts(steps, plan.lead)
            waves = {gate: Timeline([gate], plan.waves(starts)).waves[gate] for gate in gates}
            states = {g.key: x for g in gates if (x := steady(waves[g], starts[0], math.inf)) != UNKNOWN}
            if not states:
                return
            driver = Driver(planner, self._copies, plan, bit if real else None)
            run = driver.play(steps)
            moved = [
                x for x, state in states.items() if steady(run.wave(x), run.starts[0], math.inf) != state
            ]
            measured: str | None = f"{', '.join(moved)} moved" if moved else "no change"
            note = ""
            if real and _first(run.wave(self._name), 1, run.starts[1]) == math.inf:
                measured, note = None, f"{self._name} did not rise."
            found = Finding(
                self._name, f"no path to {', '.join(states)}", "no change", measured, measured == "no change"
            )
            yield self._finding(driver, found, note)
            return


def _first(wave: Wave, state: float, start: float) -> float:
    return next((at for at, value in wave if at >= start and value == state), math.inf)


def _effect(target: Gate, bit: Gate, leaves: dict[Gate, Wave], course: Wave) -> tuple[int, float] | None:
    """The target's first edge after the bit's rise, if the bit is its only cause."""
    courses: tuple[Wave, Wave] = course, [(0, 0)]
    moved, left = (Timeline([target], leaves | {bit: wave}).waves[target] for wave in courses)
    risen = _first(course, 1, 0)
    for at, value in moved:
        if at >= risen:
            sure = value != UNKNOWN and value_at(moved, at - 1) == steady(left, risen, math.inf) == 1 - value
            # Feedback moves an element's bit by a sample, which may swallow a pulse as short as that.
            racing = len(course) > 2 or any(gate.op == "passage" for gate in cone([target]))
            return (at, value) if sure and not (racing and steady(moved, at, at + 3) != value) else None
    return None
