"""Finds the Ethernet frames in a pcap or pcapng file."""

import struct
from array import array
from collections import Counter
from pathlib import Path

from ied.errors import InputError

MAX_BYTES = 512_000_000
_PCAP = {  # the byte order, and the unit of a time's fraction
    b"\xd4\xc3\xb2\xa1": ("<", 1e-6),
    b"\xa1\xb2\xc3\xd4": (">", 1e-6),
    b"\x4d\x3c\xb2\xa1": ("<", 1e-9),
    b"\xa1\xb2\x3c\x4d": (">", 1e-9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_RESOLUTION, _OFFSET = 9, 14
_ETHERNET = 1
_COOKED = {113: (16, 6, 14), 276: (20, 12, 0)}  # the header's size, and where its source and its type are
_LONGEST_PACKET = 1 << 20


def is_capture(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(12)
    except OSError:
        return False
    return head[:4] in _PCAP or (head[:4] == _SECTION and head[8:] in _ORDERS)


class Frames:
    """Each lies in `data` with an Ethernet header, whatever header the file gave it."""

    def __init__(self, path: Path) -> None:
        try:
            if path.stat().st_size > MAX_BYTES:
                raise InputError(
                    f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB; cut it with editcap"
                )
            self.data = bytearray(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; check the path and rights") from None
        self.starts, self.sizes, self.arrived_s = array("q"), array("q"), array("d")
        self.other_links: Counter[int] = Counter()
        self.shortened = 0  # by the snapshot length
        self.warnings: list[str] = []
        end = self._read_pcapng() if self.data[:4] == _SECTION else self._read_pcap()
        if end < len(self.data):
            self.warnings.append(
                f"the file is cut off or damaged after {len(self.starts) + self.other_links.total()} frames; "
                f"its last {len(self.data) - end} bytes are left out"
            )

    def _add(self, link: int, at: int, size: int, whole: int, arrived_s: float) -> None:
        self.shortened += size < whole
        if link != _ETHERNET:
            if link not in _COOKED or size < _COOKED[link][0]:
                self.other_links[link] += 1
                return
            header, source, kind = _COOKED[link]
            cooked = self.data[at : at + header]
            at, size = at + header - 14, size - header + 14
            self.data[at : at + 14] = bytes(6) + cooked[source : source + 6] + cooked[kind : kind + 2]
        self.starts.append(at)
        self.sizes.append(size)
        self.arrived_s.append(arrived_s)

    def _read_pcap(self) -> int:
        """Returns how far the file is sound."""
        data, at = self.data, 24
        if len(data) < at or bytes(data[:4]) not in _PCAP:
            return 0
        order, unit = _PCAP[bytes(data[:4])]
        link = struct.unpack_from(order + "I", data, 20)[0] & 0xFFFF  # the rest tells of checksums
        header = struct.Struct(order + "4I").unpack_from
        while at + 16 <= len(data):
            seconds, fraction, size, whole = header(data, at)
            if not 0 < size <= min(len(data) - at - 16, _LONGEST_PACKET):
                break
            self._add(link, at + 16, size, whole, seconds + fraction * unit)
            at += 16 + size
        return at

    def _read_pcapng(self) -> int:
        data, at, order = self.data, 0, "<"
        interfaces: list[tuple[int, float, int]] = []
        while at + 12 <= len(data):
            if data[at : at + 4] == _SECTION:
                order, interfaces = _ORDERS.get(bytes(data[at + 8 : at + 12]), order), []
            kind, length = struct.unpack_from(order + "II", data, at)
            end = at + length - 4
            if length < 12 or data[end : end + 4] != data[at + 4 : at + 8]:
                break
            if kind == _INTERFACE and length >= 20:
                interfaces.append(_interface(data[at + 8 : end], order))
            elif kind in (_PACKET, _OLD_PACKET) and length >= 32:
                layout = "5I" if kind == _PACKET else "H2x4I"
                which, high, low, size, whole = struct.unpack_from(order + layout, data, at + 8)
                if which >= len(interfaces) or size > length - 32:
                    break
                link, unit, offset = interfaces[which]
                self._add(link, at + 28, size, whole, offset + (high << 32 | low) * unit)
            elif kind == _SIMPLE_PACKET and length >= 16 and interfaces:  # it has no time
                (whole,) = struct.unpack_from(order + "I", data, at + 8)
                self._add(interfaces[0][0], at + 12, min(whole, length - 16), whole, 0)
            at += length
        return at


def _interface(body: bytearray, order: str) -> tuple[int, float, int]:
    """Its link type, the unit of its times, and the seconds to add to them."""
    unit, offset, at = 1e-6, 0, 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        value = body[at + 4 : at + 4 + size]
        if code == _RESOLUTION and len(value) == 1:
            unit = (2.0 if value[0] & 0x80 else 10.0) ** -(value[0] & 0x7F)
        elif code == _OFFSET and len(value) == 8:
            (offset,) = struct.unpack(order + "q", value)
        at += 4 + (size + 3) // 4 * 4
    return struct.unpack_from(order + "H", body)[0], unit, offset
