import json
import mmap
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from deploy.staging import CONFIG, FEEDER, GOOSE, PINS, contents, device_file, put, raspberry_pi
from ied.deploy.install import install, ready_devices
from ied.errors import InputError
from live import ied

UNIT = "usr/local/lib/systemd/system/ied.service"
ENABLED = "etc/systemd/system/multi-user.target.wants/ied.service"
SCRIPT = Path(__file__).parents[2] / "systemd/install"


@pytest.fixture
def root(tmp_path):
    return tmp_path / "a board"


def test_one_command_stages_a_service_that_is_enabled(root):
    done = ied("install", "--root", root, "--device", "testset", "--settings", FEEDER, "--json")
    assert done.returncode == 0, done.stderr
    assert (root / ENABLED).readlink() == Path("/", UNIT)
    program, _, settings, device = re.search(r"ExecStart=(.*)", (root / UNIT).read_text())[1].split()
    assert (root / "usr/local/bin/ied").readlink() == Path(program)
    assert (root / "opt/ied/current").readlink() == Path(sys.prefix).resolve()
    assert ied("check", root / settings[1:], root / device[1:]).returncode == 0
    assert (root / "etc/ied/state").resolve() == root / "var/lib/ied"
    said = " ".join(json.loads(done.stdout)["done"])
    assert all(f"/{path.relative_to(root)}" in said for path in contents(root))


def test_example_settings_cannot_start_the_relay(root):
    installed = install("testset", None, root)
    needed = re.search(r"ConditionPathExists=/(.*)", (root / UNIT).read_text())[1]
    assert not (root / needed).exists() and needed in " ".join(installed.next)
    assert (root / "etc/ied/example-settings.toml").read_bytes() == FEEDER.read_bytes()


def test_a_second_run_changes_nothing(root, tmp_path):
    device = str(device_file(tmp_path, PINS + GOOSE))
    install(device, FEEDER, raspberry_pi(root))
    before, again = contents(root), install(device, FEEDER, root)
    assert contents(root) == before
    assert (again.done, again.warnings) == (["kept /etc/ied/device.toml", "kept /etc/ied/settings.toml"], [])


def test_an_upgrade_keeps_the_users_files_and_choices(root):
    install("testset", FEEDER, root)
    own = {
        "etc/ied/settings.toml": FEEDER.read_text().replace("3 kA pri", "4 kA pri"),
        "etc/systemd/system/ied.service.d/override.conf": "[Service]\nCPUAffinity=3\n",
    }
    put(root, own | {UNIT: "an older unit"})
    (root / ENABLED).unlink()
    upgraded = install("testset", FEEDER, root)
    assert {name: (root / name).read_text() for name in own} == own
    assert "Type=notify" in (root / UNIT).read_text() and not (root / ENABLED).is_symlink()
    assert ["was not used" in warning for warning in upgraded.warnings] == [True]


def test_an_upgrade_that_refuses_the_settings_changes_nothing(root):
    install("testset", FEEDER, root)
    put(
        root, {"etc/ied/settings.toml": FEEDER.read_text().replace("3 kA pri", "3 kA"), UNIT: "an older unit"}
    )
    before = contents(root)
    with pytest.raises(InputError, match=r"settings.toml:\d+: elements.50P.pickup"):
        install(None, None, root)
    assert contents(root) == before


def test_a_device_file_that_does_not_fit_is_named_and_not_left_behind(root, tmp_path):
    device = device_file(tmp_path, PINS.replace("TRIP_COIL", "TRIP_COYL"))
    with pytest.raises(InputError, match=rf"{device}:\d+: .*TRIP_COIL"):
        install(str(device), FEEDER, root)
    assert not contents(root)


@pytest.mark.parametrize(("name", "cure"), [(None, "--device"), ("testsett", "testset")])
def test_a_first_install_needs_its_hardware_named(root, name, cure):
    with pytest.raises(InputError, match=cure):
        install(name, None, root)
    assert not root.exists()


def test_raw_ethernet_is_granted_only_while_the_device_file_needs_it(root, tmp_path):
    def granted():
        return "CAP_NET_RAW" in "".join(path.read_text() for path in root.glob(f"{UNIT}.d/*"))

    install(str(device_file(tmp_path, GOOSE)), FEEDER, root)
    assert granted()
    put(root, {"etc/ied/device.toml": device_file(tmp_path).read_text()})
    install(None, None, root)
    assert not granted()


def test_storage_that_the_sandbox_would_forbid_is_warned_of(root, tmp_path):
    device = device_file(tmp_path)
    device.write_text(device.read_text().replace('"state"', '"/srv/my events"'))
    assert "/srv/my events" in install(str(device), FEEDER, root).warnings[0]
    put(root, {"etc/systemd/system/ied.service.d/own.conf": '[Service]\nReadWritePaths="/srv/my events"\n'})
    assert not install(None, None, root).warnings


@pytest.mark.parametrize(
    ("name", "overlay"),
    [("ad7606-iio", "ied-ad7606"), ("ad7606-spi", "ied-ad7606-spi"), ("ads131e08", "ied-ads131e08")],
)
def test_a_converter_gets_its_overlay_for_every_model_of_pi(root, name, overlay):
    install(name, None, raspberry_pi(root))
    config = (root / "boot/firmware/config.txt").read_bytes()
    assert config.startswith(CONFIG + b"\n")
    assert f"dtoverlay={overlay}" in config.decode("latin-1").partition("[all]")[2].split()
    assert (root / f"boot/firmware/overlays/{overlay}.dtbo").read_bytes()[:4] == bytes.fromhex("d00dfeed")


def test_contacts_are_made_to_drop_after_a_crash(root, tmp_path):
    put(raspberry_pi(root), {"boot/firmware/config.txt": "# dtparam=strict_gpiod\n"})
    assert "reboot" in " ".join(install(str(device_file(tmp_path, PINS)), None, root).next)
    assert "dtparam=strict_gpiod" in (root / "boot/firmware/config.txt").read_text().splitlines()


def test_the_users_own_overlay_line_stays(root):
    own = "dtparam=audio=off,strict_gpiod\ndtoverlay=ied-ad7606,busy=22\n"
    put(raspberry_pi(root), {"boot/firmware/config.txt": own})
    assert "needs ied-ad7606-spi" in " ".join(install("ad7606-spi", None, root).warnings)
    assert (root / "boot/firmware/config.txt").read_text() == own


@pytest.mark.parametrize("name", ready_devices())
def test_every_ready_device_file_installs_and_can_store_events(root, name):
    assert not [warning for warning in install(name, FEEDER, root).warnings if "write to" in warning]


def test_a_strict_umask_does_not_hide_the_files_from_the_service(root):
    before = os.umask(0o077)
    try:
        install("testset", FEEDER, root)
    finally:
        os.umask(before)
    assert all(path.lstat().st_mode & 0o004 for path in root.rglob("*"))


def test_a_root_that_cannot_be_written_is_a_clear_error(root):
    root.write_text("a file")
    with pytest.raises(InputError, match="cannot be written"):
        install("testset", None, root)


# The script's own work is the release folders. A stand-in for Python spares these tests the compiler.
FAKE_PYTHON = """#!/bin/sh
[ "$2" = venv ] || exit 0
mkdir "$3/bin"
printf '#!/bin/sh\\nfor last; do :; done; test -f "$last/setup.py" && test -z "$BREAK"' > "$3/bin/pip"
printf '#!/bin/sh\\nln -sfn "%s" "%s/../current"' "$3" "$3" > "$3/bin/ied"
chmod +x "$3"/bin/*
"""


def test_the_script_keeps_the_old_release_until_a_new_one_is_in(root, tmp_path):
    python = tmp_path / "python"
    python.write_text(FAKE_PYTHON)
    python.chmod(0o755)

    def run(**more):
        environment = os.environ | {"PYTHON": str(python)} | more
        status = subprocess.run(
            [SCRIPT, "--root", root, "--device=testset"], env=environment, capture_output=True
        ).returncode
        return status, set(root.glob("opt/ied/release-*")), (root / "opt/ied/current").resolve()

    status, releases, first = run()
    assert (status, releases) == (0, {first})
    assert run(BREAK="yes") == (1, {first}, first)
    (first / "loop.so").write_text("mapped, as by a relay that is running")
    with (first / "loop.so").open() as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ):
        _, releases, second = run()
    assert releases == {first, second} and first != second
    _, releases, third = run()
    assert releases == {third}


@pytest.mark.parametrize("options", [(), ("--device", "ad7606")])
def test_the_script_asks_for_the_hardware_before_it_builds(root, options):
    done = subprocess.run([SCRIPT, "--root", root, *options], capture_output=True, text=True)
    assert done.returncode == 2 and "ad7606-spi" in done.stderr and not root.exists()
