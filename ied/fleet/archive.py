"""A fetched record, checked and kept as one ZIP file."""

import zipfile
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from ied.errors import InputError
from ied.records.comtrade.config import BINARY_TYPES, parse_config
from ied.records.comtrade.table import row_type
from ied.service.files import flush

FILES = {"cfg": 1_000_000, "dat": 32_000_000, "hdr": 4_000_000}  # the most bytes of each


class Unusable(Exception):
    """What a relay has answered cannot be used."""

    def __init__(self, reason: str) -> None:
        super().__init__("".join(char if char.isprintable() else " " for char in reason[:200]))


def stem(time: str) -> str:
    """As the relay names its files."""
    return f"{datetime.fromisoformat(time):%Y%m%d-%H%M%S.%f}"


def write_archive(path: Path, time: str, files: Mapping[str, bytearray]) -> int:
    """Returns its size. Raises Unusable unless the files are binary COMTRADE, and fit each other."""
    try:
        config = parse_config(files["cfg"].decode("utf-8-sig", "replace"), "CFG", 0, [])
    except InputError as error:
        raise Unusable(f"it is not COMTRADE ({str(error).partition(';')[0]})") from None
    if config.data_type not in BINARY_TYPES or len(files["dat"]) != config.samples * (
        row_type(config.data_type, len(config.analog), len(config.digital)).itemsize
    ):
        raise Unusable("its DAT file does not fit its CFG file")
    partial = path.with_suffix(".part")
    try:
        with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for kind, content in files.items():
                archive.writestr(f"{stem(time)}.{kind}", content)
        flush(partial)
        size = partial.stat().st_size
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return size
