"""27 and 59."""

from typing import Annotated, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from ied.elements.base import ElementSettings, Pins, SetName, check_measure, level
from ied.firmware.elements import voltage
from ied.firmware.measure.meter import OFFSETS
from ied.settings.section import KeyProblem, Seconds, setting

_WATCHED = {
    "phase": OFFSETS["lane"][:3],
    "line": OFFSETS["line"],
    "positive": OFFSETS["positive"],
    "negative": OFFSETS["negative"],
    "neutral": OFFSETS["lane"][3:4],
    "residual": OFFSETS["lane"][4:],
}


class Overvoltage(ElementSettings):
    title = "overvoltage"

    voltages: SetName = setting("", "The voltage set.")
    measure: Literal["phase", "line", "positive", "negative", "residual", "neutral"] = setting(
        "phase", "Phase-to-ground or line voltages, V1, V2, 3V0 or VN."
    )
    pickup: Annotated[float, level("V", "0.005 pu", "4 pu")] = setting(..., "The rms fundamental to pass.")
    phases: Literal["any", "all"] = setting("any", "How many of three voltages must pass it.")
    delay: Seconds = setting("0 s", "Definite time after pickup.")

    @field_validator("measure")
    @classmethod
    def _measurable(cls, measure: str, info: ValidationInfo) -> str:
        return check_measure(measure, info, "voltages")

    def build(self, pins: Pins) -> object:
        return self._build(pins, under=False, floor=0)

    def _build(self, pins: Pins, under: bool, floor: float) -> object:
        place = pins.voltages(self.voltages)
        sizes = [place + offset for offset in _WATCHED[self.measure]]
        needs_all, delay = self.phases == "all", pins.samples(self.delay)
        return voltage.Voltage(pins, place, sizes, self.pickup, under, needs_all, floor, delay)


class Undervoltage(Overvoltage):
    title = "undervoltage"

    min_voltage: Annotated[float, level("V", "0 pu", "1 pu")] = setting(
        "0 pu", "With every watched voltage below this the circuit is dead, and the element rests."
    )

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if self.min_voltage >= self.pickup:
            raise KeyProblem("the element could never operate; set this below pickup", "min_voltage")
        return self

    def build(self, pins: Pins) -> object:
        return self._build(pins, under=True, floor=self.min_voltage)
