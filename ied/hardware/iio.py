"""Buffered capture from a converter with a Linux IIO driver."""

import contextlib
import math
import os
import re
import time
from contextlib import ExitStack
from pathlib import Path

from ied.firmware.io.converter import MOST_INPUTS
from ied.firmware.io.iio import LONGEST_SCAN, IioIntake
from ied.hardware.converter import ConverterSampler, Input
from ied.hardware.iio_scan import Element
from ied.hardware.iio_sysfs import Folder, cure, find
from ied.settings.adc import IioSource
from ied.settings.section import KeyProblem, suggest

BUFFER_SCANS = 1024
CLOCK_TOLERANCE = 0.005
SETTLES_S = 2.0


class IioSampler(ConverterSampler[IioSource, IioIntake]):
    reader_type = IioIntake
    _unlocked: tuple[float, int] | None = None  # since when, and the scans until then

    def connect(self, reader: IioIntake, files: ExitStack) -> list[Input]:
        self._unlocked = None
        try:
            return self._start(reader, files)
        except KeyProblem as problem:
            raise self.error(str(problem), *problem.key) from None
        except OSError as error:
            raise self.error(f"{error.filename}: {error.strerror}; {cure(error)}", "name") from None

    def _start(self, reader: IioIntake, files: ExitStack) -> list[Input]:
        source = self.source
        device = find(source.sysfs, "iio:device*", source.name, "name")
        if not device.first("buffer/enable") or not device.elements:
            raise KeyProblem("this driver has no buffer, so it cannot stream; use another converter", "name")
        # Only one program can hold the node. Open it first, so as not to stop another's capture.
        node = os.open(source.node or Path("/dev", device.path.name), os.O_RDONLY | os.O_NONBLOCK)
        files.callback(os.close, node)
        device.write("buffer/enable", 0)  # a crash leaves it on
        is_ad7606 = device.read("name").startswith("ad7606")
        elements, scan_bytes = self._enable(device, is_ad7606)
        stamp = next((each for each in elements if each.name == "timestamp"), None)
        if not stamp and not source.rate:
            raise KeyProblem('this converter has no timestamp; add its rate, like "4000 Hz"', "rate")
        wired = [self._element(elements, key, name) for key, name in self.wired.items()]
        others = [each for each in elements if each not in (*wired, stamp)][: MOST_INPUTS - len(wired)]
        self._set_pace(device)
        inputs = [self._scaled(device, each, is_ad7606) for each in wired]
        if stamp:
            device.write("current_timestamp_clock", "monotonic")  # the default clock can step
        device.write("buffer/length", BUFFER_SCANS)
        if device.first("buffer/watermark"):
            device.write("buffer/watermark", 1)
        device.write("buffer/enable", 1)
        files.callback(_stop, device)
        reader.connect(node, scan_bytes, wired + others, stamp, source.rate, is_ad7606)
        return inputs + [Input(each.name, each.lowest, each.highest, 0) for each in others]

    def _enable(self, device: Folder, needs_all: bool) -> tuple[list[Element], int]:
        """Every element, because the AD7606's driver sends them all whatever is asked for."""
        needed = {"timestamp", *(name.lower().partition(".")[0] for name in self.wired.values())}
        for name in sorted(device.elements, key=lambda name: name not in needed):
            try:
                device.write(f"scan_elements/in_{name}_en", 1)
            except KeyProblem:
                if needs_all or name in needed:
                    raise
        elements, scan_bytes = device.layout()
        if scan_bytes > LONGEST_SCAN:
            raise KeyProblem(f"a scan is longer than {LONGEST_SCAN} bytes; use another converter", "name")
        return elements, scan_bytes

    @staticmethod
    def _element(elements: list[Element], key: tuple[str, ...], name: str) -> Element:
        known = {each.name: each for each in elements if each.name != "timestamp"}
        if name.lower() not in known:
            raise KeyProblem(f"the converter has no such input; {suggest('', known)}", *key)
        return known[name.lower()]

    def _set_pace(self, device: Folder) -> None:
        source, clock = self.source, device
        if source.oversampling:
            if not (ratio := device.attribute_of("voltage", "oversampling_ratio")):
                raise KeyProblem("the driver cannot set this; remove it, and strap the pins", "oversampling")
            _set_number(device, ratio, source.oversampling, 0, "oversampling")
        if source.trigger:
            trigger = find(source.sysfs, "trigger*", source.trigger, "trigger")
            device.write("trigger/current_trigger", source.trigger, "trigger")
            clock = trigger if trigger.first("sampling_frequency") else device
        elif device.first("trigger/current_trigger") and not device.read("trigger/current_trigger"):
            raise KeyProblem("the converter has no trigger; make one, and name it here", "trigger")
        if source.rate and (frequency := clock.attribute_of("voltage", "sampling_frequency")):
            unit = 1000 if clock.read("name").startswith("ads131e0") else 1  # that driver counts in kS/s
            _set_number(clock, frequency, source.rate / unit, CLOCK_TOLERANCE, "rate")

    def _scaled(self, device: Folder, element: Element, is_ad7606: bool) -> Input:
        scale, offset = (device.attribute_of(element.name, what) for what in ("scale", "offset"))
        choices = device.attribute_of(element.name, "scale_available")
        if self.source.range:
            millivolts = 1000 * self.source.range / (element.highest + 1)
            if scale and choices:
                _choose_scale(device, scale, device.read(choices), millivolts, element)
        elif is_ad7606 and not choices:
            message = 'the driver cannot see the RANGE strap; add range = "5 V" if it is low, or "10 V"'
            raise KeyProblem(message, "range")
        elif not scale or (millivolts := device.number(scale)) <= 0:
            raise KeyProblem(f'the driver gives no scale for {element.name}; add one, like "10 V"', "range")
        zero = device.number(offset) if offset else 0
        return Input(
            element.name, element.lowest, element.highest, millivolts / 1000, zero * millivolts / 1000
        )

    def drift(self, reader: IioIntake) -> str:
        return super().drift(reader) or self._clock_drift(reader)

    def _clock_drift(self, reader: IioIntake) -> str:
        if not (pace := reader.pace):
            return ""
        if pace.locked:
            self._unlocked, error = None, pace.nominal / pace.period - 1
            if abs(error) <= CLOCK_TOLERANCE:
                return ""
            return f"the converter's clock is {error:+.1%} off, which is corrected; check it, and rate"
        since, scans = self._unlocked = self._unlocked or (time.monotonic(), reader.scans)
        if (seconds := time.monotonic() - since) < SETTLES_S:
            return ""
        rate = round((reader.scans - scans) / seconds, -1)
        return (
            f"the converter sends about {rate:g} scans a second, not a steady {self.source.rate:g}, "
            "so protection holds off; check its clock, and rate"
        )


def _stop(device: Folder) -> None:
    with contextlib.suppress(KeyProblem):  # it may have been unplugged
        device.write("buffer/enable", 0)


def _set_number(folder: Folder, attribute: str, value: float, tolerance: float, key: str) -> None:
    """Drivers round to what they can do, and do not say so."""
    offered = folder.first(f"{attribute}_available", "sampling_frequency_available" if key == "rate" else "-")
    choices = f" (it offers {folder.read(offered)})" if offered else ""
    try:
        if folder.number(attribute) != value:
            folder.write(attribute, f"{value:g}", key)
    except KeyProblem as problem:
        raise KeyProblem(f"{problem}{choices}", key) from None
    if not math.isclose(taken := folder.number(attribute), value, rel_tol=tolerance):
        raise KeyProblem(f"the driver set {taken:g} for {value:g}; use a value that it has{choices}", key)


def _choose_scale(device: Folder, attribute: str, offered: str, millivolts: float, element: Element) -> None:
    choices = re.findall(r"\d+\.?\d*", offered)
    for choice in (each for each in choices if math.isclose(float(each), millivolts, rel_tol=1e-3)):
        return device.write(attribute, choice, "range")
    ranges = ", ".join(f"{float(each) * (element.highest + 1) / 1000:.3g} V" for each in choices)
    raise KeyProblem(f"the driver has no such range; use one of {ranges}", "range")
