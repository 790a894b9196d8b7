"""52PD."""

from typing import Annotated, Self

from pydantic import model_validator

from ied.elements.base import ElementSettings, OptionalSetName, PerPole, Pins, level
from ied.firmware.elements import pole_disagreement
from ied.settings.section import KeyProblem, amount, setting

Threshold = Annotated[float | None, level("A", "0.002 pu", "10 pu")]


class PoleDisagreement(ElementSettings):
    title = "pole disagreement"

    currents: OptionalSetName = setting("", "The current through the breaker.")
    closed: PerPole | None = setting(None, "The 52a contact of each pole.")
    open_below: Threshold = setting(None, "A pole with less current than this is open.")
    closed_above: Threshold = setting(None, "A pole with more current than this is closed.")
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
