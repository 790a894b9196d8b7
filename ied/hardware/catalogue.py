"""The part for each section of the device file. Only those in use are imported."""

from importlib import import_module
from typing import Any

from ied.firmware.io.switchboard import MOST_BITS
from ied.hardware.part import Sampler, Terminals
from ied.relay import Relay
from ied.settings.device import Device
from ied.settings.document import Document
from ied.settings.sampled import SampledSource
from ied.settings.section import suggest

HEALTHY = "RELAY.healthy"  # what the alarm contact shows; it can be sent, and is no bit of the logic
_PARTS = {
    "iio": "iio.IioSampler",
    "ad7606_spi": "spi.SpiSampler",
    "sampled_values": "sampled_values.StreamSampler",
    "gpio": "gpio.GpioTerminals",
    "goose": "goose.GooseTerminals",
}


def _part(kind: str) -> Any:
    module, _, name = _PARTS[kind].partition(".")
    return getattr(import_module(f"ied.hardware.{module}"), name)


def make_sampler(relay: Relay, source: SampledSource, document: Document) -> Sampler:
    sampler: Sampler = _part(source.type)(relay, source, document)
    return sampler


def make_terminals(relay: Relay, device: Device, document: Document) -> list[Terminals]:
    sections = {"goose": device.goose, "gpio": device.gpio}
    return [_part(kind)(relay, section, document) for kind, section in sections.items() if section]


def bits_sent(relay: Relay, device: Device, document: Document) -> list[str]:
    """In the order of the ports. Raises InputError if the settings lack one."""
    known = [HEALTHY, *(bit.name for bit in relay.bits if not bit.hidden)]
    sent = [bit for part in make_terminals(relay, device, document) for bit in part.bits]
    for number, (name, key) in enumerate(sent):
        if name not in known:
            raise document.error(key, f'the settings have no bit "{name}"; {suggest(name, known)}')
        if number == MOST_BITS:
            raise document.error(key, f"at most {MOST_BITS} bits can be sent; remove some")
    return [name for name, _ in sent]
