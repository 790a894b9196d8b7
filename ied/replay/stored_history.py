"""A stored event's samples, bits and summary as the relay wrote them. Nothing is replayed."""

import json

import numpy as np

from ied.errors import InputError
from ied.records.record import Record
from ied.relay import Relay
from ied.replay.history import QUALITY, History
from ied.replay.summary import Summary
from ied.settings.document import Document


def stored_history(record: Record) -> tuple[History, Summary]:
    header = json.loads(record.header)
    relay = Relay(Document(header["settings"], "the record's settings"))
    channels = [channel.name for channel in relay.settings.channels]
    if len(channels) != len(record.analog_channels):
        raise InputError("its channels are not those of its settings")
    digital = dict(zip(record.digital_channels, record.digital.astype(bool), strict=True))
    layout = [("analog", "f4", (len(channels),)), ("quality", "u1", (len(channels),))]
    rows = np.zeros(len(record.times), layout)
    rows["analog"] = record.analog.T
    for n, channel in enumerate(record.analog_channels):
        rows["quality"][:, n] = digital.get(f"{channel.name}.stale", 0) * QUALITY["stale"]
    bits = {bit.name: digital[bit.name] for bit in relay.bits if bit.name in digital}
    summary = header["summary"]
    history = History(relay, rows, bits, set(summary["initial"]), record.times)
    return history, summary | {"changes": history.changes()}
