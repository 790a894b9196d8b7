"""`ied calibrate`: each channel's gain, offset and phase, from a known injection."""

from typing import Annotated, Any

import typer

from ied.bench.calibrate import calibrate as run_calibration
from ied.bench.injection import Injection, read_lag
from ied.bench.probe import Station
from ied.cli.output import FAILED, DeviceFile, Json, SettingsFile, out, print_json, printable, warn
from ied.cli.tables import show_table


def _quantity(help: str) -> Any:
    return typer.Option(metavar="QUANTITY", help=help)


def calibrate(
    settings: SettingsFile,
    device: DeviceFile,
    current: Annotated[str | None, _quantity('What each current input gets, like "5 A sec".')] = None,
    voltage: Annotated[str | None, _quantity('What each voltage input gets, like "66.4 V sec".')] = None,
    lag: Annotated[str | None, _quantity('How far the current lags the voltage, like "0 deg".')] = None,
    single_phase: Annotated[
        bool,
        typer.Option("--single-phase", help="Currents in series and voltages in parallel, not balanced."),
    ] = False,
    channel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this channel is injected. Repeat it.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the errors, and store nothing.")] = False,
    json: Json = False,
) -> None:
    """Trim each channel to a known injection. Stop the relay or isolate its contacts first: it can trip."""
    injection = Injection(current, voltage, read_lag(lag), single_phase, tuple(channel or ()))
    answer = run_calibration(Station(settings, device), injection, not dry_run, warn)
    if json:
        print_json(answer)
    else:
        _show(answer)
    if answer["refused"]:
        raise typer.Exit(FAILED)


def _show(answer: dict[str, Any]) -> None:
    problems = [f"alarm: {alarm}" for alarm in answer["alarms"] if answer["refused"]]
    for line in problems + [f"{each['name']}: {each['reason']}" for each in answer["refused"]]:
        out.print(printable(line), style="red", soft_wrap=True)
    rows = (
        [
            each["name"],
            f"{each['error_pct']:+z.2f} %  {each['error_deg']:+z.2f}°",
            f"{each['gain']:.4f}",
            f"{each['offset_secondary']:+z.4f} {each['unit']} sec",
            f"{each['skew_s'] * 1e6:+z.1f} µs",
            each["against"],
        ]
        for each in answer["channels"]
    )
    show_table(["Channel", "Error as found", "Gain", "Offset", "Skew", "Against"], rows)
    lines = [f"Measured at {answer['frequency_hz']:.3f} Hz."] if answer["channels"] else []
    if answer["file"]:
        then = (
            "Restart the relay to take it up." if answer["running"] else "The relay reads it when it starts."
        )
        lines += [f"Stored in {answer['file']}", *answer["notes"], then]
    for line in lines + ["Nothing is stored."] * (not answer["file"]):
        out.print(printable(line), soft_wrap=True)
