"""50 and 51."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ied.elements.base import ElementSettings, Pins, SetName, check_measure, level
from ied.firmware.elements import overcurrent
from ied.settings.section import Equation, KeyProblem, Seconds, Section, choose, setting

# A, B, p and reset time of: operate = dial * (B + A / (M^p - 1)), reset = dial * tr / (1 - M^2).
CURVES = {
    "IEC standard inverse": (0.14, 0, 0.02, 13.5),
    "IEC very inverse": (13.5, 0, 1, 47.3),
    "IEC extremely inverse": (80, 0, 2, 80),
    "IEC long-time inverse": (120, 0, 1, 120),
    "IEC short-time inverse": (0.05, 0, 0.04, 4.85),
    "IEEE moderately inverse": (0.0515, 0.114, 0.02, 4.85),
    "IEEE very inverse": (19.61, 0.491, 2, 21.6),
    "IEEE extremely inverse": (28.2, 0.1217, 2, 29.1),
    "US moderately inverse": (0.0104, 0.0226, 0.02, 1.08),
    "US inverse": (5.95, 0.180, 2, 5.95),
    "US very inverse": (3.88, 0.0963, 2, 3.88),
    "US extremely inverse": (5.67, 0.0352, 2, 5.67),
    "US short-time inverse": (0.00342, 0.00262, 0.02, 0.323),
}
_SHORT = {
    f"{letter}{n}": name
    for letter, family in (("C", "IEC "), ("U", "US "))
    for n, name in enumerate((name for name in CURVES if name.startswith(family)), 1)
}


def _curve(value: object) -> str | None:
    return None if value is None else _SHORT.get(str(value).upper()) or choose(value, [*CURVES, "custom"])


class Constants(Section):
    a: Annotated[float, Field(gt=0, le=10_000)] = setting(..., "A, in seconds.")
    b: Annotated[float, Field(ge=0, le=100)] = setting(0.0, "B, in seconds.")
    p: Annotated[float, Field(ge=0.01, le=10)] = setting(..., "The exponent.")
    tr: Annotated[float, Field(ge=0, le=10_000)] = setting(0.0, "The reset constant, in seconds.")


class Overcurrent(ElementSettings):
    title = "overcurrent"

    currents: SetName = setting("", "The current set.")
    measure: Literal["phase", "residual", "neutral", "negative"] = setting("phase", "Phases, 3I0, IN or I2.")
    pickup: Annotated[float, level("A", "0.002 pu", "500 pu")] = setting(
        ..., "The rms fundamental to exceed."
    )
    delay: Seconds = setting("0 s", "Definite time after pickup, or after the curve's time.")
    curve: Annotated[str | None, BeforeValidator(_curve)] = setting(None, "An inverse-time curve.")
    time_dial: Annotated[float, Field(ge=0.01, le=100)] | None = setting(
        None, "Multiplies the curve's times."
    )
    constants: Constants | None = setting(None, 'For curve = "custom".')
    reset: Literal["instant", "disk"] = setting("instant", "How a curve forgets its travel below pickup.")
    torque_control: Equation = setting("TRUE", "The element runs only while this is true.")
    fast: bool = setting(True, "Also pick up on the waveform's swing, before the phasor has settled.")

    @field_validator("measure")
    @classmethod
    def _measurable(cls, measure: str, info: ValidationInfo) -> str:
        return check_measure(measure, info, "currents")

    @model_validator(mode="after")
    def _curve_is_whole(self) -> Self:
        if self.curve and self.time_dial is None:
            raise KeyProblem("a curve needs a time dial, which has no safe default; add time_dial", "curve")
        if self.curve == "custom" and not self.constants:
            raise KeyProblem(
                "a custom curve needs constants; add constants = { a = 0.14, p = 0.02 }", "curve"
            )
        if self.constants and self.curve != "custom":
            raise KeyProblem(
                'constants belong to a custom curve; set curve = "custom", or remove them', "constants"
            )
        if self.constants and self.reset == "disk" and not self.constants.tr:
            raise KeyProblem("a disk needs a reset constant; add tr to the constants", "reset")
        for key, is_set in (("time_dial", self.time_dial), ("reset", self.reset == "disk")):
            if is_set and not self.curve:
                raise KeyProblem(
                    f"without a curve this element is instantaneous; add curve, or remove {key}", key
                )
        return self

    def bits(self) -> dict[str, str]:
        return {phase: f"phase {phase} has picked up" for phase in "ABC" if self.measure == "phase"}

    def build(self, pins: Pins) -> object:
        curve = None
        if self.curve and self.time_dial:
            own = self.constants
            a, b, p, tr = (own.a, own.b, own.p, own.tr) if own else CURVES[self.curve]
            scale = self.time_dial * pins.samples(1)
            reset_power = 1 if self.curve == "IEC long-time inverse" else 2
            curve = (a * scale, b * scale, p, tr * scale if self.reset == "disk" else 0, reset_power)
        place, delay = pins.currents(self.currents), pins.samples(self.delay)
        return overcurrent.Overcurrent(pins, place, self.measure, self.pickup, delay, self.fast, curve)
