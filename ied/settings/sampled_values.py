"""The device file's Sampled Values streams."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ied.settings.ethernet import AppId, Identifier, Interface, Mac
from ied.settings.sampled import SampledSource
from ied.settings.section import KeyProblem, Name, Section, amount, setting

RATES = (4000, 4800, 5760, 12800, 14400, 15360)
MAX_STREAMS = 16
Members = Annotated[list[Annotated[str, AfterValidator(str.strip)]], Field(max_length=64)]


def _known_rate(rate: float | None) -> float | None:
    if rate is not None and round(rate, 6) not in RATES:
        raise ValueError(f"no merging unit is known at this rate; use {', '.join(map(str, RATES))} Hz")
    return rate


class Stream(Section):
    sv_id: Identifier = setting(..., "The svID in its frames, letter for letter.")
    appid: AppId | None = setting(None, "Frames with another APPID are ignored. Without it: any.")
    destination: Mac | None = setting(None, "The address that it is sent to. Without it: any.")
    conf_rev: Annotated[int, Field(ge=0, le=0xFFFFFFFF)] | None = setting(
        None, "Frames with another confRev are refused. Without it: the first that is seen."
    )
    currents: Members = setting(
        ["IA", "IB", "IC", "IN"],
        'The settings\' channel for each current in the data set, in its order; "" for one that is not used.',
    )
    voltages: Members = setting(["VA", "VB", "VC", "VN"], "The same for the voltages, which follow them.")

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        if not self.currents + self.voltages:
            raise KeyProblem("the data set is empty; list its currents or its voltages", "currents")
        return self


class SampledValuesSource(SampledSource):
    type: Literal["sampled_values"] = setting(..., "Merging units on the process bus.")
    interface: Interface = setting(..., "The network interface on the process bus.")
    rate: Annotated[float | None, amount("Hz", "4000 Hz", "15360 Hz"), AfterValidator(_known_rate)] = setting(
        None, "Samples a second, the same in every stream. Without it: 80 a nominal cycle."
    )
    streams: Annotated[dict[Name, Stream], Field(min_length=1, max_length=MAX_STREAMS)] = setting(
        ..., "The streams, each under a name of your own. If their clocks disagree, the first is used."
    )
    wait: Annotated[float, amount("s", "0.5 ms", "5 ms")] = setting(
        "3 ms", "How long a sample waits for a slower stream."
    )
    trust_local_clock: bool = setting(
        False, "Combine streams that say smpSynch 1 and name no clock. Only if one clock feeds them all."
    )
    simulation: bool = setting(False, "Use only simulated frames, and accept values that are marked as test.")

    @model_validator(mode="after")
    def _streams_differ(self) -> Self:
        seen: dict[str, Stream] = {}
        for name, stream in self.streams.items():
            for earlier, other in seen.items():
                marks = ((stream.appid, other.appid), (stream.destination, other.destination))
                if stream.sv_id == other.sv_id and all(a == b or None in (a, b) for a, b in marks):
                    message = f"stream {earlier} takes the same frames; give each its own sv_id or appid"
                    raise KeyProblem(message, "streams", name, "sv_id")
            seen[name] = stream
        return self
