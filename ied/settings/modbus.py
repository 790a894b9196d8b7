"""The device file's [modbus]."""

import re
from ipaddress import ip_address
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ied.settings.listening import Listen
from ied.settings.paths import LocalPath
from ied.settings.section import KeyProblem, Section, amount, setting

OWN = {"holding": range(9999), "discrete": range(1000, 2000), "coil": range(1000, 2000)}
MOST_OWN = 1000


def _client(text: str) -> str:
    try:
        address = ip_address("127.0.0.1" if text.strip().lower() == "localhost" else text.strip())
    except ValueError:
        raise ValueError(
            'an IP address is needed here, with no port or mask; write it like "10.0.0.5"'
        ) from None
    if address.is_unspecified:
        raise ValueError("no client has this address; list each one that may write")
    return str(address)


def _point_alone(value: Any) -> Any:
    if not isinstance(value, str | dict | Register):
        raise ValueError('a point is needed here; write it like "IA", or { point = "IA", type = "uint16" }')
    return {"point": value} if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


PointName = Annotated[str, AfterValidator(str.strip)]


class Register(Section):
    point: PointName = setting(..., "Any name that `ied points` lists, except a command.")
    type: Literal["float32", "int16", "uint16", "int32", "uint32"] | None = setting(
        None, "Without it: float32, or uint32 for a time, id or counter. 32 bits take two registers."
    )
    scale: Annotated[float, Field(ge=1e-9, le=1e9)] = setting(
        1, "What a count of 1 stands for, in the point's own unit: 1000 turns V into kV."
    )


class Line(Section):
    port: LocalPath = setting(..., "The serial port, such as /dev/ttyUSB0.")
    baud: Annotated[int, Field(ge=1200, le=921_600)] = setting(19200, "Bits a second.")
    parity: Literal["even", "odd", "none"] = setting("even", "There are always 8 data bits.")
    stop_bits: Annotated[int, Field(ge=1, le=2)] = setting(1, "The number of stop bits.")
    allow_writes: bool = setting(False, "Lets whatever is on this line act as an operator.")


class Modbus(Section):
    listen: Listen | None = setting(None, "The address and port for Modbus TCP.")
    serial: Line | None = setting(None, "A line for Modbus RTU.")
    unit: Annotated[int, Field(ge=1, le=247)] = setting(1, "The unit id.")
    allow_writes: bool = setting(False, "Lets the TCP clients in write_from act as operators.")
    write_from: Annotated[
        list[Annotated[str, AfterValidator(_client)]], BeforeValidator(_listed), Field(max_length=64)
    ] = setting([], "The IP addresses that may write.")
    max_connections: Annotated[int, Field(ge=1, le=256)] = setting(64, "Further TCP clients are turned away.")
    idle_timeout: Annotated[float, amount("s", "1 s", "24 h")] = setting(
        "2 min", "A TCP client that is silent for this long is dropped."
    )
    holding: Annotated[
        dict[str, Annotated[Register, BeforeValidator(_point_alone)]], Field(max_length=MOST_OWN)
    ] = setting({}, "Your own holding registers: a point for each address, from 0 to 9998.")
    discrete: Annotated[dict[str, PointName], Field(max_length=MOST_OWN)] = setting(
        {}, "Your own discrete inputs: a bit for each even address, from 1000 to 1998."
    )
    coil: Annotated[dict[str, PointName], Field(max_length=MOST_OWN)] = setting(
        {}, "Your own coils: a command for each address, from 1000 to 1999."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.listen or self.serial):
            raise KeyProblem('nothing is served; add listen = "127.0.0.1:5020", or a [modbus.serial]')
        if self.allow_writes and not self.listen:
            raise KeyProblem(
                "this is for TCP; for the serial line put it under [modbus.serial]", "allow_writes"
            )
        if self.allow_writes and not self.write_from:
            raise KeyProblem('no client is allowed yet; add write_from = ["10.0.0.5"]', "allow_writes")
        for table in OWN:
            self._check_own(table)
        return self

    def _check_own(self, table: str) -> None:
        room, taken = OWN[table], dict[int, str]()
        for key, value in getattr(self, table).items():
            width = 1 if table == "coil" or (table == "holding" and value.type in ("int16", "uint16")) else 2
            used = range(int(key), int(key) + width) if re.fullmatch("[0-9]{1,6}", key) else [-1]
            if any(address not in room for address in used):
                message = (
                    f"the key is an address from {room[0]} to {room[-width]}, as sent on the wire; "
                    f'write it like {room[0]} = "NAME"'
                )
                raise KeyProblem(message, table, key)
            if table == "discrete" and int(key) % 2:
                raise KeyProblem("each bit is followed by its valid flag; use an even address", table, key)
            for address in used:
                if taken.setdefault(address, key) != key:
                    cure = "move one of the two" + " (a 32-bit type takes two registers)" * (
                        table == "holding"
                    )
                    raise KeyProblem(f"this overlaps the point at {taken[address]}; {cure}", table, key)
