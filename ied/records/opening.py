"""Opens a record by its path, whatever its kind."""

import os
from pathlib import Path

from ied.errors import InputError
from ied.records.capture import is_capture, read_capture
from ied.records.comtrade import read_record
from ied.records.record import Record


def open_record(path: Path) -> Record:
    """A capture is known by its first bytes, and COMTRADE by its name. Bad input raises `InputError`."""
    if is_capture(path):
        return read_capture(path)
    if {".pcap", ".pcapng", ".cap"} & {suffix.lower() for suffix in path.suffixes[-2:]} and (
        path.suffix.lower() not in (".cfg", ".dat", ".hdr", ".cff") and os.access(path, os.R_OK)
    ):
        raise InputError(f"{path}: does not start as a capture does; unpack it, or save it as pcap or pcapng")
    return read_record(path)
