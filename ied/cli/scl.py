"""`ied scl`: exchange IEC 61850 configuration with other makers' tools."""

from difflib import unified_diff
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import DeviceFile, Json, SettingsFile, out, print_json, printable, warn
from ied.cli.tables import show_table
from ied.errors import InputError
from ied.relay import Relay
from ied.scl.filling import Filling
from ied.scl.icd import NO_SERVER, write_icd
from ied.scl.station import Station
from ied.settings.device import read_device
from ied.settings.document import Document


def scl(
    settings: SettingsFile,
    device: DeviceFile,
    icd: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="The .icd, .iid or .cid file to write.")
    ] = None,
    scd: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read subscriptions from this.", readable=False)
    ] = None,
    maps: Annotated[
        list[str] | None, typer.Option("--map", metavar="NAME=SIGNAL", help="Bind an input or a channel.")
    ] = None,
    write: Annotated[bool, typer.Option("--write", help="Change the device file.")] = False,
    json: Json = False,
) -> None:
    """Write this relay's ICD file, or with --scd fill in its subscriptions."""
    relay, document = Relay.load(settings), Document.read(device)
    if icd if scd else (maps or write):
        raise InputError("--map and --write go with --scd, and --out goes without it; remove one")
    if scd:
        mapping = {name.strip(): signal for name, _, signal in (each.partition("=") for each in maps or [])}
        if not all(mapping.values()):
            raise InputError(
                "--map needs a name and a signal; write it like --map BLOCK=BAY2PROT/PTOC1.Str.general"
            )
        _fill(Filling(relay, document, Station(scd), mapping), document, write, json)
        return
    icd = icd or Path(settings.with_suffix(".icd").name)
    name = write_icd(relay, read_device(document), document, icd)
    if json:
        print_json({"file": str(icd), "ied": name})
    else:
        hint = " On import, name the IED as goose.ied_name does." * (name == "TEMPLATE")
        out.print(printable(f"Wrote {icd}.{hint}\n{NO_SERVER}"), soft_wrap=True)


def _fill(filling: Filling, document: Document, write: bool, json: bool) -> None:
    copy = filling.save() if write and filling.changes else None
    bound = {link.name: link.signal.reference for link in filling.links}
    if json:
        answer = {"bound": bound, "offered": [signal.reference for _, signal in filling.offered]}
        print_json(answer | {"changes": filling.changes, "written": bool(copy), "warnings": filling.warnings})
        return
    for warning in filling.warnings:
        warn(warning)
    if bound:
        rows = ([link.name, link.signal.reference, link.block] for link in filling.links)
        show_table(["Name", "Signal", "Control block"], rows)
    else:
        show_table(
            ["Signal", "Type", "Control block"], ([s.reference, s.basic_type, b] for b, s in filling.offered)
        )
        out.print("Nothing is bound. Bind inputs in the system's tool, or with --map NAME=SIGNAL.")
    if not filling.changes:
        out.print(printable(f"{document.source} needs no change."), soft_wrap=True)
        return
    for line in list(unified_diff(document.clean.split("\n"), filling.text.split("\n"), lineterm="", n=2))[
        2:
    ]:
        out.print(printable(line), style={"+": "green", "-": "red"}.get(line[0], "dim"), soft_wrap=True)
    ending = (
        f"Written; {copy} is the file as it was. Restart the relay."
        if copy
        else "Add --write to make these changes."
    )
    out.print(printable(ending), soft_wrap=True)
