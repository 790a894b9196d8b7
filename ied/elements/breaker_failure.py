"""50BF and open-pole flashover."""

from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from ied.elements.base import ElementSettings, PerPole, Pins, SetName, level
from ied.firmware.elements import breaker_failure
from ied.settings.section import Equation, KeyProblem, Seconds, amount, setting

Detector = Annotated[float, level("A", "0.005 pu", "500 pu")]


class BreakerFailure(ElementSettings):
    title = "breaker failure"

    currents: SetName = setting("", "The current through the breaker.")
    initiate: Equation | None = setting(None, "Starts the timers of all three poles.")
    initiate_poles: PerPole | None = setting(None, "Starts the timer of pole A, B or C alone.")
    initiate_no_current: Equation | None = setting(
        None, "A trip that may have no current; judged by `closed`."
    )
    closed: Equation | None = setting(None, "The 52a contact.")
    pickup: Detector = setting("0.1 pu", "Current above this is flowing.")
    delay: Annotated[float, amount("s", "1 cyc", "60 s")] = setting(..., "From the initiate to the failure.")
    retrip_delay: Seconds = setting("0 s", "From the initiate to NAME.retrip.")

    @model_validator(mode="after")
    def _can_operate(self) -> Self:
        if not (self.initiate or self.initiate_poles or self.initiate_no_current):
            raise KeyProblem('nothing starts this element; add it, like initiate = "TRIP"', "initiate")
        if self.initiate_no_current and not self.closed:
            raise KeyProblem(
                'this path is judged by the 52a contact; add closed = "52A"', "initiate_no_current"
            )
        if self.closed and not self.initiate_no_current:
            raise KeyProblem("only initiate_no_current uses this contact; add that, or remove this", "closed")
        if self.retrip_delay >= self.delay:
            raise KeyProblem("a retrip after the failure is useless; set it below delay", "retrip_delay")
        return self

    def bits(self) -> dict[str, str]:
        return {"retrip": "trip the same breaker again"} | {pole: f"pole {pole} has failed" for pole in "ABC"}

    def build(self, pins: Pins) -> object:
        times = pins.samples(self.delay), pins.samples(self.retrip_delay)
        return breaker_failure.BreakerFailure(pins, pins.currents(self.currents), self.pickup, *times)


class Flashover(ElementSettings):
    title = "open-pole flashover"

    currents: SetName = setting("", "The current through the breaker.")
    closed: Annotated[PerPole, BeforeValidator(lambda x: [x] * 3 if isinstance(x, str) else x)] = setting(
        ..., "The 52a contact, or one for each pole."
    )
    pickup: Detector = setting("0.1 pu", "Current above this is flowing.")
    delay: Seconds = setting("100 ms", "Longer than the 52a contact lags the main contacts on closing.")
    dead_time: Seconds = setting("100 ms", "How long a pole must first be open with no current.")

    def build(self, pins: Pins) -> object:
        times = pins.samples(self.delay), pins.samples(self.dead_time)
        return breaker_failure.Flashover(pins, pins.currents(self.currents), self.pickup, *times)
