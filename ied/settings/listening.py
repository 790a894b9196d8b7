"""Where a server listens."""

import re
from ipaddress import ip_address
from typing import Annotated, NamedTuple

from pydantic import PlainValidator


class Address(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        return ip_address(self.host).is_loopback

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(value: object) -> Address | None:
    """A port alone is on loopback."""
    if value is None:
        return None
    found = re.fullmatch(r"(?:\[(.+)\]:|([^:]+):)?([0-9]{1,5})", str(value).strip())
    host = (found[1] or found[2] or "localhost").strip().lower() if found else ""
    try:
        if not found or not 0 < int(found[3]) < 65536:
            raise ValueError
        return Address(str(ip_address("127.0.0.1" if host == "localhost" else host)), int(found[3]))
    except ValueError:
        raise ValueError(
            'an IP address and a port are needed here; write it like "127.0.0.1:8080", '
            'or "0.0.0.0:8080" for every interface'
        ) from None


Listen = Annotated[Address, PlainValidator(parse_address, json_schema_input_type=str)]
