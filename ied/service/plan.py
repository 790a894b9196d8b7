"""Both files and the source, read and checked against each other before anything starts."""

import time
from dataclasses import dataclass
from pathlib import Path

from ied.errors import InputError
from ied.firmware.source import Source
from ied.records.comtrade import read_record
from ied.relay import Relay
from ied.replay.feed import Feed
from ied.service.segment import utc_offset_ns
from ied.settings.device import Device, read_device
from ied.settings.document import Document
from ied.settings.section import suggest


@dataclass(frozen=True)
class Plan:
    relay: Relay
    device: Device
    document: Document  # the device file
    feed: Feed
    warnings: list[str]

    @classmethod
    def load(cls, settings_path: Path, device_path: Path) -> "Plan":
        relay, document = Relay.load(settings_path), Document.read(device_path)
        device = read_device(document)
        source, channels = device.source, [channel.name for channel in relay.settings.channels]
        for name in source.skew.keys() - set(channels):
            raise document.error(
                ("source", "skew", name), f"the settings have no such channel; {suggest(name, channels)}"
            )
        try:
            record = read_record(source.record)
            feed = Feed(relay, record, source.map, source.values, source.skew)
        except InputError as error:
            hint = ' (in this file, --map NAME=CHANNEL is map = { NAME = "CHANNEL" })' * (
                "--map" in str(error)
            )
            raise document.error(("source", "record"), f"{error}{hint}") from None
        warnings = [f"{source.record.name}: {warning}" for warning in feed.warnings]
        if not device.storage:
            warnings.append(
                f"{device_path} has no [storage], so no event is stored and no lockout survives a restart"
            )
        if source.start_at and source.start_at.timestamp() < time.time():
            warnings.append(
                f"{document.place(('source', 'start_at'))}: this has passed, so the record's start is missed"
            )
        return cls(relay, device, document, feed, warnings)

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
            start_ns = at_ns - wait * 10**9 // rate  # so that a tick falls on the record's first sample
        return self.feed.source(wait), start_ns
