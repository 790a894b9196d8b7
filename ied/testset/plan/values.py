"""The currents, voltages, frequency and contacts that a plan names."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ied.points import Base
from ied.relay import Relay
from ied.settings.model import Table
from ied.settings.quantity import parse_quantity
from ied.settings.section import KeyProblem, suggest
from ied.settings.wiring import TransformerSet, Wiring
from ied.signals.channels import balanced, of_phases, on_channels
from ied.signals.shot import Phasors

SETS = ("currents", "voltages")
_LIMITS = {"A": ("0 pu", "1000 pu"), "V": ("0 pu", "10 pu"), "Hz": ("10 Hz", "100 Hz")}


@dataclass(frozen=True)
class Values:
    phasors: Phasors = field(default_factory=dict)
    hz: float | None = None
    contacts: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Scale:
    """How one quantity is typed."""

    unit: str
    base: Base | None = None
    nominal_hz: float = 0

    def primary(self, text: str) -> float:
        return parse_quantity(text).to(self.unit, self.base, self.nominal_hz)

    def level(self, text: str) -> float:
        low, high = _LIMITS[self.unit]
        if not self.primary(low) <= (value := self.primary(text)) <= self.primary(high):
            raise ValueError(f"this is out of range; use {low} to {high}")
        return value


def split_angle(typed: object) -> tuple[str, float | None]:
    """The size as text, and the angle in radians."""
    size, has_angle, angle = str(typed).replace("∠", "@").partition("@")
    if not has_angle:
        return size, None
    degrees = parse_quantity(angle).to("deg", None, 0)
    if abs(degrees) > 360:
        raise ValueError("this angle is out of range; use -360 deg to 360 deg")
    return size, math.radians(degrees)


def known_bit(relay: Relay, name: str) -> str:
    bits = [bit.name for bit in relay.bits if not bit.hidden]
    if name not in bits:
        raise ValueError(f'the relay has no bit "{name}"; {suggest(name, bits)}')
    return name


def scale_of(wiring: Wiring, name: str) -> Scale:
    """`name` is a channel, "frequency", "currents", "voltages", or "currents.SET"."""
    for channel in wiring.channels:
        if channel.name == name:
            each = (wiring.currents if channel.kind == "current" else wiring.voltages)[channel.group]
            measure = "neutral" if channel.phase == "N" else "line" if len(channel.phase) == 2 else "phase"
            return _scale(each, measure)
    if name == "frequency":
        return Scale("Hz")
    kind, _, which = name.partition(".")
    if kind not in SETS:
        known = [*(channel.name for channel in wiring.channels), *SETS, "frequency"]
        raise ValueError(f"this cannot be varied; {suggest(name, known)}")
    return _scale(_set(wiring, kind, which))


def change(relay: Relay, before: Values, table: Table, also: tuple[str, ...] = (), order: int = 1) -> Values:
    """What `table` does not name stays. A misspelt key may mean one of `also`. `order` is the harmonic's."""
    wiring, phasors, after = relay.settings, dict(before.phasors), before
    channels = [channel.name for channel in wiring.channels]
    # A channel refines its set, in whatever order they are written.
    for name in sorted(table, key=lambda name: name in channels):
        value = table[name]
        try:
            if name in channels:
                phasors[name] = _channel(wiring, name, value, phasors, order)
            elif name in relay.panel.inputs:
                if not isinstance(value, bool):
                    raise ValueError("a contact is true (closed) or false; write one of them, without quotes")
                after = replace(after, contacts=after.contacts - {name} | ({name} if value else set()))
            elif name == "frequency":
                after = replace(after, hz=Scale("Hz").level(str(value)))
            elif name in SETS:
                for which, typed in (value if isinstance(value, dict) else {"": value}).items():
                    phasors |= _three_phase(wiring, _set(wiring, name, which), typed, before.phasors, order)
            else:
                known = [*channels, *relay.panel.inputs, *SETS, "frequency", *also]
                raise ValueError(f"there is no such channel, input or key; {suggest(name, known)}")
        except ValueError as error:
            raise KeyProblem(str(error), name) from None
    return replace(after, phasors=phasors)


def set_level(relay: Relay, before: Values, name: str, typed: str) -> Values:
    """`name` is as for `scale_of`."""
    kind, _, which = name.partition(".")
    try:
        return change(relay, before, {kind: {which: typed}} if kind in SETS and which else {name: typed})
    except KeyProblem as problem:
        raise ValueError(str(problem)) from None


def _scale(each: TransformerSet, measure: str = "phase") -> Scale:
    return Scale("A" if each.kind == "current" else "V", each.base(measure))


def _set(wiring: Wiring, kind: str, name: str) -> TransformerSet:
    sets: Mapping[str, TransformerSet] = getattr(wiring, kind)
    if not sets:
        raise ValueError(f"the relay measures no {kind}; remove this")
    if not name and len(sets) > 1:
        raise ValueError(f"the relay has several sets; say which, like {kind}.{next(iter(sets))}")
    if name and name not in sets:
        raise ValueError(f'the relay has no set "{name}"; {suggest(name, sets)}')
    return sets[name or next(iter(sets))]


def _turns(wiring: Wiring, order: int) -> list[complex]:
    """In a balanced set every phase has the same shape, so harmonic h lags by h times 120 deg."""
    return [turn**order for turn in balanced(1, wiring.system.rotation)]


def _channel(wiring: Wiring, name: str, typed: object, before: Phasors, order: int) -> complex:
    each = next(each for _, each in wiring.sets if name in each.names)
    text, angle = split_angle(typed)
    size = scale_of(wiring, name).level(text)
    if angle is None:
        normal = on_channels(each, _turns(wiring, order), 1)[name]
        return cmath.rect(size, cmath.phase(before.get(name) or normal))
    return cmath.rect(size, angle) * (-1 if name in each.reversed else 1)


def _three_phase(wiring: Wiring, each: TransformerSet, typed: object, before: Phasors, order: int) -> Phasors:
    """One phasor is phase A of a balanced set; a list is phases A, B and C."""
    if isinstance(typed, list) and len(typed) != 3:
        raise ValueError("give phase A of a balanced set, or a list of the three phases")
    first, turns = each.channels[0], _turns(wiring, order)
    was = cmath.phase(before[first] / on_channels(each, turns)[first]) if before.get(first) else 0
    phases, earlier = [], of_phases(each, before)
    for n, turn in enumerate(turns):
        text, angle = split_angle(typed[n] if isinstance(typed, list) else typed)
        if angle is None and isinstance(typed, list) and earlier[n]:
            angle = cmath.phase(earlier[n])
        phasor = cmath.rect(_scale(each).level(text), was if angle is None else angle)
        phases.append(phasor if isinstance(typed, list) and angle is not None else phasor * turn)
    total = sum(phases)  # rounding error would give the neutral an angle
    return on_channels(each, phases, total if abs(total) > 1e-9 * max(map(abs, phases)) else 0)
