"""What the service asks of each piece of hardware."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ied.firmware.io.intake import Intake
from ied.firmware.io.port import Port
from ied.settings.document import Key


@dataclass(frozen=True)
class Alarm:
    name: str  # fixed, for programs
    text: str  # the cause and the cure, for people

    def __str__(self) -> str:
        return f"{self.name}: {self.text}"


@dataclass(frozen=True)
class Correction:
    """A true value is (reading - offset) * gain, and was read `skew_s` after its sample's time."""

    gain: float = 1.0
    offset: float = 0.0  # primary units
    skew_s: float = 0.0


@dataclass(frozen=True)
class FrontEnd:
    """The lists are in the order of the settings' channels."""

    rated: Sequence[float]
    corrections: Sequence[Correction]
    nominal_hz: float
    stale_s: float


class Part(ABC):
    """Making one checks the files and touches no device, so that `ied check` works on the desk."""

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def tend(self) -> list[Alarm]:
        """Called ten times a second from one thread: reopen what has failed, and say what is wrong now."""
        return []

    def counters(self) -> dict[str, int]:
        """For the status."""
        return {}

    @abstractmethod
    def close(self) -> None:
        """After the loop has stopped, and also if `open` failed or never ran."""


class Sampler(Part):
    @abstractmethod
    def open(self, front: FrontEnd) -> Intake:
        """Raises InputError with the cure."""


class Terminals(Part):
    """`inputs` are the contact inputs that it feeds, and `bits` what it sends, each with its key."""

    def __init__(self) -> None:
        super().__init__()
        self.inputs: list[tuple[str, Key]] = []
        self.bits: list[tuple[str, Key]] = []

    @abstractmethod
    def open(self) -> Port:
        """An input's place in the contacts is its place in `relay.panel.inputs`. Raises InputError."""
