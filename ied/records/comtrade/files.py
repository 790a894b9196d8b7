"""Finds a record's parts: CFG, DAT and HDR files side by side, or the sections of one CFF."""

import re
from dataclasses import dataclass
from pathlib import Path

from ied.errors import InputError
from ied.records.comtrade.text import unicode_encoding

MAX_DATA_BYTES = 512_000_000
MAX_TEXT_BYTES = 16_000_000

_SECTION = re.compile(
    rb"(?<![^\r\n])[ \t]*-{2,}[ \t\xc2\xa0]*file[ \t\xc2\xa0]+type[ \t\xc2\xa0:]*"
    rb"(CFG|INF|HDR|DAT)\b([^\r\n]*)(?:\r\n|\n|\r)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Parts:
    config: bytes
    data: bytes
    header: bytes
    config_name: str
    data_name: str
    lines_before_config: int = 0


def load_parts(path: Path) -> Parts:
    suffix = path.suffix.lower()
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; give a record's .cfg or .cff file")
        if not path.exists():
            raise InputError(f"{path}: no such file; check the path")
        if suffix == ".cff":
            return _split(path, _read(path, MAX_DATA_BYTES))
        if suffix not in (".cfg", ".dat", ".hdr"):
            raise InputError(
                f"{path}: not a COMTRADE file name; give a record's .cfg, .dat or .cff file, or a capture"
            )
        config, data, header = (_beside(path, ending) for ending in (".cfg", ".dat", ".hdr"))
        if config is None or data is None:
            absent = path.with_suffix(".dat" if config else ".cfg").name
            raise InputError(f"{path}: {absent} is not beside it; put the .cfg and .dat files in one folder")
        return Parts(
            _read(config, MAX_TEXT_BYTES),
            _read(data, MAX_DATA_BYTES),
            _read(header, MAX_TEXT_BYTES) if header else b"",
            str(config),
            str(data),
        )
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}; check the path and rights") from error


def _beside(path: Path, suffix: str) -> Path | None:
    if path.suffix.lower() == suffix:
        return path
    spellings = (suffix.upper(), suffix) if path.suffix.isupper() else (suffix, suffix.upper())
    for spelling in spellings:
        if path.with_suffix(spelling).exists():
            return path.with_suffix(spelling)
    name = (path.stem + suffix).casefold()
    return min((other for other in path.parent.iterdir() if other.name.casefold() == name), default=None)


def _read(path: Path, limit: int) -> bytes:
    if not path.is_file():
        raise InputError(f"{path}: not an ordinary file; copy the record to a file first")
    if path.stat().st_size > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 10**6} MB; export a shorter record")
    return path.read_bytes()


def _split(path: Path, content: bytes) -> Parts:
    if encoding := unicode_encoding(content):
        # Only the mark is dropped from UTF-8, because a binary section may follow.
        content = content[3:] if encoding == "utf-8-sig" else content.decode(encoding, "replace").encode()
    sections: dict[bytes, bytes] = {}
    lines_before = 0
    marker = _SECTION.search(content, 0, MAX_TEXT_BYTES)
    while marker:
        kind, start = marker[1].upper(), marker.end()
        size = re.search(rb"(?:BINARY|FLOAT)(?:32)?[ \t]*:[ \t]*(\d{1,12})", marker[2], re.IGNORECASE)
        if kind == b"CFG":
            lines_before = len(content[:start].splitlines())
        if kind == b"DAT" and b"CFG" in sections:
            # The data comes last. Its stated size is believed only where that trims a final line end.
            data = content[start:]
            sections[kind] = data[: int(size[1])] if size and not data[int(size[1]) :].strip() else data
            break
        marker = _SECTION.search(content, start, start + MAX_TEXT_BYTES)
        sections[kind] = content[start : marker.start() if marker else start + MAX_TEXT_BYTES]
    for kind in (b"CFG", b"DAT"):
        if kind not in sections:
            raise InputError(
                f'{path}: no "--- file type: {kind.decode()} ---" section; export the record again'
            )
    header = sections.get(b"HDR", b"").strip()
    return Parts(sections[b"CFG"], sections[b"DAT"], header, str(path), str(path), lines_before)
