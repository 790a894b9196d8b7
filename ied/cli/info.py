"""`ied info`: what a record holds."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ied.cli.output import Json, answer_each, out, printable, warn
from ied.cli.tables import show_table
from ied.records.opening import open_record
from ied.records.record import Record


def info(
    records: Annotated[list[str], typer.Argument(metavar="RECORD...", help="COMTRADE files, or captures.")],
    json: Json = False,
) -> None:
    """Show a record's time span and channels."""
    answer_each(records, lambda given: _describe(given, open_record(Path(given))), _show, json)


def _describe(given: str, record: Record) -> dict[str, Any]:
    return {
        "record": given,
        "station": record.station,
        "device": record.device,
        "start": record.start and record.start.isoformat(),
        "trigger_s": record.trigger_s,
        "duration_s": record.duration_s,
        "samples": len(record.times),
        "nominal_hz": record.nominal_hz or None,
        "analog": [
            {
                "name": channel.name,
                "unit": channel.unit,
                "phase": channel.phase,
                "values": {True: "primary", False: "secondary", None: None}[channel.is_primary],
                "ratio": [channel.primary, channel.secondary] if channel.primary else None,
            }
            for channel in record.analog_channels
        ],
        "digital": [
            {"name": name, "changes": int((states[1:] != states[:-1]).sum())}
            for name, states in zip(record.digital_channels, record.digital, strict=True)
        ],
        "warnings": record.warnings,
    }


def _show(answer: dict[str, Any]) -> None:
    out.print(printable(answer["record"]), style="bold", soft_wrap=True)
    facts = [f"{answer['duration_s']:.4f} s", f"{answer['samples']} samples"]
    if answer["nominal_hz"]:
        facts.append(f"{answer['nominal_hz']:g} Hz system")
    if answer["start"]:
        facts.append(f"starts {answer['start']}")
    if answer["trigger_s"] is not None:
        facts.append(f"trigger at {answer['trigger_s']:.4f} s")
    out.print(printable(", ".join(filter(None, [answer["station"], answer["device"]]))))
    out.print(", ".join(facts))
    analog = [
        [c["name"], c["unit"], c["phase"], c["values"] or "not stated", _ratio(c["ratio"])]
        for c in answer["analog"]
    ]
    _table(["Analog channel", "Unit", "Phase", "Values", "Ratio"], analog)
    _table(["Digital channel", "Changes"], [[c["name"], str(c["changes"] or "")] for c in answer["digital"]])
    for warning in answer["warnings"]:
        warn(warning)


def _ratio(sides: list[float] | None) -> str:
    return f"{sides[0]:g}:{sides[1]:g}" if sides else ""


def _table(headings: list[str], rows: list[list[str]]) -> None:
    show_table(["#", *headings], ([number, *row] for number, row in enumerate(rows, 1)))
