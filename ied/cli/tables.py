"""Tables that several commands print."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from rich import box
from rich.table import Table

from ied.cli.output import out, printable

_MOST_CHANGES = 200


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(*headings, box=box.SIMPLE_HEAD)
    for column in table.columns:
        column.overflow = "fold"  # a name cut short could not be typed
    for row in rows:
        table.add_row(*(printable(str(cell)) for cell in row))
    if table.row_count:
        out.print(table)


def clearing(fault: dict[str, Any]) -> str:
    if fault["clearing_time_s"] is None:
        return "not cleared"
    return str("over " * fault["from_start"] + f"{fault['clearing_time_s'] * 1000:.0f} ms")


def show_faults(faults: list[dict[str, Any]]) -> None:
    rows = [
        [
            fault["type"],
            "before " * fault["from_start"] + f"{fault['inception_s']:.4f} s",
            *(f"{amperes:.0f} A" for amperes in (*fault["current_a"], fault["ground_current_a"])),
            clearing(fault),
        ]
        for fault in faults
    ]
    show_table(["Fault", "Inception", "IA", "IB", "IC", "3I0", "Clearing"], rows)
    if any(fault["distorted"] for fault in faults):
        out.print("A CT saturated or a channel clipped, so a fault current reads low.", style="yellow")


def show_changes(changes: list[dict[str, Any]], heading: str = "Time, s") -> None:
    rows = []
    for time, group in groupby(changes[:_MOST_CHANGES], lambda change: f"{change['t_s']:.4f}"):
        together = list(group)
        rows.append(
            [time, *(" ".join(c["bit"] for c in together if c["state"] is up) for up in (True, False))]
        )
    show_table([heading, "Rose", "Fell"], rows)
    if len(changes) > _MOST_CHANGES:
        out.print(f"{len(changes) - _MOST_CHANGES} more changes follow; --json lists them all.")
