"""Both files and the source, read and checked against each other before anything starts."""

from dataclasses import dataclass
from pathlib import Path

from ied.relay import Relay
from ied.service.equipment import Equipment
from ied.settings.device import Device, read_device
from ied.settings.document import Document


@dataclass(frozen=True)
class Startup:
    relay: Relay
    device: Device
    document: Document  # the device file
    equipment: Equipment

    @classmethod
    def load(cls, settings_path: Path, device_path: Path) -> "Startup":
        relay, document = Relay.load(settings_path), Document.read(device_path)
        device = read_device(document)
        return cls(relay, device, document, Equipment(relay, device, document))

    @property
    def warnings(self) -> list[str]:
        forgetful = "has no [storage], so no event is stored and no lockout survives a restart"
        return self.equipment.warnings + [f"{self.document.source} {forgetful}"] * (not self.device.storage)

    @property
    def storage(self) -> Path | None:
        return self.device.storage.directory.resolve() if self.device.storage else None
