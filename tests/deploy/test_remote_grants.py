"""What Modbus, MQTT, the console and the dashboard need of a board."""

import os
import shutil
import subprocess

import pytest

from deploy.staging import FEEDER, contents, put
from ied.deploy import doctor, layout
from ied.deploy.install import install
from ied.deploy.layout import Tree, starter
from ied.deploy.unit import Unit

BASE = starter("testset-device.toml").read_text()
CONSOLE, RTU = '[console]\nport = "/dev/serial0"\n', '[modbus.serial]\nport = "/dev/ttyUSB0"\n'
TCP, WEB = '[modbus]\nlisten = "127.0.0.1:502"\n', '[web]\nlisten = "127.0.0.1:8080"\n'
MQTT = '[mqtt]\nurl = "mqtt://127.0.0.1"\nusername = "bay"\n'
ALL = CONSOLE + TCP + RTU + WEB + MQTT + 'password_file = "secret"\n'
CHECKS = ("serial", "ports", "secrets", "users", "editing", "protocols", "slewing")


def configure(root, more, fit=True):
    put(root, {layout.DEVICE: BASE + more})
    return install(None, FEEDER, root) if fit else None


def findings(root):
    return [each for each in doctor.examine(None, None, 0, Tree(root)) if each.check in CHECKS]


def complaints(root):
    return [(each.check, each.level, each.cure) for each in findings(root) if each.level != "ok"]


def drop_ins(root):
    return sorted(path.name for path in (Tree(root) / f"{layout.UNIT}.d").glob("*"))


@pytest.fixture
def root(tmp_path):
    files = {"etc/passwd": f"ied:x:{os.getuid()}:4242::/:/bin/false", "etc/group": "dialout:x:20:"}
    put(tmp_path, files | dict.fromkeys(("dev/ttyS0", "dev/ttyUSB0", "dev/shm/x", "etc/ied/secret"), "x"))
    (tmp_path / "dev/serial0").symlink_to("ttyS0")
    (tmp_path / "etc/ied/secret").chmod(0o640)
    return tmp_path


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        (MQTT + TCP.replace("502", "5020"), []),
        (CONSOLE, ["20-serial.conf"]),
        (TCP, ["30-low-ports.conf"]),
        (WEB.replace("8080", "80"), ["30-low-ports.conf", "40-editing.conf"]),
    ],
)
def test_each_grant_comes_and_goes_with_its_need(root, more, expected):
    configure(root, "")
    before = contents(root)
    configure(root, more)
    assert drop_ins(root) == expected
    assert complaints(root) == []
    configure(root, "")
    assert contents(root) == before


@pytest.mark.parametrize(
    ("port", "allowed"),
    [
        ("/dev/serial0", ["/dev/serial0"]),
        ("/dev/ttyACM3", ["char-ttyACM"]),
        ("/dev/serial/by-id/usb-FTDI-if00", ["char-ttyUSB", "char-ttyACM"]),
        ("/dev/a b%h", []),
    ],
)
def test_a_serial_port_is_allowed_even_if_it_is_plugged_in_later(root, port, allowed):
    configure(root, "")
    base = Unit(Tree(root)).words("DeviceAllow")
    configure(root, f'[console]\nport = "{port}"')
    unit = Unit(Tree(root))
    assert unit.words("DeviceAllow")[len(base) :: 2] == allowed
    assert ("modprobe@cdc_acm.service" in unit.words("After")) == ("char-ttyACM" in allowed)
    assert unit.words("SupplementaryGroups") == ["dialout"]


def test_a_group_that_is_missing_does_not_keep_the_relay_from_starting(root):
    put(root, {"etc/group": "root:x:0:"})
    configure(root, CONSOLE)
    assert Unit(Tree(root)).words("SupplementaryGroups") == []


def test_the_service_may_replace_its_settings_and_not_its_device_file(root):
    configure(root, WEB)
    tree, unit = Tree(root), Unit(Tree(root))
    settings = (tree / layout.SETTINGS).resolve()
    assert not unit.cannot_write(tree.on_board(settings.parent))
    assert unit.cannot_write(tree.on_board(tree / layout.DEVICE))
    settings.write_text(edited := FEEDER.read_text().replace("3 kA pri", "4 kA pri"))
    for more in (WEB, "", WEB):
        configure(root, more)
        assert (tree / layout.SETTINGS).read_text() == edited

    (tree / layout.SETTINGS).unlink()
    shutil.copy(FEEDER, tree / layout.SETTINGS)
    assert complaints(root) == [("editing", "warning", "run: sudo ied install")]
    configure(root, WEB)
    assert complaints(root) == [] and settings.read_text() == FEEDER.read_text()


def test_systemd_accepts_the_drop_ins_and_gives_the_folder_to_the_relay(root):
    if os.geteuid() or not (shutil.which("systemd-analyze") and shutil.which("systemd-tmpfiles")):
        pytest.skip("needs root and systemd's tools")
    configure(root, ALL)
    (root / "opt/ied/current").unlink()
    put(root, {"opt/ied/current/bin/ied": "", "etc/passwd": "ied:x:4242:4242::/:/bin/false\n"})
    put(root, {"etc/systemd/system/sysinit.target": "[Unit]\nDefaultDependencies=no\n"})
    put(root, {"etc/group": "ied:x:4242:\n"})
    (root / "opt/ied/current/bin/ied").chmod(0o755)
    for command in (("systemd-analyze", "verify", "ied.service"), ("systemd-tmpfiles", "--create")):
        done = subprocess.run([*command, f"--root={root}"], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
    assert [(root / name).stat().st_uid for name in ("etc/ied/editable", "etc/ied")] == [4242, 0]


def test_the_doctor_asks_for_an_install_after_the_device_file_has_changed(root):
    configure(root, "")
    configure(root, ALL, fit=False)
    found = complaints(root)
    assert [check for check, _, _ in found] == ["serial", "serial", "ports", "editing"]
    assert {cure for _, _, cure in found} == {"run: sudo ied install"}
    configure(root, ALL)
    assert [(each.check, each.level) for each in findings(root)] == [
        (check, "ok") for check in ("serial", "serial", "ports", "users", "editing")
    ]


@pytest.mark.parametrize(
    ("name", "change", "check", "level", "cure"),
    [
        ("dev/ttyUSB0", None, "serial", "failure", "plug it in"),
        ("dev/ttyUSB0", 0o006, "serial", "failure", "udev"),
        ("sys/class/tty/console/active", "tty1 ttyS0", "serial", "failure", "console="),
        (
            "etc/systemd/system/getty.target.wants/serial-getty@ttyS0.service",
            "",
            "serial",
            "failure",
            "disable",
        ),
        ("etc/ied/secret", 0o644, "secrets", "warning", "chmod 640"),
        ("etc/ied/secret", 0o040, "secrets", "failure", "chown root:ied"),
        ("etc/ied/secret", None, "protocols", "failure", ""),
        (layout.DEVICE, BASE + TCP + MQTT + 'password_env = "WORD"', "secrets", "failure", "password_file"),
        (layout.DEVICE, BASE + MQTT, "ports", "warning", "ied install"),
        ("var/lib/ied/users.json", "{", "users", "failure", "restore"),
    ],
    ids=lambda value: str(value)[-12:],
)
def test_one_fault_gives_its_finding(root, name, change, check, level, cure):
    configure(root, ALL)
    if change is None:
        (root / name).unlink()
    elif isinstance(change, int):
        (root / name).chmod(change)
    else:
        put(root, {name: change})
    assert [(*each[:2], cure in each[2]) for each in complaints(root)][:1] == [(check, level, True)]
