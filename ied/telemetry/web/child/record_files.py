"""Finds the one record among the files that a user dropped, and opens it.

A file's name is only ever shown. Its bytes go to a file with no name, behind a link that is named here.
"""

import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from io import BytesIO
from pathlib import Path

from ied.errors import InputError
from ied.records.opening import open_record
from ied.records.record import Record

MOST_UNPACKED_BYTES = 64_000_000
Files = list[tuple[str, Callable[[], bytes]]]
_LINK = "dropped-record"
_WHOLE = (".cff", ".pcap", ".pcapng", ".cap")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError, RuntimeError)


def open_dropped(dropped: list[tuple[str, bytes]]) -> tuple[Record, str]:
    """The record and its name. The working folder must be empty."""
    files: Files = []
    for name, content in dropped:
        is_zip = content.startswith((b"PK\3\4", b"PK\5\6")) or _ending(name) == ".zip"
        files += _members(name, content) if is_zip else [(name, partial(bytes, content))]
    parts = _one_record(files, dropped[0][0])
    shown = {_LINK + ending: re.split(r"[/\\]", name)[-1] for ending, (name, _) in parts.items()}

    def renamed(text: str) -> str:
        return re.sub(rf"{_LINK}(\.[a-z0-9]+)*", lambda found: shown.get(found[0], found[0]), text)

    with ExitStack() as stack:
        for ending, (_, read) in parts.items():
            file = stack.enter_context(tempfile.TemporaryFile())
            file.write(read())
            file.flush()
            Path(_LINK + ending).symlink_to(f"/proc/self/fd/{file.fileno()}")
        first = next(iter(shown))
        try:
            record = open_record(Path(first))
        except InputError as error:
            raise InputError(renamed(str(error))) from None
    record.warnings = [renamed(warning) for warning in record.warnings]
    return record, shown[first]


def _ending(name: str) -> str:
    found = re.search(r"(\.pcap|\.pcapng)?\.[a-z0-9]{1,8}\Z", name.lower())
    return found[0] if found else ""


def _one_record(files: Files, dropped: str) -> dict[str, tuple[str, Callable[[], bytes]]]:
    """Its files by their endings, the leading one first."""
    leads = [file for file in files if _ending(file[0]) in (".cfg", *_WHOLE)]
    if len(leads) > 1:
        names = ", ".join(name[-80:] for name, _ in leads[:5]) + ", …" * (len(leads) > 5)
        raise InputError(f"these are {len(leads)} records ({names}); drop the files of one")
    if not leads:
        if part := next((name for name, _ in files if _ending(name) in (".dat", ".hdr")), None):
            raise InputError(f"{part}: its .cfg file is missing; drop the .cfg and .dat files together")
        if len(files) != 1:
            raise InputError(f"{dropped}: there is no .cfg, .cff or capture here; drop a record's files")
    name, read = (leads or files)[0]
    parts = {_ending(name): (name, read)}
    if _ending(name) == ".cfg":
        for ending in (".dat", ".hdr"):
            found = [file for file in files if file[0].casefold() == name[:-4].casefold() + ending]
            if len(found) > 1:
                raise InputError(f"{found[0][0]}: it is there twice; drop the files of one record")
            if found:
                parts[ending] = found[0]
        if ".dat" not in parts:
            raise InputError(f"{name}: {name[:-4]}.dat is missing; drop the .cfg and .dat files together")
    return parts


def _members(name: str, content: bytes) -> Files:
    damaged = InputError(f"{name}: this zip is damaged or has a password; unpack it, and drop the files")
    try:
        archive = zipfile.ZipFile(BytesIO(content))
    except _ZIP_ERRORS:
        raise damaged from None

    def read(member: zipfile.ZipInfo) -> bytes:
        if member.file_size > MOST_UNPACKED_BYTES:
            limit = MOST_UNPACKED_BYTES // 10**6
            raise InputError(f"{member.filename}: it unpacks to over {limit} MB; export a shorter record")
        try:
            with archive.open(member) as file:
                return file.read(member.file_size + 1)
        except _ZIP_ERRORS:
            raise damaged from None

    # macOS packs a "._" twin of each file.
    wanted = [each for each in archive.infolist() if not re.search(r"(^|/)\._|/\Z", each.filename)]
    return [(member.filename, partial(read, member)) for member in wanted]
