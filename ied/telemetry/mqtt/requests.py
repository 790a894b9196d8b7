"""Past events and their records, on request. The asker pulls each piece, so nothing is ever queued."""

import base64
import hashlib
import os
from functools import lru_cache
from pathlib import Path
from typing import Any

from ied.errors import InputError
from ied.records.store import Store
from ied.telemetry.mqtt.link import Incoming, Link

PIECE_BYTES = 65_536
MOST_EVENTS = 20
FILES = ("cfg", "dat", "hdr")


def _number(body: dict[str, Any], key: str) -> int:
    value = body.get(key, 0)
    if type(value) is not int or not 0 <= value < 2**62:
        raise InputError(f'"{key}" must be a whole number from 0 up, without quotes')
    return value


@lru_cache(maxsize=32)
def _checksum(path: Path, _version: tuple[int, int]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _piece(store: Store, number: int, kind: str, offset: int) -> dict[str, Any]:
    found = store.events(after=number - 1, first=1)
    if not found or found[0]["id"] != number:
        raise InputError(f'event {number} is not stored; ask with "after" for those that are')
    path = store.folder / Path(found[0]["record"]).with_suffix(f".{kind}").name
    try:
        with os.fdopen(os.open(path, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file:
            about = os.fstat(file.fileno())
            if offset > about.st_size:
                raise InputError(f'"offset" is past the end; the file has {about.st_size} bytes')
            data = os.pread(file.fileno(), PIECE_BYTES, offset)
        checksum = _checksum(path, (about.st_mtime_ns, about.st_size))
    except OSError as error:
        message = f"the {kind} file of event {number} cannot be read ({error.strerror}); check the storage"
        raise InputError(message) from None
    place = {"event": number, "time": found[0]["time"], "file": kind, "offset": offset}
    return place | {"size": about.st_size, "sha256": checksum, "data": base64.b64encode(data).decode()}


async def answer_request(link: Link, message: Incoming) -> dict[str, Any]:
    body = message.body
    message.check_outline(("after", "event", "file", "offset"))
    if ("after" in body) == ("event" in body):
        raise InputError('give either "after", for a list of events, or "event" and "file", for a record')
    after, number, offset = (_number(body, key) for key in ("after", "event", "offset"))
    if "after" in body:
        return {"events": await link.hub.stored(lambda store: store.events(after, first=MOST_EVENTS))}
    if body.get("file") not in FILES:
        raise InputError(f'"file" must be one of {", ".join(FILES)}')
    return await link.hub.stored(lambda store: _piece(store, number, body["file"], offset))
