"""The device file's [mqtt]."""

import re
from contextlib import suppress
from ipaddress import IPv6Address, ip_address
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from ied.settings.paths import LocalPath
from ied.settings.section import KeyProblem, Section, amount, setting, suggest

_SCHEMES = {"mqtt": False, "tcp": False, "mqtts": True, "ssl": True, "tls": True}
_URL = r"([a-z]+)://(?:\[([0-9a-f:.]+)\]|((?:[a-z0-9_-]{1,63}\.?){1,30}+))(?::([0-9]{1,5}))?/?"
_SECRETS = "give username, and password_file or password_env"


def _one_line(text: str) -> str:
    if not (text and text.isprintable()):
        raise ValueError("one line of text is needed here; write it, or remove the key")
    return text


_Text = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]


class Url(NamedTuple):
    host: str
    port: int
    tls: bool

    @property
    def is_exposed(self) -> bool:
        """Whether its traffic crosses a network in the clear."""
        with suppress(ValueError):
            return not (self.tls or ip_address(self.host).is_loopback)
        return not (self.tls or self.host == "localhost")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"mqtt{'s' * self.tls}://{host}:{self.port}"


def parse_url(value: object) -> Url:
    """No message repeats the text, which may hold a password."""
    text = str(value).strip().lower()
    if "@" in text:
        raise ValueError(f"url must not hold a user or a password; {_SECRETS}")
    found = re.fullmatch(_URL, text)
    with suppress(ValueError):
        if found and found[1] in _SCHEMES:
            tls = _SCHEMES[found[1]]
            port = int(found[4] or (8883 if tls else 1883))
            if 0 < port < 65536:
                return Url(found[3] or str(IPv6Address(found[2])), port, tls)
    raise ValueError(
        'url is not a broker\'s address; write it like "mqtt://127.0.0.1:1883", '
        'or "mqtts://broker:8883" for TLS'
    )


class Broker(Section):
    """How to reach a broker and log in."""

    url: Annotated[Url, PlainValidator(parse_url, json_schema_input_type=str)] = setting(
        ..., 'The broker: "mqtt://HOST:1883", or "mqtts://HOST:8883" for TLS.'
    )
    username: _Text | None = setting(None, "The user at the broker.")
    password_file: LocalPath | None = setting(None, "A file that holds that user's password.")
    password_env: str | None = setting(None, "Or the environment variable that holds it.")
    ca: LocalPath | None = setting(None, "Who signed the broker's certificate (PEM). Else the system's list.")
    certificate: LocalPath | None = setting(None, "A client certificate (PEM).")
    key: LocalPath | None = setting(None, "Its private key, unless that is in the same file.")

    @model_validator(mode="before")
    @classmethod
    def _no_echo(cls, data: Any) -> Any:
        """An error at a key quotes its value, so what may be a secret is refused at the section."""
        for key, value in data.items() if isinstance(data, dict) else ():
            if key.lower() in ("password", "pass", "passwd", "pwd", "secret", "token"):
                raise ValueError(f"{key} must not stand in this file; {_SECRETS}")
            if key not in cls.model_fields:
                raise ValueError(f"there is no key {key[:40]!r} here; {suggest(key, cls.model_fields)}")
            if key == "url":
                parse_url(value)
            if key == "password_env" and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", str(value)):
                raise ValueError('password_env is the name of a variable; write it like "MQTT_PASSWORD"')
        return data

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("password_file and password_env are both set; remove one of the two")
        if (self.password_file or self.password_env) and not self.username:
            raise KeyProblem("a password needs a user; add this setting", "username")
        if self.key and not self.certificate:
            raise KeyProblem("a key needs its certificate; add this setting", "certificate")
        if (self.ca or self.certificate) and not self.url.tls:
            raise KeyProblem("certificates are set, but this is not TLS; start it with mqtts://", "url")
        return self


class Mqtt(Broker):
    client_id: _Text | None = setting(None, "Only for a broker that prescribes it. No two may be alike.")
    period: Annotated[float, amount("s", "500 ms", "1 h")] = setting(
        "5 s", "The longest time between two messages of the meters, and of the bits."
    )
    deadband: Annotated[float, amount("", "0 %", "100 %")] = setting(
        "1 %", "A reading that moves by more than this share of its rating is sent early."
    )
    role: Literal["viewer", "operator"] = setting(
        "viewer", "With operator, whoever the broker lets publish commands can operate the relay."
    )
