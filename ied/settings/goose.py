"""The device file's [goose], and the IEC 61850 names that follow from it."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from ied.settings.ethernet import AppId, Identifier, Interface, Mac
from ied.settings.section import KeyProblem, Name, Section, amount, setting

LOGICAL_DEVICE = "PROT"
MOST_PUBLICATIONS, MOST_SUBSCRIPTIONS = 16, 64
MOST_BITS = 128  # with their qualities, they still fit in one frame
MOST_ENTRIES, MOST_MEMBERS, DEEPEST = 750, 64, 4


def _iec_name(longest: int) -> AfterValidator:
    def check(name: str) -> str:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or len(name) > longest or name == "None":
            raise ValueError(
                f"IEC 61850 does not allow this name; use up to {longest} of A-Z, a-z, 0-9 and _, "
                "and start with a letter"
            )
        return name

    return AfterValidator(check)


def _reference(constraint: str) -> AfterValidator:
    """Tools show `LD/LLN0.name`, and the wire has `$` for the point."""

    def on_the_wire(text: str) -> str:
        dotted = re.fullmatch(r"([^/$]+/\w+)\.(?:GO\.)?(\w+)", text.strip())
        return f"{dotted[1]}${constraint}{dotted[2]}" if dotted else text.strip() or text

    return AfterValidator(on_the_wire)


def _place(value: Any) -> tuple[int, ...]:
    parts = value if isinstance(value, list | tuple) else [value]
    if not 0 < len(parts) <= DEEPEST or any(type(part) is not int for part in parts):
        raise ValueError(
            "a place in the data set is needed here; write 3 for its third entry, "
            f"or [3, 1] for that entry's first member, up to {DEEPEST} deep"
        )
    if min(parts) < 1:
        raise ValueError("entries and members count from 1; add 1 to a number from a tool that counts from 0")
    if parts[0] > MOST_ENTRIES or max(parts[1:], default=1) > MOST_MEMBERS:
        raise ValueError(
            f"this is out of range; use an entry up to {MOST_ENTRIES}, a member up to {MOST_MEMBERS}"
        )
    return tuple(parts)


def _entry_alone(value: Any) -> Any:
    return value if isinstance(value, dict | GooseInput) else {"entry": value}


Place = Annotated[tuple[int, ...], PlainValidator(_place, json_schema_input_type=int | list[int])]
Revision = Annotated[int, Field(ge=0, le=0xFFFFFFFF)]
Fallback = Literal["doubt", "false", "true", "hold"]


class Publication(Section):
    bits: Annotated[list[str], Field(min_length=1, max_length=MOST_BITS)] = setting(
        ..., "The bits of the relay that it carries, in order."
    )
    appid: AppId = setting(..., "Its APPID, which no other publisher on the network should have.")
    destination: Mac | None = setting(None, "Without it: 01-0C-CD-01, then the last 9 bits of the APPID.")
    conf_rev: Revision = setting(1, "Raise it whenever bits or quality changes, so that subscribers notice.")
    quality: bool = setting(True, "Follow each bit with its quality, which tells doubt from false.")
    go_id: Identifier | None = setting(None, "Without it: the IED's name, _ and the publication's name.")
    tagged: bool = setting(True, "Whether the frames carry a VLAN tag.")
    vlan: Annotated[int, Field(ge=0, le=4094)] = setting(0, "The tag's VLAN. With 0 it only gives priority.")
    priority: Annotated[int, Field(ge=0, le=7)] = setting(4, "The tag's priority.")
    min_interval: Annotated[float, amount("s", "1 ms", "1 s")] = setting(
        "2 ms", "The wait before a change is first repeated. Each further wait is twice as long."
    )
    max_interval: Annotated[float, amount("s", "10 ms", "60 s")] = setting("1 s", "The longest wait.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_interval > self.max_interval:
            raise KeyProblem("this is longer than max_interval; shorten it", "min_interval")
        if self.appid & 0x4000:
            raise KeyProblem(
                "this is not for GOOSE; use 0 to 0x3FFF, or 0x8000 to 0xBFFF for a trip", "appid"
            )
        if self.destination and not self.destination[0] & 1:
            raise KeyProblem(
                'this is not a multicast address; use one like "01-0C-CD-01-00-01"', "destination"
            )
        for key in ("vlan", "priority"):
            if not self.tagged and key in self.model_fields_set:
                raise KeyProblem("only a tag can carry this; remove it, or remove tagged = false", key)
        if twice := [bit for k, bit in enumerate(self.bits) if bit in self.bits[:k]]:
            raise KeyProblem(f"{twice[0]} is listed twice; remove one", "bits")
        return self


class GooseInput(Section):
    entry: Place = setting(..., "Its place in the data set, from 1. [3, 1] is the third's first member.")
    quality: Place | None = setting(None, "The place of its quality. Unless that is good, it falls back.")
    position: Literal["closed", "open"] | None = setting(
        None, "For a double-point entry: the position in which the input is true."
    )
    fallback: Fallback | None = setting(None, "In place of the subscription's.")

    @model_validator(mode="after")
    def _two_places(self) -> Self:
        if self.quality == self.entry:
            raise KeyProblem("this is the value's own place; give that of its quality", "quality")
        return self


class Subscription(Section):
    control_block: Annotated[Identifier, _reference("GO$")] = setting(..., "The publisher's gocbRef.")
    appid: AppId = setting(..., "Its APPID.")
    conf_rev: Revision = setting(..., "Its confRev. Frames of another revision are not used.")
    destination: Mac | None = setting(None, "Its address. Without it, every multicast address is heard.")
    data_set: Annotated[Identifier, _reference("")] | None = setting(None, "Its datSet, to be checked.")
    go_id: Identifier | None = setting(None, "Its goID, to be checked.")
    entries: Annotated[int, Field(ge=1, le=MOST_ENTRIES)] | None = setting(
        None, "The number of entries in its data set, to be checked."
    )
    simulation: bool = setting(False, "Use only frames marked as simulated, and accept test quality.")
    fallback: Fallback = setting("doubt", "The state of its inputs while there is no good data.")
    inputs: Annotated[
        dict[Name, Annotated[GooseInput, BeforeValidator(_entry_alone)]], Field(min_length=1)
    ] = setting(..., "The entry that feeds each of the settings' inputs.")

    @model_validator(mode="after")
    def _within_the_data_set(self) -> Self:
        for name, each in self.inputs.items():
            if self.entries and max(each.entry, each.quality or ())[0] > self.entries:
                raise KeyProblem(f"entries is only {self.entries}; correct one of the two", "inputs", name)
        return self


@dataclass(frozen=True)
class Member:
    """One entry of a published data set: an attribute, of constraint ST, of a GGIO's indication."""

    bit: str
    data_object: str
    attribute: Literal["stVal", "q"]


@dataclass(frozen=True)
class ControlBlock:
    """A publication as the wire and SCL files name it. It lies in LLN0 of LOGICAL_DEVICE."""

    name: str
    settings: Publication
    reference: str
    data_set_name: str
    data_set: str
    go_id: str
    destination: bytes
    instance: int  # of the GGIO that holds its bits
    members: tuple[Member, ...]


class Goose(Section):
    interface: Interface = setting(..., "The network interface, as `ip link` names it.")
    ied_name: Annotated[str, _iec_name(28)] | None = setting(
        None, "This relay's name in the substation. It is needed to publish."
    )
    publish: Annotated[
        dict[Annotated[str, _iec_name(27)], Publication], Field(max_length=MOST_PUBLICATIONS)
    ] = setting({}, "A control block for each name.")
    subscribe: Annotated[dict[Name, Subscription], Field(max_length=MOST_SUBSCRIPTIONS)] = setting(
        {}, "Others' control blocks, each under a name for the alarms."
    )

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if self.publish and not self.ied_name:
            raise KeyProblem('a publisher needs a name; add one like ied_name = "BAY1"', "ied_name")
        appids: dict[int, str] = {}
        for name, publication in self.publish.items():
            if (first := appids.setdefault(publication.appid, name)) != name:
                raise KeyProblem(f"{first} has this APPID too; give each its own", "publish", name, "appid")
        own = {block.reference for block in self.control_blocks()}
        heard: dict[str, str] = {}
        for name, subscription in self.subscribe.items():
            key = ("subscribe", name, "control_block")
            if subscription.control_block in own:
                raise KeyProblem("this relay publishes that itself; check ied_name, or use [logic]", *key)
            if (first := heard.setdefault(subscription.control_block, name)) != name:
                raise KeyProblem(f"{first} subscribes to it too; move these inputs there", *key)
        return self

    def control_blocks(self) -> list[ControlBlock]:
        node = f"{self.ied_name}{LOGICAL_DEVICE}/LLN0"
        attributes: tuple[Literal["stVal", "q"], ...] = ("stVal", "q")
        return [
            ControlBlock(
                name=name,
                settings=each,
                reference=f"{node}$GO${name}",
                data_set_name=f"{name}_data",
                data_set=f"{node}${name}_data",
                go_id=each.go_id or f"{self.ied_name}_{name}",
                destination=each.destination or (0x010CCD010000 | each.appid & 0x1FF).to_bytes(6),
                instance=instance,
                members=tuple(
                    Member(bit, f"Ind{number}", attribute)
                    for number, bit in enumerate(each.bits, 1)
                    for attribute in attributes[: 1 + each.quality]
                ),
            )
            for instance, (name, each) in enumerate(self.publish.items(), 1)
        ]
