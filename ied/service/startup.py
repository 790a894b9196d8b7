"""Both files and the source, read and checked against each other before anything starts."""

import time
from dataclasses import dataclass
from pathlib import Path

from ied.firmware.source import Source
from ied.relay import Relay
from ied.service.segment import utc_offset_ns
from ied.service.sources import Plant, open_plant
from ied.settings.device import Device, read_device
from ied.settings.document import Document


@dataclass(frozen=True)
class Startup:
    relay: Relay
    device: Device
    document: Document  # the device file
    plant: Plant
    warnings: list[str]

    @classmethod
    def load(cls, settings_path: Path, device_path: Path) -> "Startup":
        relay, document = Relay.load(settings_path), Document.read(device_path)
        device = read_device(document)
        plant = open_plant(relay, device.source, document)
        warnings = list(plant.warnings)
        if not device.storage:
            warnings.append(
                f"{device_path} has no [storage], so no event is stored and no lockout survives a restart"
            )
        if device.source.start_at and device.source.start_at.timestamp() < time.time():
            warnings.append(
                f"{document.place(('source', 'start_at'))}: this has passed, so the start is missed"
            )
        return cls(relay, device, document, plant, warnings)

    @property
    def storage(self) -> Path | None:
        return self.device.storage.directory.resolve() if self.device.storage else None

    def start(self) -> tuple[Source, int]:
        """The source, and the time of sample 0 on the monotonic clock, which is about now."""
        source, rate = self.device.source, int(self.relay.settings.rate)
        start_ns, wait = time.monotonic_ns(), self.relay.settings.samples(source.start_after)
        if source.start_at:
            at_ns = round(source.start_at.timestamp() * 1e6) * 1000 - utc_offset_ns()
            wait = (at_ns - start_ns) * rate // 10**9
            start_ns = at_ns - wait * 10**9 // rate  # so that a tick falls on the first sample
        return self.plant.source(wait), start_ns
