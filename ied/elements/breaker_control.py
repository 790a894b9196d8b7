"""Trip and close logic, 86 and 74."""

from typing import Annotated, Self

from pydantic import model_validator

from ied.elements.base import ElementSettings, OptionalSetName, Pins, level
from ied.firmware.elements import breaker_control
from ied.settings.section import Equation, KeyProblem, Seconds, amount, setting

Pulse = Annotated[float, amount("s", "1 ms", "60 s")]


class Breaker(ElementSettings):
    title = "trip and close logic"
    protects = False

    currents: OptionalSetName = setting("", "The current through the breaker.")
    trip: Equation = setting(..., "Asks for a trip. NAME is the sealed-in trip output.")
    close: Equation = setting("FALSE", "Its rising edge asks for one close.")
    closed: Equation | None = setting(None, "The 52a contact.")
    block_close: Equation = setting("FALSE", "Bars closing, and not tripping.")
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
        return {"close": "the close output", "close_failed": "the breaker did not close in time"}

    def build(self, pins: Pins) -> object:
        times = map(pins.samples, (self.min_trip, self.min_close, self.close_timeout))
        return breaker_control.Breaker(
            pins, pins.currents(self.currents), self.pickup, bool(self.closed), *times
        )


class Lockout(ElementSettings):
    title = "lockout"
    protects = False

    initiate: Equation = setting(..., "Sets the lockout.")
    reset: Equation = setting("CONTROL.reset", "Clears it, once `initiate` has ended.")

    def build(self, pins: Pins) -> object:
        return breaker_control.Lockout(pins)


class TripCircuit(ElementSettings):
    title = "trip-circuit supervision"
    protects = False

    healthy: Equation = setting(..., "True while the supervising current flows through the trip coil.")
    delay: Seconds = setting("400 ms", "Longer than a trip pulse and the breaker's travel.")

    def build(self, pins: Pins) -> object:
        return breaker_control.TripCircuit(pins, pins.samples(self.delay))
