"""What the test set injects, as the command line describes it."""

import cmath
import math
from dataclasses import dataclass

from ied.errors import InputError
from ied.hardware.calibration import UNITS
from ied.points import Base
from ied.settings.quantity import parse_quantity
from ied.settings.section import suggest
from ied.settings.wiring import Channel, Wiring
from ied.signals.channels import balanced

_RANGE = (0.1, 20)  # of rated; below it an offset or noise would pass for an error of gain


@dataclass(frozen=True)
class Injected:
    channel: Channel
    phasor: complex  # primary
    clock: str  # the angles between channels that share one are known
    either_way: bool  # it is set as reversed, and the leads may be on either side of the reversal


def read_lag(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        lag = parse_quantity(text).to("deg", None, 0)
        if abs(lag) > 360:
            raise ValueError("this is out of range; use -360 deg to 360 deg")
    except ValueError as error:
        raise InputError(f'--lag "{text}": {error}') from None
    return lag


@dataclass(frozen=True)
class Injection:
    current: str | None = None
    voltage: str | None = None
    lag_deg: float | None = None
    single_phase: bool = False
    channels: tuple[str, ...] = ()

    def on(self, wiring: Wiring) -> list[Injected]:
        chosen = self._chosen(wiring)
        if self.lag_deg is not None and not (self.current and self.voltage):
            raise InputError("--lag is the angle between --current and --voltage; give both, or leave it out")
        unit = dict(zip("ABC", balanced(1, wiring.system.rotation), strict=True))
        sets = {(each.kind, name): each for name, each in wiring.sets}
        found = []
        for channel in chosen:
            p = channel.phase
            angle = 0 if self.single_phase else cmath.phase(unit[p[0]] - (unit[p[1]] if p[1:] else 0))
            angle -= math.radians(self.lag_deg or 0) * (channel.kind == "current")
            each = sets[channel.kind, channel.group]
            size = self._size(channel, each.base("neutral" if p == "N" else "line" if p[1:] else "phase"))
            clock = channel.kind if self.lag_deg is None else "both"
            found.append(Injected(channel, cmath.rect(size, angle), clock, channel.name in each.reversed))
        return found

    def _chosen(self, wiring: Wiring) -> list[Channel]:
        given = [kind for kind in UNITS if getattr(self, kind)]
        if not given:
            raise InputError('say what is injected, like --current "5 A sec" or --voltage "66.4 V sec"')
        by_name = {channel.name: channel for channel in wiring.channels}
        for name in self.channels:
            if name not in by_name:
                raise InputError(
                    f"--channel {name}: the settings have no such channel; {suggest(name, by_name)}"
                )
            if (kind := by_name[name].kind) not in given:
                raise InputError(f"--channel {name}: this is a {kind}; say what it gets with --{kind}")
            if by_name[name].phase == "N" and not self.single_phase:
                raise InputError(f"--channel {name}: a balanced injection has no neutral; add --single-phase")
        names = self.channels or [c.name for c in wiring.channels if self.single_phase or c.phase != "N"]
        chosen = [channel for channel in wiring.channels if channel.name in names and channel.kind in given]
        for kind in given:
            if all(channel.kind != kind for channel in chosen):
                where = "that --channel names" if self.channels else "in the settings"
                raise InputError(f"--{kind}: no channel {where} is a {kind}; leave this out")
        return chosen

    def _size(self, channel: Channel, base: Base) -> float:
        text, unit = getattr(self, channel.kind), UNITS[channel.kind]
        try:
            size = parse_quantity(text).to(unit, base, 0)
            if not _RANGE[0] * (1 - 1e-9) <= size / base.rated <= _RANGE[1]:
                least, most = (share * base.rated / base.ratio for share in _RANGE)
                raise ValueError(
                    f"this is out of range for {channel.name}; inject {least:.3g} to {most:.4g} {unit} sec"
                )
        except ValueError as error:
            raise InputError(f'--{channel.kind} "{text}": {error}') from None
        return size
