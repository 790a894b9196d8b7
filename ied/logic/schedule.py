"""Orders steps so that each reads this sample's values, and cuts feedback where it may be cut."""

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum
from graphlib import CycleError, TopologicalSorter

from ied.firmware.machine import Op, Program
from ied.points import Block
from ied.settings.document import Document, Key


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
    cut: Cut | None = None  # set on a COPY that feeds an element, a timer, a latch or PREV
    is_number: bool = False


def schedule(steps: list[Step], block: Block, document: Document) -> Program:
    writer = {slot: n for n, step in enumerate(steps) for slot in step.writes}
    needs: dict[int, set[int]] = {n: set() for n in range(len(steps))}
    optional: dict[int, set[int]] = defaultdict(set)
    for n, step in enumerate(steps):
        for source in (writer[slot] for slot in step.reads if slot in writer):
            if steps[source].cut is None:
                needs[n].add(source)
            else:
                optional[source].add(n)
    _order(needs, steps, document)
    everything = {n: set(sources) for n, sources in needs.items()}
    for port, readers in optional.items():
        for n in readers:
            everything[n].add(port)
    late: dict[int, int] = {}
    for port in sorted(optional, key=lambda n: (steps[n].cut, n)):
        if steps[port].cut != Cut.ALWAYS and not _depends(needs, port, optional[port]):
            for n in optional[port]:
                needs[n].add(port)
        elif _depends(everything, port, optional[port]):
            # Doubt that entered a loop would go round it for ever.
            late[port] = Op.KEEP if steps[port].is_number else Op.SURE
            block.initial[steps[port].writes[0]] = 0.0
        else:
            late[port] = Op.COPY
    return _assemble([(steps[n], late.get(n)) for n in _order(needs, steps, document)], block)


def _depends(needs: dict[int, set[int]], start: int, on: set[int]) -> bool:
    seen, front = {start}, {start}
    while front:
        front = {source for n in front for source in needs[n]} - seen
        seen |= front
    return bool(seen & on)


def _order(needs: dict[int, set[int]], steps: list[Step], document: Document) -> list[int]:
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        owners = list(dict.fromkeys(steps[n].owner for n in reversed(error.args[1])))
        names = [str(owner[-1]) for owner in owners]
        raise document.error(
            owners[0],
            f"{' -> '.join([*names, names[0]])} is a loop of bare gates, with no value of its own; "
            f"write PREV({names[1 % len(names)]}) here to read the previous sample, or use LATCH",
        ) from None


def _assemble(ordered: list[tuple[Step, int | None]], block: Block) -> Program:
    elements: list[object] = []
    body, tail = [], []
    for step, late in ordered:
        a, b, c = (*step.reads, 0, 0, 0)[:3]
        if step.element is not None:
            body.append((int(Op.CALL), 0, len(elements), 0, 0, 0))
            elements.append(step.element)
        elif late is None:
            body.append((step.op, step.writes[0], a, b, c, step.memory))
        else:
            # In two stages, so that PREV(PREV(x)) does not depend on the order of the tail.
            stage = block.slot(f"stage of {step.writes[0]}")
            body.append((step.op, stage, a, 0, 0, 0))
            tail.append((late, step.writes[0], stage, 0, 0, 0))
    return Program(body + tail, elements)
