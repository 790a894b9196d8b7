"""All that the device file connects to the relay, checked against the settings."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ied.firmware.io.switchboard import Switchboard, Taps
from ied.firmware.source import Source
from ied.hardware.catalogue import HEALTHY, bits_sent, make_terminals
from ied.hardware.part import Part
from ied.relay import Relay, Values
from ied.service.sources import make_plant
from ied.settings.device import Device
from ied.settings.document import Document, Key
from ied.settings.sampled import SampledSource
from ied.settings.section import suggest

_REFILL_CYCLES = 4


class Equipment:
    def __init__(self, relay: Relay, device: Device, document: Document) -> None:
        self._device, self._document = device, document
        self.plant = make_plant(relay, device, document)
        self.terminals = make_terminals(relay, device, document)
        self.parts: list[Part] = [self.plant, *self.terminals]
        self._contacts = self._tie_inputs(relay)
        self._sent: tuple[Relay, list[str]] | None = None
        sent = {*self.sent(relay)}
        outputs = {f"OUT.{name}": text.strip() for name, text in relay.settings.outputs.items()} or {
            "TRIP": ""
        }
        loose = [bit.removeprefix("OUT.") for bit, equation in outputs.items() if not {bit, equation} & sent]
        self._loose = loose if isinstance(device.source, SampledSource) else []

    @property
    def warnings(self) -> list[str]:
        return [warning for part in self.parts for warning in part.warnings] + [
            f"{self._document.source}: the output {name} drives nothing; give it a pin, or publish it"
            for name in self._loose
        ]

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

    def sent(self, relay: Relay) -> list[str]:
        """The bits that the ports send. Raises InputError if these settings lack one."""
        if self._sent is None or self._sent[0] is not relay:
            # Found anew, because the bit behind an output depends on the settings.
            self._sent = relay, bits_sent(relay, self._device, self._document)
        return self._sent[1]

    def taps(
        self, driver: tuple[Relay, Values], in_force: tuple[Relay, Values], resuming: bool = False
    ) -> Taps:
        """The contacts follow `driver`, which test mode freezes. What tells of that must not freeze."""

        def place(name: str) -> tuple[Values, int]:
            relay, values = in_force if name == "RELAY.test" else driver
            return values, relay.block.points[name].slot

        settings = driver[0].settings
        debounce_s = max((each.debounce for each in settings.inputs.values()), default=0)
        refill = settings.samples(debounce_s + _REFILL_CYCLES / settings.nominal_hz) * resuming
        places = [None if name == HEALTHY else place(name) for name in self.sent(driver[0])]
        return Taps(places, place("RELAY.alarm"), refill)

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
