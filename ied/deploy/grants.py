"""What the unit grants beyond its base, and only while the device file needs it."""

import os
import re
from pathlib import Path

from ied.deploy import layout
from ied.deploy.changes import Changes
from ied.deploy.layout import Tree, shipped
from ied.settings.device import Device

SERIAL_GROUP = "dialout"
_USB = {"ttyUSB": "usbserial", "ttyACM": "cdc_acm"}  # each kind of port, and the module that makes it known


def serial_ports(device: Device) -> list[Path]:
    lines = (device.console, device.modbus and device.modbus.serial)
    return [line.port for line in lines if line]


def low_ports(device: Device) -> list[int]:
    addresses = (each.listen for each in (device.modbus, device.web) if each)
    return [address.port for address in addresses if address and address.port < 1024]


def is_editable(device: Device) -> bool:
    """Without storage there is no engineer to log in."""
    return bool(device.web and device.storage)


def allowances(tree: Tree, port: Path) -> list[str]:
    """For DeviceAllow. A path counts only if it is there at the start, so USB ports go by their kind."""
    if not re.fullmatch(r"/dev/[\w./:+@=#-]+", str(port), re.ASCII):
        return []
    name = (tree / port).resolve().name
    if kinds := [f"char-{kind}" for kind in _USB if name.startswith(kind)]:
        return kinds
    fixed = (tree / port).exists() or re.fullmatch(r"tty\w+|serial\d", name)
    return [str(port)] if fixed else [f"char-{kind}" for kind in _USB]  # a link to an adapter that is out


def _serial_drop_in(tree: Tree, ports: list[Path]) -> bytes:
    allowed = dict.fromkeys(each for port in ports for each in allowances(tree, port))
    modules = " ".join(f"modprobe@{module}.service" for k, module in _USB.items() if f"char-{k}" in allowed)
    groups = tree.read("/etc/group")
    known = not groups or re.search(f"^{SERIAL_GROUP}:", groups, re.M)  # or the relay would not start
    lines = [
        "# `ied install` writes this for the serial ports in the device file.",
        *(("[Unit]", f"Wants={modules}", f"After={modules}") if modules else ()),
        "[Service]",
        *([f"SupplementaryGroups={SERIAL_GROUP}"] if known else ()),
        *(f"DeviceAllow={each} rw" for each in allowed),
    ]
    return "".join(f"{line}\n" for line in lines).encode()


def fit(changes: Changes, device: Device) -> None:
    ports, editable = serial_ports(device), is_editable(device)
    files = {
        layout.PROCESS_BUS: (layout.interfaces(device), shipped("process-bus.conf").read_bytes()),
        layout.SERIAL: (ports, _serial_drop_in(changes.tree, ports)),
        layout.LOW_PORTS: (low_ports(device), shipped("low-ports.conf").read_bytes()),
        layout.EDITING: (editable, shipped("editing.conf").read_bytes()),
        layout.TMPFILES: (editable, shipped("editing-tmpfiles.conf").read_bytes()),
    }
    for name, (needed, content) in files.items():
        if needed:
            changes.write(name, content)
        else:
            changes.remove(name)
    _place_settings(changes, editable)


def _place_settings(changes: Changes, editable: bool) -> None:
    """To replace a file takes the right to its whole folder, so editable settings get one of their own."""
    path, target = changes.tree / layout.SETTINGS, os.path.relpath(layout.EDITABLE, "/etc/ied")
    if editable and path.is_file() and not path.is_symlink():
        changes.write(layout.EDITABLE, path.read_bytes())
        changes.link(layout.SETTINGS, target)
    elif not editable and path.is_file() and path.is_symlink() and path.readlink() == Path(target):
        changes.write(layout.SETTINGS, path.read_bytes())
        changes.remove(layout.EDITABLE)
