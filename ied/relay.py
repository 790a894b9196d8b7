"""Settings in, a wired loop out."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ied.elements.base import Pins
from ied.elements.groups import Instance, read_groups
from ied.elements.metering import FLAGS, Metering
from ied.elements.panel import MOST_OPERABLE, Panel
from ied.firmware.machine import Op, Program
from ied.firmware.scheme import Scheme
from ied.logic.automation import Automation
from ied.logic.compiler import Compiler
from ied.logic.schedule import Step, schedule
from ied.logic.value import PLAIN, unit_of
from ied.points import Block, Point
from ied.settings.document import Document, Key
from ied.settings.model import BASE_GROUP, read_settings

Values = NDArray[np.float64]
State = Mapping[str, float | None]  # None stands for NaN, which JSON lacks


class Relay:
    """One settings file, checked and compiled. All that changes as it runs lives in `Values`."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.settings = settings = read_settings(document)
        self.groups = read_groups(document, settings)
        self.warnings: list[str] = []
        self.block = block = Block()
        self.metering = Metering(settings, block)
        self.breakers = [
            name for name, each in self.groups[BASE_GROUP].items() if each.settings.type == "breaker"
        ]
        operable = [
            name
            for name in self.breakers
            if any(getattr(group[name].settings, "remote", None) for group in self.groups.values())
        ]
        if len(operable) > MOST_OPERABLE:
            message = f"at most {MOST_OPERABLE} breakers can take commands; remove this"
            raise document.error(("elements", operable[-1], "remote"), message)
        self.panel = Panel(settings, block, operable)
        self.protecting = [name for name, each in self.groups[BASE_GROUP].items() if each.settings.protects]
        self._declare_elements()
        derived = self._declare_derived()
        compiler = Compiler(block, settings, document)
        # Either kind of equation may read the other, so both are declared before either is compiled.
        logic = compiler.declare("logic", settings.logic)
        for name, value in logic.items():
            block.add(Point(name, value.slot, settings.logic[name], None if value.is_bit else ""))
        self.automation = Automation(settings, block, document)
        compiler.foreign = self.automation.private
        compiler.define()
        for name, value in compiler.local.items():
            if not value.is_bit:
                unit = unit_of(value.powers or PLAIN)
                block.add(Point(name, value.slot, settings.logic[name], unit, value.base))
        if not block.points["TRIP"].is_bit:
            raise document.error(("logic", "TRIP"), "TRIP must be a bit; compare the number with a setting")
        for name, (key, text) in derived.items():
            compiler.emit(Op.COPY, block.points[name].slot, key, compiler.bit(key, text))
        started = [block.points[f"{name}.pickup"].slot for name in self.protecting]
        compiler.emit(Op.COPY, self._started, ("elements",), compiler.any_of(("elements",), started))
        self._selector = schedule(
            self.panel.switch(compiler, min(self.metering.places.values())), block, document
        )
        targets = self.panel.targets(self.protecting, compiler)
        compiler.steps += [*self.panel.steps, *self.automation.receiving, targets]
        self._programs = self._compile(compiler)
        self.automation.compile(compiler.local)
        self.bits = block.bits

    @classmethod
    def load(cls, path: Path) -> "Relay":
        return cls(Document.read(path))

    def _declare_elements(self) -> None:
        for name, instance in self.groups[BASE_GROUP].items():
            title = instance.settings.title
            self.block.bit(name, f"{title}: operated")
            for suffix, meaning in ({"pickup": "started"} | instance.settings.bits()).items():
                self.block.bit(f"{name}.{suffix}", f"{title}: {meaning}")
            if name in self.protecting:
                self.block.bit(
                    f"{name}.target", f"{title}: operated during a trip; held until reset", retained=True
                )

    def _declare_derived(self) -> dict[str, tuple[Key, str]]:
        """Bits that the relay defines by equations of its own."""
        settings = self.settings
        self._started = self.block.bit("RELAY.started", "a protection element has started")
        self.block.bit("RELAY.test", "the relay is in test mode")
        doubt = " OR ".join(f"RELAY.{flag}" for flag in FLAGS if flag != "clipped")
        derived: dict[str, tuple[Key, str, str]] = {
            "RELAY.alarm": (("alarm",), doubt, "the data is doubtful, or its rotation is wrong"),
            "RELAY.trigger": (("events", "trigger"), settings.events.trigger, "events.trigger is true"),
            **{f"OUT.{name}": (("outputs", name), text, text) for name, text in settings.outputs.items()},
        }
        if "TRIP" not in settings.own_names:
            derived["TRIP"] = (
                ("outputs", "TRIP"),
                "OUT.TRIP" if "TRIP" in settings.outputs else "FALSE",
                "a trip",
            )
            if "TRIP" not in settings.outputs:
                self.warnings.append(
                    f"{self.document.source}: there is no TRIP, so no trip is reported; "
                    'add TRIP = "..." to [logic]'
                )
        for name, (_, _, meaning) in derived.items():
            self.block.bit(name, meaning)
        return {name: (key, text) for name, (key, text, _) in derived.items()}

    def _compile(self, compiler: Compiler) -> list[Program]:
        """Every group runs the equations of all groups, so that no timer in one is stale on a switch."""
        built: dict[int, list[Step]] = {}
        for elements in self.groups.values():
            for name, instance in elements.items():
                if id(instance) not in built:
                    built[id(instance)] = self._build(name, instance, compiler)
        own = (
            [step for each in group.values() for step in built[id(each)]] for group in self.groups.values()
        )
        return [schedule(compiler.steps + steps, self.block, self.document) for steps in own]

    def _build(self, name: str, instance: Instance, compiler: Compiler) -> list[Step]:
        pins = Pins(name, instance.settings, compiler, self.metering, instance.keys)
        if any(name in group.elements for group in self.settings.groups.values()):
            pins.also_blocked_by = self.panel.group_doubt
        element = instance.settings.build(pins)
        writes, reads, measures = tuple(pins.writes), tuple(pins.reads), tuple(pins.measures)
        call = Step(Op.CALL, writes, reads, ("elements", name), element=element, measures=measures)
        return [*compiler.take_ports(), call]

    def new_values(self) -> Values:
        return np.array(self.block.initial)

    def scheme(self, values: Values, generation: int = 0) -> Scheme:
        return Scheme(
            values,
            selector=self._selector,
            group=self.panel.group_slot,
            groups=self._programs,
            automation=self.automation.program,
            contacts=self.panel.contacts,
            commands=list(self.panel.commands.values()),
            remote=self.automation.copies,
            results=list(self.automation.results.values()),
            bits=[bit.slot if bit.shown is None else bit.shown for bit in self.bits],
            generation=generation,
        )

    def restore(self, values: Values, state: State) -> None:
        """Names that these settings do not have are passed over."""
        for name, value in state.items():
            if name in self.block.state:
                values[self.block.state[name]] = np.nan if value is None else value

    def accepts(self, state: State) -> bool:
        """Whether state read from a file is safe to restore. The filters' length follows the frequency."""
        offset_hz = state.get("meter/offset_hz", 0)
        finite = all(value is None or abs(value) < 1e300 for value in state.values())
        return finite and offset_hz is not None and 14 <= self.settings.nominal_hz + offset_hz <= 75

    def would_lose(self, retained: State) -> list[str]:
        """The lockouts, and the operator's group, that stand in `retained` and have no place here."""
        lost = (name for name, value in retained.items() if value and name not in self.block.retained)
        found = (
            re.fullmatch(r"elements\.(\w+)\(lockout\)/locked|groups\.(\w+)/chosen", name) for name in lost
        )
        return [f"lockout {m[1]}" if m[1] else f"group {m[2]}" for m in found if m and m[2] != BASE_GROUP]

    def contacts(self, values: Values) -> dict[str, bool]:
        """With no [outputs], TRIP is the one output."""
        bits = {name: f"OUT.{name}" for name in self.settings.outputs} or {"TRIP": "TRIP"}
        return {name: bool(values[self.block.points[bit].slot] == 1) for name, bit in bits.items()}

    def active_group(self, values: Values) -> str:
        active = (name for name in self.panel.groups if values[self.block.points[f"GROUP.{name}"].slot] == 1)
        return next(active, BASE_GROUP)


def extract(values: Values, slots: Mapping[str, int]) -> dict[str, float | None]:
    numbers = values[list(slots.values())].tolist()
    return {name: x if np.isfinite(x) else None for name, x in zip(slots, numbers, strict=True)}
