"""Contact inputs and outputs on a GPIO chip."""

import contextlib
import errno
import os
import re
import time
from pathlib import Path

from ied.errors import InputError
from ied.firmware.io.gpio import GpioPort
from ied.hardware.gpio_lines import Claim, claim
from ied.hardware.part import Alarm, Terminals
from ied.relay import Relay
from ied.settings.document import Document
from ied.settings.gpio import Gpio
from ied.settings.section import suggest

SYSFS = Path("/sys")
ALARM_STANDS_S = 10
# The labels of the Raspberry Pi's and the BeagleBone's own chips, whose drivers can take a pin back.
_RELEASING = re.compile(r"pinctrl-(bcm2835|bcm2711|rp1)|gpio-\d+-\d+")


def held_after_crash() -> str | None:
    """Why this kernel would leave an output on when the relay dies, with the cure."""
    for driver in ("pinctrl-bcm2835", "pinctrl-rp1"):
        # One kernel has both drivers, and only the one with a device matters.
        if not any((SYSFS / "bus/platform/drivers" / driver).glob("*/driver")):
            continue
        parameter = SYSFS / "module" / driver.replace("-", "_") / "parameters/persist_gpio_outputs"
        try:
            persists = parameter.read_text().strip() != "N"
        except OSError:
            return (
                f"this kernel does not show {parameter}, so a trip contact may stay closed after a crash; "
                "update the kernel, or gate the contacts with the heartbeat"
            )
        if persists:
            return (
                "this kernel keeps driving a pin after a crash, so a trip contact would stay closed; "
                "add dtparam=strict_gpiod to /boot/firmware/config.txt, and reboot"
            )
    return None


class GpioTerminals(Terminals):
    def __init__(self, relay: Relay, section: Gpio, document: Document) -> None:
        super().__init__()
        self._section, self._document, self._contacts = section, document, relay.panel.inputs
        self._held: tuple[Claim, GpioPort] | None = None
        self._failures, self._alarm_ends = 0, 0.0
        outputs = {name: f"OUT.{name}" for name in relay.settings.outputs} or {"TRIP": "TRIP"}
        for table, names, known in (
            ("inputs", section.inputs, self._contacts),
            ("outputs", section.outputs, outputs),
        ):
            for name in (name for name in names if name not in known):
                message = f"the settings have no such name in [{table}]; {suggest(name, known)}"
                raise document.error(("gpio", table, name), message)
        self.inputs = [(name, ("gpio", "inputs", name)) for name in section.inputs]
        self.bits = [(outputs[name], ("gpio", "outputs", name)) for name in section.outputs]
        self.warnings += [
            f"{document.place(('gpio', *key))}: an active-low output is on whenever its pin is pulled down, "
            "as many are during boot; fit a pull-up resistor, or use an active-high driver"
            for key, pin in section.pins()
            if pin.active_low and key[0] in ("outputs", "alarm")
        ]
        self.warnings += [
            f"{document.place(('gpio', *key))}: a Raspberry Pi pulls GPIO0 to GPIO8 high from power-up, "
            "which can turn this output on; use a line from 12 to 27"
            for key, pin in section.pins()
            if str(section.chip).startswith(("pinctrl-bcm2", "pinctrl-rp1"))
            and str(pin.line).removeprefix("GPIO") in set("012345678")
            and not pin.active_low
            and key[0] in ("outputs", "alarm")
        ]

    def open(self) -> GpioPort:
        section, lines = self._section, claim(self._section, self._document)
        port = GpioPort(
            lines.descriptor,
            {self._contacts.index(name): lines.places["inputs", name] for name in section.inputs},
            [lines.places["outputs", name] for name in section.outputs],
            lines.places.get(("alarm",)),
            lines.places.get(("heartbeat",)),
        )
        self._held = lines, port
        if (section.outputs or section.alarm) and (warning := self._crash_warning(lines.label)):
            self.warnings.append(warning)
        return port

    def _crash_warning(self, label: str) -> str | None:
        if _RELEASING.fullmatch(label):
            return held_after_crash()
        if self._section.heartbeat:
            return None
        return (
            f'the GPIO chip "{label}" may keep driving a pin after a crash, as expanders do, '
            "so a trip contact could stay closed; set gpio.heartbeat, and gate the contacts with it"
        )

    def tend(self) -> list[Alarm]:
        if not self._held:
            return []
        lines, port = self._held
        if (failures := port.failed_reads + port.failed_writes) != self._failures:
            self._failures, self._alarm_ends = failures, time.monotonic() + ALARM_STANDS_S
            if port.error == errno.ENODEV:
                self._reclaim(lines)
        if time.monotonic() >= self._alarm_ends:
            return []
        text = (
            f"the lines of {self._section.chip} could not be read or written ({os.strerror(port.error)}), "
            "so the inputs are in doubt and the outputs may not follow; check the chip and its wiring"
        )
        return [Alarm("gpio_failed", text)]

    def _reclaim(self, old: Claim) -> None:
        """A chip that was unplugged comes back under the loop's own descriptor, so the loop needs no lock."""
        with contextlib.suppress(InputError):
            new = claim(self._section, self._document)
            # Another chip may have taken over the path.
            if (new.label, new.places) == (old.label, old.places):
                os.dup2(new.descriptor, old.descriptor, inheritable=False)
            os.close(new.descriptor)

    def counters(self) -> dict[str, int]:
        if not self._held:
            return {}
        port = self._held[1]
        return {"gpio_failed_reads": port.failed_reads, "gpio_failed_writes": port.failed_writes}

    def close(self) -> None:
        if self._held:
            (lines, port), self._held = self._held, None
            port.switch_off()
            os.close(lines.descriptor)
