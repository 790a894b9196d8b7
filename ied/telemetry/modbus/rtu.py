"""Modbus RTU, on a line that other units may share."""

import asyncio
import contextlib
import os
import termios
from collections.abc import Callable

import serial
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from ied.service.audit import Who
from ied.settings.modbus import Line
from ied.telemetry.modbus.image import Image
from ied.telemetry.modbus.session import REQUESTS, Session
from ied.telemetry.roles import Actor

LATENCY_S = 0.03  # a USB adapter hands a frame over in parts, up to 16 ms apart
_LONGEST = 256
_PARITY = {"even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD, "none": serial.PARITY_NONE}
_FRAMER, _RESPONSES = FramerRTU(REQUESTS), DecodePDU(is_server=False)


def _is_whole(frame: bytes) -> bool:
    return 4 <= len(frame) <= _LONGEST and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:]))


class Frames:
    """A frame starts after a pause or after another frame.

    pymodbus's framer hunts at every byte, and could find a command inside another unit's data.
    """

    def __init__(self, unit: int) -> None:
        self._unit, self._in_step = unit, True
        self.parts: list[bytes] = []

    def add(self, part: bytes) -> bytes | None:
        """The last frame that is complete. The master has given up on any before it."""
        self.parts.append(part)
        data, last = b"".join(self.parts), None
        while self._in_step and (frame := self._first(data)):
            data, last = data[len(frame) :], frame
        if last:
            self.parts = [data] if data else []
        while sum(map(len, self.parts)) > _LONGEST:
            self.parts, self._in_step = self.parts[1:] or [b""], False
        return last

    def _first(self, data: bytes) -> bytes | None:
        for decoder in (REQUESTS,) if data[:1] in (b"\0", bytes([self._unit])) else (REQUESTS, _RESPONSES):
            with contextlib.suppress(Exception):  # pymodbus raises several kinds on half a frame
                if (size := decoder.calculateRtuFrameSize(data)) <= len(data) and _is_whole(data[:size]):
                    return data[:size]
        return None

    def silence(self) -> bytes | None:
        """A frame of an unknown function, or one that followed noise, shows by its end."""
        parts, self.parts, self._in_step = self.parts, [], True
        return next(filter(_is_whole, (b"".join(parts[k:]) for k in range(len(parts)))), None)


async def serve_rtu(image: Image, line: Line, opened: Callable[[], None]) -> None:
    try:
        with serial.Serial(
            str(line.port), line.baud, parity=_PARITY[line.parity], stopbits=line.stop_bits, exclusive=True
        ) as port:
            opened()
            await _attend(image, line, port.fileno())
    except (OSError, termios.error, ValueError, EOFError) as error:
        number = error.args[0] if error.args else None
        cause = os.strerror(number) if isinstance(number, int) else str(error)
        cure = (
            "check its path and cable, that the relay's user may open it and nothing else has, "
            "and that it takes this baud and parity"
        )
        raise image.hub.document.error(
            ("modbus", "serial", "port"), f"it cannot be used ({cause}); {cure}"
        ) from None


async def _receive(descriptor: int, wait_s: float | None) -> bytes:
    """Empty if the line stays silent."""
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(descriptor, ready.set)
    try:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(ready.wait(), wait_s)
    finally:
        loop.remove_reader(descriptor)
    with contextlib.suppress(BlockingIOError):
        if (data := os.read(descriptor, 4096)) or not ready.is_set():
            return data
        raise EOFError("it has gone away")
    return b""


async def _attend(image: Image, line: Line, descriptor: int) -> None:
    role = "operator" if line.allow_writes else "viewer"
    actor = Actor(Who("", "modbus", str(line.port)), role, "set allow_writes under [modbus.serial]")
    unit, character_s = image.settings.unit, 11 / line.baud
    session, frames, pause_s = Session(image, actor), Frames(unit), max(3.5 * character_s, 0.00175)
    part = b""
    while True:
        part = part or await _receive(descriptor, pause_s + LATENCY_S if frames.parts else None)
        frame, part = frames.add(part) if part else frames.silence(), b""
        if not frame or frame[0] not in (0, unit) or frame[1] & 0x80:
            continue
        answer = await session.answer(frame[1:-2], broadcast=not frame[0])
        if frame[0]:
            await asyncio.sleep(pause_s)
            sent = _FRAMER.encode(answer, unit, 0)
            with contextlib.suppress(BlockingIOError):
                os.write(descriptor, sent)
            part = await past_echo(descriptor, sent, len(sent) * character_s + LATENCY_S)


async def past_echo(descriptor: int, sent: bytes, wait_s: float) -> bytes:
    """Some two-wire adapters hear themselves, and the answer to a write is that same write."""
    heard = b""
    while heard != sent and sent.startswith(heard) and (part := await _receive(descriptor, wait_s)):
        heard += part
    return heard.removeprefix(sent)
