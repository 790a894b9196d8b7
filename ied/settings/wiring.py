"""The system and the sets of CTs and VTs: the part of the settings that a reload cannot change."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from ied.points import Base
from ied.settings.quantity import tidy
from ied.settings.section import KeyProblem, Name, Section, amount, setting, suggest

SAMPLES_PER_CYCLE = 80
_SIDE = r"(\d+\.?\d*)\s*(k?)[AV]?"


def _ratio(value: object) -> tuple[float, float]:
    match = re.fullmatch(rf"{_SIDE}\s*[:/]\s*{_SIDE}", tidy(str(value)), re.IGNORECASE)
    if not match:
        raise ValueError('this is not a ratio; write rated primary:secondary, like "600:5" or "13800:120"')
    primary, secondary = (float(match[n]) * (1000 if match[n + 1] else 1) for n in (1, 3))
    if not 1e-3 <= secondary <= primary <= 2e6:
        raise ValueError(
            "this is out of range; put the rated primary first, at most 2000000, then the secondary"
        )
    return primary, secondary


def _channel_name(name: str) -> str:
    if not name.strip() or len(name) > 64 or not name.isprintable() or "," in name or "=" in name:
        raise ValueError("this cannot name a channel; use 1 to 64 printable characters, without , or =")
    if name.strip() == "TRIP":
        raise ValueError("TRIP is this relay's own trip; rename the channel")
    return name.strip()


def _mains(hz: float) -> float:
    if hz not in (50, 60):
        raise ValueError('the nominal frequency is "50 Hz" or "60 Hz"; use one of them')
    return hz


Ratio = Annotated[tuple[float, float], PlainValidator(_ratio, json_schema_input_type=str)]
ChannelName = Annotated[str, AfterValidator(_channel_name)]


@dataclass(frozen=True)
class Channel:
    name: str
    kind: Literal["current", "voltage"]
    phase: str
    group: str
    ratio: float
    rated: float  # primary rms


class System(Section):
    frequency: Annotated[float, amount("Hz", "50 Hz", "60 Hz"), AfterValidator(_mains)] = setting(
        ..., "Nominal frequency: 50 Hz or 60 Hz."
    )
    rotation: Literal["ABC", "ACB"] = setting("ABC", "The order in which the phases peak.")


class Neutral(Section):
    channel: ChannelName = setting(..., "The channel's name.")
    ratio: Ratio = setting(..., "Its own rated primary:secondary.")


class TransformerSet(Section):
    kind: ClassVar[Literal["current", "voltage"]]

    channels: list[ChannelName] = setting(..., "A name for each measured channel, in phase order.")
    ratio: Ratio = setting(..., "Rated primary:secondary. For VTs these are line-to-line volts.")
    neutral: Neutral | None = setting(None, "A separate neutral, core-balance or broken-delta input.")
    reversed: list[str] = setting([], "Channels that are wired with the opposite polarity.")

    @property
    def measured(self) -> tuple[str, ...]:
        """The phase of each of `channels`."""
        return ("A", "B", "C")

    @property
    def has_residual(self) -> bool:
        return self.measured == ("A", "B", "C")

    @property
    def names(self) -> list[str]:
        return self.channels + ([self.neutral.channel] if self.neutral else [])

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len(self.channels) != len(self.measured):
            raise KeyProblem(
                f"this connection has {len(self.measured)} channels; list {', '.join(self.measured)} in that "
                "order, or set connection",
                "channels",
            )
        for name in self.reversed:
            if name not in self.names:
                raise KeyProblem(f'"{name}" is not in this set; {suggest(name, self.names)}', "reversed")
        return self

    def base(self, measure: str = "phase") -> Base:
        on_neutral = self.neutral if measure == "neutral" else None
        primary, secondary = on_neutral.ratio if on_neutral else self.ratio
        to_ground = self.kind == "voltage" and measure != "line" and not on_neutral
        origin = f"the {'CT' if self.kind == 'current' else 'VT'} is {primary:g}:{secondary:g}"
        return Base(primary / secondary, primary / math.sqrt(3) if to_ground else primary, origin)

    def lanes(self) -> list[dict[str, float]]:
        """Phases A, B and C as weighted sums of channels."""
        return [{name: 1.0} for name in self.channels]


class CurrentSet(TransformerSet):
    kind = "current"

    connection: Literal["wye", "two-CT"] = setting("wye", "With two CTs the third phase is minus their sum.")
    phases: Literal["AB", "AC", "BC"] = setting("AC", "The phases that have a CT in a two-CT set.")
    voltages: str | None = setting(None, "The voltage set to measure power with, if there are several.")

    @property
    def measured(self) -> tuple[str, ...]:
        return tuple(self.phases if self.connection == "two-CT" else "ABC")

    def lanes(self) -> list[dict[str, float]]:
        wired = dict(zip(self.measured, self.channels, strict=True))
        return [{wired[p]: 1.0} if p in wired else dict.fromkeys(self.channels, -1.0) for p in "ABC"]


class VoltageSet(TransformerSet):
    kind = "voltage"

    connection: Literal["wye", "open-delta"] = setting("wye", "Open delta has two channels: AB, then BC.")

    @property
    def measured(self) -> tuple[str, ...]:
        return ("AB", "BC") if self.connection == "open-delta" else ("A", "B", "C")

    def lanes(self) -> list[dict[str, float]]:
        if self.connection == "wye":
            return super().lanes()
        # Phase voltages without zero sequence, which line voltages do not hold.
        ab, bc = self.channels
        return [{ab: 2 / 3, bc: 1 / 3}, {ab: -1 / 3, bc: 1 / 3}, {ab: -1 / 3, bc: -2 / 3}]


class Wiring(Section):
    system: System = setting(..., "The power system.")
    currents: Annotated[dict[Name, CurrentSet], Field(max_length=12)] = setting({}, "Sets of CTs.")
    voltages: Annotated[dict[Name, VoltageSet], Field(max_length=4)] = setting({}, "Sets of VTs.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.sets:
            raise KeyProblem(
                "nothing is measured; add a [currents.NAME] or [voltages.NAME] section", "currents"
            )
        seen: set[str] = set()
        for name, each in self.sets:
            for channel in each.names:
                if channel in seen:
                    message = f'two channels are named "{channel}"; rename one'
                    raise KeyProblem(message, f"{each.kind}s", name, "channels")
                seen.add(channel)
        for name, currents in self.currents.items():
            if currents.voltages is not None and currents.voltages not in self.voltages:
                message = f"there is no such voltage set; {suggest(currents.voltages, self.voltages)}"
                raise KeyProblem(message, "currents", name, "voltages")
        return self

    @property
    def nominal_hz(self) -> float:
        return self.system.frequency

    @property
    def rate(self) -> float:
        return SAMPLES_PER_CYCLE * self.system.frequency

    @property
    def sets(self) -> list[tuple[str, TransformerSet]]:
        return [*self.currents.items(), *self.voltages.items()]

    @property
    def channels(self) -> list[Channel]:
        """In the order of a frame."""
        found = []
        for group, each in self.sets:
            for name, phase in zip(each.names, (*each.measured, "N"), strict=False):
                base = each.base("neutral" if phase == "N" else "line" if len(phase) == 2 else "phase")
                found.append(Channel(name, each.kind, phase, group, base.ratio, base.rated))
        return found

    def samples(self, seconds: float) -> int:
        """Rounded up, so that no timer is early."""
        return math.ceil(seconds * self.rate - 1e-6)
