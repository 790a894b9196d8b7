"""Writes an application's starter files."""

import math
from importlib import resources
from pathlib import Path

from ied.demo.sample import FAULT_AT_S, sample_record
from ied.errors import InputError
from ied.records.comtrade import write_record
from ied.relay import Relay
from ied.settings.section import suggest

# For each application: how long its sample fault lasts, and when each contact is closed.
APPLICATIONS: dict[str, tuple[float, dict[str, tuple[float, float]]]] = {
    "feeder": (0.055, {"52A": (0, FAULT_AT_S + 0.07)}),
    "breaker": (
        0.2,  # the breaker sticks, and the bus is cleared
        {
            "BFI": (FAULT_AT_S + 0.015, FAULT_AT_S + 0.23),
            "CLOSE": (0, 0),
            **dict.fromkeys(("TCM", "52AA", "52AB", "52AC"), (0, math.inf)),
        },
    ),
}


def write_starter(application: str, folder: Path) -> tuple[Path, Path, Path]:
    """The settings file, the device file and a record to play. Nothing is ever overwritten."""
    if application not in APPLICATIONS:
        raise InputError(f'there is no application "{application}"; {suggest(application, APPLICATIONS)}')
    settings, device, record = folder / f"{application}.toml", folder / "device.toml", folder / "fault.cfg"
    for path in (settings, device, *(record.with_suffix(ending) for ending in (".cfg", ".dat", ".hdr"))):
        if path.exists() or path.is_symlink():
            raise InputError(
                f"{path} exists already; move it, or name another folder: ied init {application} FOLDER"
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, name in ((settings, settings.name), (device, "replay-device.toml")):
            path.write_bytes(resources.files("ied.config").joinpath(name).read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); name another folder") from None
    write_record(sample_record(Relay.load(settings), *APPLICATIONS[application]), record, "BINARY")
    return settings, device, record
