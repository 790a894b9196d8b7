"""50 and 51."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from ied.elements.base import ElementSettings, Pins, SetName, check_measure, level
from ied.elements.trials import (
    CURRENT_SHARE,
    LONG_S,
    WATCH_S,
    Characteristic,
    Holds,
    Inputs,
    Leads,
    Step,
    Steps,
    Threshold,
    Timing,
    Trial,
    briefly,
    with_inputs,
)
from ied.firmware.elements import overcurrent
from ied.settings.section import Equation, KeyProblem, Seconds, Section, choose, setting
from ied.signals.shot import Phasors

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
_DROPOUT = 0.95
_CURVE_SHARE = 0.01  # the tolerance of a curve's time
_START_CYCLES = 2.2  # the longest that it takes to start, just above pickup


def _curve(value: object) -> str | None:
    return None if value is None else _SHORT.get(str(value).upper()) or choose(value, [*CURVES, "custom"])


class Constants(Section):
    a: Annotated[float, Field(gt=0, le=10_000)] = setting(..., "A, in seconds.")
    b: Annotated[float, Field(ge=0, le=100)] = setting(0.0, "B, in seconds.")
    p: Annotated[float, Field(ge=0.01, le=10)] = setting(..., "The exponent.")
    tr: Annotated[float, Field(ge=0, le=10_000)] = setting(0.0, "The reset constant, in seconds.")


class Overcurrent(ElementSettings):
    title = "overcurrent"
    at_rest: ClassVar[Inputs] = {"torque_control": True}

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

    @property
    def _constants(self) -> tuple[float, float, float, float]:
        own = self.constants
        return (own.a, own.b, own.p, own.tr) if own else CURVES[self.curve or ""]

    @property
    def _reset_power(self) -> int:
        return 1 if self.curve == "IEC long-time inverse" else 2

    def build(self, pins: Pins) -> object:
        curve = None
        if self.curve and self.time_dial:
            a, b, p, tr = self._constants
            scale = self.time_dial * pins.samples(1)
            curve = (a * scale, b * scale, p, tr * scale if self.reset == "disk" else 0, self._reset_power)
        place, delay = pins.currents(self.currents), pins.samples(self.delay)
        return overcurrent.Overcurrent(pins, place, self.measure, self.pickup, delay, self.fast, curve)

    def _inject(self, leads: Leads, multiple: float, phase: str = "A") -> Phasors:
        """Each measure gets currents that the other measures would read differently."""
        size = multiple * self.pickup
        if self.measure == "phase":
            return leads.one_pole(self.currents, phase, size)
        if self.measure == "neutral":
            return leads.currents(self.currents, neutral=size)
        if self.measure == "residual":
            return leads.currents(self.currents, [size / 3] * 3)
        # Some positive sequence, or the relay would raise its alarm for wrong rotation.
        pairs = zip(leads.negative(size), leads.balanced(-0.4 * size), strict=True)
        return leads.currents(self.currents, [a + b for a, b in pairs])

    def _steps(self, leads: Leads, *stages: tuple[float, float], phase: str = "A") -> list[Step]:
        """From no current, through (seconds, multiple of pickup)."""
        return [Step(seconds, self._inject(leads, m, phase)) for seconds, m in ((leads.cycle, 0), *stages)]

    def _curve_s(self, multiple: float) -> float:
        if not self.time_dial:
            return 0
        a, b, p, _ = self._constants
        return float(self.time_dial * (b + a / (multiple**p - 1)))

    def _most(self, leads: Leads) -> float:
        return min(leads.headroom(self._inject(leads, 1, phase)) for phase in "ABC")

    def _multiples(self, leads: Leads) -> list[float]:
        most = self._most(leads)
        return [m for m in ((1.5, 2, 3, 5, 10, 20) if self.curve else (1.2, 2, 10)) if m <= most]

    def _handy(self, leads: Leads) -> float:
        """A multiple that is quick to test, and no larger than that takes."""
        multiples = self._multiples(leads)
        return next((m for m in multiples if m >= 2 and self._curve_s(m) < 2), multiples[-1])

    def _timing(self, leads: Leads, multiple: float, phase: str = "", patient: bool = False) -> Timing:
        curve_s = self._curve_s(multiple)
        # The phasor overshoots as it rises, which turns the disk a little early.
        early = _CURVE_SHARE * curve_s + (0.5 * leads.cycle if self.curve else 0)
        return Timing(
            f"time at {multiple:g} × pickup" + (phase and f", phase {phase}"),
            "",
            self._steps(leads, (0, multiple), phase=phase or "A"),
            curve_s + self.delay,
            _CURVE_SHARE * curve_s + _START_CYCLES * leads.cycle,
            early,
            at=multiple * self.pickup,
            patient=patient,
        )

    def operating(self, leads: Leads) -> dict[str, Steps]:
        multiple, start_s = self._handy(leads), 3 * leads.cycle
        found: dict[str, Steps] = {
            phase: self._steps(leads, (start_s, multiple), phase=phase) for phase in self.bits()
        }
        found["pickup"] = self._steps(leads, (start_s, multiple))
        return found | {"": self._steps(leads, (self._timing(leads, multiple).limits[1] + start_s, multiple))}

    def trials(self, leads: Leads) -> Iterator[Trial]:
        settle_s, handy = 5 * leads.cycle, self._handy(leads)
        within = 0, self._most(leads) * self.pickup / 1.15

        def level(phase: str, before: float, amperes: float) -> Steps:
            multiple = amperes / self.pickup
            return self._steps(leads, (settle_s, before * multiple), (settle_s, multiple), phase=phase)

        for phase in self.bits() or [""]:
            for test, bit, before, share in (("pickup", phase, 0, 1), ("dropout", "", 1.15, _DROPOUT)):
                expected = share * self.pickup
                yield Threshold(
                    test + (phase and f", phase {phase}"),
                    bit or "pickup",
                    partial(level, phase, before),
                    expected,
                    CURRENT_SHARE * expected,
                    "A",
                    within=within,
                    drawn=not before,
                )
        for multiple in self._multiples(leads):
            yield self._timing(leads, multiple, patient=multiple == handy)
        for phase in list(self.bits())[1:]:
            yield self._timing(leads, handy, phase)
        ends = self._steps(leads, (settle_s, handy), (0, 0))
        yield Timing("dropout time", "pickup", ends, 0, 1.25 * leads.cycle, state=False)
        if self.curve:
            yield self._reset_timing(leads)
        yield from self._restraints(leads, handy)

    def _reset_timing(self, leads: Leads) -> Timing:
        """The disk turns 70 % of its way, runs back at half of pickup, and is then timed to the end."""
        multiple = min(self._multiples(leads), key=lambda m: abs(self._curve_s(m) - 2))
        curve_s, blur_s = self._curve_s(multiple), 1.5 * leads.cycle
        reset_s = (self.time_dial or 0) * self._constants[3] / (1 - 0.5**self._reset_power)
        rest_s = (
            min(max(0.35 * reset_s, 10 * leads.cycle), LONG_S / 4)
            if self.reset == "disk"
            else 10 * leads.cycle
        )

        def remaining_s(error_s: float) -> float:
            travel = min(0.7 + error_s / curve_s, 1)
            left = max(travel - (rest_s - error_s) / reset_s, 0) if self.reset == "disk" else 0
            return (1 - left) * curve_s

        whole, expected = self._timing(leads, multiple), remaining_s(0)
        return Timing(
            f"{self.reset} reset: time after {rest_s:.3g} s at half of pickup",
            "",
            self._steps(leads, (0.7 * curve_s, multiple), (rest_s, 0.5), (0, multiple)),
            expected + self.delay,
            whole.late + remaining_s(-blur_s) - expected,
            whole.early + expected - remaining_s(blur_s),
        )

    def _restraints(self, leads: Leads, handy: float) -> Iterator[Holds]:
        yield Holds("no operation at 0.9 × pickup", self._steps(leads, (1, 0.9)))
        if self.measure != "phase":
            size = min(2 * self.pickup, 900 * leads.wiring.currents[self.currents].base().rated)
            steps = [*self._steps(leads), Step(1, leads.load(self.currents, size))]
            yield Holds("no operation on balanced current", steps)
        if self.delay > 6 * leads.cycle and not self.curve:
            pulse = min(0.6 * self.delay, WATCH_S), handy
            steps = self._steps(leads, pulse, (5 * leads.cycle, 0), pulse)
            yield Holds("no operation on two faults shorter than the delay", steps, ("",))
        steps = with_inputs(briefly(self.operating(leads)[""]), {"torque_control": False})
        yield Holds("no operation without torque control", steps, each="torque_control")

    def characteristic(self, leads: Leads) -> Characteristic:
        timings = (self._timing(leads, 1 + 0.1 * 1.15**n) for n in range(40))
        points = [(each.at or 0, each.expected, *each.limits) for each in timings]
        return Characteristic("Current, A primary", points, logarithmic=bool(self.curve))
