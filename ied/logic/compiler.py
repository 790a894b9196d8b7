"""Turns equations into steps for the equation machine, checking names and units on the way."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

from ied.errors import InputError
from ied.firmware.machine import Op
from ied.logic.grammar import Node, branches, parse, spelling, words
from ied.logic.graph import components
from ied.logic.schedule import MAX_STEPS, Cut, Step
from ied.logic.value import PLAIN, Value, alike, powers_of, product, unit_of
from ied.points import NO, UNKNOWN, YES, Block
from ied.settings.document import Document, Key
from ied.settings.quantity import kind, parse_quantity
from ied.settings.section import suggest
from ied.settings.wiring import Wiring

USAGE = {
    "RISE": "RISE(bit)",
    "FALL": "FALL(bit)",
    "PREV": "PREV(x)",
    "TIMER": "TIMER(bit, '3 cyc', '0 ms')",
    "LATCH": "LATCH(set, reset)",
    "COUNT": "COUNT(bit, reset)",
    "ABS": "ABS(x)",
    "MIN": "MIN(x, y)",
    "MAX": "MAX(x, y)",
    "ANGLE": "ANGLE(VA, IA)",
}
_ARGUMENTS = {name: range(usage.count(",") + 1, usage.count(",") + 2) for name, usage in USAGE.items()} | {
    "TIMER": range(2, 4),
    "MIN": range(2, 100),
    "MAX": range(2, 100),
}
_CONSTANTS = {"TRUE": YES, "FALSE": NO}


class Compiler:
    """Collects `steps`. `local` holds names that outrank the block's points, or exist only here."""

    def __init__(self, block: Block, wiring: Wiring, document: Document) -> None:
        self.block, self.wiring, self.document = block, wiring, document
        self.steps: list[Step] = []
        self.local: dict[str, Value] = {}
        self.foreign: dict[str, str] = {}  # names that cannot be used here, and why
        self._waiting: dict[str, tuple[Key, Node]] = {}
        self._done: dict[str, Value] = {}
        self._made: set[int] = set()
        self._ports: list[Step] = []
        self._key: Key = ()
        self._owner = ""

    def declare(self, section: str, equations: Mapping[str, str]) -> dict[str, Value]:
        """Give each named equation a slot, so that any may read any other. `define` compiles them."""
        for name, text in equations.items():
            with self._at((section, name)):
                self._waiting[name] = (section, name), parse(text)
        for name in equations:
            is_bit = self._is_bit(self._waiting[name][1])
            self.local[name] = Value(
                self.block.memory(section, name, initial=0 if is_bit else math.nan), is_bit
            )
        return {name: self.local[name] for name in equations}

    def define(self) -> None:
        """Numbers first, each after those that it reads, since their units are needed."""
        numbers = {name for name in self._waiting if not self.local[name].is_bit}
        needs = {name: sorted(_names_in(self._waiting[name][1]) & numbers) for name in sorted(numbers)}
        for names in components(needs):
            if len(names) > 1 or names[0] in needs[names[0]]:
                self._infer_units(names)
            for name in names:
                self._define(name)
        for name in self._waiting:
            if name not in numbers:
                self._define(name)
        self._waiting = {}

    def _infer_units(self, names: list[str]) -> None:
        """Numbers that are fed back are compiled on trial until their units settle."""
        for _ in range(len(names) + 1):
            trial = Compiler(Block(), self.wiring, self.document)
            trial.block.points, trial.block.aliases = self.block.points, self.block.aliases
            trial.local, trial._waiting = self.local, self._waiting
            before = [self.local[name] for name in names]
            for name in names:
                with suppress(InputError):  # a real fault is reported by the real pass
                    trial._define(name)
            if before == [self.local[name] for name in names]:
                return

    def bit(self, key: Key, text: str, owner: str | None = None) -> int:
        """The slot of an equation that must give a bit. Its timers and latches belong to `owner`."""
        with self._at(key, owner):
            return self._bit(parse(text))

    def any_of(self, key: Key, slots: list[int]) -> int:
        with self._at(key):
            return self._join(Op.OR, slots or [NO])

    def port(self, key: Key, text: str, owner: str, cut: Cut, also: int = NO) -> int:
        """As `bit` OR `also`, for an element's input, where feedback may pass. See `take_ports`."""
        with self._at(key, owner):
            slot = self._bit(parse(text))
            return self._port(
                self._step(Op.OR, slot, also) if also != NO else slot, "input", cut, self._ports
            )

    def take_ports(self) -> list[Step]:
        """The newest ports. They are apart from `steps`, because setting groups feed them differently."""
        ports, self._ports = list(dict.fromkeys(self._ports)), []
        return ports

    def emit(self, op: int, out: int, key: Key, *reads: int) -> None:
        self.steps.append(Step(op, (out,), reads, key))

    @contextmanager
    def _at(self, key: Key, owner: str | None = None) -> Iterator[None]:
        outer = self._key, self._owner
        self._key, self._owner = key, owner or ".".join(map(str, key))
        try:
            yield
        except ValueError as error:
            raise self.document.error(key, str(error)) from None
        finally:
            self._key, self._owner = outer

    def _is_bit(self, node: Node) -> bool:
        seen = set()
        while id(node) not in seen:
            seen.add(id(node))
            if node.data == "call" and words(node)[0].upper() == "PREV":
                node = branches(node)[0]
            elif node.data == "name" and words(node)[0] in self._waiting:
                node = self._waiting[words(node)[0]][1]
            elif node.data == "name":
                known = self.local.get(words(node)[0]) or self.block.find(words(node)[0])
                return known is None or known.is_bit
            elif node.data == "call":
                return words(node)[0].upper() not in ("COUNT", "ABS", "MIN", "MAX", "ANGLE")
            else:
                return node.data in ("any", "all", "invert", "comparison") or spelling(node) in ("0", "1")
        return True  # names that only name each other: the scheduler reports the loop

    def _define(self, name: str) -> None:
        key, node = self._waiting[name]
        declared = self.local[name]
        with self._at(key):
            value = Value(self._bit(node)) if declared.is_bit else self._number(node)
        self.emit(Op.COPY, declared.slot, key, value.slot)
        self.local[name] = replace(value, slot=declared.slot, is_phasor=False)

    def _step(self, op: int, *reads: int, memory: int = 0, out: int | None = None) -> int:
        if len(self.steps) >= MAX_STEPS:
            raise ValueError(f"the equations pass the limit of {MAX_STEPS} operations here; use fewer")
        out = out or self.block.slot(f"{self._owner}: {op} of {reads}")
        if out not in self._made:
            self._made.add(out)
            self.steps.append(Step(op, (out,), reads, self._key, memory))
        return out

    def _port(self, source: int, name: str, cut: Cut, steps: list[Step]) -> int:
        if source in (NO, YES):
            return source
        port = self.block.slot(f"{self._owner}/{name}")
        steps.append(Step(Op.COPY, (port,), (source,), self._key, cut=cut))
        return port

    def _bit(self, node: Node) -> int:
        if node.data == "number" and words(node)[0] in ("0", "1"):
            return YES if words(node)[0] == "1" else NO
        value = self._value(node)
        if not value.is_bit:
            raise ValueError(
                f"{spelling(node)} is a number, and a bit is needed; compare it, like IA > '1 pu'"
            )
        return value.slot

    def _number(self, node: Node, like: Value | None = None) -> Value:
        """A constant takes its unit and ratio from `like`."""
        if (text := _literal(node)) is not None:
            quantity = parse_quantity(text)
            if not quantity.unit and not quantity.value:
                return Value(NO, False)
            powers = like.powers if like and like.powers else powers_of(quantity.unit)
            base = like.base if like else None
            try:
                number = quantity.to(unit_of(powers), base, self.wiring.nominal_hz)
            except ValueError as error:
                raise ValueError(f"at '{text}', " + str(error).replace('"', "'")) from None
            return Value(self.block.constant(number), False, powers, base)
        value = self._value(node)
        if value.is_bit:
            cure = "join bits with AND or OR, and write a named constant like 1.0"
            raise ValueError(f"{spelling(node)} is a bit, and a number is needed; {cure}")
        if like and like.powers and value.powers and like.powers != value.powers:
            mine, theirs = kind(unit_of(value.powers)), kind(unit_of(like.powers))
            raise ValueError(f"{spelling(node)} is {mine}, and is set against {theirs}; use like with like")
        return value

    def _alike(self, nodes: list[Node]) -> tuple[list[int], Value]:
        """The slots of numbers that must share a unit, and what they share."""
        values: dict[int, Value] = {}
        like = None
        for n in sorted(range(len(nodes)), key=lambda n: _literal(nodes[n]) is not None):
            value = values[n] = self._number(nodes[n], like)
            like = alike(like or value, value)
        assert like is not None
        return [values[n].slot for n in range(len(nodes))], like

    def _fold(self, ops: list[int], slots: list[int]) -> int:
        slot = slots[0]
        for op, other in zip(ops, slots[1:], strict=False):
            slot = self._step(op, slot, other)
        return slot

    def _join(self, op: int, slots: list[int]) -> int:
        """As a balanced tree, of which feedback has to copy only a few gates."""
        half = len(slots) // 2
        return (
            self._step(op, self._join(op, slots[:half]), self._join(op, slots[half:])) if half else slots[0]
        )

    def _value(self, node: Node) -> Value:
        # One timer written twice in an equation must not be stepped twice.
        key = f"{self._owner}/{spelling(node)}"
        if key not in self._done:
            self._done[key] = self._compile(node)
        return self._done[key]

    def _compile(self, node: Node) -> Value:
        parts, signs = branches(node), words(node)
        if _literal(node) is not None:
            return self._number(node)
        match node.data:
            case "name":
                return self._name(signs[0])
            case "call":
                return self._call(signs[0].upper(), parts, spelling(node))
            case "any" | "all":
                op = Op.OR if node.data == "any" else Op.AND
                return Value(self._join(op, [self._bit(part) for part in parts]))
            case "invert":
                return Value(self._step(Op.NOT, self._bit(parts[0])))
            case "comparison":
                return self._compare(signs[0], *self._alike(parts)[0])
            case "negative":
                slots, like = self._alike(parts)
                return replace(like, slot=self._step(Op.SUBTRACT, NO, slots[0]))
            case "sum":
                slots, like = self._alike(parts)
                return replace(
                    like, slot=self._fold([Op.ADD if s == "+" else Op.SUBTRACT for s in signs], slots)
                )
        value = self._number(parts[0])
        for sign, part in zip(signs, parts[1:], strict=True):
            other = self._number(part)
            slot = self._step(Op.MULTIPLY if sign == "*" else Op.DIVIDE, value.slot, other.slot)
            value = product(slot, value, other, 1 if sign == "*" else -1)
        return value

    def _compare(self, sign: str, a: int, b: int) -> Value:
        if sign in ("=", "==", "!=", "<>"):
            equal = self._step(Op.EQUAL, a, b)
            return Value(equal if sign[0] == "=" else self._step(Op.NOT, equal))
        return Value(
            self._step(Op.AT_LEAST if "=" in sign else Op.ABOVE, *((a, b) if ">" in sign else (b, a)))
        )

    def _name(self, name: str) -> Value:
        if name.upper() in _CONSTANTS:
            return Value(_CONSTANTS[name.upper()])
        if name in self.local:
            return self.local[name]
        if point := self.block.find(name):
            return Value.of(point)
        if name in self.foreign:
            raise ValueError(self.foreign[name])
        known = [*self.local, *(point.name for point in self.block.points.values() if not point.hidden)]
        cure = suggest(name, known)
        if not cure.startswith("did"):
            cure = "define it under [inputs], [elements] or [logic]"
            with suppress(ValueError):
                cure = f"if it is a quantity, quote it: '{parse_quantity(name).typed}'"
        raise ValueError(f'there is no bit or quantity "{name}"; {cure}')

    def _call(self, function: str, parts: list[Node], text: str) -> Value:
        if function not in USAGE:
            raise ValueError(f"there is no function {function}; {suggest(function, USAGE)}")
        if len(parts) not in _ARGUMENTS[function]:
            raise ValueError(f"{function} has the wrong number of arguments; write {USAGE[function]}")
        if function in ("ABS", "MIN", "MAX"):
            slots, like = self._alike(parts)
            slot = self._step(Op.ABS, slots[0]) if function == "ABS" else self._join(Op[function], slots)
            return replace(like, slot=slot)
        if function == "ANGLE":
            a, b = (self._number(part) for part in parts)
            if not (a.is_phasor and b.is_phasor):
                raise ValueError(f"ANGLE needs two measured phasors; write it like {USAGE[function]}")
            return Value(self._step(Op.ANGLE, a.slot, b.slot), False, powers_of("deg"))
        if function == "PREV":
            value = self._value(parts[0])
            # A bit and a number keep apart, in case a reload turns one into the other.
            name, initial = (f"{text}.bit", UNKNOWN) if value.is_bit else (f"{text}.number", math.nan)
            held = self.block.memory(self._owner, name, initial=initial)
            port = self.block.slot(f"{self._owner}/{text}")
            self.steps.append(
                Step(
                    Op.COPY,
                    (port,),
                    (value.slot,),
                    self._key,
                    held,
                    cut=Cut.ALWAYS,
                    is_number=not value.is_bit,
                )
            )
            return replace(value, slot=port, is_phasor=False)
        return self._remembering(function, parts, text)

    def _remembering(self, function: str, parts: list[Node], text: str) -> Value:
        def step(reads: list[int], *names: str) -> int:
            retained = function in ("LATCH", "COUNT")
            memory = self.block.memory(self._owner, *(f"{text}.{name}" for name in names), retained=retained)
            # The output is state too, because feedback reads it on the next sample.
            out = self.block.memory(self._owner, text, initial=math.nan if function == "COUNT" else UNKNOWN)
            return self._step(Op[function], *reads, memory=memory, out=out)

        def port(n: int) -> int:
            return self._port(self._bit(parts[n]), f"{text}.input{n + 1}", Cut.FUNCTION, self.steps)

        if function == "TIMER":
            times = [*map(self._samples, parts[1:]), NO][:2]
            return Value(step([port(0), *times], "elapsed", "remaining", "possible", "doubt_for"))
        if function == "LATCH":
            return Value(step([port(0), port(1)], "state"))
        if function == "COUNT":
            return Value(step([port(0), port(1)], "count", "was_low"), False, PLAIN)
        return Value(step([self._bit(parts[0])], "before"))

    def _samples(self, node: Node) -> int:
        text = _literal(node)
        if text is None:
            raise ValueError(f"a timer's times are quoted constants; write {USAGE['TIMER']}")
        seconds = 0 if text == "0" else parse_quantity(text).to("s", None, self.wiring.nominal_hz)
        if not 0 <= seconds <= 3.6e6:
            raise ValueError(f"'{text}' is out of range; use '0 s' to '1000 h'")
        return self.block.constant(self.wiring.samples(seconds))


def _names_in(node: Node) -> set[str]:
    return {words(part)[0] for part in node.find_data("name")}


def _literal(node: Node) -> str | None:
    """The text of a constant, with its sign."""
    if node.data == "negative" and (text := _literal(branches(node)[0])) is not None:
        return text[1:] if text.startswith("-") else "-" + text.removeprefix("+")
    return words(node)[0].strip("'\" ") if node.data in ("number", "quantity") else None
