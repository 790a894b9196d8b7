"""Most of a relay's logic is chains of OR and copies. Fused four inputs at a time, they cost half as much."""

from collections import Counter
from collections.abc import Container

from ied.firmware.machine import Op

Instruction = tuple[int, ...]  # op, out, a, b, c, memory
_WIDTH = 4


def fuse(
    body: list[Instruction], others: list[Instruction], seen_outside: Container[int]
) -> list[Instruction]:
    """A result is folded into its reader if nothing else reads it, here, in `others` or outside."""
    readers = Counter(slot for each in body + others if each[0] != Op.CALL for slot in set(each[2:]))
    inputs: dict[int, list[int]] = {}
    folded = set()
    for op, out, a, b, *_ in body:
        if op not in (Op.OR, Op.COPY):
            continue
        inputs[out] = list(dict.fromkeys((a, b) if op == Op.OR else (a,)))
        for slot in list(inputs[out]):
            private = slot in inputs and readers[slot] == 1 and slot not in seen_outside
            if private and len(inputs[out]) - 1 + len(inputs[slot]) <= _WIDTH:
                inputs[out].remove(slot)
                inputs[out] += inputs[slot]
                folded.add(slot)
    return [
        (Op.ANY, each[1], *(inputs[each[1]] * _WIDTH)[:_WIDTH]) if each[0] in (Op.OR, Op.COPY) else each
        for each in body
        if each[0] == Op.CALL or each[1] not in folded
    ]
