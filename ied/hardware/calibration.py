"""The stored corrections of each channel."""

from ied.hardware.part import Correction
from ied.relay import Relay
from ied.settings.document import Document
from ied.settings.sampled import SampledSource


def load_corrections(
    relay: Relay, source: SampledSource, document: Document
) -> tuple[list[Correction], list[str]]:
    """In the order of the settings' channels, and any warnings."""
    return [Correction() for _ in relay.settings.channels], []
