"""`ied test`: a test plan, in simulated time, on a process bus or through an outside test set."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import Json, out, print_json, printable, warn
from ied.cli.results import conclude, follow
from ied.cli.tables import show_table
from ied.errors import InputError
from ied.records.channels import parse_map
from ied.relay import Relay
from ied.testset.plan import Plan, load_plan
from ied.testset.plan.marking import Marking
from ied.testset.plan.signals import run_and_save, write_signals
from ied.testset.results import write_junit
from ied.testset.simulator import Simulator
from ied.testset.wire import WireRun


def test(
    file: Annotated[Path, typer.Argument(metavar="PLAN", help="The test plan.", readable=False)],
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Test these settings, not the plan's.", readable=False)
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run this test alone; may be repeated.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write JUnit XML.")] = None,
    folder: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write a record and a report of each shot.")
    ] = None,
    signals: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Only write the shots, for a test set to play.")
    ] = None,
    records: Annotated[
        Path | None, typer.Option("--results", metavar="DIR", help="Mark a bench relay's records of them.")
    ] = None,
    maps: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="NAME=CHANNEL", help="Those records' channel for a bit or waveform."),
    ] = None,
    wire: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Test a relay with Sampled Values and GOOSE.", readable=False),
    ] = None,
    json: Json = False,
) -> None:
    """Run a test plan in simulated time, on a process bus, or through an outside test set."""
    if sum(map(bool, (folder, signals, records, wire))) > 1:
        raise InputError("--out, --signals, --results and --wire are separate runs; give one of them")
    if signals and junit:
        raise InputError("--signals marks nothing; give --junit with --results afterwards")
    if maps and not records:
        raise InputError("--map names the channels of a bench relay's records; add --results DIR")
    plan = load_plan(file, Relay.load(settings) if settings else None)
    for warning in plan.relay.warnings:
        warn(warning)
    if signals:
        _write_signals(plan, signals, only, json)
        return
    if records:
        marking = Marking(plan, records, parse_map(maps or []), only)
        for warning in marking.warnings:
            warn(warning)
        results = follow(marking.results(), json)
    elif wire:
        with closing(WireRun(plan, wire, only, warn).results()) as answers:
            results = follow(answers, json)
    else:
        results = follow(
            run_and_save(plan, folder, only) if folder else plan.run(Simulator(plan.relay), only), json
        )
    if junit:
        try:
            junit.parent.mkdir(parents=True, exist_ok=True)
            write_junit(junit, plan.name, results)
        except OSError as error:
            raise InputError(
                f"{junit}: cannot be written ({error.strerror}); choose another --junit"
            ) from None
    if folder and not json:
        out.print(printable(f"Records and reports: {folder}"), soft_wrap=True)
    conclude(results)


def _write_signals(plan: Plan, folder: Path, only: list[str] | None, json: bool) -> None:
    shots = write_signals(plan, folder, only)
    if json:
        for shot in shots:
            print_json(shot)
        return
    rows = (
        [Path(s["record"]).name, f"{s['duration_s']:.2f} s", f"{s['peak_a']:.1f} A", f"{s['peak_v']:.1f} V"]
        for s in shots
    )
    show_table(["Record", "Lasts", "Peak, sec", ""], rows)
    if any(shot["frozen"] for shot in shots):
        out.print('A record cannot obey the relay, so breakers and "until" are frozen from the simulation.')
    out.print(printable(f"How to play them: {folder / 'index.txt'}"), soft_wrap=True)
