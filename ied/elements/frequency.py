"""81: under, over and rate of change."""

from typing import Annotated, Literal

from pydantic import ValidationInfo, field_validator

from ied.elements.base import ElementSettings, Pins, SetName, level
from ied.firmware.elements import frequency
from ied.points import Base
from ied.settings.section import Seconds, amount, setting


def _nominal(info: ValidationInfo) -> Base:
    return Base(1, getattr(info.context, "nominal_hz", 0))


Hertz = Annotated[float, amount("Hz", "15 Hz", "70 Hz", _nominal)]


class _Frequency(ElementSettings):
    voltages: SetName = setting("", "The voltage set.")
    min_voltage: Annotated[float, level("V", "0.1 pu", "1.2 pu")] = setting(
        "70 %", "The element rests while V1 is below this."
    )
    delay: Seconds = setting("100 ms", "Definite time after pickup.")

    def _build(self, pins: Pins, of_rate: bool, sign: int, limit: float) -> object:
        place, delay = pins.voltages(self.voltages), pins.samples(self.delay)
        return frequency.Frequency(pins, place, of_rate, sign, limit, self.min_voltage, delay)


class Underfrequency(_Frequency):
    title = "underfrequency"

    pickup: Hertz = setting(..., "Operates below this.")

    @field_validator("pickup")
    @classmethod
    def _below_nominal(cls, hz: float, info: ValidationInfo) -> float:
        if hz >= (nominal := _nominal(info).rated):
            raise ValueError(f"this would trip a healthy system; set it below {nominal:g} Hz")
        return hz

    def build(self, pins: Pins) -> object:
        return self._build(pins, False, -1, -self.pickup)


class Overfrequency(_Frequency):
    title = "overfrequency"

    pickup: Hertz = setting(..., "Operates above this.")

    @field_validator("pickup")
    @classmethod
    def _above_nominal(cls, hz: float, info: ValidationInfo) -> float:
        if hz <= (nominal := _nominal(info).rated):
            raise ValueError(f"this would trip a healthy system; set it above {nominal:g} Hz")
        return hz

    def build(self, pins: Pins) -> object:
        return self._build(pins, False, 1, self.pickup)


class FrequencyRate(_Frequency):
    title = "rate of change of frequency"

    pickup: Annotated[float, amount("Hz/s", "0.1 Hz/s", "15 Hz/s")] = setting(..., "The rate to exceed.")
    direction: Literal["falling", "rising", "either"] = setting("either", "Which changes count.")

    def build(self, pins: Pins) -> object:
        return self._build(pins, True, {"falling": -1, "rising": 1, "either": 0}[self.direction], self.pickup)
