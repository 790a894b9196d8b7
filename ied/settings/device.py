"""The device file: where the relay runs."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import PlainValidator, model_validator

from ied.settings.adc import IioSource, SpiSource
from ied.settings.console import Console
from ied.settings.document import Document
from ied.settings.goose import Goose
from ied.settings.gpio import Gpio
from ied.settings.modbus import Modbus
from ied.settings.mqtt import Mqtt
from ied.settings.paths import LocalPath
from ied.settings.sampled_values import SampledValuesSource
from ied.settings.section import KeyProblem, Section, amount, choose, setting
from ied.settings.web import Web


def _moment(value: object) -> datetime | None:
    try:
        moment = datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        moment = value
    if moment is None or (isinstance(moment, datetime) and moment.tzinfo):
        return moment
    raise ValueError('a time with its zone is needed here; write it like "2030-01-31T12:00:00Z"')


class PlayedSource(Section):
    start_after: Annotated[float, amount("s", "0 s", "24 h")] = setting("0 s", "The wait before it plays.")
    start_at: Annotated[datetime | None, PlainValidator(_moment, json_schema_input_type=str)] = setting(
        None, "The time at which it plays, so that two relays can play in step."
    )

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.start_at and self.start_after:
            raise KeyProblem("start_after is set too; remove one of the two", "start_at")
        return self


class ReplaySource(PlayedSource):
    type: Literal["replay"] = setting(..., "A COMTRADE record, played in real time.")
    record: LocalPath = setting(..., "Its CFG or CFF file.")
    map: dict[str, str] = setting({}, "The record's channel for a name in the settings, as --map takes it.")
    values: Literal["primary", "secondary"] | None = setting(None, "Overrides the record's own flag.")
    skew: dict[str, Annotated[float, amount("s", "-2 ms", "2 ms")]] = setting(
        {}, "How much later than the record says each named channel was read."
    )


class TestSetSource(PlayedSource):
    type: Literal["testset"] = setting(..., "The test set, whose breakers obey the relay.")
    plan: LocalPath | None = setting(
        None, "Its shots play in a row. Without it: rated voltage, and no current."
    )


AnySource = ReplaySource | TestSetSource | IioSource | SpiSource | SampledValuesSource
SOURCES: dict[str, type[AnySource]] = {
    "replay": ReplaySource,
    "testset": TestSetSource,
    "iio": IioSource,
    "ad7606_spi": SpiSource,
    "sampled_values": SampledValuesSource,
}


class Storage(Section):
    directory: LocalPath = setting(..., "Where events and retained state are kept.")


class Supervision(Section):
    stall_after: Annotated[float, amount("s", "25 ms", "5 s")] = setting(
        "50 ms", "When the loop is this late, the outputs drop and the samples that waited are not used."
    )
    require_clock: bool = setting(False, "Raise the clock alarm even if it has never been synchronised.")
    watchdog: LocalPath | None = setting(None, "A hardware watchdog to feed, such as /dev/watchdog.")
    watchdog_timeout: Annotated[float, amount("s", "2 s", "10 min")] = setting(
        "15 s", "How long it waits before it reboots the board."
    )


class Device(Section):
    format: int = setting(..., "The version of this file's format.")
    source: AnySource = setting(..., "Where the samples come from.")
    storage: Storage | None = setting(
        None, "Without it no event is stored and no lockout survives a restart."
    )
    gpio: Gpio | None = setting(None, "Contact inputs and outputs on pins.")
    goose: Goose | None = setting(None, "Bits that are published, and inputs that are subscribed to.")
    unwired: dict[str, bool] = setting({}, "A fixed state for each input that has no pin or subscription.")
    supervision: Supervision = setting({}, "The relay's watch on itself.")
    modbus: Modbus | None = setting(None, "A Modbus server, on TCP or a serial line.")
    mqtt: Mqtt | None = setting(None, "Publishing to an MQTT broker.")
    console: Console | None = setting(None, "A terminal on a serial port.")
    web: Web | None = setting(None, "The dashboard, the JSON API and the Prometheus metrics.")


def read_device(document: Document) -> Device:
    if "system" in document.data and "source" not in document.data:
        raise document.error(("system",), "this is a settings file; give the device file here")
    document.check_outline(Device)
    data, folder = dict(document.data), Path(document.source).absolute().parent
    source = data.get("source")
    if not isinstance(source, dict) or "type" not in source:
        raise document.error(
            ("source",), f"a [source] section with a type is needed; use one of {', '.join(SOURCES)}"
        )
    try:
        model = SOURCES[choose(source["type"], SOURCES)]
    except ValueError as error:
        raise document.error(("source", "type"), str(error)) from None
    data["source"] = document.validate(model, source, ("source",), folder)
    return document.validate(Device, data, context=folder)
