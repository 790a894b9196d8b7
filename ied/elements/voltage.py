"""27 and 59."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from ied.elements.base import ElementSettings, Pins, SetName, check_measure, level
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
    definite,
)
from ied.firmware.elements import voltage
from ied.firmware.measure.meter import OFFSETS
from ied.settings.section import KeyProblem, Seconds, setting
from ied.signals.shot import Phasors

_WATCHED = {
    "phase": OFFSETS["lane"][:3],
    "line": OFFSETS["line"],
    "positive": OFFSETS["positive"],
    "negative": OFFSETS["negative"],
    "neutral": OFFSETS["lane"][3:4],
    "residual": OFFSETS["lane"][4:],
}
_LANES = {"phase": ("A", "B", "C"), "line": ("AB", "BC", "CA")}
_HYSTERESIS = 0.02
_SHARE = 0.005  # the tolerance of a level
_START_CYCLES = 2.2


class Overvoltage(ElementSettings):
    title = "overvoltage"
    sign: ClassVar[int] = 1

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

    @property
    def _lanes(self) -> tuple[str, ...]:
        return _LANES.get(self.measure, ("",))

    @property
    def _beyond(self) -> float:
        return 1.2 * self.pickup

    def _rest(self, leads: Leads) -> float:
        """The healthy voltage, unless that is near pickup or past it."""
        unbalance = self.measure in ("negative", "residual", "neutral")
        healthy = 0 if unbalance else leads.wiring.voltages[self.voltages].base(self.measure).rated
        return healthy if self.sign * (self.pickup - healthy) > 0.05 * self.pickup else self._near

    @property
    def _near(self) -> float:
        return (1 - 0.1 * self.sign) * self.pickup

    def _inject(self, leads: Leads, sizes: Sequence[float]) -> Phasors:
        """`sizes` has one value for each of the lanes."""
        size, rated = sizes[0], leads.wiring.voltages[self.voltages].base().rated
        healthy = leads.balanced(rated)
        if self.measure == "neutral":
            return leads.voltages(self.voltages, healthy, size)
        if self.measure == "phase":
            phases = [x * unit for x, unit in zip(sizes, leads.balanced(1), strict=True)]
        elif self.measure == "line":
            phases = leads.triangle(sizes)
        elif self.measure == "positive":
            phases = leads.balanced(size)
        else:
            added = leads.negative(size) if self.measure == "negative" else [size / 3 + 0j] * 3
            phases = [a + b for a, b in zip(healthy, added, strict=True)]
        return leads.voltages(self.voltages, phases)

    def _all(self, leads: Leads, seconds: float, size: float) -> Step:
        return Step(seconds, self._inject(leads, [size] * len(self._lanes)))

    def _one(self, leads: Leads, lane: str, seconds: float, size: float) -> Step:
        """The other lanes leave the decision to this one."""
        others = self._beyond if self.phases == "all" else self._near
        return Step(seconds, self._inject(leads, [size if each == lane else others for each in self._lanes]))

    def operating(self, leads: Leads) -> dict[str, Steps]:
        rest = self._all(leads, leads.cycle, self._rest(leads))
        delays = {"": self.delay, "pickup": 0}
        return {bit: [rest, self._all(leads, s + 4 * leads.cycle, self._beyond)] for bit, s in delays.items()}

    def characteristic(self, leads: Leads) -> Characteristic:
        end = self.pickup + 1.5 * (self._beyond - self.pickup)
        return definite("Voltage, V primary", self.pickup, end, self.delay, _START_CYCLES * leads.cycle)

    def trials(self, leads: Leads) -> Iterator[Trial | Untested]:
        settle_s, late = 6 * leads.cycle, _START_CYCLES * leads.cycle
        rest = self._all(leads, leads.cycle, self._rest(leads))

        def level(lane: str, before: tuple[float, ...], volts: float) -> Steps:
            sizes = self._near, *((1 + self.sign * by) * volts for by in before), volts
            return [self._one(leads, lane, settle_s, size) for size in sizes]

        within = (
            (self._beyond, 1.4 * self.pickup) if self.sign < 0 else (0.2 * self.pickup, 1.7 * self.pickup)
        )
        for lane in self._lanes:
            dropout = (1 - self.sign * _HYSTERESIS) * self.pickup
            # It comes back in two steps, because the phasor overshoots a large one.
            for test, before, expected in (
                ("pickup", (), self.pickup),
                ("dropout", (0.06, 0.015), dropout),
            ):
                steps = partial(level, lane, before)
                name = test + (lane and f", {lane}")
                yield Threshold(
                    name, "pickup", steps, expected, _SHARE * expected, "V", self.sign > 0, within, not before
                )
            timed = [rest, self._one(leads, lane, 0, self._beyond)]
            first = lane == self._lanes[0]
            yield Timing(
                "time" + (lane and f", {lane}"), "", timed, self.delay, late, at=self._beyond, patient=first
            )
        short = (1 - self.sign * _HYSTERESIS / 2) * self.pickup
        yield Holds("no operation 1 % short of pickup", [rest, self._all(leads, 1, short)])
        if self.phases == "all" and len(self._lanes) == 3:
            two = self._one(leads, self._lanes[0], 1, self._near)
            yield Holds("no operation on two of three voltages", [rest, two])


class Undervoltage(Overvoltage):
    title = "undervoltage"
    sign = -1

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

    @property
    def _beyond(self) -> float:
        return max(0.75 * self.pickup, (self.pickup + self.min_voltage) / 2)

    def trials(self, leads: Leads) -> Iterator[Trial | Untested]:
        yield from super().trials(leads)
        if not self.min_voltage:
            return
        rest, floor = self._all(leads, leads.cycle, self._rest(leads)), self.min_voltage
        dead = self._all(leads, 1, floor / 2)
        yield Holds("no operation as the circuit dies and returns", [rest, dead, replace(rest, seconds=0.2)])
        yield Threshold(
            "min_voltage",
            "pickup",
            lambda volts: [rest, self._all(leads, 8 * leads.cycle, volts)],
            floor,
            _SHARE * floor,
            "V",
            within=(0, self._beyond),
        )
