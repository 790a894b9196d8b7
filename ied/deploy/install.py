"""Makes this Python environment the board's relay service. It starts and stops nothing."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from ied.deploy import boot, grants, layout
from ied.deploy.changes import Changes
from ied.deploy.layout import Tree, shipped, starter
from ied.deploy.remote import check_protocols
from ied.deploy.unit import Unit
from ied.errors import InputError
from ied.service.startup import Startup
from ied.settings.device import Device, read_device
from ied.settings.document import Document
from ied.settings.section import suggest

_SYSUSERS = "/etc/sysusers.d/ied.conf"
_FILES = {
    layout.UNIT: "ied.service",
    _SYSUSERS: "ied.sysusers",
    "/etc/udev/rules.d/90-ied.rules": "90-ied.rules",
}
_COMMANDS = (
    f"systemd-sysusers {_SYSUSERS}",
    "udevadm control --reload",
    "udevadm trigger --subsystem-match=iio --subsystem-match=spidev --subsystem-match=gpio",
    "udevadm trigger --sysname-match=watchdog*",
    "systemctl daemon-reload",
)


@dataclass(frozen=True)
class Installed:
    ok: bool
    done: list[str]
    warnings: list[str]
    next: list[str]


def ready_devices() -> dict[str, Path]:
    return {path.stem: path for path in sorted(starter("devices").glob("*.toml"))} | {
        "testset": starter("testset-device.toml")
    }


def install(device: str | None, settings: Path | None, root: Path | None) -> Installed:
    """Files that the new version refuses stop it before it has replaced anything."""
    changes = Changes(Tree((root or Path("/")).resolve()))
    live = changes.tree.root == Path("/")
    if live:
        _check_host()
    umask = os.umask(0o022)
    try:
        return _install(changes, device, settings, live)
    except OSError as error:
        message = f"cannot be written ({error.strerror}); mend that, and install again"
        raise InputError(f"{error.filename or changes.tree.root}: {message}") from None
    finally:
        os.umask(umask)


def _check_host() -> None:
    if os.geteuid():
        raise InputError("this changes the system; run it with sudo, or stage the files with --root DIR")
    if sys.prefix == sys.base_prefix:
        raise InputError("the service needs a virtual environment of its own; use: sudo systemd/install")
    for path in (Path(sys.prefix), Path(sys.executable), Path(__file__)):
        if any(path.resolve().is_relative_to(folder) for folder in layout.HIDDEN):
            raise InputError(f"the service could not see {path.resolve()}; use: sudo systemd/install")


def _install(changes: Changes, device_name: str | None, settings: Path | None, live: bool) -> Installed:
    tree, folder = changes.tree, boot.boot_folder(changes.tree)
    upgrade = (tree / layout.UNIT).exists()
    sources = sorted(shipped("overlays").glob("*.dts")) if folder else []
    overlays = {f"{folder}/overlays/{path.stem}.dtbo": boot.compile_overlay(path) for path in sources}
    device = _place_own_files(changes, _choose(device_name) if device_name else None, settings)
    changes.write(layout.EXAMPLE, starter("feeder.toml").read_bytes())
    if not os.path.lexists(tree / "/etc/ied/state"):
        changes.link("/etc/ied/state", f"../..{layout.STATE}")  # where a ready device file keeps its events

    # An upgrade does not put back a relay that was taken out of service.
    if not upgrade:
        changes.link(layout.ENABLED, layout.UNIT)
    for name, source in _FILES.items():
        changes.write(name, shipped(source).read_bytes())
    grants.fit(changes, device)
    for name, content in overlays.items():
        changes.write(name, content)
    reboot = _configure_boot(changes, folder, device)
    changes.link(layout.CURRENT, tree.on_board(Path(sys.prefix).resolve()))
    changes.link("/usr/local/bin/ied", f"{layout.CURRENT}/bin/ied")
    commands = [*_COMMANDS, *[f"systemd-tmpfiles --create {layout.TMPFILES}"] * grants.is_editable(device)]
    results = [changes.run(*command.split()) for command in commands if live]

    if os.path.lexists(tree / layout.OWN_UNIT):
        changes.warnings.append(f"{layout.OWN_UNIT} hides the installed unit; remove it to use that")
    if device.storage and (
        problem := Unit(tree).cannot_write(tree.on_board(device.storage.directory.resolve()))
    ):
        changes.warnings.append(problem)
    return Installed(all(results), changes.done, changes.warnings, _next_steps(tree, live, upgrade, reboot))


def _choose(name: str) -> Path:
    if Path(name).is_file():
        return Path(name)
    ready = ready_devices()
    if path := ready.get(name.lower().removesuffix(".toml")):
        return path
    raise InputError(f'--device: "{name}" is neither a file nor a ready one; {suggest(name, ready)}')


def _place_own_files(changes: Changes, device: Path | None, settings: Path | None) -> Device:
    """Copies those that the board lacks, and checks the pair as the service will read it."""
    tree, new = changes.tree, {}
    for name, given in ((layout.DEVICE, device), (layout.SETTINGS, settings)):
        text = Document.read(given).text if given else None
        if os.path.lexists(tree / name):
            changes.done.append(f"kept {name}")
            if text is not None and text != Document.read(tree / name).text:
                changes.warnings.append(f"{name} exists, so {given} was not used; to use it, copy it there")
        elif given:
            new[name] = given
    if not (tree / layout.DEVICE).exists() and layout.DEVICE not in new:
        raise InputError(f"name the hardware with --device: a file, or one of {', '.join(ready_devices())}")
    try:
        for name, given in new.items():
            changes.write(name, given.read_bytes(), f" from {given.name}")
        if not (tree / layout.SETTINGS).exists():
            return read_device(Document.read(tree / layout.DEVICE))
        startup = Startup.load(tree / layout.SETTINGS, tree / layout.DEVICE)
    except InputError as error:
        message = str(error)
        for name, given in new.items():
            (tree / name).unlink(missing_ok=True)
            message = message.replace(str(tree / name), str(given))
        raise InputError(f"{message}\nNothing was installed.") from None
    changes.warnings += startup.relay.warnings + startup.warnings
    changes.warnings += (f"{each.text}; {each.cure}" for each in check_protocols(startup))
    return startup.device


def _configure_boot(changes: Changes, folder: str | None, device: Device) -> bool:
    """Whether that needs a reboot."""
    overlay = boot.overlay_for(device)
    if not folder:
        if overlay:
            changes.warnings.append(
                "this is no Raspberry Pi, so no overlay was installed; "
                f"describe the converter to this board's kernel as systemd/overlays/{overlay}.dts does"
            )
        return False
    name = f"{folder}/config.txt"
    config = (changes.tree / name).read_bytes()
    if overlay and (loaded := boot.overlays_in(config)) and overlay not in loaded:
        changes.warnings.append(f"{name} loads {loaded[0]}, but the device file needs {overlay}; change it")
    if lines := boot.missing_lines(config, device):
        changes.write(name, boot.with_lines(config, lines), f", adding {' and '.join(lines)}")
    return bool(lines)


def _next_steps(tree: Tree, live: bool, upgrade: bool, reboot: bool) -> list[str]:
    steps = [] if live else [f"Make the user: systemd-sysusers --root {tree.root}"]
    if not (tree / layout.SETTINGS).exists():
        steps.append(
            f"Fit {layout.DEVICE} to your wiring, and write {layout.SETTINGS}; {layout.EXAMPLE} is a start. "
            "Until that file exists the relay does not run. Once it does, the relay starts at every boot."
        )
    if not (tree / layout.ENABLED).is_symlink():
        steps.append("The relay was disabled, and stays so. To start it at boot: sudo systemctl enable ied")
    if reboot:
        steps.append("With the trip links open: sudo reboot")
    steps.append("Check the board: sudo ied doctor")
    if upgrade:
        steps.append("When the plant can spare the relay for some seconds: sudo systemctl restart ied")
    elif not reboot:
        steps.append("With the trip links open: sudo systemctl start ied")
    return steps
