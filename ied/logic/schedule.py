"""Orders steps so that each reads this sample's values, and cuts feedback where it may be cut."""

from collections import defaultdict
from dataclasses import dataclass, replace
from enum import IntEnum
from graphlib import CycleError, TopologicalSorter

from ied.firmware.machine import Op, Program
from ied.logic.fuse import Instruction, fuse
from ied.logic.graph import components, reach
from ied.points import YES, Block
from ied.settings.document import Document, Key

MAX_STEPS = 20_000
_REMEMBER = {Op.CALL, Op.RISE, Op.FALL, Op.TIMER, Op.LATCH, Op.COUNT}
_READ_BITS = _REMEMBER | {Op.COPY, Op.AND, Op.OR, Op.NOT}
_PREFIXES = {"outputs": "OUT.", "events": "RELAY."}


class Cut(IntEnum):
    """Where feedback may read the previous sample. The lowest is cut last."""

    BLOCK = 0
    ELEMENT = 1
    FUNCTION = 2
    ALWAYS = 3


@dataclass(frozen=True)
class Step:
    op: int
    writes: tuple[int, ...]
    reads: tuple[int, ...]
    owner: Key
    memory: int = 0
    element: object = None
    cut: Cut | None = None  # set on a port: a COPY that feeds an element, a timer, a latch or PREV
    is_number: bool = False  # what a PREV holds
    measures: tuple[int, ...] = ()  # readings that are NaN while an element's data is in doubt


def schedule(steps: list[Step], block: Block, document: Document) -> Program:
    return _Scheduler(steps, block, document).program()


class _Scheduler:
    """A program is a head that recalls the previous sample, a body, and a tail that watches for doubt."""

    def __init__(self, steps: list[Step], block: Block, document: Document) -> None:
        self.steps, self.block, self.document = list(steps), block, document
        self.names = list(block.slots)
        self.writer = {slot: n for n, step in enumerate(steps) for slot in step.writes}
        self.needs: dict[int, set[int]] = {n: set() for n in range(len(steps))}
        self.feeds: dict[int, set[int]] = defaultdict(set)
        self.head: list[Instruction] = []
        self.tail: list[Instruction] = []

    def program(self) -> Program:
        sources = {n: self._sources(step) for n, step in enumerate(self.steps)}
        readers: dict[int, list[int]] = {n: [] for n, step in enumerate(self.steps) if step.cut is not None}
        for n, each in sources.items():
            for source in each:
                if source in readers:
                    readers[source].append(n)
                else:
                    self._link(source, n)
        self.rank = {n: place for place, n in enumerate(self._order())}
        for members in components(sources):
            # By name, so that the order of the file decides nothing.
            ports = sorted(
                (n for n in members if n in readers),
                key=lambda n: (self.steps[n].cut, self.names[self.steps[n].writes[0]]),
            )
            loop = set(members)
            sure = self._watch(loop) if len(loop) > 1 else None
            for port in ports:
                step = self.steps[port]
                if step.cut == Cut.ALWAYS:
                    self._recall(step.writes[0], step.memory, step.is_number, sure)
                    self.steps[port] = replace(step, writes=(step.memory,))
                    continue
                if sure is not None and port in (after := reach(self.feeds, readers[port], loop)):
                    self._cut(port, after, loop, sure)
                for n in readers[port]:
                    self._link(port, n)
        return self._assemble()

    def _sources(self, step: Step) -> list[int]:
        return [self.writer[slot] for slot in step.reads if slot in self.writer]

    def _link(self, source: int, reader: int) -> None:
        self.needs[reader].add(source)
        self.feeds[source].add(reader)

    def _cut(self, port: int, after: set[int], loop: set[int], sure: int) -> None:
        """Feed the port from a copy of its gates, in which only what it causes itself is a sample old."""
        gates = {n for n in after if self.steps[n].op not in _REMEMBER}
        copied: dict[int, int] = {}

        def early(slot: int) -> int:
            n = self.writer.get(slot, -1)
            if slot not in copied and n in after and self.steps[n].cut != Cut.ALWAYS:
                out = self.block.slot(f"previous {self.names[slot]}")
                copied[slot] = self._recall(out, slot, self.steps[n].op == Op.COUNT, sure)
            return copied.get(slot, slot)

        for n in sorted(reach(self.needs, [port], gates), key=self.rank.__getitem__):
            step = replace(self.steps[n], reads=tuple(map(early, self.steps[n].reads)))
            if n == port:
                self.feeds[self.needs[port].pop()].remove(port)
                self.steps[port] = step
            else:
                out = copied[step.writes[0]] = self.block.slot(f"early {step.op} of {step.reads}")
                if out in self.writer:
                    continue
                if len(self.steps) >= MAX_STEPS:
                    message = f"feedback passes the limit of {MAX_STEPS} operations here; close it with PREV"
                    raise self.document.error(self.steps[port].owner, message)
                n = self.writer[out] = len(self.steps)
                self.steps.append(replace(step, writes=(out,)))
                self.needs[n] = set()
                loop.add(n)
            for source in self._sources(step):
                if self.steps[source].cut is None:
                    self._link(source, n)

    def _recall(self, out: int, slot: int, is_number: bool, sure: int | None) -> int:
        """In a loop doubt would go round for ever, so it lasts only while doubt comes in from outside."""
        if sure is None:
            self.head.append((Op.COPY, out, slot, 0, 0, 0))
        else:
            memory = self.block.memory(self.names[slot], "last_sure", "loop_sure")
            self.head.append((Op.KEEP if is_number else Op.RECALL, out, slot, memory + 1, 0, memory))
            self.tail.append((Op.COPY, memory + 1, sure, 0, 0, 0))
        return out

    def _watch(self, loop: set[int]) -> int:
        """A slot that is YES when nothing that the loop takes from outside is in doubt."""
        is_bit: dict[int, bool] = {}
        for step in (self.steps[n] for n in sorted(loop)):
            outside = [slot for slot in step.reads if self.writer.get(slot) not in loop]
            is_bit |= dict.fromkeys(outside, step.op in _READ_BITS) | dict.fromkeys(step.measures, False)
        sure, out = YES, self.block.slot(f"loop {len(self.tail)} is sure")
        for slot in (slot for slot in is_bit if not self.names[slot].startswith("=")):
            self.tail.append((Op.SURE if is_bit[slot] else Op.FINITE, out, slot, sure, 0, 0))
            sure = out
        return sure

    def _order(self) -> list[int]:
        try:
            return list(TopologicalSorter(self.needs).static_order())
        except CycleError as error:
            owners = list(dict.fromkeys(self.steps[n].owner for n in reversed(error.args[1])))
            names = [_PREFIXES.get(str(owner[0]), "") + str(owner[-1]) for owner in owners]
            path = " -> ".join([*names[:10], *["..."] * (len(names) > 10), names[0]])
            raise self.document.error(
                owners[0],
                f"{path} is a loop of bare gates, with no value of its own; "
                f"write PREV({names[1 % len(names)]}) here to read the previous sample, or use LATCH",
            ) from None

    def _assemble(self) -> Program:
        elements: list[object] = []
        body: list[Instruction] = []
        for step in (self.steps[n] for n in self._order()):
            if step.element is None:
                body.append((step.op, step.writes[0], *(*step.reads, 0, 0, 0)[:3], step.memory))
            else:
                body.append((Op.CALL, 0, len(elements), 0, 0, 0))
                elements.append(step.element)
        named = {*self.block.state.values(), *(point.slot for point in self.block.points.values())}
        wired = {slot for step in self.steps if step.element for slot in step.reads}
        body = fuse(body, self.head + self.tail, named | wired)
        return Program([*dict.fromkeys(self.head), *body, *dict.fromkeys(self.tail)], elements)
