"""What the live relay is connected to: where its samples come from, and what obeys its contacts."""

from typing import Protocol

from ied.errors import InputError
from ied.firmware.source import Source
from ied.records.comtrade import read_record
from ied.relay import Relay, Values
from ied.replay.feed import Feed
from ied.settings.device import ReplaySource, TestSetSource
from ied.settings.document import Document
from ied.settings.section import suggest
from ied.signals.channels import balanced, on_channels
from ied.signals.shot import Phasors, Shot, State
from ied.testset.plan import load_plan
from ied.testset.rig import Rig


class Plant(Protocol):
    warnings: list[str]

    def source(self, start: int) -> Source:
        """Its first sample comes on tick `start`."""

    def connect(self, relay: Relay, values: Values) -> None:
        """From now on the relay's contacts are the bits in this block."""


def open_plant(relay: Relay, source: ReplaySource | TestSetSource, document: Document) -> Plant:
    return _Record(relay, source, document) if source.type == "replay" else _TestSet(relay, source, document)


class _Record:
    def __init__(self, relay: Relay, source: ReplaySource, document: Document) -> None:
        channels = [channel.name for channel in relay.settings.channels]
        for name in source.skew.keys() - set(channels):
            raise document.error(
                ("source", "skew", name), f"the settings have no such channel; {suggest(name, channels)}"
            )
        try:
            self._feed = Feed(relay, read_record(source.record), source.map, source.values, source.skew)
        except InputError as error:
            hint = ' (in this file, --map NAME=CHANNEL is map = { NAME = "CHANNEL" })' * (
                "--map" in str(error)
            )
            raise document.error(("source", "record"), f"{error}{hint}") from None
        self.warnings = [f"{source.record.name}: {warning}" for warning in self._feed.warnings]

    def source(self, start: int) -> Source:
        return self._feed.source(start)

    def connect(self, relay: Relay, values: Values) -> None:
        """A record cannot obey."""


class _TestSet:
    def __init__(self, relay: Relay, source: TestSetSource, document: Document) -> None:
        self.warnings: list[str] = []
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
