"""The block of numbers that the loop works on, and the one table of named bits and quantities in it."""

from dataclasses import dataclass

NO, YES = 0, 1  # the slots of the two constants
UNKNOWN = 0.5  # the value of a bit in doubt


@dataclass(frozen=True)
class Base:
    """What turns secondary and per-unit values into primary ones."""

    ratio: float
    rated: float  # primary
    origin: str = ""  # for messages: "the CT is 600:5"


@dataclass(frozen=True)
class Point:
    name: str
    slot: int
    description: str
    unit: str | None = None  # None for a bit
    base: Base | None = None
    is_phasor: bool = False
    shown: int | None = None  # the slot that records show, where that holds its value through doubt
    first_edge: str | None = None  # the hidden bit that rises on this one's first edge
    hidden: bool = False

    @property
    def is_bit(self) -> bool:
        return self.unit is None


class Block:
    """Every slot has a name, so state can pass between settings, into an event and across a restart."""

    def __init__(self) -> None:
        self.initial = [0.0, 1.0]
        self.slots = {"=0.0": NO, "=1.0": YES}
        self.state: dict[str, int] = {}
        self.retained: dict[str, int] = {}
        self.points: dict[str, Point] = {}
        self.aliases: dict[str, Point] = {}

    def slot(self, name: str, initial: float = 0.0) -> int:
        if name not in self.slots:
            self.slots[name] = len(self.initial)
            self.initial.append(initial)
        return self.slots[name]

    def constant(self, value: float) -> int:
        return self.slot(f"={float(value)!r}", value)

    def scratch(self, name: str, count: int, initial: float) -> int:
        """The first of `count` adjacent slots that are worked out anew on each sample."""
        return min(self.slot(f"{name}[{k}]", initial) for k in range(count))

    def memory(self, owner: str, *names: str, retained: bool = False, initial: float = 0.0) -> int:
        """The first of some adjacent slots that are remembered."""
        slots = {f"{owner}/{name}": self.slot(f"{owner}/{name}", initial) for name in names}
        self.state |= slots
        if retained:
            self.retained |= slots
        return min(slots.values())

    def bit(self, name: str, description: str, retained: bool = False) -> int:
        return self.add(Point(name, self.memory("bit", name, retained=retained), description))

    def add(self, point: Point) -> int:
        self.points[point.name] = point
        return point.slot

    def find(self, name: str) -> Point | None:
        return self.points.get(name) or self.aliases.get(name)

    @property
    def hidden(self) -> set[str]:
        """Bits that the recorder and the automation need, and people do not."""
        return {point.name for point in self.points.values() if point.hidden}

    @property
    def bits(self) -> list[Point]:
        return [point for point in self.points.values() if point.is_bit]
