"""`ied points`: the Modbus map."""

import sys
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import Json, SettingsFile, out, print_json, printable, warn
from ied.errors import InputError
from ied.relay import Relay
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.telemetry.modbus.addresses import EVENT_WIDTH, EVENTS, EVENTS_AT
from ied.telemetry.modbus.entry import Entry
from ied.telemetry.modbus.layout import Layout
from ied.telemetry.modbus.listing import as_csv

_TITLES = {
    "input": "Input registers (function 4). Addresses count from 0, and the high word is first. "
    f"Event 1 is the newest; the other {EVENTS - 1} follow, {EVENT_WIDTH} registers apart.",
    "discrete": "Discrete inputs (function 2). The address after each bit is 1 while that bit is valid.",
    "coil": "Coils (function 5). Write 1 to give the command.",
    "holding": "Holding registers (function 3): your own block.",
}
_OLDER_EVENTS = range(EVENTS_AT + EVENT_WIDTH, EVENTS_AT + EVENTS * EVENT_WIDTH)


def points(
    settings: SettingsFile,
    device: Annotated[
        Path | None, typer.Argument(metavar="[DEVICE]", help="Adds your own block.", readable=False)
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    json: Json = False,
) -> None:
    """Print the Modbus map of a settings file."""
    if csv and json:
        raise InputError("--csv and --json are two formats; give one of them")
    relay, document = Relay.load(settings), Document.read(device) if device else None
    layout = Layout(relay, read_device(document).modbus if document else None, document)
    if json:
        for entry in layout.entries:
            print_json(entry.as_json())
    elif csv:
        sys.stdout.buffer.write(as_csv(layout.entries))
    else:
        _show([e for e in layout.entries if e.table != "input" or e.address not in _OLDER_EVENTS])
    for problem in layout.problems:
        warn(problem)


def _show(entries: list[Entry]) -> None:
    """One line a point, however narrow the terminal, so that the map can be searched."""
    for table, group in groupby(entries, lambda entry: entry.table):
        rows = [("Address", "Name", "Type", "Unit", "Meaning")]
        for e in group:
            unit = f"{e.scale:g} " * (e.scale != 1) + (e.unit or "")
            rows.append((str(e.address), e.name, e.type, unit, " ".join(e.description.split())))
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        out.print(_TITLES[table], style="bold")
        out.print(printable("\n".join(lines)), end="\n\n", soft_wrap=True)
