"""The kinds of field that Sampled Values and GOOSE share."""

import re
from typing import Annotated

from pydantic import AfterValidator, PlainValidator


def _mac(value: object) -> bytes:
    digits = re.sub(r"[-:.\s]", "", value) if isinstance(value, str) else ""
    if not re.fullmatch(r"[0-9a-fA-F]{12}", digits):
        raise ValueError('this is not a MAC address; write it like "01-0C-CD-01-00-01"')
    return bytes.fromhex(digits)


def _appid(value: object) -> int:
    if isinstance(value, str) and re.fullmatch(r"0[xX][0-9a-fA-F]{1,4}", value.strip()):
        value = int(value, 16)
    if type(value) is not int or not 0 <= value <= 0xFFFF:
        raise ValueError(
            "this is not an APPID; write it like 0x4000, up to 0xFFFF (SCL files give hex without the 0x)"
        )
    return value


def _interface(name: str) -> str:
    if not re.fullmatch(r"[!-.0-~]{1,15}", name.strip()):
        raise ValueError('this cannot name a network interface; use one that `ip link` lists, like "eth0"')
    return name.strip()


def _identifier(text: str) -> str:
    if not re.fullmatch(r"[ -~]{1,129}", text):
        raise ValueError("IEC 61850 cannot carry this; use 1 to 129 printable ASCII characters")
    return text


Mac = Annotated[bytes, PlainValidator(_mac, json_schema_input_type=str)]
AppId = Annotated[int, PlainValidator(_appid, json_schema_input_type=int)]
Interface = Annotated[str, AfterValidator(_interface)]
Identifier = Annotated[str, AfterValidator(_identifier)]
