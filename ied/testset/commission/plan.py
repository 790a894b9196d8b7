"""Decides, from the settings alone, what each contact and term must do during a test's steps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from operator import or_

from ied.elements.trials import LONG_S, Steps
from ied.relay import Relay
from ied.testset.commission.gates import FUNCTIONS, Circuit, Gate, cone
from ied.testset.commission.solver import Choice, Goal, solve
from ied.testset.commission.timeline import Timeline, Wave, steady

SETTLE_S = 0.2  # until every reading of a relay that has just started is sure


class Untestable(Exception):
    """The settings rule this test out. The message says how."""


@dataclass
class Plan:
    values: dict[Gate, list[bool]]  # of each leaf that matters, in each step
    lead: int = 0  # samples added to the first step, for timers and debouncing
    remembers: bool = False  # what terms do while the relay starts would have a lasting effect
    stood: set[Gate] = field(default_factory=set)  # the leaves that the test set stands in for

    def waves(self, starts: Sequence[int]) -> dict[Gate, Wave]:
        return {gate: list(zip((0, *starts[1:]), row, strict=False)) for gate, row in self.values.items()}


class Planner:
    """For one element in one setting group."""

    def __init__(self, relay: Relay, group: str, name: str, circuit: Circuit) -> None:
        self.relay, self.group, self.name, self.circuit = relay, group, name, circuit
        self.settings = relay.settings
        self.element = relay.groups[group][name].settings
        self.inputs = {key: circuit.gate(text) for key, text in self.element.equations().items()}
        # A select equation outranks the operator, who chooses the group for the test.
        self.selects = [self._select(other) for other in self.settings.groups if other != group]
        self.in_service = self._in_service()

    def _in_service(self) -> Choice:
        """The contacts as a closed breaker holds them. They stay so unless a test needs them otherwise."""
        found: Choice = {}
        for each in self.relay.groups[self.group].values():
            texts = (x for key, x in each.settings.equations().items() if key.partition(".")[0] == "closed")
            for gate in map(self.circuit.gate, texts):
                for contact in (x for x in cone([gate], ["passage"]) if x.op == "contact"):
                    for state in (True, False):
                        closing = [
                            Goal(gate, True, (contact, state)),
                            Goal(gate, False, (contact, not state)),
                        ]
                        if contact not in found and solve(closing, {}, True) is not None:
                            found[contact] = state
        return found

    def _select(self, group: str) -> Gate:
        """One that this element raises is held off, or the group would change in the middle of a test."""
        gate, place = self.circuit.gate(self.settings.groups[group].select), f"groups.{group}.select"
        is_own = any(each.key.partition(".")[0] == self.name for each in cone([gate]))
        return Gate("setting", place, place) if is_own else gate

    def bit(self, suffix: str) -> str:
        return f"{self.name}.{suffix}" if suffix else self.name

    def starts(self, steps: Steps, lead: int) -> list[int]:
        """The first sample of each step, and the one after the last."""
        lengths = (max(1, round(step.seconds * self.settings.rate)) for step in steps)
        return list(accumulate(lengths, initial=lead))

    def debounce(self, contact: Gate) -> int:
        return self.settings.samples(self.settings.inputs[contact.key].debounce)

    def wanted(self, steps: Steps) -> list[dict[str, bool]]:
        rows = []
        for step in steps:
            given = {"block": False, **self.element.at_rest, **step.inputs}
            row = {key: given.get(key, given[key.partition(".")[0]]) for key in self.inputs}
            rows.append({key: value for key, value in row.items() if value is not None})
        return rows

    def is_unused(self, steps: Steps) -> bool:
        """Whether the steps move an input that the settings leave out."""
        fields, equations = type(self.element).model_fields, self.element.equations()
        return any(
            self.inputs[key].op == ("FALSE" if value else "TRUE")
            and equations[key] == fields[key.partition(".")[0]].default
            for row in self.wanted(steps)
            for key, value in row.items()
        )

    def goals(
        self, steps: Steps, given: tuple[Gate, bool] | None = None, apart: Mapping[str, Gate] | None = None
    ) -> list[list[Goal]]:
        inputs, selects = (
            {**self.inputs, **(apart or {})},
            [Goal(gate, False, given) for gate in self.selects],
        )
        return [
            [*(Goal(inputs[key], x, given) for key, x in row.items()), *selects] for row in self.wanted(steps)
        ]

    def plans(self, steps: Steps, each: str = "") -> list[tuple[str, Plan]]:
        """One plan; or one for each term that can decide the input `each` in the last step, with its text.

        Where the inputs' equations contradict each other, the test set stands in for whole equations.
        """
        free = {
            key: Gate("setting", name := f"elements.{self.name}.{key}", name)
            for key, gate in self.inputs.items()
            if key != each and all(solve([Goal(gate, x)], {}, False) is not None for x in (True, False))
        }
        for apart in ({}, *({key: gate} for key, gate in free.items()), free):
            if found := list(self._plans(steps, each, self.goals(steps, apart=apart))):
                return found
        raise Untestable("its equations, or a group's select, never take the values that this needs")

    def _plans(self, steps: Steps, each: str, goals: list[list[Goal]]) -> Iterator[tuple[str, Plan]]:
        found = False
        if each:
            gate, wanted = self.inputs[each], self.wanted(steps)[-1][each]
            for leaf in (x for x in cone([gate], FUNCTIONS) if x.op in ("contact", "term", *FUNCTIONS)):
                for value in (True, False):
                    deciding = [Goal(leaf, value), Goal(gate, not wanted, (leaf, not value))]
                    if plan := self._plan(steps, [*goals[:-1], goals[-1] + deciding]):
                        found = True
                        yield leaf.text if value else f"NOT ({leaf.text})", plan
                        break
        if not found and (plan := self._plan(steps, goals)):
            yield "", plan

    def _plan(self, steps: Steps, goals: list[list[Goal]]) -> Plan | None:
        """Timers and latches are driven by their own inputs where that gives the same values in time."""
        outer = self.choose(goals, through=False)
        if outer is None:
            return None
        if any(gate.op in FUNCTIONS for gate in outer):
            inner = [[Goal(gate, row[n]) for gate, row in outer.items()] for n in range(len(steps))]
            values = self.choose(inner, through=True)
            if values is not None and (plan := self.checked(steps, values, inner)):
                return plan
        plan = Plan(outer, remembers=not self.element.protects)
        self._complete(plan, steps, 0)
        return plan

    def choose(self, goals: list[list[Goal]], through: bool) -> dict[Gate, list[bool]] | None:
        """From the last step back, changing as little as may be."""
        choices: list[Choice] = []
        latest: Choice = {}
        for row in reversed(goals):
            if (choice := solve(row, self.in_service | latest, through)) is None:
                return None
            latest = latest | choice
            choices.insert(0, latest)
        whole = list(accumulate(choices, or_))
        return {gate: [choice[gate] for choice in whole] for gate in latest}

    def checked(
        self, steps: Steps, values: dict[Gate, list[bool]], goals: list[list[Goal]], also: Sequence[Gate] = ()
    ) -> Plan | None:
        """None unless `values` meet the goals throughout each step. `also` gets time to settle too."""
        gates = [*(goal.gate for row in goals for goal in row), *also]
        settled = Timeline(gates, {gate: [(0, row[0])] for gate, row in values.items()}).settled
        behind = cone(gates)
        # The doubt of a relay that has just started lasts through each dropout time.
        settled += sum(gate.times[1] for gate in behind)
        if settled > LONG_S * self.settings.rate:
            return None
        remembers = any(gate.op in (*FUNCTIONS, "passage") for gate in behind)
        plan = Plan(values, remembers=remembers or not self.element.protects)
        self._complete(plan, steps, int(settled))
        starts = self.starts(steps, plan.lead)
        waves = Timeline(gates, plan.waves(starts)).waves
        if not self.element.protects:  # it would latch what it saw before the test
            starts[0] = 0
        for row, span in zip(goals, pairwise([*starts[:-1], float("inf")]), strict=True):
            if any(steady(waves[goal.gate], *span) != goal.wanted for goal in row):
                return None
        return plan

    def _complete(self, plan: Plan, steps: Steps, settled: int) -> None:
        starts, debounces = self.starts(steps, 0), [0]
        for gate, row in plan.values.items():
            edges = [at for at, pair in zip(starts[1:], pairwise(row), strict=False) if pair[0] != pair[1]]
            if gate.op != "contact":
                if edges or gate.op != "term":
                    plan.stood.add(gate)
            elif any(b - a <= self.debounce(gate) for a, b in pairwise(edges)):
                plan.stood.add(gate)
            else:
                debounces.append(self.debounce(gate))
        has_terms = any(gate.op == "term" for gate in plan.values)
        start_s = SETTLE_S if has_terms else 3 / self.settings.nominal_hz
        plan.lead = self.settings.samples(start_s) + 2 * max(debounces) + settled
