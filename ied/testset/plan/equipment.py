"""The breakers, CTs, CVTs and converter of a test."""

import cmath
import math

from ied.points import Base
from ied.relay import Relay
from ied.settings.document import Document, Key
from ied.settings.quantity import parse_quantity
from ied.settings.section import KeyProblem, suggest
from ied.signals.shot import Breaker, ByPole, Converter, Ct, Cvt, Shot
from ied.testset.plan.model import BreakerTable, CtTable, Setup, at
from ied.testset.plan.values import known_bit, split_angle


def equip(document: Document, key: Key, relay: Relay, setup: Setup) -> Shot:
    """A shot with no states yet."""
    wiring, adc = relay.settings, setup.converter
    for section, sets in (("cts", wiring.currents), ("cvts", wiring.voltages)):
        for name in getattr(setup, section).keys() - sets.keys():
            raise document.error((*key, section, name), f"the relay has no such set; {suggest(name, sets)}")
    if setup.group is not None and setup.group not in relay.groups:
        cure = suggest(setup.group, relay.groups)
        raise document.error((*key, "group"), f"the relay has no such setting group; {cure}")
    breakers, cts = [], {}
    for name, breaker in setup.breakers.items():
        with at(document, *key, "breakers", name):
            breakers.append(_breaker(relay, name, breaker))
    for name, ct in setup.cts.items():
        with at(document, *key, "cts", name):
            cts[name] = _ct(ct)
    return Shot(
        states=(),
        breakers=tuple(breakers),
        cts=cts,
        cvts={name: Cvt(burden_va=t.burden, active_filter=t.active_filter) for name, t in setup.cvts.items()},
        converter=Converter(adc.bits, adc.current_range, adc.voltage_range) if adc else None,
        noise_pu=setup.noise,
        group=setup.group,
    )


def _breaker(relay: Relay, name: str, table: BreakerTable) -> Breaker:
    for key, bits in (("trip", table.trip), ("close", [] if table.close is None else [table.close])):
        try:
            for bit in bits:
                known_bit(relay, bit)
        except ValueError as error:
            raise KeyProblem(str(error), key) from None
    a_contact, pole_a_contacts = _contacts(relay, table.a_contact, "a_contact")
    b_contact, pole_b_contacts = _contacts(relay, table.b_contact, "b_contact")
    return Breaker(
        name=name,
        trip=(table.trip[0], table.trip[1], table.trip[2]),
        close=table.close,
        opening_s=(table.opening[0], table.opening[1], table.opening[2]),
        closing_s=table.closing,
        stuck=table.stuck,
        closed=table.closed,
        upstream=table.upstream,
        a_contact=a_contact,
        b_contact=b_contact,
        pole_a_contacts=pole_a_contacts,
        pole_b_contacts=pole_b_contacts,
    )


def _contacts(relay: Relay, names: list[str], key: str) -> tuple[str | None, ByPole]:
    """The whole breaker's, and each pole's."""
    for name in (name for name in names if name not in relay.panel.inputs):
        raise KeyProblem(f'the relay has no input "{name}"; {suggest(name, relay.panel.inputs)}', key)
    if len(names) == 3:
        return None, (names[0], names[1], names[2])
    if len(names) > 1:
        raise KeyProblem("give one input for the whole breaker, or a list of three", key)
    return next(iter(names), None), (None, None, None)


def _ct(table: CtTable) -> Ct:
    key = "saturation"
    try:
        volts = _secondary(table.saturation, "V", 1, 10_000)
        key = "burden"
        size, angle = split_angle(table.burden)
        if not 0 <= (angle or 0) <= math.radians(85):
            raise ValueError("a burden's angle is out of range; use 0 deg to 85 deg")
        burden = cmath.rect(_secondary(size, "ohm", 0.01, 1000), angle or 0)
    except ValueError as error:
        raise KeyProblem(str(error), key) from None
    return Ct(
        volts, burden, (table.remanence[0], table.remanence[1], table.remanence[2]), table.time_constant
    )


def _secondary(text: str, unit: str, low: float, high: float) -> float:
    quantity = parse_quantity(text)
    if quantity.side != "sec" or not low <= (value := quantity.to(unit, Base(1, 1), 0)) <= high:
        raise ValueError(
            f'this is on the secondary side; write "{low:g} {unit} sec" to "{high:g} {unit} sec"'
        )
    return value
