"""`ied check`: are these files fit to run?"""

from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import Json, SettingsFile, out, print_json, printable, warn
from ied.cli.tables import show_table
from ied.relay import Relay
from ied.service.startup import Startup
from ied.telemetry.servers import check_all


def check(
    settings: SettingsFile,
    device: Annotated[
        Path | None, typer.Argument(metavar="[DEVICE]", help="A device file.", readable=False)
    ] = None,
    points: Annotated[bool, typer.Option("--points", help="List every bit and quantity.")] = False,
    json: Json = False,
) -> None:
    """Check a settings file, and a device file against it."""
    startup = Startup.load(settings, device) if device else None
    relay = startup.relay if startup else Relay.load(settings)
    warnings = relay.warnings + (startup.warnings if startup else [])
    warnings += check_all(relay, startup.device, startup.document) if startup else []
    listed = [point for point in relay.block.points.values() if points and not point.hidden]
    table = [{"name": p.name, "unit": p.unit, "description": p.description} for p in listed]
    if json:
        answer = {"ok": True, "name": relay.settings.name, "elements": list(relay.settings.elements)}
        print_json(answer | {"warnings": warnings} | ({"points": table} if points else {}))
        return
    show_table(
        ["Name", "Unit", "Meaning"], ([p.name, "bit" if p.is_bit else p.unit, p.description] for p in listed)
    )
    for warning in warnings:
        warn(warning)
    elements = ", ".join(relay.settings.elements) or "no elements"
    out.print(printable(f"{settings} is good. {relay.settings.name}: {elements}."), soft_wrap=True)
    if device:
        out.print(printable(f"{device} is good."), soft_wrap=True)
