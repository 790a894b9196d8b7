"""`ied meter`: live phasors, and what they say about the wiring."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated

import typer
from rich import box
from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ied.bench.injection import read_lag
from ied.bench.probe import Station
from ied.bench.reading import Reading, one_reading, readings
from ied.cli.output import FAILED, DeviceFile, Json, SettingsFile, out, print_json, printable, warn

_STYLES = {"mistake": "bold red", "suspect": "yellow", "note": ""}


def meter(
    settings: SettingsFile,
    device: DeviceFile,
    once: Annotated[
        bool, typer.Option("--once", help="Take one reading. Exits 1 on a wiring mistake or doubtful data.")
    ] = False,
    lag: Annotated[
        str | None,
        typer.Option(metavar="QUANTITY", help='How far the currents truly lag the voltages, like "25 deg".'),
    ] = None,
    json: Json = False,
) -> None:
    """Show live phasors, and name wiring mistakes. It never drives an output."""
    lag_deg = read_lag(lag)
    with Station(settings, device).probe() as probe:
        for warning in probe.warnings:
            warn(warning)
        if not once and (json or out.is_terminal):
            with suppress(KeyboardInterrupt):
                _follow(readings(probe, lag_deg), json)
            return
        reading = one_reading(probe, lag_deg)
    if json:
        print_json(reading)
    else:
        out.print(_view(reading))
    mistaken = any(each["level"] == "mistake" for each in reading["findings"])
    if mistaken or any(each["doubt"] for each in reading["channels"]):
        raise typer.Exit(FAILED)


def _follow(stream: Iterator[Reading], json: bool) -> None:
    if json:
        for reading in stream:
            print_json(reading)
        return
    with Live(Text("Measuring..."), console=out, auto_refresh=False) as live:
        for reading in stream:
            live.update(_view(reading), refresh=True)


def _view(reading: Reading) -> Group:
    """The verdict comes first, so that a short terminal cuts off only figures."""
    hz, reference = reading["frequency_hz"], reading["reference"]
    source = "from the running relay" if reading["running"] else "the relay is NOT RUNNING"
    heading = [
        f"{hz:.3f} Hz" if hz else "no frequency",
        *[f"angles from {reference}"] * bool(reference),
        source,
    ]
    parts: list[RenderableType] = [_text(f"{reading['name']}: {', '.join(heading)}", "bold")]
    if reading["test_mode"]:
        parts.append(_text("TEST MODE", "bold reverse yellow"))
    parts += [_text(f"alarm: {alarm}", "red") for alarm in reading["alarms"]]
    parts += [
        _text(f"{each['level']}: {each['text']}", _STYLES[each["level"]]) for each in reading["findings"]
    ]
    if not reading["findings"]:
        parts.append(_text("No wiring mistake shows.", "green"))
    parts += ["", _phasors(reading)]
    parts += [_text(f"{each['set']}: {_power(each)}") for each in reading["power"]]
    return Group(*parts)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _phasors(reading: Reading) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    for heading in ("Channel", "Primary", "Secondary", "Angle", " Sequence", "Primary", "Angle"):
        figures = heading in ("Primary", "Secondary", "Angle")
        table.add_column(heading, justify="right" if figures else "left", min_width=9, overflow="fold")
    for key in dict.fromkeys((each["set"], each["unit"]) for each in reading["channels"]):
        channels, sequences = (
            [_cells(each) for each in reading[part] if (each["set"], each["unit"]) == key]
            for part in ("channels", "sequences")
        )
        sequences += [["", "", "", ""]] * len(channels)
        for cells, (name, primary, _, angle) in zip(channels, sequences, strict=False):
            table.add_row(*map(_text, [*cells, f" {name}", primary, angle]))
        table.add_section()
    return table


def _cells(row: Reading) -> list[str]:
    if row["doubt"]:
        return [row["name"], row["doubt"], "", ""]
    volts = row["unit"] == "V"
    primary = f"{row['primary'] / 1000:.3f} kV" if volts else f"{row['primary']:.1f} A"
    angle = "" if row["angle_deg"] is None else f"{row['angle_deg']:z.1f}°"
    return [row["name"], primary, f"{row['secondary']:.{2 if volts else 3}f} {row['unit']}", angle]


def _power(power: Reading) -> str:
    if power["s_va"] is None:
        return "the power is unknown"
    factor, prefix = (1e6, "M") if power["s_va"] >= 1e6 else (1e3, "k")
    text = ", ".join(
        f"{power[key] / factor:z.3f} {prefix}{unit}"
        for key, unit in (("p_w", "W"), ("q_var", "var"), ("s_va", "VA"))
    )
    if power["power_factor"] is None:
        return text
    return f"{text}, power factor {power['power_factor']:z.3f}"
