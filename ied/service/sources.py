"""What the live relay is connected to: where its samples come from, and what obeys its contacts."""

import time
from abc import abstractmethod
from collections.abc import Sequence

from ied.errors import InputError
from ied.firmware.io.clock import Paced
from ied.firmware.io.intake import Intake
from ied.firmware.source import Source
from ied.hardware.calibration import load_corrections
from ied.hardware.catalogue import make_sampler
from ied.hardware.part import Alarm, Correction, FrontEnd, Part
from ied.records.opening import open_record
from ied.relay import Relay, Values
from ied.replay.feed import Feed
from ied.service.segment import utc_offset_ns
from ied.settings.device import Device, PlayedSource, ReplaySource, TestSetSource
from ied.settings.document import Document
from ied.settings.sampled import SampledSource
from ied.settings.section import suggest
from ied.signals.channels import balanced, on_channels
from ied.signals.shot import Phasors, Shot, State
from ied.testset.plan import load_plan
from ied.testset.rig import Rig


class Plant(Part):
    corrections: Sequence[Correction] = ()  # in force, in the order of the channels

    def open(self) -> None:
        """Take the hardware, if there is any."""

    @abstractmethod
    def start(self) -> Paced | Intake:
        """A source that keeps real time. Its tick 0 is about now."""

    def connect(self, relay: Relay, values: Values) -> None:
        """From now on the relay's contacts are the bits in this block."""

    def close(self) -> None:
        """Give the hardware back, if there is any."""


def make_plant(relay: Relay, device: Device, document: Document) -> Plant:
    source = device.source
    if isinstance(source, ReplaySource):
        return _Record(relay, source, document)
    if isinstance(source, TestSetSource):
        return _TestSet(relay, source, document)
    return _Sampled(relay, source, document, device.supervision.stall_after)


class _Sampled(Plant):
    def __init__(self, relay: Relay, source: SampledSource, document: Document, stale_s: float) -> None:
        self._sampler = make_sampler(relay, source, document)
        self.corrections, warnings = load_corrections(relay, source, document)
        rated = [channel.rated for channel in relay.settings.channels]
        self._front = FrontEnd(rated, self.corrections, relay.settings.nominal_hz, stale_s)
        self.warnings = warnings + self._sampler.warnings

    def open(self) -> None:
        known = len(self._sampler.warnings)
        self._intake = self._sampler.open(self._front)
        self.warnings += self._sampler.warnings[known:]

    def start(self) -> Intake:
        self._intake.origin_ns = time.monotonic_ns()
        return self._intake

    def tend(self) -> list[Alarm]:
        return self._sampler.tend()

    def counters(self) -> dict[str, int]:
        return self._sampler.counters()

    def close(self) -> None:
        self._sampler.close()


class _Played(Plant):
    def __init__(self, relay: Relay, source: PlayedSource, document: Document) -> None:
        super().__init__()
        self._settings, self._timing = relay.settings, source
        if source.start_at and source.start_at.timestamp() < time.time():
            self.warnings.append(
                f"{document.place(('source', 'start_at'))}: this has passed, so the start is missed"
            )

    @abstractmethod
    def source(self, start: int) -> Source:
        """Its first sample comes on tick `start`."""

    def start(self) -> Paced:
        timing, rate = self._timing, int(self._settings.rate)
        origin_ns, wait = time.monotonic_ns(), self._settings.samples(timing.start_after)
        if timing.start_at:
            at_ns = round(timing.start_at.timestamp() * 1e6) * 1000 - utc_offset_ns()
            wait = (at_ns - origin_ns) * rate // 10**9
            origin_ns = at_ns - wait * 10**9 // rate  # so that a tick falls on the first sample
        return Paced(self.source(wait), origin_ns)


class _Record(_Played):
    def __init__(self, relay: Relay, source: ReplaySource, document: Document) -> None:
        super().__init__(relay, source, document)
        channels = [channel.name for channel in relay.settings.channels]
        for name in source.skew.keys() - set(channels):
            raise document.error(
                ("source", "skew", name), f"the settings have no such channel; {suggest(name, channels)}"
            )
        try:
            self._feed = Feed(relay, open_record(source.record), source.map, source.values, source.skew)
        except InputError as error:
            hint = ' (in this file, --map NAME=CHANNEL is map = { NAME = "CHANNEL" })' * (
                "--map" in str(error)
            )
            raise document.error(("source", "record"), f"{error}{hint}") from None
        self.warnings += [f"{source.record.name}: {warning}" for warning in self._feed.warnings]

    def source(self, start: int) -> Source:
        return self._feed.source(start)


class _TestSet(_Played):
    def __init__(self, relay: Relay, source: TestSetSource, document: Document) -> None:
        super().__init__(relay, source, document)
        try:
            shots = (
                [shot for _, shot in load_plan(source.plan, relay).shots()] if source.plan else [_idle(relay)]
            )
            self._rig = Rig(relay, shots, hold=True)
        except InputError as error:
            raise document.error(("source", "plan"), str(error)) from None
        if any(shot.group for shot in shots):
            self.warnings.append(
                "a source cannot choose the plan's setting groups; use ied control, or ied inject"
            )

    def source(self, start: int) -> Source:
        self._rig.source.start_on(start)
        return self._rig.source

    def connect(self, relay: Relay, values: Values) -> None:
        self._rig.connect(relay, values)


def _idle(relay: Relay) -> Shot:
    """Rated voltage and no current."""
    settings = relay.settings
    phasors: Phasors = {}
    for each in settings.voltages.values():
        phasors |= on_channels(each, balanced(each.base().rated, settings.system.rotation), 0)
    return Shot((State(1, phasors),))
