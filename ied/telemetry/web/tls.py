"""A listener's certificate."""

import ssl
from collections.abc import Callable

from ied.errors import InputError
from ied.settings.web import Web

Blame = Callable[[str, str], InputError]  # from a key of the section and the problem with it


def tls_context(web: Web, blame: Blame) -> ssl.SSLContext | None:
    if not web.certificate:
        return None
    key_at = "key" if web.key else "certificate"
    for name, path, mark in (
        ("certificate", web.certificate, "CERTIFICATE"),
        (key_at, web.key or web.certificate, "PRIVATE KEY"),
    ):
        try:
            if path.exists() and not path.is_file():
                raise blame(name, f"{path} is not a file; name the PEM file")
            with path.open("rb") as file:
                text = file.read(1_000_000)
        except OSError as error:
            raise blame(name, f"{path} cannot be read ({error.strerror}); check its path and owner") from None
        if f"{mark}-----".encode() not in text:
            cure = "set key" if (mark, web.key) == ("PRIVATE KEY", None) else "convert it to PEM with openssl"
            raise blame(name, f"{path} holds no PEM {mark.lower()}; {cure}, or name another file")

    def no_passphrase() -> str:
        raise blame(key_at, "the key has a passphrase; remove that with openssl pkey")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(web.certificate, web.key, no_passphrase)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise blame(key_at, "this is not the certificate's key; name the one it was made with") from None
        problem = f"it or its key is damaged or too weak ({error.reason or 'bad PEM'}); make a new pair"
        raise blame("certificate", problem) from None
    return context
