"""Trip and close logic, 86 and 74."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from ied.elements.base import ElementSettings, OptionalSetName, Pins, level
from ied.elements.trials import (
    CURRENT_SHARE,
    WATCH_S,
    Holds,
    Inputs,
    Leads,
    Passage,
    Step,
    Steps,
    Threshold,
    Timing,
    Trial,
    with_inputs,
)
from ied.firmware.elements import breaker_control
from ied.settings.section import Equation, KeyProblem, Seconds, amount, setting
from ied.signals.shot import Phasors

Pulse = Annotated[float, amount("s", "1 ms", "60 s")]
_PAUSE_S = 0.1


class Breaker(ElementSettings):
    title = "trip and close logic"
    protects = False
    at_rest: ClassVar[Inputs] = dict.fromkeys(
        ("trip", "close", "closed", "block_close", "reset", "remote"), False
    )

    currents: OptionalSetName = setting("", "The current through the breaker.")
    trip: Equation = setting(..., "Asks for a trip. NAME is the sealed-in trip output.")
    close: Equation = setting("FALSE", "Its rising edge asks for one close.")
    closed: Equation | None = setting(None, "The 52a contact.")
    block_close: Equation = setting("FALSE", "Bars closing, and not tripping.")
    remote: Equation | None = setting(
        None, "The local/remote switch, true at remote. Without it no operator can open or close."
    )
    reset: Equation = setting("CONTROL.reset", "Releases a sealed trip and clears NAME.close_failed.")
    pickup: Annotated[float, level("A", "0.005 pu", "10 pu")] = setting(
        "0.05 pu", "Current that keeps the seal."
    )
    min_trip: Pulse = setting("100 ms", "The shortest trip pulse.")
    min_close: Pulse = setting("100 ms", "The shortest close pulse.")
    close_timeout: Pulse = setting("1 s", "When to give up waiting for `closed`.")

    @model_validator(mode="after")
    def _close_pulse_fits(self) -> Self:
        if self.close_timeout < self.min_close:
            raise KeyProblem("the pulse would end before min_close; set it longer than that", "close_timeout")
        return self

    def bits(self) -> dict[str, str]:
        return {
            "close": "the close output",
            "close_failed": "the breaker did not close in time",
            "closed": "the breaker is closed; in doubt with no contact",
            "remote": "the local/remote switch is at remote",
        }

    def build(self, pins: Pins) -> object:
        times = map(pins.samples, (self.min_trip, self.min_close, self.close_timeout))
        return breaker_control.Breaker(
            pins, pins.currents(self.currents), self.pickup, bool(self.closed), *times
        )

    def _step(self, leads: Leads, seconds: float, *true: str, amperes: float = 0) -> Step:
        # What bars closing is often a cause of the trip, and has no bearing on it.
        free: Inputs = {"remote": None} if "close" in true else {"remote": None, "block_close": None}
        return Step(seconds, leads.load(self.currents, amperes), {**free, **dict.fromkeys(true, True)})

    def operating(self, leads: Leads) -> dict[str, Steps]:
        rest = self._step(leads, _PAUSE_S)
        closing = [rest, self._step(leads, self.close_timeout + _PAUSE_S, "close")]
        found: dict[str, Steps] = dict.fromkeys(("", "pickup"), (rest, self._step(leads, _PAUSE_S, "trip")))
        found |= {
            key: (rest, self._step(leads, _PAUSE_S, key))
            for key in ("closed", "remote")
            if getattr(self, key)
        }
        return found | dict.fromkeys(("close", "close_failed") if self.closed else ("close",), closing)

    def trials(self, leads: Leads) -> Iterator[Trial]:
        step, outlast_s = partial(self._step, leads), self.min_trip + _PAUSE_S
        rest = step(_PAUSE_S)
        yield Timing("trip", "", [rest, step(0, "trip")], 0, each="trip")
        pulse = [rest, step(self.min_trip / 2, "trip"), rest]
        yield Timing("shortest trip pulse", "", pulse, self.min_trip, state=False, since=1)
        sealed = [step(_PAUSE_S, "closed"), step(_PAUSE_S, "closed", "trip"), step(outlast_s, "closed")]
        yield Holds("no trip unless asked", [rest, step(0.5, amperes=2 * self.pickup)])
        yield Timing("the seal ends as the breaker opens", "", [*sealed, rest], 0, state=False)
        yield Timing("reset ends the seal", "", [*sealed, step(0, "closed", "reset")], 0, state=False)

        def carrying(amperes: float) -> Steps:
            return [
                step(_PAUSE_S, amperes=amperes),
                step(_PAUSE_S, "trip", amperes=amperes),
                step(outlast_s, amperes=amperes),
            ]

        if self.currents:
            yield Threshold(
                "current that keeps the seal", "", carrying, self.pickup, CURRENT_SHARE * self.pickup, "A"
            )
            ends = [*carrying(2 * self.pickup), rest]
            yield Timing("the seal ends with the current", "", ends, 0, 0.7 * leads.cycle, state=False)
        yield from self._closing(leads)

    def _closing(self, leads: Leads) -> Iterator[Trial]:
        step = partial(self._step, leads)
        rest, asked = step(_PAUSE_S), step(self.close_timeout + _PAUSE_S, "close")
        yield Timing("close", "close", [rest, asked], 0, each="close")
        closes = [
            rest,
            step(self.min_close / 2, "close"),
            step(0, "close", "closed") if self.closed else asked,
        ]
        yield Timing("shortest close pulse", "close", closes, self.min_close, state=False, since=1)
        if self.closed:
            yield Timing("close timeout", "close_failed", [rest, asked], self.close_timeout)
            closed = with_inputs([rest, step(0.5, "close")], {"closed": True})
            yield Holds("no close while closed", closed, ("close",))
        tripped = [step(_PAUSE_S, "close", "trip"), step(self.min_trip + 0.5, "close")]
        yield Holds("no pumping on a held close", [rest, asked, *tripped], ("close",), since=2)
        barred = with_inputs([rest, step(0.5, "close")], {"block_close": True})
        yield Holds("no close under block_close", barred, ("close",), each="block_close")

    def passages(self, leads: Leads, phasors: Phasors) -> dict[str, Passage]:
        return dict.fromkeys(("", "pickup"), Passage(f"({self.trip}) AND NOT ({self.block})"))


class Lockout(ElementSettings):
    title = "lockout"
    protects = False
    at_rest: ClassVar[Inputs] = {"initiate": False, "reset": False}

    initiate: Equation = setting(..., "Sets the lockout.")
    reset: Equation = setting("CONTROL.reset", "Clears it, once `initiate` has ended.")

    def build(self, pins: Pins) -> object:
        return breaker_control.Lockout(pins)

    def operating(self, leads: Leads) -> dict[str, Steps]:
        return dict.fromkeys(("", "pickup"), (Step(_PAUSE_S), Step(_PAUSE_S, inputs={"initiate": True})))

    def trials(self, leads: Leads) -> Iterator[Trial]:
        rest, started = self.operating(leads)[""]
        yield Timing("initiate", "", [rest, started], 0, each="initiate")
        yield Holds("stays locked out", [rest, started, Step(1)], ("",), True, since=2)
        reset = Step(0, inputs={"reset": True})
        yield Timing("reset", "", [rest, started, rest, reset], 0, state=False, each="reset")
        both = Step(0.5, inputs={"initiate": True, "reset": True})
        yield Holds("no reset while initiated", [rest, started, both], ("",), True, since=2)
        yield Holds("no operation without an initiate", [rest, Step(0.5)])

    def passages(self, leads: Leads, phasors: Phasors) -> dict[str, Passage]:
        cause = f"({self.initiate}) AND NOT ({self.block})"
        return {"": Passage(f"LATCH({cause}, ({self.reset}) AND NOT ({cause}))")}


class TripCircuit(ElementSettings):
    title = "trip-circuit supervision"
    protects = False
    at_rest: ClassVar[Inputs] = {"healthy": True}

    healthy: Equation = setting(..., "True while the supervising current flows through the trip coil.")
    delay: Seconds = setting("400 ms", "Longer than a trip pulse and the breaker's travel.")

    def build(self, pins: Pins) -> object:
        return breaker_control.TripCircuit(pins, pins.samples(self.delay))

    def operating(self, leads: Leads) -> dict[str, Steps]:
        broken = {"healthy": False}
        return {
            bit: [Step(_PAUSE_S), Step(s + _PAUSE_S, inputs=broken)]
            for bit, s in (("", self.delay), ("pickup", 0))
        }

    def trials(self, leads: Leads) -> Iterator[Trial]:
        rest, broken = self.operating(leads)[""]
        yield Timing("time", "", [rest, broken], self.delay, patient=True)
        yield Timing("dropout time", "pickup", [*self.operating(leads)["pickup"], rest], 0, state=False)
        yield Holds("no operation while healthy", [rest, Step(min(self.delay, WATCH_S) + _PAUSE_S)])
        if self.delay > 0.01:
            brief = Step(min(0.7 * self.delay, WATCH_S), inputs=broken.inputs)
            yield Holds("no operation on two breaks shorter than the delay", [rest, brief] * 2, ("",))
