"""`ied demo`: watch the live relay trip."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import FAILED, Json, out, print_json, printable, warn
from ied.cli.tables import show_changes, show_faults
from ied.demo.live import after_inception, prepare, running
from ied.records.store import Store
from ied.service.control import Answer


def demo(
    folder: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where its files go.")] = Path(
        "ied-demo"
    ),
    json: Json = False,
) -> None:
    """Run the live relay on a made-up feeder fault."""
    settings, device = prepare(folder)
    out.quiet = json
    out.print("A 13.8 kV feeder, played in real time. Phase A faults to ground after 2 s.\n", style="bold")
    with running(settings, device) as statuses:
        warnings = _follow(statuses)
    with Store.open(device.with_name("state")) as store:
        events, sequence = store.events(), store.sequence()
    for warning in warnings:
        warn(warning)
    for event in events:
        if json:
            print_json(event)
        out.print(
            f"\nThe relay stored event {event['id']}: a trip by {', '.join(event['targets'])}.", style="bold"
        )
        show_faults(event["faults"])
        show_changes(after_inception(event, sequence), "After, s")
        out.print(printable(f"Open its report: {Path(event['report']).absolute().as_uri()}"), soft_wrap=True)
    if not any(event["tripped"] for event in events):
        warn(f"the relay did not trip; see {device.with_name('relay.log')}")
        raise typer.Exit(FAILED)
    out.print(
        printable(
            f"Now try a record of your own: ied replay {shlex.quote(str(settings))} YOURS.cfg --out reports"
        ),
        soft_wrap=True,
    )


def _follow(statuses: Iterator[Answer]) -> list[str]:
    due = 0.2
    targets: list[str] = []
    warnings: list[str] = []
    for status in statuses:
        if status["uptime_s"] >= due or status["targets"] != targets:
            due, targets, warnings = status["uptime_s"] + 0.45, status["targets"], status["warnings"]
            amperes = "  ".join(
                f"{name} {status['readings'][name]['value'] or 0:5.0f} A" for name in ("IA", "IB", "IC")
            )
            breaker = "closed" if "52A" in status["bits"] else "open"
            line = f"{status['uptime_s']:4.1f} s  {amperes}  breaker {breaker:<6}"
            out.print(
                line + (f"  TRIPPED: {' '.join(targets)}" if targets else ""),
                style="red" if targets else None,
            )
    return warnings
