"""Finds states of contacts and terms that give equations their wanted values, once all timers have run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ied.points import UNKNOWN
from ied.testset.commission.gates import FUNCTIONS, LEAVES, Gate

Choice = dict[Gate, bool]
_MOST_TRIES = 3000


@dataclass(frozen=True)
class Goal:
    gate: Gate
    wanted: bool
    given: tuple[Gate, bool] | None = None  # a leaf that has this value, whatever is chosen for it


class _Reading:
    """Three-valued: a leaf with no value yet is unknown. Unless `through`, a function counts as a leaf."""

    def __init__(self, choice: Choice, given: tuple[Gate, bool] | None, through: bool) -> None:
        self._choice, self._given, self._through = choice, given, through
        self._values: dict[Gate, float] = {}
        self._before = _Reading(choice, (given[0], False), through) if given and given[1] else self

    def _is_leaf(self, gate: Gate) -> bool:
        return gate.op in LEAVES or (gate.op in FUNCTIONS and not self._through)

    def value(self, gate: Gate) -> float:
        if gate not in self._values:
            self._values[gate] = 0  # a loop starts from false
            self._values[gate] = self._work_out(gate)
        return self._values[gate]

    def _work_out(self, gate: Gate) -> float:
        if self._given and gate is self._given[0]:
            return self._given[1]
        if self._is_leaf(gate):
            return self._choice.get(gate, UNKNOWN)
        args = [self.value(arg) for arg in gate.args]
        match gate.op:
            case "TRUE" | "FALSE":
                return gate.op == "TRUE"
            case "NOT":
                return 1 - args[0]
            case "AND":
                return min(args)
            case "LATCH":
                return min(args[0], 1 - args[1])
            case "RISE":
                return min(args[0], 1 - self._before.value(gate.args[0]))
            case "FALL":
                return min(1 - args[0], self._before.value(gate.args[0]))
        return max(args)

    def open_leaves(self, gate: Gate) -> list[Gate]:
        """Those that could still change its value."""
        found, seen = [gate], {gate}
        for each in found:
            for arg in () if self._is_leaf(each) else each.args:
                if arg not in seen and UNKNOWN in (self.value(arg), self._before.value(arg)):
                    seen.add(arg)
                    found.append(arg)
        return [each for each in found if self._is_leaf(each) and self.value(each) == UNKNOWN]


def solve(goals: Sequence[Goal], prefer: Mapping[Gate, bool], through: bool) -> Choice | None:
    """Only the leaves that matter are in the answer. Terms are left false where contacts can do the work."""

    def undecided(choice: Choice) -> list[Gate] | None:
        readings = {given: _Reading(choice, given, through) for given in {goal.given for goal in goals}}
        leaves = []
        for goal in goals:
            value = readings[goal.given].value(goal.gate)
            if value == UNKNOWN:
                leaves += readings[goal.given].open_leaves(goal.gate)
            elif value != goal.wanted:
                return None
        return leaves

    waiting: list[Choice] = [{}]
    for _ in range(_MOST_TRIES):
        if not waiting:
            break
        choice = waiting.pop()
        leaves = undecided(choice)
        if leaves:
            leaf = min(reversed(leaves), key=lambda gate: gate.op == "contact")
            first = prefer.get(leaf, False)
            waiting += [choice | {leaf: not first}, choice | {leaf: first}]
        elif leaves is not None:
            for leaf in [gate for gate in choice if gate.op != "contact"]:
                fewer = {gate: value for gate, value in choice.items() if gate is not leaf}
                choice = fewer if undecided(fewer) == [] else choice
            return choice
    return None
