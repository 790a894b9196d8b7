"""Fills in the device file from an SCD file, and keeps its comments."""

import contextlib
import re
import shutil
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from ied.errors import InputError
from ied.relay import Relay
from ied.scl import links
from ied.scl.links import Link, Table
from ied.scl.station import Block, Station
from ied.service.files import replace
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.settings.sampled_values import SampledValuesSource
from ied.settings.section import suggest


class Filling:
    """`text` is the device file as it would be. Nothing is written until `save`."""

    def __init__(
        self, relay: Relay, document: Document, station: Station, mapping: Mapping[str, str]
    ) -> None:
        self._relay, self._document, self._station = relay, document, station
        self._device = device = read_device(document)
        self._toml: Any = tomlkit.parse(document.clean)
        self.warnings: list[str] = []
        own = device.goose.ied_name if device.goose else None
        self.offered = list(links.offers(station, own))
        self.links = [self._link(name, *wanted) for name, wanted in self._wanted(own, mapping).items()]
        self._subscribe([link for link in self.links if link.block.is_goose])
        self._listen([link for link in self.links if not link.block.is_goose])
        for block in device.goose.control_blocks() if device.goose and own in station.ieds else []:
            _update(self._toml["goose"]["publish"][block.name], links.publication(station, block))
        self.text = self._as_text()
        try:
            self.changes = read_device(Document(self.text, document.source)) != device
        except InputError as error:
            raise InputError(f"{station.path}: this would make a bad device file:\n{error}") from None

    def _as_text(self) -> str:
        text, data = tomlkit.dumps(self._toml), self._toml.unwrap()
        with contextlib.suppress(tomllib.TOMLDecodeError):
            if tomllib.loads(text) == data:  # a new table among dotted keys would capture those after it
                return re.sub(r"(?m)^([^#\n].*\n)\[", r"\1\n[", text)
        self.warnings.append(f"{self._document.source}: it has dotted keys, so its comments cannot be kept")
        return tomlkit.dumps(data)

    def _wanted(self, own: str | None, mapping: Mapping[str, str]) -> dict[str, tuple[str, str | None]]:
        station, settings = self._station, self._relay.settings
        names = [*settings.inputs, *(channel.name for channel in settings.channels)]
        wanted: dict[str, tuple[str, str | None]] = {}
        if own not in station.ieds:
            cause = f'it has no IED named "{own}"' if own else "the device file has no goose.ied_name"
            self.warnings.append(f"{station.path}: {cause}, so only --map binds inputs")
        for name, reference, block in station.bindings(own) if own and own in station.ieds else []:
            if name not in names:
                self.warnings.append(f'{station.path}: it binds "{name}", which the settings do not have')
            elif wanted.setdefault(name, (reference, block))[0] != reference and name not in mapping:
                if reference.endswith((".q", ".t")):
                    continue
                if not wanted[name][0].endswith((".q", ".t")):
                    raise InputError(f"{station.path}: {name} is bound to two signals; choose one with --map")
                wanted[name] = reference, block
        for name, reference in mapping.items():
            if name not in names:
                raise InputError(
                    f"--map {name}: the settings have no such input or channel; {suggest(name, names)}"
                )
            wanted[name] = reference.strip(), None
        return wanted

    def _link(self, name: str, reference: str, by: str | None) -> Link:
        reference, _, position = reference.partition("@")
        block, signal = links.find(self._station, self.offered, name, reference, by)
        kinds = {channel.name: channel.kind for channel in self._relay.settings.channels}
        sent = "bit" if block.is_goose else {"TCTR": "current", "TVTR": "voltage"}.get(signal.node_class)
        if sent != (needed := kinds.get(name, "bit")):
            raise self._station.error(block, f"{signal.reference} is no {needed}; bind {name} to a {needed}")
        if signal.basic_type != "Dbpos":
            if position:
                raise InputError(f"--map {name}: {signal.reference} is no position; remove @{position}")
            return Link(name, block, signal)
        for each in self._device.goose.subscribe.values() if self._device.goose else []:
            position = position or (name in each.inputs and each.inputs[name].position) or ""
        if position not in ("closed", "open"):
            raise InputError(
                f"{name}: {signal.reference} is a double point; say when {name} is true, "
                f"with --map {name}={signal.reference}@closed or @open"
            )
        return Link(name, block, signal, position)

    def _subscribe(self, bits: list[Link]) -> None:
        if not bits:
            return
        goose, source = self._device.goose, self._device.source
        if not goose and not isinstance(source, SampledValuesSource):
            raise InputError(
                f'{self._document.source}: it names no network; add [goose] with interface = "eth0"'
            )
        if not goose and isinstance(source, SampledValuesSource):
            self._toml["goose"] = {"interface": source.interface}
        before = goose.subscribe if goose else {}
        names = {each.control_block: name for name, each in before.items()}
        tables = self._toml["goose"].setdefault("subscribe", {})
        for link in bits:
            keys, entry = (
                links.subscription(self._station, link.block),
                links.goose_input(self._station, link),
            )
            home = names.setdefault(keys["control_block"], links.label(link.block, tables))
            for name, old in before.items():
                if link.name in old.inputs:
                    if fallback := old.inputs[link.name].fallback or (name != home and old.fallback):
                        entry["fallback"] = fallback
                    if name != home:
                        del tables[name]["inputs"][link.name]
            if home not in tables:
                tables[home] = {}
            if "go_id" in tables[home] and (go_id := link.block.control.get("appID")):
                keys["go_id"] = go_id
            _update(tables[home], keys)
            inline = tomlkit.inline_table()
            inline.update(entry)
            tables[home].setdefault("inputs", {})[link.name] = inline
            if link.name in self._device.unwired:
                del self._toml["unwired"][link.name]
            if self._device.gpio and link.name in self._device.gpio.inputs:
                raise self._document.error(
                    ("gpio", "inputs", link.name), "the SCD file binds this input too; remove one of the two"
                )
        bound = {link.name for link in bits}
        for name, old in before.items():
            if not tables[name]["inputs"]:
                del tables[name]
            elif (rest := sorted(old.inputs.keys() - bound)) and tables[name]["conf_rev"] != old.conf_rev:
                # Its new confRev would vouch for places that nothing has checked.
                raise self._document.error(
                    ("goose", "subscribe", name),
                    f"its data set has changed, and {rest[0]} is not bound; bind it with --map, or remove it",
                )

    def _listen(self, samples: list[Link]) -> None:
        source, settings = self._device.source, self._relay.settings
        if not samples:
            return
        if not isinstance(source, SampledValuesSource):
            raise self._document.error(
                ("source", "type"), f'{samples[0].name} is bound to a stream; use type = "sampled_values"'
            )
        bound = {link.name for link in samples}
        if loose := [channel.name for channel in settings.channels if channel.name not in bound]:
            raise InputError(
                f"{self._station.path}: no stream is bound to {', '.join(loose)}; add a --map for each"
            )
        blocks: list[Block] = list(dict.fromkeys(link.block for link in samples))
        rates = {links.rate_hz(self._station, block, settings.nominal_hz) for block in blocks}
        if len(rates) > 1:
            raise InputError(f"{self._station.path}: the streams differ in rate; set them all to one")
        if (rate := rates.pop()) != (source.rate or settings.rate):
            self._toml["source"]["rate"] = f"{rate:g} Hz"
        tables, kept = self._toml["source"]["streams"], set()
        for block in blocks:
            keys = links.stream(self._station, block, [link for link in samples if link.block == block])
            same = (
                name
                for name, old in source.streams.items()
                if old.sv_id == keys["sv_id"] and name not in kept
            )
            kept.add(name := next(same, None) or links.label(block, tables))
            if name not in tables:
                tables[name] = {}
            _update(tables[name], keys)
        for name in source.streams.keys() - kept:
            del tables[name]

    def save(self) -> Path:
        """Returns the copy of the file as it was."""
        path = Path(self._document.source).resolve()
        copy = path.with_name(path.name + ".old")
        try:
            shutil.copy2(path, copy)
            replace(path, self.text)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); run this as its owner") from None
        return copy


def _update(table: Any, keys: Table) -> None:
    for key, value in keys.items():
        if table.get(key) != value:
            table[key] = tomlkit.value(f"0x{value:04X}") if key == "appid" else value
