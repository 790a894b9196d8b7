"""All that the device file connects to the relay, checked against the settings."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ied.firmware.io.switchboard import MOST_BITS, Switchboard, Taps
from ied.firmware.source import Source
from ied.hardware.catalogue import make_terminals
from ied.hardware.part import Part
from ied.relay import Relay, Values
from ied.service.sources import make_plant
from ied.settings.device import Device
from ied.settings.document import Document, Key
from ied.settings.sampled import SampledSource
from ied.settings.section import suggest


class Equipment:
    def __init__(self, relay: Relay, device: Device, document: Document) -> None:
        self._device, self._document = device, document
        self.plant = make_plant(relay, device, document)
        self.terminals = make_terminals(relay, device, document)
        self.parts: list[Part] = [self.plant, *self.terminals]
        self._contacts = self._tie_inputs(relay)
        self._slots: tuple[Relay, list[int]] | None = None
        self._drives_nothing = not self.slots(relay) and isinstance(device.source, SampledSource)

    @property
    def warnings(self) -> list[str]:
        idle = f"{self._document.source} ties no output to a pin or to GOOSE, so a trip opens no breaker"
        return [warning for part in self.parts for warning in part.warnings] + [idle] * self._drives_nothing

    def _tie_inputs(self, relay: Relay) -> dict[int, bool | None]:
        """The first state of each input that does not come from the source."""
        names, unwired = relay.panel.inputs, self._device.unwired
        tied: dict[str, Key] = {}
        fed = [each for part in self.terminals for each in part.inputs]
        for name, key in [*fed, *((name, ("unwired", name)) for name in unwired)]:
            if name not in names:
                raise self._document.error(
                    key, f'the settings have no input "{name}"; {suggest(name, names)}'
                )
            if name in tied:
                other = ".".join(map(str, tied[name]))
                raise self._document.error(key, f"{other} feeds this input too; remove one of the two")
            tied[name] = key
        loose = [name for name in names if name not in tied]
        if loose and isinstance(self._device.source, SampledSource):
            raise self._document.error(
                ("source",),
                f"nothing feeds the input {', '.join(loose)}; tie each to a pin or a GOOSE subscription, "
                f"or fix its state under [unwired], like {loose[0]} = false",
            )
        return {names.index(name): unwired.get(name) for name in tied}

    def slots(self, relay: Relay) -> list[int]:
        """Of the bits that the ports send. Raises InputError if these settings lack one."""
        if self._slots is None or self._slots[0] is not relay:
            # Made anew, because the bit behind an output depends on the settings.
            parts = make_terminals(relay, self._device, self._document)
            slots: list[int] = []
            for name, key in (bit for part in parts for bit in part.bits):
                point = relay.block.find(name)
                if not point or not point.is_bit or point.hidden:
                    known = [bit.name for bit in relay.bits if not bit.hidden]
                    raise self._document.error(
                        key, f'the settings have no bit "{name}"; {suggest(name, known)}'
                    )
                if len(slots) == MOST_BITS:
                    raise self._document.error(key, f"at most {MOST_BITS} bits can be sent; remove some")
                slots.append(point.slot)
            self._slots = relay, slots
        return self._slots[1]

    def taps(self, relay: Relay, values: Values) -> Taps:
        return Taps(values, self.slots(relay), relay.block.points["RELAY.alarm"].slot)

    @contextmanager
    def opened(self) -> Iterator[None]:
        with ExitStack() as stack:
            for part in self.parts:
                stack.callback(part.close)
            # The outputs first, so that they are driven low even if the source will not open.
            self._ports = [(part.open(), len(part.bits)) for part in self.terminals]
            self.plant.open()
            yield

    def switchboard(self, source: Source, taps: Taps) -> Switchboard:
        return Switchboard(source, self._ports, self._contacts, taps, self._device.supervision.stall_after)

    def counters(self) -> dict[str, int]:
        return {name: count for part in self.parts for name, count in part.counters().items()}
