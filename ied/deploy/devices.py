"""Are the device file's pins, interfaces and watchdog there, and may the relay use them?"""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import gpiod

from ied.deploy import layout
from ied.deploy.account import Account
from ied.deploy.finding import Finding, failure, ok, split, warning
from ied.deploy.layout import Tree
from ied.hardware.gpio import held_after_crash
from ied.settings.device import Device


@dataclass(frozen=True)
class Survey:
    tree: Tree
    account: Account
    running: bool  # this relay, which then holds its own devices

    def findings(self, device: Device) -> Iterator[Finding]:
        if gpio := device.gpio:
            yield self.lines("gpio", gpio.chip, [pin.line for _, pin in gpio.pins()])
            if (gpio.outputs or gpio.alarm) and (held := held_after_crash()):
                yield Finding("crash", "warning" if gpio.heartbeat else "failure", *split(held))
        for name in layout.interfaces(device):
            yield self._interface(name)
        if device.supervision.watchdog:
            yield self._watchdog(device.supervision.watchdog)

    def denied(self, check: str, path: str | Path, access: int = os.R_OK | os.W_OK) -> Finding | None:
        if self.account.may(self.tree / path, access):
            return None
        cure = self.account.cure("give this user access to it")
        return failure(check, f"{self.account.name} may not use {path}", cure)

    def lines(self, check: str, wanted: Path | str, lines: Sequence[int | str]) -> Finding:
        """Asking a chip about its lines does not claim them."""
        paths = [wanted] if isinstance(wanted, Path) else self.tree.glob("/dev/gpiochip*")
        labels = []
        for path in paths:
            with contextlib.suppress(OSError), gpiod.Chip(str(self.tree / path)) as chip:
                about = chip.get_info()
                labels.append(f'"{about.label}"')
                if wanted in (path, path.name, about.label):
                    found = [chip.get_line_info(offset) for offset in range(about.num_lines)]
                    return self.denied(check, path) or self._free(check, path, lines, found)
        for path in paths:
            if (self.tree / path).exists() and not os.access(self.tree / path, os.R_OK | os.W_OK):
                if self.account.unit:
                    return warning(check, f"you may not look at {path}", "run the doctor with sudo")
                return failure(check, f"you may not use {path}", self.account.cure("join its group"))
        cure = (
            f"use {' or '.join(dict.fromkeys(labels))}" if labels else "load its driver, and see gpiodetect"
        )
        return failure(check, f'there is no GPIO chip "{wanted}"', cure)

    def _free(
        self, check: str, chip: Path, lines: Sequence[int | str], found: list[gpiod.LineInfo]
    ) -> Finding:
        for wanted in lines:
            line = next((each for each in found if wanted in (each.offset, each.name)), None)
            if not line:
                return failure(check, f"{chip} has no line {wanted}", "use one that gpioinfo lists")
            if line.used and not (self.running and line.consumer == "ied"):
                text = f"line {wanted} of {chip} is in use by {line.consumer or 'the kernel'}"
                return failure(check, text, "stop that, or use another line")
        return ok(check, f"{chip} has the {len(lines)} lines, and nothing else holds them")

    def _interface(self, name: str) -> Finding:
        state = self.tree.read(f"/sys/class/net/{name}/operstate")
        if not state:
            others = ", ".join(path.name for path in self.tree.glob("/sys/class/net/*"))
            return failure("network", f"there is no interface {name}", f"use one of {others}")
        if state not in ("up", "unknown"):  # a driver that cannot tell says unknown
            return failure("network", f"{name} is down", "check its cable, and have it brought up at boot")
        return ok("network", f"{name} is up")

    def _watchdog(self, path: Path) -> Finding:
        if not (self.tree / path).exists():
            cure = "enable the board's watchdog, or remove supervision.watchdog"
            return failure("watchdog", f"there is no {path}", cure)
        name = "watchdog0" if path.name == "watchdog" else path.name
        if not self.running and self.tree.read(f"/sys/class/watchdog/{name}/state") == "active":
            cure = "set RuntimeWatchdogSec=0 in /etc/systemd/system.conf.d/, or remove supervision.watchdog"
            return failure("watchdog", f"another program, most likely systemd, has armed {path}", cure)
        return self.denied("watchdog", path, os.W_OK) or ok("watchdog", f"{path} is there for the relay")
