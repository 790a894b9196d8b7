"""`ied demo`: watch the live relay trip."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import FAILED, Json, out, print_json, printable, warn
from ied.cli.tables import show_changes, show_faults
from ied.demo.live import SCENE_S, after_inception, prepare, running
from ied.records.store import Store
from ied.service.control import Answer, ask

_SHOWN = ("50P", "50G", "TRIP", "OUT.TRIP_COIL", "52A", "BF", "86BF", "OUT.BUS_TRIP")
_SCENES = (
    "A live relay on a simulated 13.8 kV feeder. After 2 s, phase A faults to ground.",
    "\nThe feeder is back and the targets are reset. This time the breaker will stick.",
)


def demo(
    folder: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where its files go.")] = Path(
        "ied-demo"
    ),
    json: Json = False,
) -> None:
    """Run the live relay on a feeder fault, then with a stuck breaker."""
    settings, device = prepare(folder)
    out.quiet = json
    with running(settings, device) as statuses:
        warnings = _follow(statuses, device)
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
        main = [change for change in after_inception(event, sequence) if change["bit"] in _SHOWN]
        show_changes(main, "After, s")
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


def _follow(statuses: Iterator[Answer], device: Path) -> list[str]:
    due, scene = 0.3, -1
    warnings: list[str] = []
    for status in statuses:
        if (now := status["uptime_s"]) < due:
            continue
        if scene < int(now / SCENE_S):
            scene += 1
            out.print(_SCENES[scene], style="bold")
        due, warnings, readings = due + 0.5, status["warnings"], status["readings"]
        amperes = " ".join(f"{readings[name]['value'] or 0:4.0f}" for name in ("IA", "IB", "IC"))
        kilovolts = (readings["VAB"]["value"] or 0) / 1000
        breaker = "closed" if "52A" in status["bits"] else "open"
        line = f"{now:4.1f} s  {amperes} A  {kilovolts:4.1f} kV  breaker {breaker:<6}"
        lamps = " ".join(status["targets"] + status["lockouts"])
        out.print(f"{line}  TRIPPED: {lamps}" if lamps else line, style="red" if lamps else None)
        if lamps and not scene and due > SCENE_S:
            ask(device, "reset-targets")
    return warnings
