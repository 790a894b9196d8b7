"""The measured quantities of each set: their places, names and filters."""

import math
from dataclasses import replace

from ied.firmware.measure.bank import Bank
from ied.firmware.measure.meter import OFFSETS, READINGS_SIZE, Meter
from ied.points import Base, Block, Point
from ied.settings.model import Settings
from ied.settings.wiring import CurrentSet, TransformerSet

FLAGS = {
    "missing": "samples are missing",
    "stale": "a channel has frozen",
    "implausible": "a channel reads over 1000 times its rating",
    "clipped": "a channel is clipping",
    "rotation": "the measured phase rotation contradicts system.rotation",
}
_ORDINALS = {2: "second", 3: "third", 4: "fourth", 5: "fifth"}
_POWER = (("P", "W", "active power"), ("Q", "var", "reactive power"), ("S", "VA", "apparent power"))


def lane_weights(each: TransformerSet) -> list[dict[str, float]]:
    """A, B, C and any neutral as weighted sums of channels, with polarity put right."""
    lanes = each.lanes() + ([{each.neutral.channel: 1.0}] if each.neutral else [])
    return [{name: -w if name in each.reversed else w for name, w in lane.items()} for lane in lanes]


class Metering:
    """It takes its slots first, so that they stay in place when the rest of the settings are reloaded."""

    def __init__(self, settings: Settings, block: Block) -> None:
        self._settings, self._block = settings, block
        self._taken = settings.own_names | {channel.name for channel in settings.channels}
        self.places = {
            (each.kind, name): block.scratch(f"{each.kind}s.{name}", READINGS_SIZE, math.nan)
            for name, each in settings.sets
        }
        self._system = block.scratch("frequency", 2, math.nan)
        for flag, meaning in FLAGS.items():
            block.bit(f"RELAY.{flag}", meaning)
        self.meter()
        self._frequency("RELAY", self._system, bare=True)
        for name, each in settings.sets:
            self._declare(name, each)

    def output(self, flag: str) -> int:
        return self._block.points[f"RELAY.{flag}"].slot

    def memory(self, *names: str) -> int:
        return self._block.memory("meter", *names)

    def meter(self) -> Meter:
        """A new one, with empty filters."""
        settings = self._settings
        index = {channel.name: n for n, channel in enumerate(settings.channels)}
        banks = []
        for name, each in sorted(settings.sets, key=lambda pair: pair[1].kind != "voltage"):
            terms = [(n, index[c], w) for n, lane in enumerate(lane_weights(each)) for c, w in lane.items()]
            voltages = self._voltages_of(each)
            banks.append(
                Bank(
                    self.places[each.kind, name],
                    terms,
                    each.base().rated,
                    each.kind == "voltage",
                    self.places["voltage", voltages] if voltages else -1,
                    settings.rate,
                    settings.system.rotation == "ACB",
                )
            )
        return Meter(self, banks, len(index), settings.nominal_hz, self._system)

    def _voltages_of(self, each: TransformerSet) -> str | None:
        if not isinstance(each, CurrentSet):
            return None
        return each.voltages or (
            next(iter(self._settings.voltages)) if len(self._settings.voltages) == 1 else None
        )

    def _add(self, owner: str, point: Point, bare: bool, own_name: str | None = None) -> None:
        """`owner.NAME` always works. The short name yields to any name of the user's."""
        full = f"{owner}.{point.name}"
        name = own_name or (point.name if bare and point.name.split(".")[0] not in self._taken else full)
        self._block.aliases[full] = point = replace(point, name=name)
        self._block.add(point)

    def _frequency(self, owner: str, slot: int, bare: bool) -> None:
        self._add(owner, Point("F", slot, "frequency", "Hz", Base(1, self._settings.nominal_hz)), bare)
        self._add(owner, Point("DFDT", slot + 1, "rate of change of frequency", "Hz/s"), bare)

    def _declare(self, name: str, each: TransformerSet) -> None:
        place = self.places[each.kind, name]
        letter, unit = ("I", "A") if each.kind == "current" else ("V", "V")
        first = name == next(iter(getattr(self._settings, f"{each.kind}s")))
        wired = dict(zip((*each.measured, "N"), each.names, strict=False))

        def phasor(
            short: str, offset: int, meaning: str, measure: str = "phase", own: str | None = None
        ) -> None:
            point = Point(
                short, place + offset, f"{name}: {meaning} {each.kind}", unit, each.base(measure), True
            )
            self._add(name, point, first, own)

        for lane, phase in enumerate("ABCN"):
            if phase not in wired and (phase == "N" or each.kind == "voltage"):
                continue
            own, measure = wired.get(phase), "neutral" if phase == "N" else "phase"
            meaning = "neutral" if phase == "N" else f"phase {phase}"
            phasor(letter + phase, OFFSETS["lane"][lane], meaning, measure, own)
            for part, what in {
                "rms": "true rms",
                **{f"h{n}": f"{w} harmonic" for n, w in _ORDINALS.items()},
            }.items():
                text = f"{name}: {meaning} {each.kind}, {what}"
                point = Point(
                    f"{letter}{phase}.{part}", place + OFFSETS[part][lane], text, unit, each.base(measure)
                )
                self._add(name, point, first, own and f"{own}.{part}")
        phasor(f"{letter}1", OFFSETS["positive"][0], "positive-sequence")
        phasor(f"{letter}2", OFFSETS["negative"][0], "negative-sequence")
        if each.has_residual:
            phasor(f"3{letter}0", OFFSETS["lane"][4], "residual")
        if each.kind == "voltage":
            for pair, offset in zip(("AB", "BC", "CA"), OFFSETS["line"], strict=True):
                phasor(f"V{pair}", offset, f"{pair} line", "line", wired.get(pair))
            self._frequency(name, place + OFFSETS["frequency"][0], bare=False)
        elif voltages := self._voltages_of(each):
            i, v = each.base(), self._settings.voltages[voltages].base()
            base = Base(i.ratio * v.ratio, 3 * i.rated * v.rated)
            for (short, unit, meaning), offset in zip(_POWER, OFFSETS["power"], strict=False):
                self._add(
                    name, Point(short, place + offset, f"{name}: three-phase {meaning}", unit, base), first
                )
            self._add(name, Point("PF", place + OFFSETS["power"][3], f"{name}: P / S", ""), first)
