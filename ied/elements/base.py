"""What an element's settings model builds on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from ied.elements.metering import Metering
from ied.elements.trials import Characteristic, Inputs, Leads, Passage, Steps, Trial, Untested
from ied.firmware.measure.meter import OFFSETS
from ied.logic.compiler import Compiler
from ied.logic.schedule import Cut
from ied.points import NO, Base
from ied.settings.document import Key
from ied.settings.section import Equation, Section, amount, setting, suggest
from ied.settings.wiring import TransformerSet
from ied.signals.shot import Phasors

STRUCTURE = ("type", "measure", "currents", "voltages")  # the same in every setting group


def _sets(info: ValidationInfo, section: str) -> Mapping[str, TransformerSet]:
    sets: Mapping[str, TransformerSet] = getattr(info.context, section)
    return sets


def _name_set(name: str, info: ValidationInfo) -> str:
    sets = _sets(info, str(info.field_name))
    if not sets:
        raise ValueError(f"this element needs {info.field_name}; add a [{info.field_name}.NAME] section")
    if not name and len(sets) > 1:
        raise ValueError(f'there are several sets; say which, like {info.field_name} = "{next(iter(sets))}"')
    if name and name not in sets:
        raise ValueError(f"there is no such set; {suggest(name, sets)}")
    return name or next(iter(sets))


def _name_set_if_any(name: str, info: ValidationInfo) -> str:
    return _name_set(name, info) if name or _sets(info, str(info.field_name)) else ""


def own_set(info: ValidationInfo, section: str) -> TransformerSet:
    if section not in info.data:
        raise ValueError  # already reported
    return _sets(info, section)[info.data[section]]


def level(unit: str, low: str, high: str) -> BeforeValidator:
    """A current or voltage on the element's own set. Declare the set and `measure` before it."""
    section = "currents" if unit == "A" else "voltages"

    def base(info: ValidationInfo) -> Base:
        if info.data.get(section) == "":
            return Base(1, 1)
        return own_set(info, section).base(info.data.get("measure", "phase"))

    return amount(unit, low, high, base)


def check_measure(measure: str, info: ValidationInfo, section: str) -> str:
    each = own_set(info, section)
    if measure == "neutral" and not each.neutral:
        cure = f'add neutral = {{ channel = "...", ratio = "..." }} to [{section}.{info.data[section]}]'
        raise ValueError(f'this set has no neutral input; {cure}, or measure "residual"')
    if not each.has_residual and (measure == "residual" or (measure == "phase" and section == "voltages")):
        cure = '"line"' if measure == "phase" else '"neutral" on a separate input'
        raise ValueError(f"two transformers cannot measure this; measure {cure}")
    return measure


SetName = Annotated[str, AfterValidator(_name_set)]
OptionalSetName = Annotated[str, AfterValidator(_name_set_if_any)]
PerPole = Annotated[list[Equation], Field(min_length=3, max_length=3)]


class ElementSettings(Section):
    """Quantities are held in primary amperes and volts, seconds and hertz."""

    title: ClassVar[str]
    protects: ClassVar[bool] = True  # it has a target, and its pickup marks a disturbance
    at_rest: ClassVar[Inputs] = {}  # each equation setting but `block`, and its value while nothing happens

    type: str = setting(..., "The kind of element.")
    block: Equation = setting("FALSE", "Holds the element off while it is true or in doubt.")

    def bits(self) -> dict[str, str]:
        """Bits beside NAME and NAME.pickup, and what each means."""
        return {}

    def build(self, pins: "Pins") -> object:
        """The firmware element."""
        raise NotImplementedError

    def equations(self) -> dict[str, str | None]:
        """By the names that the trials give the inputs."""
        found: dict[str, str | None] = {}
        for key in ("block", *self.at_rest):
            text = getattr(self, key)
            found |= (
                {f"{key}.{p}": x for p, x in zip("ABC", text, strict=True)}
                if isinstance(text, list)
                else {key: text}
            )
        return found

    def operating(self, leads: Leads) -> dict[str, Steps]:
        """Steps that raise each bit. The tests of `block` and of the paths to the contacts use them."""
        raise NotImplementedError

    def trials(self, leads: Leads) -> Iterator[Trial | Untested]:
        """Its own commissioning tests, with what they expect worked out from the settings."""
        raise NotImplementedError

    def characteristic(self, leads: Leads) -> Characteristic | None:
        return None

    def passages(self, leads: Leads, phasors: Phasors) -> dict[str, Passage]:
        """The bits by which it hands another element's trip on, while `phasors` are injected."""
        return {}

    def needs_to_pass(self, leads: Leads) -> Phasors:
        return {}


@dataclass
class Pins:
    """An element's view of the relay while it is built. It notes what the element reads and writes."""

    name: str
    settings: ElementSettings
    compiler: Compiler
    metering: Metering
    keys: Mapping[str, Key]  # where each setting stands in the file
    also_blocked_by: int = NO
    reads: list[int] = field(default_factory=list)
    writes: list[int] = field(default_factory=list)
    measures: list[int] = field(default_factory=list)

    def input(self, setting: str, pole: int | None = None) -> int:
        text: Any = getattr(self.settings, setting)
        if text is None:
            return NO
        key, owner = self.keys[setting], f"elements.{self.name}.{setting}"
        if pole is not None:
            text, key, owner = text[pole], (*key, pole), f"{owner}.{'ABC'[pole]}"
        cut, also = (Cut.BLOCK, self.also_blocked_by) if setting == "block" else (Cut.ELEMENT, NO)
        self.reads.append(self.compiler.port(key, text, owner, cut, also))
        return self.reads[-1]

    def output(self, suffix: str) -> int:
        self.writes.append(self.compiler.block.points[f"{self.name}.{suffix}" if suffix else self.name].slot)
        return self.writes[-1]

    def shown(self, suffix: str) -> int:
        """Where to keep a bit's last sure state, so that doubt is not logged as a change."""
        block, name = self.compiler.block, f"{self.name}.{suffix}"
        block.add(replace(block.points[name], shown=(slot := self.memory(f"{suffix} shown"))))
        return slot

    def late(self) -> int:
        return self.compiler.block.points["RELAY.late"].slot

    def command(self, verb: str) -> int:
        """An operator's command to this element, if it takes any."""
        point = self.compiler.block.find(f"CONTROL.{verb}.{self.name}")
        return point.slot if point else NO

    def memory(self, *names: str, retained: bool = False) -> int:
        """State carries over to an element of the same name that watches the same thing."""
        identity = " ".join(filter(None, (getattr(self.settings, key, "") for key in STRUCTURE)))
        return self.compiler.block.memory(f"elements.{self.name}({identity})", *names, retained=retained)

    def samples(self, seconds: float) -> int:
        return self.compiler.wiring.samples(seconds)

    def currents(self, name: str) -> int:
        return self._readings("current", name) if name else -1

    def voltages(self, name: str) -> int:
        return self._readings("voltage", name)

    def _readings(self, kind: Literal["current", "voltage"], name: str) -> int:
        place = self.metering.places[kind, name]
        lanes = slice(3, 4) if getattr(self.settings, "measure", "") == "neutral" else slice(3)
        self.measures += [place + offset for offset in OFFSETS["lane"][lanes]]
        return place
