"""Writes an application's starter files."""

import re
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from ied.errors import InputError
from ied.records.comtrade import write_record
from ied.settings.section import suggest
from ied.testset.plan import load_plan
from ied.testset.simulator import Simulator


@dataclass(frozen=True)
class Application:
    extras: tuple[str, ...]  # further files of config/
    sample: tuple[str, int]  # the plan, and which of its shots, that makes the sample record


APPLICATIONS = {
    "feeder": Application(
        (
            "plans/feeder-plan.toml",
            "plans/feeder-study-plan.toml",
            "plans/feeder-demo.toml",
            "networks/feeder-network.toml",
        ),
        ("feeder-demo.toml", 0),
    ),
    "breaker": Application(("plans/breaker-plan.toml",), ("breaker-plan.toml", 1)),
}


def write_starter(name: str, folder: Path) -> tuple[Path, Path, Path]:
    """Returns the settings file, the device file and a record to play. Nothing is ever overwritten."""
    if name not in APPLICATIONS:
        raise InputError(f'there is no application "{name}"; {suggest(name, APPLICATIONS)}')
    application = APPLICATIONS[name]
    settings, device, record = folder / f"{name}.toml", folder / "device.toml", folder / "fault.cfg"
    copies = {
        settings: settings.name,
        device: "replay-device.toml",
        folder / "bench.toml": "testset-device.toml",
    }
    copies |= {folder / Path(extra).name: extra for extra in application.extras}
    for path in (*copies, *(record.with_suffix(ending) for ending in (".cfg", ".dat", ".hdr"))):
        if path.exists() or path.is_symlink():
            raise InputError(
                f"{path} exists already; move it, or name another folder: ied init {name} FOLDER"
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, source in copies.items():
            text = resources.files("ied.config").joinpath(source).read_text(encoding="utf-8")
            # The files lie side by side here, and in folders of their own in config/.
            path.write_text(re.sub(r'"\.\./(networks/)?', '"', text), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); name another folder") from None
    plan = load_plan(folder / application.sample[0])
    write_record(
        Simulator(plan.relay).record(plan.shots()[application.sample[1]][1]).signals, record, "BINARY"
    )
    return settings, device, record
