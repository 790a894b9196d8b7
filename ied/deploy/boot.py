"""A Raspberry Pi's boot files."""

import re
import subprocess
from pathlib import Path

from ied.deploy.layout import Tree
from ied.errors import InputError
from ied.settings.device import Device

_FOLDERS = ("/boot/firmware", "/boot")
_DRIVERS = {"ad7606-8": "ied-ad7606", "ads131e08": "ied-ads131e08"}
STRICT_GPIO = "dtparam=strict_gpiod"


def boot_folder(tree: Tree) -> str | None:
    """None on another kind of board."""
    found = (f for f in _FOLDERS if (tree / f / "config.txt").is_file() and (tree / f / "overlays").is_dir())
    return next(found, None)


def overlay_for(device: Device) -> str | None:
    source = device.source
    if source.type == "iio":
        return _DRIVERS.get(source.name)
    return "ied-ad7606-spi" if source.type == "ad7606_spi" else None


def compile_overlay(source: Path) -> bytes:
    try:
        return subprocess.run(["dtc", "-@", "-O", "dtb", source], capture_output=True, check=True).stdout
    except FileNotFoundError:
        raise InputError("the overlays need dtc: sudo apt install device-tree-compiler") from None
    except subprocess.CalledProcessError as error:
        raise InputError(f"{source}: dtc refused it:\n{error.stderr.decode(errors='replace')}") from None


def overlays_in(config: bytes) -> list[str]:
    """Ours only."""
    return [name.decode() for name in re.findall(rb"(?m)^[ \t]*dtoverlay[ \t]*=[ \t]*(ied-[\w-]+)", config)]


def missing_lines(config: bytes, device: Device) -> list[str]:
    """A line that is there already is the user's, whatever its parameters."""
    strict = re.search(rb"(?m)^[ \t]*dtparam[^#\n]*\bstrict_gpiod\b", config)
    lines = [STRICT_GPIO] if device.gpio and not strict else []
    if (overlay := overlay_for(device)) and not overlays_in(config):
        lines.append(f"dtoverlay={overlay}")
    return lines


def with_lines(config: bytes, lines: list[str]) -> bytes:
    # [all], because the file may end in a section for one model.
    return config + "\n".join(["", "# Added by ied install", "[all]", *lines, ""]).encode()
