"""Tests what the relay reads on each channel. Pickups in pu or % would hide a wrong ratio."""

import cmath
import math
from collections.abc import Iterator

from ied.elements.trials import CURRENT_SHARE, Leads
from ied.relay import Relay
from ied.replay.run import Bench
from ied.settings.model import Settings
from ied.signals.shot import Phasors, Shot, State
from ied.testset.commission.findings import RELAY, Finding
from ied.testset.commission.plan import SETTLE_S
from ied.testset.rig import Rig

_KINDS = {"current": ("I", "A", CURRENT_SHARE), "voltage": ("V", "V", 0.005)}
_DEGREES = 1.0


def meter(settings: Settings, relay: Relay) -> Iterator[Finding]:
    """Rated, balanced quantities on every set. Angles count from the first channel."""
    leads = Leads(settings)
    phasors: Phasors = {}
    for name, each in settings.sets:
        on = leads.currents if each.kind == "current" else leads.voltages
        phasors |= on(name, leads.balanced(each.base().rated), each.base("neutral").rated)
    count = settings.samples(SETTLE_S)
    rig, bench = Rig(relay, [Shot((State(SETTLE_S, phasors),))], settings), Bench(relay, count)
    rig.connect(relay, bench.values)
    bench.run(rig.source, count)
    theirs = {channel.name: channel.group for channel in relay.settings.channels}

    def reading(channel: str, quantity: str) -> complex:
        point = relay.block.aliases.get(f"{theirs[channel]}.{quantity}")
        if point is None:
            return cmath.nan
        _size, real, imaginary = bench.values[point.slot : point.slot + 3]
        return complex(real, imaginary)

    first = None
    for name, each in settings.sets:
        letter, unit, share = _KINDS[each.kind]
        for channel, phase in zip(each.names, (*each.measured, "N"), strict=False):
            meant = phasors[channel] * (-1 if channel in each.reversed else 1)
            found = reading(channel, letter + phase)
            yield _finding(f"metering, {channel}", abs(meant), abs(found), share * abs(meant), unit)
            if first is None:
                first = channel, meant, found
                continue
            angle = round(math.degrees(cmath.phase(meant / first[1])), 6)
            error = math.degrees(cmath.phase(found / meant * (first[2] / first[1]).conjugate()))
            test = f"metering, angle of {channel} from {first[0]}"
            yield _finding(test, angle, round(angle + error, 3) + 0.0, _DEGREES, "deg")
        rated, found = each.base().rated, reading(each.channels[0], f"{letter}1")
        yield _finding(
            f"metering, positive sequence of {each.kind}s.{name}", rated, abs(found), share * rated, unit
        )


def _finding(test: str, expected: float, measured: float, tolerance: float, unit: str) -> Finding:
    low, high = expected - tolerance, expected + tolerance
    found = measured if math.isfinite(measured) else None
    return Finding(RELAY, test, expected, found, low <= measured <= high, unit, low, high)
