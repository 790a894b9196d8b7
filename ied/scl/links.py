"""From an SCD file to the keys of the device file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ied.errors import InputError
from ied.scl.station import Block, Signal, Station
from ied.settings.goose import ControlBlock
from ied.settings.section import suggest

Table = dict[str, Any]
_KINDS = {"TCTR": "currents", "TVTR": "voltages"}


@dataclass(frozen=True)
class Link:
    """One input or channel, and what feeds it."""

    name: str
    block: Block
    signal: Signal
    position: str | None = None


def usable(station: Station, block: Block) -> list[Signal]:
    signals = station.signals(block)
    if block.is_goose:
        return [signal for signal in signals if signal.basic_type in ("BOOLEAN", "Dbpos")]
    return [signal for signal in signals if signal.basic_type != "Quality"]


def offers(station: Station, own: str | None) -> Iterator[tuple[Block, Signal]]:
    """A block that is badly defined is passed over, as it may be none of this relay's business."""
    for block in station.blocks:
        try:
            yield from ((block, signal) for signal in usable(station, block) if block.ied != own)
        except InputError:
            continue


def find(
    station: Station, offered: list[tuple[Block, Signal]], name: str, reference: str, by: str | None
) -> tuple[Block, Signal]:
    """`reference` may stop at the data object. `by` is the name of the control block to prefer."""
    found = [(b, s) for b, s in offered if f"{s.reference}.".startswith(f"{reference}.")]
    found = [pair for pair in found if pair[0].name == by] or found
    if not found:
        for block in station.blocks:
            if block.name == by and block.node.split("/")[0] == reference.split("/")[0]:
                station.signals(block)  # its own fault is the likelier cause
        cure = suggest(reference, (signal.reference for _, signal in offered))
        raise InputError(
            f"{station.path}: {name}: no data set sends {reference} as a bit or a sample; {cure}"
        )
    if len(references := list(dict.fromkeys(signal.reference for _, signal in found))) > 1:
        raise InputError(
            f"{station.path}: {name}: {reference} has several values; use one: --map {name}={references[0]}"
        )
    return found[0]


def _address(station: Station, block: Block) -> Table:
    table: Table = {"appid": station.number(block, "APPID", block.address("APPID"), 16)}
    if destination := block.address("MAC-Address"):
        table["destination"] = destination
    return table | {"conf_rev": station.number(block, "confRev", block.control.get("confRev"))}


def label(block: Block, taken: Mapping[str, object]) -> str:
    base = re.sub(r"\W", "_", f"{block.ied}_{block.name}")[:36]
    return next(
        name for n in range(len(taken) + 1) if (name := f"{base}_{n + 1}" if n else base) not in taken
    )


def _place(place: tuple[int, ...]) -> int | list[int]:
    return place[0] if len(place) == 1 else list(place)


def subscription(station: Station, block: Block) -> Table:
    return {
        "control_block": f"{block.node}$GO${block.name}",
        **_address(station, block),
        "data_set": f"{block.node}${block.control.get('datSet')}",
        "entries": 0 if block.data_set is None else len(block.data_set.findall("FCDA")),
    }


def goose_input(station: Station, link: Link) -> Table:
    table: Table = {"entry": _place(link.signal.place)}
    quality = link.signal.reference.rpartition(".")[0] + ".q"
    for signal in station.signals(link.block):
        if signal.reference == quality:
            table["quality"] = _place(signal.place)
    return table | ({"position": link.position} if link.position else {})


def stream(station: Station, block: Block, links: list[Link]) -> Table:
    samples = usable(station, block)
    kinds = [_KINDS.get(signal.node_class) for signal in samples]
    types = [signal.basic_type for signal in station.signals(block)]
    if None in kinds or kinds != sorted(kinds, key=str) or types != ["INT32", "Quality"] * len(samples):
        raise station.error(
            block,
            "its data set is not currents and then voltages, each with a quality; use IEC 61869-9's order",
        )
    table: Table = {"sv_id": block.control.get("smvID", ""), **_address(station, block)}
    table |= {"currents": [], "voltages": []}
    for signal, kind in zip(samples, kinds, strict=True):
        fed = [link.name for link in links if link.signal == signal] or [""]
        if len(fed) > 1:
            raise station.error(block, f"{signal.reference} feeds {' and '.join(fed)}; bind it to one only")
        table[str(kind)] += fed
    return table


def rate_hz(station: Station, block: Block, nominal_hz: float) -> float:
    count = station.number(block, "smpRate", block.control.get("smpRate"))
    return count * (nominal_hz if block.control.get("smpMod", "SmpPerPeriod") == "SmpPerPeriod" else 1)


def publication(station: Station, ours: ControlBlock) -> Table:
    """The system's tool may have given one of this relay's blocks another address."""
    block = next((b for b in station.blocks if f"{b.node}$GO${b.name}" == ours.reference), None)
    again = "write the ICD file again, and import it"
    if block is None:
        raise InputError(f"{station.path}: it lacks this relay's control block {ours.reference}; {again}")
    node = ours.reference.split("/")[0] + f"/GGIO{ours.instance}"
    members = [f"{node}.{member.data_object}.{member.attribute}" for member in ours.members]
    if (
        block.control.get("datSet") != ours.data_set_name
        or [signal.reference for signal in station.signals(block)] != members
        or any(station.description(f"{node}.{m.data_object}") not in (None, m.bit) for m in ours.members)
    ):
        raise station.error(block, f"its data set is not the one that this relay sends; {again}")
    table = _address(station, block) | {"go_id": block.control.get("appID") or ours.go_id}
    for key, kind, base in (("vlan", "VLAN-ID", 16), ("priority", "VLAN-PRIORITY", 10)):
        if (text := block.address(kind)) and ours.settings.tagged:
            table[key] = station.number(block, kind, text, base)
    for key, tag in (("min_interval", "MinTime"), ("max_interval", "MaxTime")):
        if block.access is not None and (text := block.access.findtext(tag, "").strip()):
            table[key] = f"{text} ms"
    return table
