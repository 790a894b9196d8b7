"""`ied init`: files to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import Json, out, print_json, printable
from ied.demo.starter import APPLICATIONS, write_starter


def init(
    application: Annotated[str, typer.Argument(metavar="APPLICATION", help=" or ".join(APPLICATIONS) + ".")],
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write.")] = Path(),
    json: Json = False,
) -> None:
    """Write a commented settings file, device files, test plans and a fault to play."""
    paths = write_starter(application.lower(), folder)
    if json:
        print_json(dict(zip(("settings", "device", "record"), map(str, paths), strict=True)))
        return
    settings, device, record = (shlex.quote(str(path)) for path in paths)
    text = f"Wrote {settings}, {device}, {record} and files to test with. Try:\n  ied commission {settings}\n"
    text += f"  ied replay {settings} {record}\n  ied run {settings} {device}"
    out.print(printable(text), soft_wrap=True)
