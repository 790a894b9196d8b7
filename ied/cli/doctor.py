"""`ied doctor`: is this board fit to protect?"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import FAILED, Json, out, print_json, printable
from ied.deploy.doctor import examine
from ied.deploy.layout import Tree

_STYLES = {"ok": None, "warning": "yellow", "failure": "red"}


def doctor(
    settings: Annotated[
        Path | None,
        typer.Argument(metavar="[SETTINGS]", help="Without files: the installed ones.", readable=False),
    ] = None,
    device: Annotated[
        Path | None, typer.Argument(metavar="[DEVICE]", help="Needed with SETTINGS.", readable=False)
    ] = None,
    seconds: Annotated[
        int, typer.Option(min=0, max=3600, help="How long to measure the loop's lateness; 0 skips it.")
    ] = 5,
    json: Json = False,
) -> None:
    """Check this board, and say what to change. It moves no output, and leaves a running relay alone."""
    failed = False
    for finding in examine(settings, device, seconds, Tree()):
        failed |= finding.level == "failure"
        if json:
            print_json(asdict(finding))
            continue
        text = f"{finding.level:<8} {finding.check:<14} {finding.text}"
        text += f"\n{'':<24}To mend: {finding.cure}" * bool(finding.cure)
        out.print(printable(text), style=_STYLES[finding.level], soft_wrap=True)
    if failed:
        raise typer.Exit(FAILED)
