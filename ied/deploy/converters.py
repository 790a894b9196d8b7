"""Is the device file's converter there, with its driver, and may the relay use it?"""

import os
from collections.abc import Iterator

from ied.deploy.boot import overlay_for
from ied.deploy.devices import Survey
from ied.deploy.finding import Finding, failure, ok, split
from ied.hardware.iio_sysfs import find
from ied.settings.adc import IioSource, SpiSource
from ied.settings.device import Device
from ied.settings.section import KeyProblem

_SET_AT_START = ("buffer/enable", "buffer/length", "scan_elements/*_en", "current_timestamp_clock")


def check_converter(survey: Survey, device: Device) -> Iterator[Finding]:
    source, overlay = device.source, overlay_for(device)
    cure = f"put dtoverlay={overlay} in /boot/firmware/config.txt, and reboot" if overlay else None
    if isinstance(source, IioSource):
        yield _iio(survey, source, cure)
    elif isinstance(source, SpiSource):
        yield _spidev(survey, source, str(cure))
        yield survey.lines("converter", source.chip, (source.convst, source.busy, source.reset))


def _spidev(survey: Survey, source: SpiSource, cure: str) -> Finding:
    if not (survey.tree / source.spi).exists():
        return failure("converter", f"there is no {source.spi}", cure)
    return survey.denied("converter", source.spi) or ok("converter", f"{source.spi} is there for the relay")


def _iio(survey: Survey, source: IioSource, overlay_cure: str | None) -> Finding:
    tree = survey.tree
    try:
        folder = find(tree / source.sysfs, "iio:device*", source.name, "name")
    except KeyProblem as problem:
        if tree.read("/sys/bus/spi/devices/spi0.0/modalias") == f"spi:{source.name}":
            text = f"the overlay for {source.name} is loaded, but no driver has taken it"
            return failure("converter", text, "build the driver as docs/hardware.md says, and see dmesg")
        cause, cure = split(str(problem))
        return failure("converter", f'"{source.name}": {cause}', overlay_cure or cure)
    if not folder.first("buffer/enable"):
        return failure("converter", f"the driver of {source.name} has no buffer", "use another converter")
    needed = [path for pattern in _SET_AT_START for path in sorted(folder.path.glob(pattern))]
    if source.trigger:
        try:
            trigger = find(tree / source.sysfs, "trigger*", source.trigger, "trigger")
        except KeyProblem:
            return failure("converter", f'there is no trigger "{source.trigger}"', "have it made at boot")
        needed += [*folder.path.glob("trigger/current_trigger"), *trigger.path.glob("sampling_frequency")]
    node = source.node or f"/dev/{folder.path.name}"
    refusals = [survey.denied("converter", node, os.R_OK)]
    refusals += [survey.denied("converter", tree.on_board(path), os.W_OK) for path in needed]
    return next(filter(None, refusals), ok("converter", f"{source.name} is {node}, and there for the relay"))
