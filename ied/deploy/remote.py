"""May the relay use the ports and files that Modbus, MQTT, the console and the dashboard need?"""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from ied.deploy import grants, layout
from ied.deploy.account import INSTALL_AGAIN, Account
from ied.deploy.finding import Finding, failure, ok, split, warning
from ied.deploy.layout import Tree
from ied.errors import InputError
from ied.service.startup import Startup
from ied.settings.device import Device
from ied.telemetry.servers import check_all
from ied.telemetry.users import Users

_READ_WRITE, _ENTER_WRITE = os.R_OK | os.W_OK, os.W_OK | os.X_OK


def check_remote(tree: Tree, account: Account, device: Device, settings: Path | None) -> Iterator[Finding]:
    for port in grants.serial_ports(device):
        yield _serial(tree, account, port)
    yield from _low_ports(tree, account, grants.low_ports(device))
    yield from _secrets(tree, account, device)
    if device.storage and (device.web or device.console):
        yield _users(tree, account, device.storage.directory.resolve())
    if settings and grants.is_editable(device):
        yield _editing(tree, account, settings.resolve())


def check_protocols(startup: Startup) -> Iterator[Finding]:
    """What would keep one from starting. `ied check` has their warnings."""
    try:
        check_all(startup.relay, startup.device, startup.document)
    except InputError as error:
        yield failure("protocols", *split(str(error)))


def _serial(tree: Tree, account: Account, port: Path) -> Finding:
    if not (tree / port).exists():
        return failure(
            "serial", f"there is no {port}", "plug it in, or enable the UART; see docs/hardware.md"
        )
    real = tree.on_board((tree / port).resolve())
    if real.name in tree.read("/sys/class/tty/console/active").split():
        cure = "remove its console= from the kernel's command line, and reboot"
        return failure("serial", f"{port} is the kernel's console", cure)
    getty = f"serial-getty@{real.name}.service"
    if tree.glob(f"/etc/systemd/system/getty.target.wants/{getty}"):
        return failure(
            "serial", f"a login prompt runs on {port}", f"run: sudo systemctl disable --now {getty}"
        )
    kind = "char-" + re.sub(r"\d+$", "", real.name)
    if account.unit and not {str(port), str(real), kind} & set(account.unit.words("DeviceAllow")):
        cure = INSTALL_AGAIN if grants.allowances(tree, port) else "name the port by a plain path in /dev"
        return failure("serial", f"the unit does not let the relay open {port}", cure)
    if not account.may(tree / port, _READ_WRITE):
        group = grants.SERIAL_GROUP
        cure = account.cure(f"join the group {group}")
        if account.unit and group in account.unit.words("SupplementaryGroups"):
            cure = f"give it to the group {group}, with a udev rule"
        return failure("serial", f"{account.name} may not use {port}", cure)
    return ok("serial", f"{port} is there for the relay")


def _low_ports(tree: Tree, account: Account, ports: list[int]) -> Iterator[Finding]:
    held = "CAP_NET_BIND_SERVICE" in account.capabilities
    free_from = int(tree.read("/proc/sys/net/ipv4/ip_unprivileged_port_start") or 1024)
    for port in ports:
        if held or port >= free_from:
            yield ok("ports", f"{account.name} may listen on port {port}")
        else:
            text = f"{account.name} lacks CAP_NET_BIND_SERVICE, which port {port} needs"
            yield failure("ports", text, account.cure("use a port from 1024 up"))
    if held and account.unit and not ports:
        yield warning("ports", "the service has CAP_NET_BIND_SERVICE, and does not need it", INSTALL_AGAIN)


def _secrets(tree: Tree, account: Account, device: Device) -> Iterator[Finding]:
    """Only for the service: `check_protocols` has read them as the user who asks."""
    if not (unit := account.unit):
        return
    web, mqtt = device.web, device.mqtt
    public = [*([web.certificate] if web else ()), *((mqtt.ca, mqtt.certificate) if mqtt else ())]
    secret = [*([web.key] if web else ()), *((mqtt.key, mqtt.password_file) if mqtt else ())]
    for given in filter(None, public + secret):
        path = (given if given.is_relative_to(tree.root) else tree / given).resolve()
        name, folders = tree.on_board(path), [up for up in path.parents if up.is_relative_to(tree.root)]
        mend = f"run: sudo chown root:{layout.USER} {name} && sudo chmod 640 {name}"
        if any(name.is_relative_to(folder) for folder in layout.HIDDEN) or not all(
            account.may(folder, os.X_OK) for folder in folders if os.access(folder, os.F_OK)
        ):
            yield failure("secrets", f"the service cannot reach {name}", "move it to /etc/ied")
        elif os.access(path, os.F_OK) and not account.may(path, os.R_OK):
            yield failure("secrets", f"the service cannot read {name}", mend)
        elif given in secret and os.access(path, os.F_OK) and path.stat().st_mode & 0o004:
            yield warning("secrets", f"every user of this board can read {name}", mend)
    names = [word.partition("=")[0] for word in unit.words("Environment")]
    if mqtt and mqtt.password_env not in (None, *names) and not unit.words("EnvironmentFile"):
        yield failure("secrets", f"the unit does not set {mqtt.password_env}", "use mqtt.password_file")


def _users(tree: Tree, account: Account, storage: Path) -> Finding:
    users, path = Users(storage), storage / "users.json"
    if os.access(path, os.F_OK) and account.unit:
        # systemd hands its state directory over, with all in it, if the folder is not yet the user's.
        handed = tree.on_board(storage) == Path(layout.STATE) and storage.stat().st_uid != account.uid
        if not (handed or account.may(path, os.R_OK)):
            name = tree.on_board(path)
            return failure(
                "users", f"the service cannot read {name}", f"run: sudo chown {layout.USER}: {name}"
            )
        if not os.access(path, os.R_OK):
            return warning("users", "you may not look at the users", "run the doctor with sudo")
    if problem := users.problem():
        return failure("users", *split(problem))
    count = len(users.listed())
    return ok("users", f"users who can log in: {count}" if count else "there are no users, so no controls")


def _editing(tree: Tree, account: Account, settings: Path) -> Finding:
    folder, unit = tree.on_board(settings.parent), account.unit
    if (unit and unit.cannot_write(folder)) or not account.may(settings.parent, _ENTER_WRITE):
        text = f"{account.name} cannot write to {folder}, so the dashboard cannot change the settings"
        return warning("editing", text, account.cure("keep the settings in a folder of your own"))
    if unit and not unit.cannot_write(Path(layout.DEVICE)) and account.may(tree / "/etc/ied", _ENTER_WRITE):
        cure = "take /etc/ied out of ReadWritePaths=, and run: sudo ied install"
        return warning("editing", "the service can replace its own device file", cure)
    return ok("editing", "an engineer can change the settings from the dashboard")
