"""The settings file. The elements' own tables are checked by their models, in ied.elements."""

import re
import zoneinfo
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ied.settings.document import Document
from ied.settings.section import Equation, KeyProblem, Name, Section, amount, setting
from ied.settings.wiring import Wiring

BASE_GROUP = "1"
RESERVED = ("RELAY", "CONTROL", "GROUP", "OUT", "CLOCK")
Table = dict[str, Any]


def _group_name(name: str) -> str:
    if not re.fullmatch(r"\w{1,40}", name) or name == BASE_GROUP:
        raise ValueError(
            f'this cannot name a group; use letters, digits and _ ("{BASE_GROUP}" is [elements] itself)'
        )
    return name


def _zone(name: str) -> str:
    try:
        if name != "UTC":
            zoneinfo.ZoneInfo(name[:64])
    except (KeyError, ValueError, OSError):
        raise ValueError(
            'this machine knows no such time zone; use a name like "Europe/Oslo", or "UTC"'
        ) from None
    return name


class Input(Section):
    debounce: Annotated[float, amount("s", "0 s", "10 s")] = setting(
        "4 ms", "How long a new state must last."
    )


class Events(Section):
    trigger: Equation = setting("FALSE", "Stores a record when it rises. A trip always does.")
    pre_fault: Annotated[float, amount("s", "2 cyc", "2 s")] = setting(
        "200 ms", "Kept before the disturbance."
    )
    post_fault: Annotated[float, amount("s", "2 cyc", "5 s")] = setting(
        "500 ms", "Kept after the last trigger."
    )
    keep: Annotated[int, Field(ge=1, le=100_000)] = setting(
        200, "The oldest records beyond this are deleted."
    )


class Group(Section):
    select: Equation = setting("FALSE", "While it is true this group is active.")
    elements: dict[str, Table] = setting({}, "The element settings that differ in this group.")


class Settings(Wiring):
    format: int = setting(..., "The version of this file's format.")
    name: Annotated[str, Field(max_length=200)] = setting("Relay", "Shown in records and reports.")
    timezone: Annotated[str, AfterValidator(_zone)] = setting("UTC", "For CLOCK in [automation].")
    inputs: Annotated[dict[Name, Input], Field(max_length=64)] = setting({}, "Contact inputs.")
    elements: Annotated[dict[Name, Table], Field(max_length=200)] = setting(
        {}, "Protection elements; their keys depend on their type."
    )
    logic: Annotated[dict[Name, Equation], Field(max_length=500)] = setting(
        {}, "Equations run on each sample."
    )
    automation: Annotated[dict[Name, Equation], Field(max_length=32)] = setting(
        {}, "Equations for slow work."
    )
    outputs: Annotated[dict[Name, Equation], Field(max_length=64)] = setting({}, "Output contacts.")
    groups: Annotated[dict[Annotated[str, AfterValidator(_group_name)], Group], Field(max_length=15)] = (
        setting({}, "Further setting groups.")
    )
    events: Events = setting({}, "Event records.")

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if "TRIP" in self.inputs:
            raise KeyProblem("TRIP is this relay's own trip; rename the input", "inputs", "TRIP")
        taken = {channel.name: "a channel" for channel in self.channels} | dict.fromkeys(
            RESERVED, "the relay"
        )
        for section in ("inputs", "elements", "logic", "automation"):
            for name in getattr(self, section):
                if name in taken:
                    raise KeyProblem(
                        f"{taken[name]} already uses this name; rename one of the two", section, name
                    )
                taken[name] = f"[{section}]"
        if "TRIP" in self.automation:
            raise KeyProblem(
                "a trip cannot wait for the side process; move it to [logic]", "automation", "TRIP"
            )
        return self

    @property
    def own_names(self) -> set[str]:
        return {*self.inputs, *self.elements, *self.logic, *self.automation}

    def needs_restart(self, other: "Settings") -> str | None:
        """The first section in which `other` changes what the relay is connected to."""
        for section in ("system", "currents", "voltages"):
            mine, theirs = getattr(self, section), getattr(other, section)
            if mine != theirs or (isinstance(mine, dict) and list(mine) != list(theirs)):
                return section
        return "inputs" if set(self.inputs) != set(other.inputs) else None


def read_settings(document: Document) -> Settings:
    if "source" in document.data and "system" not in document.data:
        raise document.error(("source",), "this is a device file; give the settings file first")
    document.check_outline(Settings)
    # Times in cycles need the frequency, so the wiring is checked first.
    wiring = document.validate(Wiring, {k: v for k, v in document.data.items() if k in Wiring.model_fields})
    return document.validate(Settings, document.data, context=wiring)
