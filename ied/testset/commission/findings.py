"""What commissioning reports."""

from dataclasses import dataclass, field

from ied.testset.results import Result

RELAY = "RELAY"  # stands for the element in tests of the whole relay; no element may have this name


@dataclass(frozen=True)
class Finding(Result):
    group: str = ""
    at: float | None = None  # its place along the element's characteristic
    stand_ins: list[str] = field(default_factory=list)  # the terms that were replaced in a copy of the relay


@dataclass(frozen=True)
class Note:
    """Something that was not tested, or that the engineer should know. It neither passes nor fails."""

    element: str
    text: str
