"""`ied events`: what the relay has stored. It need not be running."""

from typing import Annotated, Any

import typer

from ied.cli.output import DeviceFile, Json, out, print_json, printable
from ied.cli.tables import clearing, show_table
from ied.records.store import MOST_CHANGES, Store
from ied.service.audit import Audit
from ied.settings.device import read_device
from ied.settings.document import Document


def events(
    device: DeviceFile,
    sequence: Annotated[bool, typer.Option("--sequence", help="List each change of a bit instead.")] = False,
    audit: Annotated[bool, typer.Option("--audit", help="List controls and refusals instead.")] = False,
    last: Annotated[
        int, typer.Option(min=1, max=MOST_CHANGES, metavar="N", help="Only the newest N.")
    ] = MOST_CHANGES,
    json: Json = False,
) -> None:
    """List stored events, oldest first."""
    document = Document.read(device)
    storage = read_device(document).storage
    if not storage:
        raise document.error(
            ("storage",), 'no events are kept without it; add [storage] and directory = "state"'
        )
    with Store.open(storage.directory) as store:
        found = [change._asdict() for change in store.sequence(last)] if sequence else store.events(last=last)
    found = Audit(storage.directory).read(last) if audit else found
    if json:
        for answer in found:
            print_json(answer)
    elif not found:
        out.print("Nothing is stored yet.")
    else:
        (_show_audit if audit else _show_sequence if sequence else show_events)(found)


def _time(entry: dict[str, Any], digits: int) -> str:
    return str(entry["time"][: 20 + digits].replace("T", " ") + ("" if entry["clock_synchronised"] else "*"))


def _footnote(entries: list[dict[str, Any]]) -> None:
    if not all(entry["clock_synchronised"] for entry in entries):
        out.print("* The system clock was not synchronised.")


def _show_audit(entries: list[dict[str, Any]]) -> None:
    rows = (
        [
            entry["time"][:19].replace("T", " "),
            entry["user"],
            f"{entry['via']}, {entry['origin']}",
            entry["action"],
            "done" if entry["done"] else f"REFUSED: {entry['reason']}",
        ]
        for entry in entries
    )
    show_table(["Time, UTC", "User", "From", "Action", "Result"], rows)


def _show_sequence(changes: list[dict[str, Any]]) -> None:
    for change in changes:  # plain lines, because there may be a million
        line = f"{_time(change, 4)} UTC  {change['bit']:<24} {int(change['state'])}  "
        line += "TEST " * change["test"] + change["note"]
        print(printable(line.rstrip()))
    _footnote(changes)


def show_events(stored: list[dict[str, Any]]) -> None:
    rows = []
    for event in stored:
        at_s = event["trip_s"] or event["trigger_s"]
        fault = min(
            event["faults"],
            key=lambda f: (f["inception_s"] > at_s, abs(f["inception_s"] - at_s)),
            default=None,
        )
        what = " ".join(["TRIP", *event["targets"]]) if event["tripped"] else event["cause"]
        described = f"{fault['type']} {max(fault['current_a']):.0f} A" if fault else ""
        cleared = clearing(fault) if fault else ""
        rows.append([event["id"], _time(event, 3), "TEST: " * event["test"] + what, described, cleared])
    show_table(["#", "Time, UTC", "Event", "Fault", "Cleared in"], rows)
    _footnote(stored)
    for event in stored[-10:]:
        out.print(printable(f"{event['id']}: {event['report'] or event['record']}"), soft_wrap=True)
