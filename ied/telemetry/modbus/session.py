"""One TCP connection, or the serial line: its requests, its rights and its selections.

pymodbus decodes, checks and encodes. Its own servers are not used, because they do not tell the data store
who is asking, and they put no limit on connections or on requests under way.
"""

import asyncio
import contextlib
import time
from collections.abc import Sequence
from typing import Any, cast

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU

from ied.errors import InputError
from ied.telemetry.modbus.image import Image
from ied.telemetry.roles import Actor, Forbidden

_READS = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_COIL_WRITES, _OTHER_WRITES = (5, 15), (6, 16, 21, 22, 23)
_MALFORMED: dict[int, str] = {
    ExcCodes.ILLEGAL_ADDRESS: "there is no command here; ied points lists them",
    ExcCodes.ILLEGAL_VALUE: "this is not a write of one coil, on or off; send one at a time",
}
WRITE_GAP_S = 0.1
REQUESTS = DecodePDU(is_server=True)


class Session:
    def __init__(self, image: Image, actor: Actor) -> None:
        self._image, self._hub, self._actor = image, image.hub, actor
        self._selected: dict[str, tuple[str, float]] = {}  # by breaker: the token, and when it runs out
        self._write_at = 0.0
        self._written: Sequence[bool] = ()

    async def answer(self, request: bytes, broadcast: bool = False) -> bytes:
        """Both are PDUs: a function code and its data."""
        code = request[0]
        if code in _READS:
            response = await self._serve(request)
        elif code in _COIL_WRITES or code in _OTHER_WRITES:
            response = await self._write(request, broadcast)
        else:
            response = ExceptionResponse(code, ExcCodes.ILLEGAL_FUNCTION)
        return bytes([response.function_code]) + REQUESTS.encode(response)

    async def _serve(self, request: bytes) -> ModbusPDU:
        with contextlib.suppress(ModbusException):
            if len(request) == 5 or request[0] == 15:
                return await REQUESTS.decode(request).datastore_update(cast(Any, self), 1)
        return ExceptionResponse(request[0], ExcCodes.ILLEGAL_VALUE)

    async def _write(self, request: bytes, broadcast: bool) -> ModbusPDU:
        await asyncio.sleep(self._write_at - time.monotonic())
        self._write_at = time.monotonic() + WRITE_GAP_S
        code, address = request[0], int.from_bytes(request[1:3])
        deed = f"write {'coil' if code in _COIL_WRITES else 'register'} {address}"
        if code in _COIL_WRITES and (command := self._command(address)):
            deed = " ".join(filter(None, command))
        if broadcast:
            return self._refuse(code, deed, "a broadcast never acts; send it to the relay's own unit id")
        try:
            self._hub.require(self._actor, "operator", deed)
        except Forbidden:
            return ExceptionResponse(code, ExcCodes.ILLEGAL_FUNCTION)
        if code in _OTHER_WRITES:
            return self._refuse(code, deed, "no register can be written; commands are coils")
        response = await self._serve(request)
        if reason := _MALFORMED.get(response.exception_code):
            self._hub.refuse(self._actor.who, deed, reason)
        return response

    def _refuse(self, code: int, deed: str, reason: str) -> ModbusPDU:
        self._hub.refuse(self._actor.who, deed, reason)
        return ExceptionResponse(code, ExcCodes.ILLEGAL_FUNCTION)

    def _command(self, address: int) -> tuple[str, str | None] | None:
        return next((entry.command for entry in self._image.layout().within("coil", address, 1)), None)

    async def async_getValues(self, _: int, code: int, address: int, count: int) -> Sequence[int] | ExcCodes:
        """pymodbus calls this for a read, and for the echo of a write."""
        if code in _COIL_WRITES:
            return self._written
        return self._image.read(_READS[code], address, count) or ExcCodes.ILLEGAL_ADDRESS

    async def async_setValues(self, _: int, code: int, address: int, bits: Sequence[bool]) -> ExcCodes | None:
        """pymodbus calls this for a well-formed write. Off does nothing: masters end a pulse with it."""
        if len(bits) != 1:
            return ExcCodes.ILLEGAL_VALUE
        if not (command := self._command(address)):
            return ExcCodes.ILLEGAL_ADDRESS
        self._written = bits
        return None if not bits[0] or await self._act(*command) else ExcCodes.DEVICE_FAILURE

    async def _act(self, action: str, argument: str | None) -> bool:
        """The hub logs the deed or its refusal."""
        breaker = (argument or "").partition(" ")[2]
        token, _ = self._selected.pop(breaker, ("", 0)) if action != "select" else ("", 0)
        try:
            answer = await self._hub.control(self._actor, action, argument, token=token)
        except InputError:
            return False
        if action == "select":
            self._selected[breaker] = answer["token"], time.monotonic() + answer["ends_in_s"]
        return not answer.get("unmet")

    async def release(self) -> None:
        """No other connection can use a selection, and it would bar them all until it ran out."""
        for breaker, (_, ends_at) in list(self._selected.items()):
            if time.monotonic() < ends_at:
                await self._act("cancel", breaker)
