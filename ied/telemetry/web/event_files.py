"""Files that the Events page sends. None is held in memory whole."""

import asyncio
import csv
import io
import os
import re
import shutil
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from aiohttp import web

from ied.records.store import Change
from ied.telemetry.web.routes import Problem, download

RECORD = ("cfg", "dat", "hdr")
_CHUNK = 1 << 18


async def send(
    request: web.Request, file: IO[bytes], kind: str, name: str = "", headers: dict[str, str] | None = None
) -> web.StreamResponse:
    """With a `name` it is a file to save."""
    response = web.StreamResponse(headers={"Content-Type": kind} | (headers or {}))
    if name:
        response.headers["Content-Disposition"] = download(b"", name).headers["Content-Disposition"]
    response.content_length = file.seek(0, os.SEEK_END)
    file.seek(0)
    await response.prepare(request)
    while chunk := await asyncio.to_thread(file.read, _CHUNK):
        await response.write(chunk)
    return response


def open_part(record: Path, ending: str) -> IO[bytes]:
    """A link is not the store's own file."""
    path = record.with_suffix(f".{ending}")
    try:
        return os.fdopen(os.open(path, os.O_RDONLY | os.O_NOFOLLOW), "rb")
    except OSError:
        raise Problem(
            404, f"{path.name} is not in the store; it was deleted, or could not be written"
        ) from None


def write_zip(record: Path, out: IO[bytes]) -> None:
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for ending in RECORD:
            if ending != "hdr" or record.with_suffix(".hdr").exists():
                with (
                    open_part(record, ending) as part,
                    archive.open(f"{record.stem}.{ending}", "w") as member,
                ):
                    shutil.copyfileobj(part, member)


def as_text(cell: str) -> str:
    """An apostrophe goes wherever a spreadsheet could read a formula, a number, a date or a truth."""
    cell = re.sub(r"(\A|[;\t\r\n])(?=[\s\"]*[=+@-])", r"\1'", cell)
    converted = r"[\d\s.,:/%-]+(e[+-]?\d+)?|(1[0-2]|0?\d) ?[ap]m?|true|false"
    return "'" + cell if re.fullmatch(converted, cell, re.IGNORECASE) else cell


def write_csv(relay: str, changes: Iterable[Change], out: IO[bytes]) -> int:
    """Returns the number of rows."""
    text = io.TextIOWrapper(out, "utf-8-sig", "replace", newline="")  # Excel needs the mark to read UTF-8
    writer, relay, count = csv.writer(text), as_text(relay), 0
    writer.writerow(["time", "clock_synchronised", "relay", "bit", "state", "test", "note"])
    for time, synchronised, bit, state, note, test in changes:
        writer.writerow([time, int(synchronised), relay, as_text(bit), int(state), int(test), as_text(note)])
        count += 1
    text.detach()
    return count
