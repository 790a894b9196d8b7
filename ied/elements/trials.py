"""The words in which an element describes the tests that commission it.

Bits are named by their suffix: "" is NAME and "pickup" is NAME.pickup. Inputs are named by their setting,
or "closed.A" for one pole's; the test set works out how to make each equation true or false.
"""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ied.settings.wiring import Wiring
from ied.signals.channels import balanced, on_channels
from ied.signals.shot import Phasors

TIMER_S = 0.001  # the tolerance of a timer: a few samples
LONG_S = 120  # a longer test is left out, unless it is the element's one `patient` timing
WATCH_S = 5  # how long to watch an element that must not even start
CURRENT_SHARE = 0.01  # the tolerance of a current level
Inputs = Mapping[str, bool | None]  # None: either will do


@dataclass(frozen=True)
class Step:
    """Channels that no step names are healthy: rated voltage and no current. Other inputs are at rest.

    The first step of a test is steady and operates nothing. The test set lengthens it as it needs.
    """

    seconds: float
    phasors: Phasors = field(default_factory=dict)
    inputs: Inputs = field(default_factory=dict)
    hz: float | None = None
    hz_per_s: float = 0


Steps = Sequence[Step]


@dataclass(frozen=True)
class Threshold:
    """Searches for the level at which `bit` is up at the end of `steps(level)`."""

    test: str
    bit: str
    steps: Callable[[float], Steps]
    expected: float
    tolerance: float
    unit: str
    up_above: bool = True
    within: tuple[float, float] = (0, math.inf)  # the levels at which the steps make sense
    drawn: bool = False  # it is the edge of the element's characteristic


@dataclass(frozen=True)
class Timing:
    """The time from the start of step `since` until `bit` goes to `state`. The last step lasts as needed."""

    test: str
    bit: str
    steps: Steps
    expected: float
    late: float = 0  # how much later it may be
    early: float = 0
    state: bool = True
    since: int = -1
    at: float | None = None  # its place along the element's characteristic
    patient: bool = False
    each: str = ""  # an input: the test is made once for each term that can decide it

    @property
    def limits(self) -> tuple[float, float]:
        return max(self.expected - self.early - TIMER_S, 0), self.expected + self.late + TIMER_S


@dataclass(frozen=True)
class Holds:
    """`bits` stay in `state` from the start of step `since` to the end."""

    test: str
    steps: Steps
    bits: tuple[str, ...] = ("", "pickup")
    state: bool = False
    since: int = 1
    each: str = ""


Trial = Threshold | Timing | Holds


@dataclass(frozen=True)
class Characteristic:
    """Operate time against the injected quantity, for the report."""

    quantity: str
    points: list[tuple[float, float, float, float]]  # the quantity, and the expected, least and most time
    logarithmic: bool = False


def definite(quantity: str, start: float, end: float, delay: float, late: float) -> Characteristic:
    times = delay, max(delay - TIMER_S, 0), delay + late + TIMER_S
    return Characteristic(quantity, [(start, *times), (end, *times)])


@dataclass(frozen=True)
class Passage:
    """How an element hands a trip on: its bit rises once `equation` has been true for `delay`.

    Nothing is claimed about the bit once the equation has ended.
    """

    equation: str
    delay: float = 0
    late: float = 0


@dataclass(frozen=True)
class Untested:
    """Stands for tests that these settings rule out."""

    test: str
    why: str


def with_inputs(steps: Steps, inputs: Inputs) -> list[Step]:
    return [replace(step, inputs={**step.inputs, **inputs}) for step in steps]


def briefly(steps: Steps) -> list[Step]:
    return [*steps[:-1], replace(steps[-1], seconds=min(steps[-1].seconds, WATCH_S))]


class Leads:
    """Turns phase quantities into phasors on the channels, whatever the connection and polarity."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.cycle = 1 / wiring.nominal_hz

    def balanced(self, size: complex) -> list[complex]:
        return balanced(size, self.wiring.system.rotation)

    def negative(self, size: complex) -> list[complex]:
        return [x.conjugate() * size for x in self.balanced(1 + 0j)]

    def currents(self, name: str, phases: Sequence[complex] = (0, 0, 0), neutral: complex = 0) -> Phasors:
        return on_channels(self.wiring.currents[name], phases, neutral) if name else {}

    def voltages(self, name: str, phases: Sequence[complex], neutral: complex = 0) -> Phasors:
        return on_channels(self.wiring.voltages[name], phases, neutral)

    def load(self, name: str, size: float) -> Phasors:
        return self.currents(name, self.balanced(size))

    def one_pole(self, name: str, pole: str, size: float) -> Phasors:
        """With two CTs the current returns through the other poles, half in each."""
        back = 0 if self.wiring.currents[name].has_residual else -size / 2
        return self.currents(name, [size if each == pole else back for each in "ABC"])

    def weak_pole(self, name: str, pole: str, size: float, others: float) -> Phasors:
        """Three currents that sum to zero. The other two are at least `others`."""
        phases = [size, -size / 2 - 1j * others, -size / 2 + 1j * others]
        return self.currents(name, rotated(phases, "ABC".index(pole)))

    def triangle(self, sides: Sequence[float]) -> list[complex]:
        """Phase voltages whose line voltages AB, BC and CA have these sizes."""
        ab, bc, ca = sides
        angle = math.acos(min(max((ab * ab + ca * ca - bc * bc) / (2 * ab * ca), -1), 1))
        corners = [0j, -ab, -cmath.rect(ca, -angle if self.wiring.system.rotation == "ABC" else angle)]
        return [corner - sum(corners) / 3 for corner in corners]

    def headroom(self, phasors: Phasors) -> float:
        """How many times these phasors can be injected before the relay calls them implausible."""
        channels = (each for each in self.wiring.channels if phasors.get(each.name))
        return min(950 * each.rated / abs(phasors[each.name]) for each in channels)


def rotated(values: Sequence[complex], by: int) -> list[complex]:
    return [values[(n - by) % 3] for n in range(3)]
