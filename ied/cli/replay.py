"""`ied replay`: what the relay would do with a record."""

from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import track

from ied.cli.output import Json, SettingsFile, answer_each, err, out, printable, warn
from ied.cli.tables import show_changes, show_faults
from ied.records.channels import parse_map
from ied.relay import Relay
from ied.replay.batch import Batch
from ied.replay.feed import Side


def replay(
    settings: SettingsFile,
    records: Annotated[list[str], typer.Argument(metavar="RECORD...", help="COMTRADE files, or captures.")],
    maps: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="NAME=CHANNEL", help="The record's channel for a name; -CHANNEL reverses it."
        ),
    ] = None,
    values: Annotated[Side | None, typer.Option(help="Override the record's primary/secondary flag.")] = None,
    folder: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write an HTML report and a record for each.")
    ] = None,
    json: Json = False,
) -> None:
    """Run records through the relay and show its decisions."""
    batch = Batch(Relay.load(settings), parse_map(maps or []), values, folder, records)
    quiet = json or len(records) < 2 or not err.is_terminal
    answer_each(
        track(records, "Replaying", console=out, transient=True, disable=quiet), batch.run, _show, json
    )
    if not json and not folder:
        out.print("Add --out DIR for a report with waveforms and phasors.", style="dim")


def _show(answer: dict[str, Any]) -> None:
    verdict = "no trip"
    if answer["tripped"]:
        verdict = f"TRIP at {answer['trip_s']:.4f} s"
        verdict += f" by {', '.join(answer['targets'])}" if answer["targets"] else ""
    out.print(printable(f"{answer['record']}: {verdict}"), style="bold", soft_wrap=True)
    show_faults(answer["faults"])
    show_changes(answer["changes"])
    for warning in answer["warnings"]:
        warn(warning)
    if "report" in answer:
        out.print(printable(f"Report: {answer['report']}"), soft_wrap=True)
