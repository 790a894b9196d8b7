"""`ied install`: make the relay a service of this board."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import FAILED, Json, out, print_json, printable, warn
from ied.deploy import install as installer

_DEVICES = ", ".join(installer.ready_devices())


def install(
    device: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help=f"Your device file, or a ready one: {_DEVICES}.")
    ] = None,
    settings: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your settings. The relay does not start without.", readable=False),
    ] = None,
    root: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Stage the files here, and run no command.")
    ] = None,
    json: Json = False,
) -> None:
    """Install or upgrade the systemd service. It keeps your files, and starts nothing."""
    installed = installer.install(device, settings, root)
    if json:
        print_json(asdict(installed))
    else:
        out.print(printable("\n".join(installed.done)), soft_wrap=True)
        for warning in installed.warnings:
            warn(warning)
        steps = (f"  {n}. {step}" for n, step in enumerate(installed.next, 1))
        out.print(printable("\n".join(("Next:", *steps))), soft_wrap=True)
    if not installed.ok:
        raise typer.Exit(FAILED)
