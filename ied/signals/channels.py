"""From three-phase quantities to the phasors on a set's channels."""

import cmath
from collections.abc import Sequence

from ied.settings.wiring import TransformerSet
from ied.signals.shot import Phasors

A = cmath.rect(1, 2 * cmath.pi / 3)


def balanced(phase_a: complex, rotation: str = "ABC") -> list[complex]:
    """Give the other rotation for a negative-sequence set."""
    lag = A * A if rotation == "ABC" else A
    return [phase_a, phase_a * lag, phase_a * lag * lag]


def on_channels(each: TransformerSet, phases: Sequence[complex], neutral: complex | None = None) -> Phasors:
    """`phases` are currents, or voltages to ground. A neutral input sees their sum unless it is given."""
    by_phase = dict(zip("ABC", phases, strict=True))
    values = [by_phase[p] if len(p) == 1 else by_phase[p[0]] - by_phase[p[1]] for p in each.measured]
    values.append(sum(phases) if neutral is None else neutral)
    return {name: -x if name in each.reversed else x for name, x in zip(each.names, values, strict=False)}


def of_phases(each: TransformerSet, phasors: Phasors) -> list[complex]:
    """The three phases, as the relay will work them out."""
    right = {name: phasors.get(name, 0) * (-1 if name in each.reversed else 1) for name in each.channels}
    return [complex(sum(weight * right[name] for name, weight in lane.items())) for lane in each.lanes()]
