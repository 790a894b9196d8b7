"""Each stream's frame, encoded in advance, and where the firmware writes in it."""

import struct

import numpy as np
from numpy.typing import NDArray

from ied.firmware.io.sv_frame import AMPERES, VOLTS
from ied.hardware.ethernet import SAMPLED_VALUES
from ied.settings.document import Document
from ied.settings.section import suggest
from ied.settings.wiring import Channel
from ied.testset.wire.model import Stream, Wire

_SYNCH = {"none": 0, "local": 1, "global": 2}
_DATA_BYTES = 64
_AFTER_COUNT = 2 + 6 + 3 + 2 + _DATA_BYTES  # from smpCnt's value to the end of its ASDU
_MOST_PAYLOAD, _MOST_HEADER = 1500, 18
_NEUTRALS = (3, 7)


def _field(tag: int, content: bytes) -> bytes:
    size = len(content)
    digits = size.to_bytes((size.bit_length() + 7) // 8)
    return bytes([tag, size] if size < 0x80 else [tag, 0x80 | len(digits), *digits]) + content


class Layout:
    """Arrays by stream. The frames have no source address until `sign`."""

    def __init__(self, document: Document, wire: Wire, channels: list[Channel], asdus: int) -> None:
        count = len(wire.streams)
        self.frames = np.zeros((count, _MOST_HEADER + _MOST_PAYLOAD), np.uint8)
        self.sizes = np.zeros(count, np.int64)
        self.places = np.zeros((count, asdus, 2), np.int64)  # of each smpCnt, and of its values
        self.weights = np.zeros((count, 8, len(channels)))  # each member, as a sum of the channels
        self.derived = np.zeros((count, 8), np.uint8)
        for n, (name, stream) in enumerate(wire.streams.items()):
            self._encode(n, document, name, wire, asdus)
            self.weights[n] = _weights(document, name, stream, channels)
            for k in (k for k in _NEUTRALS if not self.weights[n, k].any()):
                self.weights[n, k], self.derived[n, k] = self.weights[n, k - 3 : k].sum(axis=0), True
        for channel in (c for k, c in enumerate(channels) if not self.weights[:, :, k].any()):
            message = f"no stream carries {channel.name}; name it in the {channel.kind}s of one"
            raise document.error(("streams",), message)

    def _encode(self, n: int, document: Document, name: str, wire: Wire, asdus: int) -> None:
        stream = wire.streams[name]
        fields = (
            _field(0x80, stream.sv_id.encode("ascii")),
            _field(0x82, bytes(2)),
            _field(0x83, stream.conf_rev.to_bytes(4)),
            _field(0x85, bytes([_SYNCH[wire.synchronised]])),
            _field(0x87, bytes(_DATA_BYTES)),
        )
        asdu = _field(0x30, b"".join(fields))
        pdu = _field(0x60, _field(0x80, bytes([asdus])) + _field(0xA2, asdu * asdus))
        if len(pdu) + 8 > _MOST_PAYLOAD:
            raise document.error(("streams", name, "sv_id"), f"{asdus} of these overfill a frame; shorten it")
        tag = struct.pack(">HH", 0x8100, stream.priority << 13 | stream.vlan) * stream.tagged
        head = struct.pack(">5H", SAMPLED_VALUES, stream.appid, len(pdu) + 8, wire.simulation << 15, 0)
        frame = stream.destination + bytes(6) + tag + head + pdu
        self.frames[n, : len(frame)], self.sizes[n] = list(frame), len(frame)
        ends = len(frame) - len(asdu) * np.arange(asdus)[::-1]
        self.places[n] = ends[:, None] - [_AFTER_COUNT, _DATA_BYTES]

    def sign(self, source: bytes) -> None:
        self.frames[:, 6:12] = list(source)


def _weights(document: Document, name: str, stream: Stream, channels: list[Channel]) -> NDArray[np.float64]:
    weights = np.zeros((8, len(channels)))
    for key, first, unit in (("currents", 0, AMPERES), ("voltages", 4, VOLTS)):
        known = {channel.name: k for k, channel in enumerate(channels) if f"{channel.kind}s" == key}
        for k, member in enumerate(getattr(stream, key)):
            if member in known:
                weights[first + k, known[member]] = 1 / unit
            elif member and key in stream.model_fields_set and member not in ("IN", "VN"):
                message = f"the settings have no such {key[:-1]}; {suggest(member, known)}"
                raise document.error(("streams", name, key, k), message)
    return weights
