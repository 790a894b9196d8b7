"""The wire file. Its streams and its GOOSE are written as in a device file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ied.relay import Relay
from ied.settings import goose, sampled_values
from ied.settings.document import Document, Key
from ied.settings.ethernet import AppId, Interface, Mac
from ied.settings.section import KeyProblem, Name, Section, amount, setting, suggest

MOST_BITS = 64
_USUAL_ASDUS = {12800: 8, 14400: 6, 15360: 8}


class Stream(sampled_values.Stream):
    appid: AppId = setting(0x4000, "Its APPID.")
    destination: Mac = setting("01-0C-CD-04-00-00", "The address that it is sent to.")
    conf_rev: goose.Revision = setting(1, "Its confRev.")
    tagged: bool = setting(True, "Whether the frames carry a VLAN tag.")
    vlan: Annotated[int, Field(ge=0, le=4094)] = setting(0, "The tag's VLAN. With 0 it only gives priority.")
    priority: Annotated[int, Field(ge=0, le=7)] = setting(4, "The tag's priority.")

    @model_validator(mode="after")
    def _is_light_edition(self) -> Self:
        for key in (key for key in ("currents", "voltages") if len(getattr(self, key)) != 4):
            raise KeyProblem(
                '9-2LE has four: list phases A, B, C and N, with "" for one that is not used', key
            )
        if not 0x4000 <= self.appid <= 0x7FFF:
            raise KeyProblem("this is not for Sampled Values; use 0x4000 to 0x7FFF", "appid")
        for key in sorted({"vlan", "priority"} & self.model_fields_set if not self.tagged else ()):
            raise KeyProblem("an untagged frame cannot carry this; remove it, or tagged = false", key)
        return self


def _by_bit(table: Any) -> Any:
    """TOML reads `OUT.TRIP = 1` as a table within a table."""
    if not isinstance(table, dict):
        return table
    found = {}
    for name, value in table.items():
        if not isinstance(value, dict):
            found[name] = {"entry": value}
        elif not value or value.keys() & goose.GooseInput.model_fields.keys():
            found[name] = value
        else:
            found |= {f"{name}.{rest}": each for rest, each in _by_bit(value).items()}
    return found


class Answers(goose.Subscription):
    inputs: Annotated[dict[str, goose.GooseInput], BeforeValidator(_by_bit), Field(min_length=1)] = setting(
        ..., "The entry that stands for each of the relay's bits."
    )

    @model_validator(mode="after")
    def _no_fallback(self) -> Self:
        if self.fallback != "doubt" or any(each.fallback for each in self.inputs.values()):
            raise KeyProblem("a test set reports only what it hears; remove fallback", "fallback")
        return self


class Goose(goose.Goose):
    subscribe: Annotated[dict[Name, Answers], Field(min_length=1, max_length=MOST_BITS)] = setting(  # type: ignore[assignment]
        ..., "The control blocks of the relay under test."
    )


class Wire(Section):
    format: int = setting(..., "The version of this file's format.")
    interface: Interface = setting(..., "The network interface that the relay under test is on.")
    rate: Annotated[float | None, amount("Hz", "4000 Hz", "15360 Hz")] = setting(
        None, "Samples a second, in every stream. Without it: 80 a nominal cycle."
    )
    asdus: Annotated[int, Field(ge=1, le=8)] | None = setting(
        None, "Samples in a frame. Without it: 8 at 12800 and 15360 Hz, 6 at 14400 Hz, and otherwise 1."
    )
    simulation: bool = setting(True, "Mark the frames as simulated, so that a relay in service ignores them.")
    live_bus: bool = setting(False, "Publish even if other Sampled Values are heard.")
    synchronised: Literal["none", "local", "global"] = setting("local", "What smpSynch claims.")
    rest: Annotated[float, amount("s", "100 ms", "1 h")] = setting("1 s", "The zeros before each shot.")
    late_after: Annotated[float, amount("s", "0.001 ms", "5 s")] = setting(
        "1 ms", "A shot is not marked if a frame left this late."
    )
    answer_within: Annotated[float, amount("s", "100 ms", "3 min")] = setting(
        "10 s", "How long to wait for the relay's GOOSE, before and after a shot."
    )
    streams: Annotated[dict[Name, Stream], Field(min_length=1, max_length=sampled_values.MAX_STREAMS)] = (
        setting(..., "The streams, each under a name of your own.")
    )
    goose: Goose = setting(..., "The relay's bits, and its inputs. The interface may be left out.")

    @property
    def bits(self) -> list[str]:
        return [bit for each in self.goose.subscribe.values() for bit in each.inputs]

    @property
    def contacts(self) -> list[str]:
        return [name for each in self.goose.publish.values() for name in each.bits]

    def pace(self, relay: Relay) -> tuple[int, int]:
        """Samples in a second, and in a frame."""
        rate = round(self.rate or relay.settings.rate)
        return rate, self.asdus or _USUAL_ASDUS.get(rate, 1)


def read_wire(document: Document, relay: Relay) -> Wire:
    if document.data.keys() & {"system", "source", "tests"}:
        raise document.error((), "this is a settings file, a device file or a plan; give a wire file")
    document.check_outline(Wire)
    data = dict(document.data)
    if isinstance(data.get("goose"), dict) and "interface" in data:
        data["goose"] = {"interface": data["interface"]} | data["goose"]
    wire = document.validate(Wire, data)
    rate, asdus = wire.pace(relay)
    rates = [each for each in sampled_values.RATES if each >= relay.settings.rate]
    if wire.rate and round(wire.rate, 6) not in rates:
        listed = ", ".join(map(str, rates))
        raise document.error(("rate",), f"on a {relay.settings.nominal_hz:g} Hz system, use {listed} Hz")
    if rate % asdus:
        raise document.error(("asdus",), f"a second must hold whole frames; use a divisor of {rate}")
    ids = [stream.sv_id for stream in wire.streams.values()]
    for name in (name for k, name in enumerate(wire.streams) if ids[k] in ids[:k]):
        raise document.error(("streams", name, "sv_id"), "another stream has this too; give each its own")
    _check_names(document, wire, relay)
    return wire


def _check_names(document: Document, wire: Wire, relay: Relay) -> None:
    bits, inputs = [bit.name for bit in relay.bits if not bit.hidden], relay.panel.inputs
    heard: list[str] = []
    for name, subscription in wire.goose.subscribe.items():
        for bit in subscription.inputs:
            key: Key = ("goose", "subscribe", name, "inputs", bit)
            if bit not in bits:
                raise document.error(key, f"the settings have no such bit; {suggest(bit, bits)}")
            if bit in heard:
                raise document.error(key, "another entry stands for this bit too; remove one")
            if len(heard) == MOST_BITS:
                raise document.error(key, f"at most {MOST_BITS} bits are heard; remove some")
            heard.append(bit)
    for name, publication in wire.goose.publish.items():
        for k, bit in enumerate(publication.bits):
            if bit not in inputs:
                key = ("goose", "publish", name, "bits", k)
                raise document.error(key, f"the settings have no such input; {suggest(bit, inputs)}")
