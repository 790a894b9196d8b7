"""`ied status`: the running relay's health."""

from typing import Any

import typer

from ied.cli.output import FAILED, DeviceFile, Json, out, print_json, printable, warn
from ied.cli.tables import show_table
from ied.service.control import NotRunning, ask

_DETAILS = (".rms", ".h2", ".h3", ".h4", ".h5")


def status(device: DeviceFile, json: Json = False) -> None:
    """Show health, targets and readings. Exits 1 unless the relay is protecting."""
    try:
        answer = ask(device, "status")
    except NotRunning as error:
        answer = {
            "running": False,
            "protecting": False,
            "protection_pid": None,
            "side_pid": None,
            "alarms": [str(error)],
        }
    if json:
        print_json(answer)
    else:
        _show(answer)
    if not answer["protecting"]:
        raise typer.Exit(FAILED)


def show_test_mode(test: dict[str, Any] | None) -> None:
    if test:
        contacts = "are blocked" if test["outputs_blocked"] else "OPERATE on injected faults"
        left = (
            f"{test['ends_in_s'] / 60:.0f} min" if test["ends_in_s"] > 120 else f"{test['ends_in_s']:.0f} s"
        )
        out.print(f"TEST MODE for {left} more. The output contacts {contacts}.", style="bold reverse yellow")


def _show(answer: dict[str, Any]) -> None:
    verdict = "protecting" if answer["protecting"] else "NOT PROTECTING"
    out.print(printable(f"{answer.get('name', 'Relay')}: {verdict}"), style="bold")
    show_test_mode(answer.get("test_mode"))
    for alarm in answer["alarms"]:
        out.print(printable(f"alarm: {alarm}"), style="red", soft_wrap=True)
    if "time" not in answer:
        return
    for label, text in {
        "Time": f"{answer['time'][:19]} UTC, {'' if answer['clock_synchronised'] else 'not '}synchronised",
        "Processes": f"protection {answer['protection_pid']}, side {answer['side_pid']}",
        "Loop": f"up {answer['uptime_s']:.0f} s, lately at most {answer['late_s'] * 1000:.2f} ms late",
        "Group": answer["group"],
        "Targets": " ".join(answer["targets"]) or "none",
        "Lockouts": " ".join(answer["lockouts"]) or "none",
        "Outputs": " ".join(name for name, closed in answer["outputs"].items() if closed) or "all open",
        "Bits up": " ".join(answer["bits"]) or "none",
    }.items():
        out.print(printable(f"{label:<10} {text}"))
    cells = [
        (name, _figure(**reading))
        for name, reading in answer["readings"].items()
        if reading["value"] is not None and not name.endswith(_DETAILS)
    ]
    show_table(["Reading", "Primary"], cells)
    for warning in answer["warnings"]:
        warn(warning)


def _figure(value: float, unit: str) -> str:
    factor, prefix = {"V": (1e3, "k"), "W": (1e6, "M"), "var": (1e6, "M"), "VA": (1e6, "M")}.get(
        unit, (1, "")
    )
    return f"{value / factor:z.{1 if unit == 'A' else 3}f} {prefix}{unit}"
