"""The part for each section of the device file. Only those in use are imported."""

from importlib import import_module
from typing import Any

from ied.hardware.part import Sampler, Terminals
from ied.relay import Relay
from ied.settings.device import Device
from ied.settings.document import Document
from ied.settings.sampled import SampledSource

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
