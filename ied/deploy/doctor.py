"""Is this board fit to protect? It only looks: it claims no line, converter, socket or watchdog."""

import os
from collections.abc import Iterator
from pathlib import Path

from ied.deploy import kernel, lateness, layout
from ied.deploy.account import INSTALL_AGAIN, Account, check_limits, check_raw_ethernet
from ied.deploy.converters import check_converter
from ied.deploy.devices import Survey
from ied.deploy.finding import Finding, failure, ok, split, warning
from ied.deploy.layout import Tree, starter
from ied.deploy.remote import check_protocols, check_remote
from ied.errors import InputError
from ied.firmware.io.clock import is_synchronised
from ied.service.control import NotRunning, ask
from ied.service.home import Home
from ied.service.startup import Startup
from ied.settings.device import Device, Supervision, read_device
from ied.settings.document import Document


def examine(settings: Path | None, device: Path | None, seconds: float, tree: Tree) -> Iterator[Finding]:
    """Without files, it takes the installed ones. Bad files that were named raise InputError."""
    if settings and not device:
        raise InputError("give both the settings and the device file, or neither for the installed ones")
    installed = (tree / layout.UNIT).exists()
    section: Device | None = None
    if settings and device:
        section = Startup.load(settings, device).device
        installed = installed and device.resolve() == (tree / layout.DEVICE).resolve()
    elif installed:
        settings, device = tree / layout.SETTINGS, tree / layout.DEVICE
        section, fit = _installed_files(settings, device)
        settings = settings if fit.level == "ok" else None
        yield fit
    else:
        cure = "name a settings file and a device file, or run: sudo systemd/install"
        yield warning("files", "no relay is installed, so no device is checked", cure)

    account = Account.of_service(tree) if installed else None
    if installed:
        yield from _check_service(tree, account)
    account = account or Account.of_caller(tree)
    supervision = section.supervision if section else Supervision.model_validate({})
    running = lateness.running_relays(tree)
    ours = bool(section and device and Home.of(section, device).path in running)

    yield from kernel.check_kernel(tree)
    yield from check_limits(account)
    yield kernel.check_clock(is_synchronised(), supervision.require_clock)
    if section and section.source.type in ("iio", "ad7606_spi"):
        yield from kernel.check_slewing(tree)
    yield kernel.check_shared_memory(tree, account)
    if section:
        yield from _check_storage(tree, account, section)
        yield from check_raw_ethernet(account, bool(layout.interfaces(section)))
        survey = Survey(tree, account, ours)
        yield from check_converter(survey, section)
        yield from survey.findings(section)
        yield from check_remote(tree, account, section, settings)
    if settings and device:
        yield from check_protocols(Startup.load(settings, device))
    if ours and device:
        yield from _check_running(device, seconds, supervision.stall_after)
        return
    if installed and settings:
        cure = "sudo systemctl start ied; if it does not stay up, see journalctl -u ied"
        yield warning("relay", "the relay is not running", cure)
    if seconds and running:
        text = "not measured, because a second loop would compete with the relay that is running"
        yield warning("lateness", text, "name that relay's files, or stop it")
    elif seconds:
        yield _try_out(settings or starter("feeder.toml"), seconds, supervision.stall_after)


def _installed_files(settings: Path, device: Path) -> tuple[Device | None, Finding]:
    section = None
    try:
        section = read_device(Document.read(device))
        if not settings.exists():
            text = f"there is no {layout.SETTINGS}, so the relay does not start"
            return section, failure("files", text, f"write it; {layout.EXAMPLE} is a start")
        Startup.load(settings, device)
    except InputError as error:
        return section, failure("files", str(error), "correct it before the relay next starts")
    return section, ok("files", f"{layout.SETTINGS} and {layout.DEVICE} are good")


def _check_service(tree: Tree, account: Account | None) -> Iterator[Finding]:
    if not account:
        yield failure("service", "its user does not exist, so the rest is judged for you", INSTALL_AGAIN)
    elif (tree / layout.OWN_UNIT).resolve() == Path(os.devnull):
        yield failure("service", "the unit is masked", "run: sudo systemctl unmask ied")
    elif not (tree / layout.ENABLED).is_symlink():
        yield warning("service", "the relay does not start at boot", "run: sudo systemctl enable ied")
    else:
        yield ok("service", "the unit is enabled")
    for name in (layout.SETTINGS, layout.DEVICE):
        if account and (tree / name).exists() and not account.may(tree / name, os.R_OK):
            yield failure("service", f"the service cannot read {name}", f"run: sudo chmod 644 {name}")


def _check_storage(tree: Tree, account: Account, device: Device) -> Iterator[Finding]:
    if device.storage:
        yield kernel.check_storage(tree, account, device.storage.directory.resolve())
    else:
        text = "no event is stored, and no lockout survives a restart"
        yield warning("storage", text, "add [storage] to the device file")


def _check_running(device: Path, seconds: float, stall_s: float) -> Iterator[Finding]:
    try:
        status = ask(device, "status")
        for note in status["warnings"]:
            yield warning("relay", *split(note))
        for alarm in status["alarms"]:
            yield failure("relay", *split(alarm))
        if not status["alarms"]:
            yield ok("relay", f"{status['name']} is running with no alarm")
        if seconds:
            yield lateness.judge(lateness.watch(device, seconds), "the running relay", stall_s)
    except NotRunning as error:
        yield failure("relay", *split(str(error)))
    except InputError:
        yield warning("relay", "the relay is running, and you may not ask it", "run the doctor with sudo")


def _try_out(settings: Path, seconds: float, stall_s: float) -> Finding:
    try:
        return lateness.judge(lateness.try_out(settings, seconds), "the loop on the test set", stall_s)
    except (InputError, NotRunning) as error:
        return failure("lateness", *split(str(error)))
