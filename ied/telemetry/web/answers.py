"""What the API's answers hold, for its OpenAPI description. More keys may be added."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Answer(BaseModel):
    model_config = ConfigDict(defer_build=True)


class TestMode(Answer):
    ends_in_s: float
    outputs_blocked: bool
    injecting: bool


class Status(Answer):
    """As `ied status --json`, without bits and readings."""

    name: str
    fresh: bool = Field(description="False if the relay has stalled, and the rest is old.")
    running: bool
    protecting: bool = Field(description="False when stalled, and in test mode.")
    healthy: bool
    alarms: list[str]
    alarm_names: list[str]
    warnings: list[str]
    group: str
    targets: list[str]
    lockouts: list[str]
    test_mode: TestMode | None
    selected: dict[str, dict[str, str]] = Field(description="By breaker: verb, user and via.")
    counters: dict[str, int]
    uptime_s: float


class Reading(Answer):
    value: float | None = Field(description="In primary units; null in doubt.")
    unit: str
    angle_deg: float | None = Field(None, description="Of a phasor, from `reference`; leading is positive.")


class Live(Answer):
    time: str = Field(description="Of the sample, in ISO 8601.")
    clock_synchronised: bool
    fresh: bool = Field(description="If not, the relay has stalled, and every bit and value is null.")
    test: bool = Field(description="The values are those of test mode.")
    settings: str = Field(description="A fingerprint; when it changes, read the points again.")
    reference: str | None = Field(description="The phasor at 0 degrees.")
    status: Status
    bits: dict[str, bool | None]
    readings: dict[str, Reading]


class Point(Answer):
    name: str
    kind: Literal["bit", "phasor", "number"]
    unit: str | None
    description: str


class Points(Answer):
    settings: str
    points: list[Point]


class Waveforms(Answer):
    rate_hz: float
    test: bool
    channels: dict[str, list[float | None]] = Field(description="Primary units, polarity as wired.")


class Trends(Answer):
    start: str = Field(description="When the first step began, in ISO 8601.")
    step_s: float
    series: dict[str, list[float | None]] = Field(description="Each step's mean; null where there is none.")


class Outcome(Answer):
    action: str
    unmet: str | None = Field(description="Why an action that was carried out did not have its effect.")
    token: str | None = Field(None, description="From select, for operate.")
    ends_in_s: float | None = Field(None, description="How long the selection holds.")


class Deed(Answer):
    time: str
    done: bool
    user: str
    via: str
    origin: str
    action: str
    reason: str


class Log(Answer):
    entries: list[Deed] = Field(description="Oldest first.")
