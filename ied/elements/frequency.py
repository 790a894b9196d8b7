"""81: under, over and rate of change."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import ValidationInfo, field_validator

from ied.elements.base import ElementSettings, Pins, SetName, level
from ied.elements.trials import (
    Characteristic,
    Holds,
    Leads,
    Step,
    Steps,
    Threshold,
    Timing,
    Trial,
    Untested,
    briefly,
    definite,
)
from ied.firmware.elements import frequency
from ied.points import Base
from ied.settings.section import Seconds, amount, setting
from ied.signals.shot import Phasors

_RAMP_HZ = 30, 70  # the range in which a rate is tested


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

    def _voltage(self, leads: Leads, size: float | None = None) -> Phasors:
        healthy = max(leads.wiring.voltages[self.voltages].base().rated, 1.1 * self.min_voltage)
        return leads.voltages(self.voltages, leads.balanced(healthy if size is None else size))

    def _supervision(self, leads: Leads, starting: Steps) -> Iterator[Trial]:
        def at(volts: float, steps: Steps = starting) -> Steps:
            return [replace(step, phasors=self._voltage(leads, volts)) for step in steps]

        yield Threshold("min_voltage", "pickup", at, self.min_voltage, 0.01 * self.min_voltage, "V")
        steps = briefly(self.operating(leads).get("", starting))
        yield Holds("no operation at 0.9 × min_voltage", at(0.9 * self.min_voltage, steps))


class _Level(_Frequency):
    sign: ClassVar[int]

    if TYPE_CHECKING:
        pickup: float

    def _steps(self, leads: Leads, *stages: tuple[float, float]) -> list[Step]:
        """From just short of pickup, through (seconds, hertz beyond pickup)."""
        voltage, settle = self._voltage(leads), (12 / self.pickup, -0.05)
        return [Step(s, voltage, hz=self.pickup + self.sign * by) for s, by in (settle, *stages)]

    def operating(self, leads: Leads) -> dict[str, Steps]:
        """By a ramp, because a step leaves the frequency in doubt for a while."""
        found: dict[str, Steps] = {}
        for bit, delay in {"": self.delay, "pickup": 0}.items():
            rest, ramp, held = self._steps(leads, (0.25, -0.05), (delay + 8 / self.pickup, 0.05))
            found[bit] = [rest, replace(ramp, hz_per_s=self.sign * 0.4), held]
        return found

    def characteristic(self, leads: Leads) -> Characteristic:
        end = self.pickup + self.sign * 0.6
        return definite("Frequency, Hz", self.pickup, end, self.delay, 7 / self.pickup)

    def trials(self, leads: Leads) -> Iterator[Trial | Untested]:
        settle_s = 8 / self.pickup

        def level(before: tuple[float, ...], hz: float) -> Steps:
            return self._steps(
                leads, *((settle_s, by + self.sign * (hz - self.pickup)) for by in (*before, 0))
            )

        within = max(self.pickup - 2, 14.5), self.pickup + 2
        for test, before, by in (("pickup", (-0.02,), 0), ("dropout", (0.03, 0.01), -0.01)):
            expected, steps = self.pickup + self.sign * by, partial(level, before)
            yield Threshold(test, "pickup", steps, expected, 0.004, "Hz", self.sign > 0, within, not by)
        for by in (0.1, 0.5):
            test, timed = f"time {by:g} Hz beyond pickup", self._steps(leads, (0, by))
            at = self.pickup + self.sign * by
            yield Timing(test, "", timed, self.delay, 7 / self.pickup, at=at, patient=by == 0.1)
        yield Holds("no operation 0.02 Hz short of pickup", self._steps(leads, (1, -0.02)))
        yield from self._supervision(leads, self.operating(leads)["pickup"])


class Underfrequency(_Level):
    title = "underfrequency"
    sign = -1

    pickup: Hertz = setting(..., "Operates below this.")

    @field_validator("pickup")
    @classmethod
    def _below_nominal(cls, hz: float, info: ValidationInfo) -> float:
        if hz >= (nominal := _nominal(info).rated):
            raise ValueError(f"this would trip a healthy system; set it below {nominal:g} Hz")
        return hz

    def build(self, pins: Pins) -> object:
        return self._build(pins, False, -1, -self.pickup)


class Overfrequency(_Level):
    title = "overfrequency"
    sign = 1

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

    @property
    def _signs(self) -> dict[str, int]:
        return {
            way: sign for way, sign in (("falling", -1), ("rising", 1)) if self.direction in (way, "either")
        }

    def _ramps(self, leads: Leads, sign: int, *stages: tuple[float, float]) -> list[Step]:
        """Through (seconds, multiple of pickup), about the nominal frequency. Empty if there is no room."""
        span = self.pickup * sum(seconds * multiple for seconds, multiple in stages)
        low, high = _RAMP_HZ
        if span > high - low:
            return []
        nominal = leads.wiring.nominal_hz
        hz = min(max(nominal, low + span / 2), high - span / 2) - sign * span / 2 if span > 1 else nominal
        steps = [Step(0.4, self._voltage(leads), hz=hz)]
        for seconds, multiple in stages:
            steps.append(replace(steps[0], seconds=seconds, hz=hz, hz_per_s=sign * multiple * self.pickup))
            hz += seconds * steps[-1].hz_per_s
        return steps

    def operating(self, leads: Leads) -> dict[str, Steps]:
        sign, delays = next(iter(self._signs.values())), {"": self.delay, "pickup": 0}
        return {
            bit: steps for bit, s in delays.items() if (steps := self._ramps(leads, sign, (s + 0.45, 1.2)))
        }

    def _late(self, leads: Leads) -> float:
        """Eleven periods, at the lowest frequency from which a timed ramp starts."""
        starts = (self._ramps(leads, sign, (self.delay + 0.45, 1.2))[:1] for sign in self._signs.values())
        return 11 / min(
            [leads.wiring.nominal_hz, *(step.hz for steps in starts for step in steps if step.hz)]
        )

    def characteristic(self, leads: Leads) -> Characteristic:
        return definite("Rate of change, Hz/s", self.pickup, 1.4 * self.pickup, self.delay, self._late(leads))

    def trials(self, leads: Leads) -> Iterator[Trial | Untested]:
        def level(sign: int, before: tuple[tuple[float, float], ...], rate: float) -> Steps:
            return self._ramps(leads, sign, *((s, x * rate / self.pickup) for s, x in (*before, (0.3, 1))))

        tolerance, within = max(0.02 * self.pickup, 0.005), (0, min(3 * self.pickup, 19))
        for way, sign in self._signs.items():
            # The rate eases off, because a sharp bend would put the frequency in doubt.
            for test, before, share in (("pickup", (), 1), ("dropout", ((0.3, 1.18), (0.1, 1.08)), 0.9)):
                steps, expected = partial(level, sign, before), share * self.pickup
                yield Threshold(
                    f"{test}, {way}",
                    "pickup",
                    steps,
                    expected,
                    tolerance,
                    "Hz/s",
                    within=within,
                    drawn=not before,
                )
            test = f"time at 1.2 × pickup, {way}"
            if timed := self._ramps(leads, sign, (self.delay + 0.45, 1.2)):
                yield Timing(
                    test, "", timed, self.delay, self._late(leads), at=1.2 * self.pickup, patient=True
                )
            else:
                yield Untested(test, "a ramp that outlasts the delay would leave 30 to 70 Hz")
            yield Holds(f"no operation at 0.9 × pickup, {way}", self._ramps(leads, sign, (1, 0.9)))
            if len(self._signs) == 1:
                yield Holds("no operation the other way", self._ramps(leads, -sign, (1, 1.2)))
        yield from self._supervision(leads, self.operating(leads)["pickup"])
