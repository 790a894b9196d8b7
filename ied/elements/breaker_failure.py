"""50BF and open-pole flashover."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from ied.elements.base import ElementSettings, PerPole, Pins, SetName, level
from ied.elements.trials import (
    CURRENT_SHARE,
    WATCH_S,
    Characteristic,
    Holds,
    Inputs,
    Leads,
    Passage,
    Step,
    Steps,
    Threshold,
    Timing,
    Trial,
    definite,
)
from ied.firmware.elements import breaker_failure
from ied.settings.section import Equation, KeyProblem, Seconds, amount, setting
from ied.signals.channels import of_phases
from ied.signals.shot import Phasors

Detector = Annotated[float, level("A", "0.005 pu", "500 pu")]
_FLOWING = 1.8  # the test current, times pickup; twice the largest pickup would be implausible


class BreakerFailure(ElementSettings):
    title = "breaker failure"
    at_rest: ClassVar[Inputs] = dict.fromkeys(
        ("initiate", "initiate_poles", "initiate_no_current"), False
    ) | {"closed": None}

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

    def _started(self, pole: str) -> Inputs:
        """Starts this pole's timer, and leaves the decision to its current."""
        own = f"initiate_poles.{pole}" if self.initiate_poles else "initiate_no_current"
        others: Inputs = dict.fromkeys(self.at_rest, None)
        return {**others, "initiate" if self.initiate else own: True, "closed": False}

    def _stuck(self, leads: Leads, pole: str, seconds: float, amperes: float | None = None) -> list[Step]:
        current = leads.one_pole(self.currents, pole, _FLOWING * self.pickup if amperes is None else amperes)
        return [Step(2 * leads.cycle, current), Step(seconds, current, self._started(pole))]

    def operating(self, leads: Leads) -> dict[str, Steps]:
        seconds = self.delay + 2 * leads.cycle
        return {
            bit: self._stuck(leads, bit if len(bit) == 1 else "A", seconds)
            for bit in ("", "pickup", *self.bits())
        }

    def characteristic(self, leads: Leads) -> Characteristic:
        return definite("Current, A primary", self.pickup, 2.5 * self.pickup, self.delay, 0)

    def trials(self, leads: Leads) -> Iterator[Trial]:
        cycle, flowing, tolerance = leads.cycle, _FLOWING * self.pickup, CURRENT_SHARE * self.pickup
        none, load = leads.currents(self.currents), leads.load(self.currents, flowing)

        def falling(amperes: float) -> Steps:
            return [*self._stuck(leads, "A", 3 * cycle), self._stuck(leads, "A", 5 * cycle, amperes)[1]]

        for pole in "ABC":
            steps = partial(self._stuck, leads, pole, 3 * cycle)
            yield Threshold(
                f"pickup, pole {pole}",
                "pickup",
                steps,
                self.pickup,
                tolerance,
                "A",
                within=(0, flowing),
                drawn=True,
            )
            yield Timing(f"time, pole {pole}", pole, steps(flowing), self.delay, at=flowing)
        yield Threshold("dropout", "pickup", falling, self.pickup, tolerance, "A", within=(0, flowing))
        yield Timing("retrip time", "retrip", self._stuck(leads, "A", 0), self.retrip_delay)
        opened = Step(min(self.delay, WATCH_S) + 2 * cycle, none, self._started("A"))
        yield Timing(
            "reset time", "pickup", [*self._stuck(leads, "A", cycle), opened], 0, 0.7 * cycle, state=False
        )
        cleared = [*self._stuck(leads, "A", self.delay - 0.8 * cycle), opened]
        yield Holds("no operation when the breaker opens in time", cleared, ("",))
        yield Holds("no operation without an initiate", [Step(cycle, none), Step(opened.seconds, load)])
        ready, started = self._stuck(leads, "A", 0.7 * self.delay)
        yield Holds("no operation on two initiates shorter than the delay", [ready, started] * 2, ("",))
        yield from self._initiates(leads, load)

    def _initiates(self, leads: Leads, load: Phasors) -> Iterator[Trial]:
        ready, none = Step(2 * leads.cycle, load), leads.currents(self.currents)
        yield Timing("initiate", "", [ready, Step(0, load, {"initiate": True})], self.delay, each="initiate")
        seconds = self.delay + 2 * leads.cycle
        for pole in "ABC" if self.initiate_poles else "":
            key = f"initiate_poles.{pole}"
            steps = [ready, Step(seconds, load, {key: True})]
            yield Timing(f"initiate of pole {pole} alone", pole, steps, self.delay, each=key)
            yield Holds(f"initiate of pole {pole} leaves the others", steps, tuple("ABC".replace(pole, "")))
        for closed in (True, False) if self.closed else ():
            started = {
                "initiate": None,
                "initiate_poles": None,
                "initiate_no_current": True,
                "closed": closed,
            }
            steps = [Step(2 * leads.cycle, none, {"closed": closed}), Step(seconds, none, started)]
            if closed:
                yield Timing("52a path", "", steps, self.delay, each="initiate_no_current")
            else:
                yield Holds("no operation on the 52a path with the breaker open", steps)

    def needs_to_pass(self, leads: Leads) -> Phasors:
        return leads.load(self.currents, _FLOWING * self.pickup)

    def passages(self, leads: Leads, phasors: Phasors) -> dict[str, Passage]:
        multiples = [abs(x) / self.pickup for x in of_phases(leads.wiring.currents[self.currents], phasors)]
        if any(0.8 < multiple < 1.2 for multiple in multiples):
            return {}
        no_current = self.initiate_no_current or "FALSE"
        poles = {
            pole: f"({self.initiate or 'FALSE'}) OR ({no_current}) OR ({own})" if multiple > 1 else "FALSE"
            for pole, own, multiple in zip(
                "ABC", self.initiate_poles or ["FALSE"] * 3, multiples, strict=True
            )
        }
        causes = dict.fromkeys([*poles.values(), f"({no_current}) AND ({self.closed or 'FALSE'})"])
        return {
            # The current may be younger than the initiate by the cycle that its phasor takes to rise.
            bit: Passage(
                f"({cause}) AND NOT ({self.block})",
                self.retrip_delay if bit == "retrip" else self.delay,
                1.25 * leads.cycle,
            )
            for bit, cause in (dict.fromkeys(("", "retrip"), " OR ".join(causes)) | poles).items()
        }


class Flashover(ElementSettings):
    title = "open-pole flashover"
    at_rest: ClassVar[Inputs] = {"closed": None}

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

    def _flashing(self, leads: Leads, pole: str, seconds: float, amperes: float | None = None) -> list[Step]:
        current = leads.one_pole(self.currents, pole, _FLOWING * self.pickup if amperes is None else amperes)
        own = self.closed["ABC".index(pole)]
        is_open = {f"closed.{each}": text != own for each, text in zip("ABC", self.closed, strict=True)}
        dead = Step(self.dead_time + 2 * leads.cycle, leads.currents(self.currents), is_open)
        return [dead, Step(seconds, current, is_open)]

    def operating(self, leads: Leads) -> dict[str, Steps]:
        return {
            bit: self._flashing(leads, "A", s + 3 * leads.cycle)
            for bit, s in (("", self.delay), ("pickup", 0))
        }

    def characteristic(self, leads: Leads) -> Characteristic:
        return definite("Current, A primary", self.pickup, 2.5 * self.pickup, self.delay, 1.25 * leads.cycle)

    def trials(self, leads: Leads) -> Iterator[Trial]:
        cycle, flowing, tolerance = leads.cycle, _FLOWING * self.pickup, CURRENT_SHARE * self.pickup

        def falling(amperes: float) -> Steps:
            return [*self._flashing(leads, "A", 3 * cycle), self._flashing(leads, "A", 5 * cycle, amperes)[1]]

        for pole in "ABC":
            steps = partial(self._flashing, leads, pole, 5 * cycle)
            yield Threshold(
                f"pickup, pole {pole}",
                "pickup",
                steps,
                self.pickup,
                tolerance,
                "A",
                within=(0, flowing),
                drawn=True,
            )
            yield Timing(
                f"time, pole {pole}",
                "",
                steps(flowing),
                self.delay,
                1.25 * cycle,
                at=flowing,
                patient=pole == "A",
            )
        yield Threshold("dropout", "pickup", falling, self.pickup, tolerance, "A", within=(0, flowing))
        none, load = leads.currents(self.currents), leads.load(self.currents, flowing)
        closed, opened, seconds = {"closed": True}, {"closed": False}, min(self.delay, WATCH_S) + 4 * cycle
        closing = [Step(min(self.dead_time, WATCH_S) + 2 * cycle, none, opened), Step(cycle, none, closed)]
        yield Holds("no operation on a normal close", [*closing, Step(seconds, load, closed)])
        in_service = Step(3 * cycle, load, closed)
        yield Holds(
            "no operation when the contact fails under load", [in_service, Step(seconds, load, opened)]
        )
        if self.dead_time > 3 * cycle:
            brief = Step(min(0.8 * self.dead_time, WATCH_S), none, opened)
            yield Holds("no operation before dead_time", [in_service, brief, Step(seconds, load, opened)])
