"""`ied demo`: watch the live relay trip, then explore its dashboard."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import FAILED, Json, err, out, print_json, printable, warn
from ied.cli.tables import show_changes, show_faults
from ied.demo.live import FAULTS, SCENE_S, USER, Demo, after_inception, prepare, running
from ied.service.control import Answer, ask

_STORED_BY_S = 60
_SHOWN = ("50P", "50G", "TRIP", "OUT.TRIP_COIL", "52A", "BF", "86BF", "OUT.BUS_TRIP")
_SCENES = (
    "A live relay on a simulated 13.8 kV feeder. After 2 s, phase A faults to ground.",
    "\nThe feeder is back and the targets are reset. This time the breaker will stick.",
)
_TO_TRY = """
The bus is live again. The breaker is mended and open, and lockout 86BF stands. On the dashboard:
  Live      reset the lockout and close the breaker, and the load returns
  Events    look into both faults
  Test      inject a fault of your own, or run commissioning
  Settings  change a pickup, and roll it back"""


def demo(
    folder: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where its files go.")] = Path(
        "ied-demo"
    ),
    stay: Annotated[
        bool, typer.Option("--stay", help="Stay up until Ctrl-C, as it does in a terminal without --json.")
    ] = False,
    json: Json = False,
) -> None:
    """Run the live relay on a feeder fault, then with a stuck breaker, and serve its dashboard."""
    stay = stay or (sys.stdout.isatty() and not json)
    files, talk = prepare(folder), err if json else out
    out.quiet = json
    address = f"Dashboard: {files.url}  user: {USER}  password: {files.password}"
    talk.print(address, style="bold", soft_wrap=True)
    with running(files) as statuses:
        _follow(statuses, files.device)
        if stay:
            status = next(
                s for s in statuses if len(files.stored()[0]) >= FAULTS or s["uptime_s"] > _STORED_BY_S
            )
            _tell(files, json)
            for alarm in (alarm for alarm in status["alarms"] if alarm.startswith("web_failed")):
                warn(alarm)
            with suppress(KeyboardInterrupt):
                out.print(_TO_TRY, soft_wrap=True)
                talk.print(f"{address}\nPress Ctrl-C to stop.", style="bold", soft_wrap=True)
                for _ in statuses:
                    pass
    if not stay:
        _tell(files, json)
    again = shlex.join([sys.argv[0] if sys.argv[0].endswith("ied") else "ied", "demo", "--stay"])
    talk.print(
        printable(f"\nThe relay has stopped. To start it again with its dashboard: {again}"), soft_wrap=True
    )


def _tell(files: Demo, json: bool) -> None:
    events, sequence = files.stored()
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
        warn(f"the relay did not trip; see {files.log}")
        raise typer.Exit(FAILED)
    settings = shlex.quote(str(files.settings))
    out.print(
        printable(f"Now try a record of your own: ied replay {settings} YOURS.cfg --out reports"),
        soft_wrap=True,
    )


def _follow(statuses: Iterator[Answer], device: Path) -> None:
    """Until both faults are over."""
    due, scene = 0.3, -1
    for status in statuses:
        if (now := status["uptime_s"]) > FAULTS * SCENE_S - 0.5:
            break
        if now < due:
            continue
        if scene < int(now / SCENE_S):
            scene += 1
            out.print(_SCENES[scene], style="bold")
        due, readings = due + 0.5, status["readings"]
        amperes = " ".join(f"{readings[name]['value'] or 0:4.0f}" for name in ("IA", "IB", "IC"))
        kilovolts = (readings["VAB"]["value"] or 0) / 1000
        breaker = "closed" if "52A" in status["bits"] else "open"
        line = f"{now:4.1f} s  {amperes} A  {kilovolts:4.1f} kV  breaker {breaker:<6}"
        lamps = " ".join(status["targets"] + status["lockouts"])
        out.print(f"{line}  TRIPPED: {lamps}" if lamps else line, style="red" if lamps else None)
        if lamps and not scene and due > SCENE_S:
            ask(device, "reset-targets")
    for warning in status["warnings"]:
        warn(warning)
