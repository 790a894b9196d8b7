"""The map as a CSV file."""

import csv
import io
import re
from collections.abc import Iterable

from ied.telemetry.modbus.entry import Entry


def _text(value: str) -> str:
    """A spreadsheet must take it for neither a formula nor a number, whichever separator it splits at."""
    value = " ".join(value.replace(";", ",").split())
    return "'" + value if re.match(r"[=+@-]|[0-9]+[eE][0-9]+$", value) else value


def as_csv(entries: Iterable[Entry]) -> bytes:
    file = io.StringIO()
    writer = csv.writer(file)
    rows = [entry.as_json() for entry in entries]
    writer.writerow(rows[0])
    writer.writerows(
        [_text(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows
    )
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8
