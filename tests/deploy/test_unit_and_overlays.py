"""systemd and the device-tree tools judge the files that are written for them."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from ied.service.system import PRIORITY

SYSTEMD = Path(__file__).parents[2] / "systemd"
OVERLAYS = ["ied-ad7606", "ied-ad7606-spi", "ied-ads131e08"]
BOARD = """/dts-v1/;
/ {
    #address-cells = <1>;
    #size-cells = <1>;
    gpio: gpio@1000 {
        reg = <0x1000 0x100>;
        gpio-controller;
        #gpio-cells = <2>;
        interrupt-controller;
        #interrupt-cells = <2>;
        #address-cells = <0>;
    };
    spi0: spi@2000 {
        reg = <0x2000 0x100>;
        #address-cells = <1>;
        #size-cells = <0>;
        status = "disabled";
        spidev0: spidev@0 { compatible = "spidev"; reg = <0>; };
    };
};
"""


def tool(*command, check=True):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert not check or (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip() if check else done


def staged_unit(root, *drop_ins):
    """With stand-ins for what it needs of a system, so that this machine's units play no part."""
    units, program = root / "etc/systemd/system", root / "opt/ied/current/bin/ied"
    for folder in (units / "ied.service.d", program.parent):
        folder.mkdir(parents=True)
    program.touch(0o755)
    (units / "sysinit.target").write_text("[Unit]\nDefaultDependencies=no\n")
    shutil.copy(SYSTEMD / "ied.service", units)
    for name in drop_ins:
        shutil.copy(SYSTEMD / name, units / "ied.service.d")
    return units / "ied.service"


@pytest.mark.parametrize("drop_ins", [(), ("process-bus.conf",)])
def test_systemd_accepts_the_unit_without_a_warning(tmp_path, drop_ins):
    unit = staged_unit(tmp_path, *drop_ins)
    verify = ("systemd-analyze", "verify", f"--root={tmp_path}", "ied.service")
    assert tool(*verify) == ""
    unit.write_text(unit.read_text().replace("ProtectHome=yes", "ProtectHome=maybe"))
    assert "maybe" in tool(*verify, check=False).stderr


@pytest.mark.parametrize(("drop_ins", "raw"), [((), False), (("process-bus.conf",), True)])
def test_the_only_capability_is_raw_ethernet_for_the_process_bus(tmp_path, drop_ins, raw):
    staged_unit(tmp_path, *drop_ins)
    report = tool(
        "systemd-analyze", "security", "--offline=true", "--json=short", f"--root={tmp_path}", "ied.service"
    )
    exposed = {row["name"] for row in json.loads(report) if row["set"] is False}
    assert ["NET_" in name for name in exposed if name.startswith("CapabilityBoundingSet")] == [True] * raw
    assert ("RestrictAddressFamilies=~AF_PACKET" in exposed) == raw
    assert not exposed & {"User=/DynamicUser=", "NoNewPrivileges=", "ProtectSystem=", "ProtectHome="}
    # Each of these would break the relay: its ring, its devices, its look at the clock, its priority.
    assert exposed >= {"RemoveIPC=", "PrivateDevices=", "ProtectClock=", "RestrictRealtime="}


def test_the_unit_allows_the_guards_priority():
    assert f"\nLimitRTPRIO={PRIORITY + 1}\n" in (SYSTEMD / "ied.service").read_text()


def test_sysusers_makes_a_system_user_with_no_login(tmp_path):
    (tmp_path / "etc").mkdir()
    tool("systemd-sysusers", f"--root={tmp_path}", SYSTEMD / "ied.sysusers", check=False)
    name, _, uid, _, _, home, shell = (tmp_path / "etc/passwd").read_text().strip().split(":")
    # logind clears an ordinary user's files from /dev/shm at logout.
    assert (name, home, os.path.split(shell)[1]) == ("ied", "/var/lib/ied", "nologin") and int(uid) < 1000


def applied(name, folder):
    """Reads a property of the board's tree once the overlay is on it."""
    (folder / "board.dts").write_text(BOARD)
    tool("dtc", "-@", "-o", folder / "board.dtb", folder / "board.dts")
    tool("dtc", "-@", "-O", "dtb", "-o", folder / "overlay.dtbo", SYSTEMD / f"overlays/{name}.dts")
    tool("fdtoverlay", "-i", folder / "board.dtb", "-o", folder / "both.dtb", folder / "overlay.dtbo")
    return lambda *where: tool("fdtget", folder / "both.dtb", *where)


def test_every_overlay_is_tested():
    assert sorted(path.stem for path in SYSTEMD.glob("overlays/*")) == OVERLAYS


@pytest.mark.parametrize("name", OVERLAYS)
def test_an_overlay_compiles_cleanly_and_gives_the_chip_select_one_owner(tmp_path, name):
    get = applied(name, tmp_path)
    assert get("/spi@2000", "status") == "okay"
    spidev, converter = get("/spi@2000/spidev@0", "status") == "okay", "adc@0" in get("-l", "/spi@2000")
    assert (spidev, converter) == (name.endswith("-spi"), not name.endswith("-spi"))


def test_the_ad7606_has_what_its_binding_requires(tmp_path):
    get, adc = applied("ied-ad7606", tmp_path), "/spi@2000/adc@0"
    gpio, properties = get("/gpio@1000", "phandle"), get("-p", adc).split()
    assert "spi-cpol" in properties and "spi-cpha" not in properties
    assert (get(adc, "interrupt-parent"), get(adc, "interrupts")) == (gpio, "25 2")
    assert get(adc, "adi,conversion-start-gpios") == f"{gpio} 24 0"
    assert get(adc, "avcc-supply") == get("/ied-adc-avcc", "phandle")
    assert get(adc, "vdrive-supply") == get("/ied-adc-vdrive", "phandle")


def test_the_ads131e08_has_what_its_binding_requires(tmp_path):
    get, adc = applied("ied-ads131e08", tmp_path), "/spi@2000/adc@0"
    properties = get("-p", adc).split()
    assert "spi-cpha" in properties and "spi-cpol" not in properties
    assert (get(adc, "clocks"), get(adc, "clock-names")) == (get("/ied-adc-clock", "phandle"), "adc-clk")
    assert sorted(get(f"{adc}/{node}", "reg") for node in get("-l", adc).split()) == list("01234567")
    # A status word and eight channels of 24 bits must be read in half of a sample's time at 8 kS/s.
    assert 9 * 24 / int(get(adc, "spi-max-frequency")) < 0.5 / 8000


@pytest.mark.parametrize("name", ["ied-ad7606", "ied-ads131e08"])
def test_each_parameter_points_at_a_cell_that_exists(tmp_path, name):
    applied(name, tmp_path)
    overlay = tmp_path / "overlay.dtbo"
    nodes = [
        tool("fdtget", overlay, "/__symbols__", s)
        for s in tool("fdtget", "-p", overlay, "/__symbols__").split()
    ]
    by_handle = {int(tool("fdtget", overlay, node, "phandle")): node for node in nodes}
    parameters = tool("fdtget", "-p", overlay, "/__overrides__").split()
    assert len(parameters) == 4
    for parameter in parameters:
        raw = bytes(map(int, tool("fdtget", "-t", "bu", overlay, "/__overrides__", parameter).split()))
        key, offset = raw[4:-1].decode().split(":")
        cells = tool("fdtget", overlay, by_handle[int.from_bytes(raw[:4])], key).split()
        assert f"[,{parameter}={cells[int(offset) // 4]}]" in (SYSTEMD / f"overlays/{name}.dts").read_text()
