"""An IIO device's folder in sysfs."""

import contextlib
import errno
import math
import os
import re
from pathlib import Path

from ied.hardware.iio_scan import Element, lay_out
from ied.settings.section import KeyProblem, suggest

_CURES = {
    errno.EACCES: "install the udev rules with ied install, or run as root",
    errno.EBUSY: "stop the other program that is using the converter",
    errno.EINVAL: "use a value that the driver takes",
}


def cure(error: OSError) -> str:
    return _CURES.get(error.errno or 0, "check that the driver is loaded")


def _text(path: Path) -> str:
    return path.read_text(errors="replace").strip("\0 \n")


def find(sysfs: Path, pattern: str, name: str, key: str) -> "Folder":
    """Numbers change from boot to boot, so go by the name, or by the label from the device tree."""
    named: dict[str, list[Path]] = {}
    for folder in sorted(sysfs.glob(pattern)):
        for each in {_text(file) for file in (folder / "name", folder / "label") if file.exists()}:
            named.setdefault(each, []).append(folder)
    if name not in named:
        advice = suggest(name, named) if named else "load its driver and overlay"
        raise KeyProblem(f"{sysfs} has nothing of this name; {advice}", key)
    if len(named[name]) > 1:
        raise KeyProblem(
            "several devices have this name; give each a label in its overlay, and use that", key
        )
    return Folder(named[name][0])


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def first(self, *attributes: str) -> str | None:
        return next((each for each in attributes if (self.path / each).exists()), None)

    def read(self, attribute: str) -> str:
        return _text(self.path / attribute)

    def number(self, attribute: str) -> float:
        text = self.read(attribute)
        with contextlib.suppress(ValueError):
            if math.isfinite(float(text)):
                return float(text)
        raise KeyProblem(
            f'{self.path / attribute} holds "{text[:40]}", not a number; check the driver', "name"
        )

    def write(self, attribute: str, value: object, key: str = "name") -> None:
        try:
            descriptor = os.open(self.path / attribute, os.O_WRONLY | os.O_TRUNC)  # never create one
            with os.fdopen(descriptor, "wb", buffering=0) as file:
                file.write(f"{value}\n".encode())
        except OSError as error:
            message = f"{self.path / attribute} cannot be set to {value} ({error.strerror}); {cure(error)}"
            raise KeyProblem(message, key) from None

    def attribute_of(self, element: str, what: str) -> str | None:
        """The element's own, or the one that it shares with its type or with the whole device."""
        element = element.partition(".")[0]
        kind = re.sub(r"\d+", "", element)
        return self.first(
            f"in_{element}_{what}", f"in_{kind}_{what}", f"in_{kind.split('_')[0]}_{what}", what
        )

    @property
    def elements(self) -> list[str]:
        return sorted(file.name[3:-3] for file in self.path.glob("scan_elements/in_*_en"))

    def layout(self) -> tuple[list[Element], int]:
        enabled = [name for name in self.elements if self.number(f"scan_elements/in_{name}_en")]
        enabled.sort(key=lambda name: self.number(f"scan_elements/in_{name}_index"))
        try:
            return lay_out([(name, self.read(f"scan_elements/in_{name}_type")) for name in enabled])
        except ValueError as error:
            raise KeyProblem(f"{error}; check the driver", "name") from None
