"""What the fleet takes from a relay's messages. Nothing else of them is kept."""

from datetime import UTC, datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from ied.telemetry.mqtt.topics import STATUS_S

MOST_LISTED = 20  # alarms, targets or lockouts


def _plain(most: int) -> AfterValidator:
    def cut(text: str) -> str:
        text = text if len(text) <= most else text[: most - 1] + "…"
        return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)

    return AfterValidator(cut)


def _some(texts: list[str]) -> list[str]:
    more = len(texts) - MOST_LISTED
    return texts if more <= 0 else [*texts[: MOST_LISTED - 1], f"and {more + 1} more"]


def _utc(text: str) -> str:
    """In one spelling, which sorts as text."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None or not 1900 < moment.year < 9999:
        raise ValueError("not a time with a zone")
    return moment.astimezone(UTC).isoformat(timespec="microseconds")


Word = Annotated[str, _plain(60)]
Words = Annotated[list[Word], AfterValidator(_some)]
Time = Annotated[str, AfterValidator(_utc)]


class Payload(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)


class Mark(Payload):
    """The pair that tells an event from every other of its relay."""

    id: int = Field(ge=1, lt=2**53)
    time: Time


class Status(Payload):
    online: bool
    reason: Word = ""
    time: Time | None = None
    clock_synchronised: bool | None = None
    test: bool = False
    period_s: float = Field(STATUS_S, gt=0, le=3600)
    protecting: bool | None = None
    alarms: Annotated[list[Annotated[str, _plain(300)]], AfterValidator(_some)] = []
    targets: Words = []
    lockouts: Words = []
    last_event: Mark | None = None

    @model_validator(mode="after")
    def _says_its_health(self) -> Self:
        if self.online and self.protecting is None:
            raise ValueError("protecting is missing")
        return self


class Fault(Payload):
    inception_s: float
    type: Word
    current_a: list[float] = Field(min_length=3, max_length=3)
    direction: Word | None = None
    location_pct: float | None = None
    clearing_time_s: float | None = None
    from_start: bool = False
    distorted: bool = False


class Event(Mark):
    tripped: bool
    clock_synchronised: bool | None = None
    test: bool = False
    cause: Word = ""
    trigger_s: float = 0
    trip_s: float | None = None
    targets: Words = []
    faults: list[Fault] = []

    def summary(self) -> dict[str, Any]:
        """With the one fault that `ied events` shows: the last to begin before the trip."""
        at_s = self.trip_s or self.trigger_s
        fault = min(
            self.faults, key=lambda f: (f.inception_s > at_s, abs(f.inception_s - at_s)), default=None
        )
        kept = self.model_dump(exclude={"faults", "trigger_s", "trip_s"})
        return kept | {"fault": fault and fault.model_dump(exclude={"inception_s"})}

    def words(self) -> str:
        """What a search finds it by."""
        kinds = sorted({fault.type for fault in self.faults})[:MOST_LISTED]
        what = "trip" if self.tripped else self.cause
        return ",".join([self.time[:19].replace("T", " "), what, "test" * self.test, *self.targets, *kinds])


class Piece(Payload):
    """A part of one of a record's files."""

    event: int
    time: Time
    file: str
    offset: int
    size: int = Field(ge=0)
    sha256: str
    data: str
