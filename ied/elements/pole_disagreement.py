"""52PD."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, ClassVar, Self

from pydantic import model_validator

from ied.elements.base import ElementSettings, OptionalSetName, PerPole, Pins, level
from ied.elements.trials import CURRENT_SHARE, Holds, Inputs, Leads, Step, Steps, Threshold, Timing, Trial
from ied.firmware.elements import pole_disagreement
from ied.settings.section import KeyProblem, amount, setting

Limit = Annotated[float | None, level("A", "0.002 pu", "10 pu")]


class PoleDisagreement(ElementSettings):
    title = "pole disagreement"
    at_rest: ClassVar[Inputs] = {"closed": False}

    currents: OptionalSetName = setting("", "The current through the breaker.")
    closed: PerPole | None = setting(None, "The 52a contact of each pole.")
    open_below: Limit = setting(None, "A pole with less current than this is open.")
    closed_above: Limit = setting(None, "A pole with more current than this is closed.")
    delay: Annotated[float, amount("s", "2 cyc", "60 s")] = setting(
        ..., "Longer than any single-pole dead time."
    )

    @model_validator(mode="after")
    def _has_evidence(self) -> Self:
        if self.open_below is None and self.closed_above is None:
            if not self.closed:
                raise KeyProblem("nothing shows the poles; add it, or open_below and closed_above", "closed")
        elif self.open_below is None or self.closed_above is None or self.open_below >= self.closed_above:
            raise KeyProblem("set both open_below and a larger closed_above, or neither", "open_below")
        elif not self.currents:
            raise KeyProblem("this needs currents; add a [currents.NAME] section", "open_below")
        return self

    def bits(self) -> dict[str, str]:
        return {"contacts": "the contacts disagree", "currents": "the currents disagree"}

    def build(self, pins: Pins) -> object:
        place = pins.currents(self.currents if self.open_below else "")
        limits = self.open_below or 0, self.closed_above or 0
        return pole_disagreement.PoleDisagreement(pins, place, *limits, pins.samples(self.delay))

    def _in_service(self, leads: Leads, seconds: float) -> Step:
        load = leads.load(self.currents, 2 * self.closed_above) if self.closed_above else {}
        return Step(seconds, load, {"closed": True} if self.closed else {})

    def _by_contact(self, leads: Leads, pole: str, seconds: float) -> list[Step]:
        rest = self._in_service(leads, 2 * leads.cycle)
        return [rest, Step(seconds, rest.phasors, {"closed": True, f"closed.{pole}": False})]

    def _by_current(
        self, leads: Leads, pole: str, seconds: float, amperes: float = 0, others: float | None = None
    ) -> list[Step]:
        rest = self._in_service(leads, 2 * leads.cycle)
        others = 2 * (self.closed_above or 0) if others is None else others
        return [rest, Step(seconds, leads.weak_pole(self.currents, pole, amperes, others), rest.inputs)]

    def operating(self, leads: Leads) -> dict[str, Steps]:
        seconds = self.delay + 3 * leads.cycle
        found: dict[str, Steps] = {}
        if self.closed_above:
            found |= dict.fromkeys(("", "pickup", "currents"), self._by_current(leads, "A", seconds))
        if self.closed:
            found |= dict.fromkeys(("", "pickup", "contacts"), self._by_contact(leads, "A", seconds))
        return found

    def trials(self, leads: Leads) -> Iterator[Trial]:
        cycle = leads.cycle
        for pole in "ABC" if self.closed else "":
            yield Timing(f"time, contact {pole} open", "", self._by_contact(leads, pole, 0), self.delay)
        if (low := self.open_below) and (high := self.closed_above):
            for pole in "ABC":
                weak = partial(self._by_current, leads, pole, 6 * cycle)
                yield Threshold(
                    f"open_below, pole {pole}", "currents", weak, low, CURRENT_SHARE * low, "A", False
                )
                yield Timing(f"time, no current in pole {pole}", "", weak(), self.delay, 1.25 * cycle)
            live = partial(self._by_current, leads, "A", 6 * cycle, 0)
            yield Threshold("closed_above", "currents", live, high, CURRENT_SHARE * high, "A")
        rest, disagreeing = self.operating(leads)[""]
        late = 0 if self.closed else 1.25 * cycle
        yield Timing("dropout time", "", [rest, disagreeing, rest], 0, late, state=False)
        brief = Step(0.7 * (self.delay - late), disagreeing.phasors, disagreeing.inputs)
        yield Holds("no operation on two disagreements shorter than the delay", [rest, brief] * 2, ("",))
        none = leads.currents(self.currents)
        yield Holds(
            "no operation as all poles open and close",
            [rest, Step(0.5, none), self._in_service(leads, 0.5)],
            ("",),
        )
