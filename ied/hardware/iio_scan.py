"""Where each element lies in an IIO scan."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

_TYPE = re.compile(r"([bl])e:([su])(\d{1,2})/(8|16|32|64)(?:X([1-9]\d{0,2}))?(?:>>(\d{1,2}))?", re.IGNORECASE)


@dataclass(frozen=True)
class Element:
    name: str
    offset: int  # bytes
    size: int
    bits: int
    shift: int
    signed: bool
    big_endian: bool

    @property
    def lowest(self) -> int:
        return -(1 << self.bits - 1) if self.signed else 0

    @property
    def highest(self) -> int:
        return self.lowest + (1 << self.bits) - 1


def lay_out(types: Iterable[tuple[str, str]]) -> tuple[list[Element], int]:
    """The elements and the scan's length, from each enabled name and type in the order of their indexes.

    The values of a repeated element are NAME.0, NAME.1 and so on. Raises ValueError.
    """
    elements, end, widest = [], 0, 1
    for name, text in types:
        match = _TYPE.fullmatch(text)
        if not match or not 0 < int(match[3]) <= int(match[4]) - int(match[6] or 0):
            raise ValueError(f'the type of {name} is "{text[:40]}", which is not like "le:s16/16>>0"')
        size, repeat = int(match[4]) // 8, int(match[5] or 1)
        width = size << (repeat - 1).bit_length()  # the kernel aligns only to powers of two
        end += -end % width
        form = size, int(match[3]), int(match[6] or 0), match[2] in "sS", match[1] in "bB"
        for k in range(repeat):
            elements.append(Element(f"{name}.{k}" if repeat > 1 else name, end + k * size, *form))
        end, widest = end + width, max(widest, width)
    return elements, end + -end % widest
