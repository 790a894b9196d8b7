"""`ied commission`: tests every element against its settings."""

from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import FAILED, Json, SettingsFile, err, out, printable, warn
from ied.cli.results import conclude, follow
from ied.relay import Relay
from ied.testset.commission import Commissioning
from ied.testset.commission.findings import Finding
from ied.testset.commission.report import prepare, write_reports


def commission(
    settings: SettingsFile,
    relay: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Test the relay that these settings make, against SETTINGS.", readable=False
        ),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="ELEMENT", help="Test only this element; may be repeated.")
    ] = None,
    folder: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where to write the reports.")] = Path(
        "commissioning"
    ),
    json: Json = False,
) -> None:
    """Derive the tests of every element from the settings, and make them."""
    commissioning = Commissioning(Relay.load(settings), Relay.load(relay) if relay else None, only or ())
    prepare(folder)
    results = follow(commissioning, json)
    findings = [each for each in results if isinstance(each, Finding)]
    page, junit = write_reports(folder, commissioning, findings)
    for note in commissioning.notes:
        warn(f"{note.element}: {note.text}")
    console = err if json else out
    if copied := sum(bool(each.stand_ins) for each in findings):
        console.print(f"{copied} were made on a copy of the relay with stand-ins; the report says which.")
    console.print(printable(f"Report: {page}\nJUnit: {junit}"), soft_wrap=True)
    conclude(results)
    if not results:
        raise typer.Exit(FAILED)
