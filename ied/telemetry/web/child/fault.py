"""The Test page's form, as a shot."""

import cmath
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ied.errors import InputError
from ied.relay import Relay
from ied.settings.model import BASE_GROUP
from ied.settings.quantity import parse_quantity
from ied.settings.section import suggest
from ied.settings.wiring import Wiring
from ied.signals.channels import balanced, on_channels
from ied.signals.shot import Breaker, Phasors, Shot, State
from ied.testset.plan.values import Scale

PREFAULT_S, AFTER_S, LONGEST_S = 1.0, 0.5, 600


@contextmanager
def _field(form: dict[str, Any], name: str) -> Iterator[str]:
    try:
        yield form[name]
    except ValueError as error:
        raise InputError(f'{name} = "{form[name]}": {error}') from None


def make_shot(relay: Relay, form: dict[str, Any]) -> Shot:
    """Load, the fault, and load again."""
    wiring = relay.settings
    with _field(form, "currents") as text:
        if not wiring.currents:
            raise ValueError("the relay measures no current; use a plan")
        if (name := text or next(iter(wiring.currents))) not in wiring.currents:
            raise ValueError(f"the relay has no such set; {suggest(name, wiring.currents)}")
    cts = wiring.currents[name]
    phases = ["ABC".index(letter) for letter in form["type"].removesuffix("G")]
    is_loop = len(phases) == 2 and not form["type"].endswith("G")
    with _field(form, "current") as text:
        amperes = Scale("A", cts.base()).level(text)
    with _field(form, "load") as text:
        load = Scale("A", cts.base()).level(text)
    with _field(form, "duration") as text:
        if not 0.001 <= (seconds := parse_quantity(text).to("s", None, wiring.nominal_hz)) <= LONGEST_S:
            raise ValueError(f"this is out of range; use 1 ms to {LONGEST_S} s")
    with _field(form, "angle") as text:
        if abs(lag := parse_quantity(text).to("deg", None, 0)) > 360:
            raise ValueError("this is out of range; use -360 deg to 360 deg")
    share = 1.0
    if vts := next(iter(wiring.voltages.values()), None):
        with _field(form, "voltage") as text:
            base = vts.base("line" if is_loop else "phase")
            share = Scale("V", base).level(text) / base.rated

    healthy = balanced(1, wiring.system.rotation)
    volts, currents = list(healthy), [load * each for each in healthy]
    before = _voltages(wiring, healthy) | on_channels(cts, currents)
    # Between two phases the current leaves by one and returns by the other, and their voltages draw together.
    middle = sum(healthy[n] for n in phases) / 2 if is_loop else 0
    for n in phases:
        volts[n] = middle + share * (healthy[n] - middle)
        currents[n] = cmath.rect(amperes, cmath.phase(healthy[n] - middle) - math.radians(lag))
        currents[n] += load * middle  # the third phase's load returns by these two, not by the ground
    during = _voltages(wiring, volts) | on_channels(cts, currents)
    cleared = {"ABC": _voltages(wiring, healthy)}
    states = ((PREFAULT_S, before), (seconds, during), (AFTER_S, before))
    return Shot(
        tuple(State(lasts, phasors, with_open=cleared) for lasts, phasors in states),
        (_breaker(relay, form["stuck"]),),
    )


def _voltages(wiring: Wiring, per_unit: list[complex]) -> Phasors:
    phasors: Phasors = {}
    for each in wiring.voltages.values():
        phasors |= on_channels(each, [each.base().rated * phase for phase in per_unit])
    return phasors


def _breaker(relay: Relay, stuck: bool) -> Breaker:
    """Its contacts are the inputs that the elements' `closed` read."""
    contacts: dict[bool, str] = {}
    for each in relay.groups[BASE_GROUP].values():
        found = re.fullmatch(r"(?i)\s*(not\s+)?(\w+)\s*", str(getattr(each.settings, "closed", "")))
        if found and found[2] in relay.panel.inputs:
            contacts.setdefault(not found[1], found[2])
    return Breaker(stuck="ABC" * stuck, a_contact=contacts.get(True), b_contact=contacts.get(False))
