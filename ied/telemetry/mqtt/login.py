"""The secrets and certificates for a broker, read from their files."""

import codecs
import os
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from ied.errors import InputError
from ied.settings.mqtt import Broker, Url

MOST_BYTES = 8192  # in a password
Complain = Callable[[str, str], InputError]  # from a key of Broker, and the cause and the cure


@dataclass(frozen=True)
class Login:
    url: Url
    username: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None


def read_login(broker: Broker, complain: Complain) -> Login:
    """`complain` must not quote the value of a password key: it may be the password, put there by mistake."""
    return Login(broker.url, broker.username, _password(broker, complain), _tls(broker, complain))


def _read(path: Path, key: str, complain: Complain) -> bytes:
    try:
        if path.exists() and not path.is_file():  # a pipe would never open
            raise complain(key, "this is not a file; check the path")
        with path.open("rb") as file:
            return file.read(MOST_BYTES + 1)
    except OSError as error:
        raise complain(
            key, f"the file cannot be read ({error.strerror}); check its path and its owner"
        ) from None


def _password(broker: Broker, complain: Complain) -> str | None:
    if broker.password_env:
        key, raw = "password_env", os.environb.get(broker.password_env.encode(), b"")
        if not raw:
            raise complain(key, "that variable is not set; set it, or use password_file")
    elif broker.password_file:
        key, raw = "password_file", _read(broker.password_file, "password_file", complain)
    else:
        return None
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        lines = raw.decode("utf-16" if is_wide else "utf-8-sig").strip("\r\n").split("\n")
    except UnicodeDecodeError:
        raise complain(key, "the password is not UTF-8 text; save it as UTF-8") from None
    if len(raw) > MOST_BYTES or len(lines) > 1 or not lines[0]:
        raise complain(key, f"it must hold the password alone, on one line of up to {MOST_BYTES} bytes")
    return lines[0]


def _tls(broker: Broker, complain: Complain) -> ssl.SSLContext | None:
    if not broker.url.tls:
        return None
    for key in ("ca", "certificate", "key"):
        if path := getattr(broker, key):
            _read(path, key, complain)
    try:
        context = ssl.create_default_context(cafile=broker.ca)
    except OSError:
        raise complain("ca", "this holds no certificate; give a PEM file") from None

    def refuse_passphrase() -> str:  # OpenSSL would ask at the terminal
        message = (
            "the key has a passphrase; remove it with openssl pkey, and let only this user read the file"
        )
        raise complain("key" if broker.key else "certificate", message)

    try:
        if broker.certificate:
            context.load_cert_chain(broker.certificate, broker.key, refuse_passphrase)
    except OSError:
        message = "this is no PEM certificate, or its key is missing or belongs to another; check both files"
        raise complain("certificate", message) from None
    return context
