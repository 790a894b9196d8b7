"""A folder that stands for a Raspberry Pi's files."""

import shutil

import pytest

from ied.deploy.layout import starter

FEEDER = starter("feeder.toml")
CONFIG = b"# Caf\xe9\r\narm_64bit=1\r\n[cm4]\r\notg_mode=1"
PINS = '[gpio]\nchip = "pinctrl-rp1"\ninputs = { 52A = 5 }\noutputs = { TRIP_COIL = 16 }\n'
GOOSE = '[goose]\ninterface = "eth1"\nied_name = "BAY1"\npublish.trip = { bits = ["TRIP"], appid = 1 }\n'


def put(root, files):
    for name, text in files.items():
        path = root / name.lstrip("/")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def raspberry_pi(root):
    if not shutil.which("dtc"):
        pytest.skip("dtc is not installed")
    (root / "boot/firmware/overlays").mkdir(parents=True)
    (root / "boot/firmware/config.txt").write_bytes(CONFIG)
    return root


def device_file(folder, more=""):
    path = folder / "my device.toml"
    path.write_text(starter("testset-device.toml").read_text() + more)
    return path


def contents(root):
    found = (path for path in root.rglob("*") if path.is_symlink() or path.is_file())
    return {path: path.readlink() if path.is_symlink() else path.read_bytes() for path in found}
