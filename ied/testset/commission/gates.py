"""The settings' equations as gates, read from their text. Nothing here uses the relay's compiler."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ied.elements.trials import Passage
from ied.logic.grammar import Node, branches, parse, spelling, words
from ied.settings.model import Settings
from ied.settings.quantity import parse_quantity

FUNCTIONS = ("TIMER", "LATCH", "RISE", "FALL", "PREV")
LEAVES = ("contact", "term", "setting")
_DEEPEST = 60  # a name further down than this is taken as a term


@dataclass(eq=False)
class Gate:
    """Gates may form loops. A "term" is what contacts do not decide: an element's bit or a comparison.

    A "setting" is a whole equation that the test set stands in for, and its key is its place in the file.
    """

    op: str  # TRUE, FALSE, NOT, AND, OR, passage, or one of LEAVES or FUNCTIONS
    key: str = ""  # the same for all ways to write it
    text: str = ""
    args: list["Gate"] = field(default_factory=list)
    times: tuple[int, int] = (0, 0)  # pickup and dropout, in samples
    late_s: float = 0


class Circuit:
    """The equations while `group` is active. `passages` are the elements' bits that are seen through."""

    def __init__(self, settings: Settings, group: str, passages: Mapping[str, Passage] | None = None) -> None:
        self._settings, self._group, self._passages = settings, group, passages or {}
        self._named = definitions(settings)
        self._made: dict[str, Gate] = {}

    def gate(self, text: str | None) -> Gate:
        return self._gate(parse(text or "FALSE"), 0)

    def _gate(self, node: Node, depth: int) -> Gate:
        key = spelling(node)
        if key in self._made:
            return self._made[key]
        gate = self._made[key] = Gate("term", key, written(node))
        parts = branches(node)
        if node.data == "number" or key.upper() in ("TRUE", "FALSE"):
            gate.op = "TRUE" if key.upper() in ("TRUE", "1") else "FALSE"
        elif node.data == "name":
            parts = self._name(gate) if depth < _DEEPEST else []
        elif node.data == "call":
            gate.op = words(node)[0].upper()
            if gate.op == "TIMER":
                pickup, dropout, *_ = *map(self._samples, parts[1:]), 0
                gate.times, parts = (pickup, dropout), parts[:1]
        elif node.data == "comparison":
            parts = []
        else:
            gate.op = {"any": "OR", "all": "AND", "invert": "NOT"}[node.data]
        gate.args = [self._gate(part, depth + 1) for part in parts]
        return gate

    def _name(self, gate: Gate) -> list[Node]:
        name = gate.key
        if name in self._settings.inputs:
            gate.op = "contact"
        elif name.startswith("GROUP."):
            gate.op = "TRUE" if name == f"GROUP.{self._group}" else "FALSE"
        elif name in self._named:
            gate.op = "OR"
            return [parse(self._named[name])]
        elif passage := self._passages.get(name):
            try:
                node = parse(passage.equation)
            except ValueError:  # its parts together pass the limits of one equation
                return []
            gate.op, gate.times, gate.late_s = (
                "passage",
                (self._settings.samples(passage.delay), 0),
                passage.late,
            )
            return [node]
        return []

    def _samples(self, node: Node) -> int:
        quantity = parse_quantity(written(node).strip("'\"()- "))
        return self._settings.samples(quantity.value and quantity.to("s", None, self._settings.nominal_hz))


def definitions(settings: Settings) -> dict[str, str]:
    outputs = {f"OUT.{name}": text for name, text in settings.outputs.items()}
    trip = {} if "TRIP" in settings.own_names else {"TRIP": "OUT.TRIP" if "OUT.TRIP" in outputs else "FALSE"}
    return trip | outputs | settings.logic


def cone(gates: Iterable[Gate], stop: Iterable[str] = ()) -> list[Gate]:
    """These gates and all that they read, but not what is behind the operations in `stop`."""
    found, stops = list(dict.fromkeys(gates)), set(stop)
    seen = set(found)
    for gate in found:
        for arg in () if gate.op in stops else gate.args:
            if arg not in seen:
                seen.add(arg)
                found.append(arg)
    return found


def names_behind(text: str, named: Mapping[str, str]) -> set[str]:
    """Every name that an equation reads, also through `named` ones and inside comparisons."""
    found: set[str] = set()
    waiting = [text]
    while waiting:
        new = {words(node)[0] for node in parse(waiting.pop()).find_data("name")} - found
        found |= new
        waiting += [named[name] for name in new if name in named]
    return found


def written(node: Node, instead: Mapping[str, str] | None = None, bracket: bool = False) -> str:
    """The text of an equation, with other text in place of the parts whose keys are in `instead`."""
    if instead and (key := spelling(node)) in instead:
        return instead[key]
    parts = [written(part, instead, node.data != "call") for part in branches(node)]
    if not parts:
        return words(node)[0]
    if node.data == "call":
        return f"{words(node)[0]}({', '.join(parts)})"
    if node.data in ("invert", "negative"):
        text = ("NOT " if node.data == "invert" else "-") + parts[0]
    else:
        joins = words(node) or ["OR" if node.data == "any" else "AND"] * len(parts)
        text = parts[0] + "".join(f" {join} {part}" for join, part in zip(joins, parts[1:], strict=False))
    return f"({text})" if bracket else text
