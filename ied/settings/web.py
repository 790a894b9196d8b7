"""The device file's [web]."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from ied.settings.listening import Listen
from ied.settings.paths import LocalPath
from ied.settings.section import KeyProblem, Section, choose, setting


def _host(name: str) -> str:
    plain = name.strip().lower().removesuffix(".")
    if not re.fullmatch(r"[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*", plain):
        raise ValueError(
            'this is not a host name; write it like "relay1.example.org": ASCII, with no https:// or port'
        )
    return plain


def _waiver(word: str) -> str:
    return choose(word, ("tls", "users"))


class Web(Section):
    listen: Listen = setting("127.0.0.1:8080", "The address and port. Beyond loopback: users and TLS.")
    certificate: LocalPath | None = setting(None, "A PEM certificate, and any chain. It switches TLS on.")
    key: LocalPath | None = setting(None, "Its PEM key, unless that is in the certificate's file.")
    hosts: list[Annotated[str, AfterValidator(_host)]] = setting(
        [], "The DNS names by which it is reached. An IP address and localhost need no entry."
    )
    login_to_read: bool = setting(False, "On loopback too, nothing is shown without a login.")
    waive: list[Annotated[str, AfterValidator(_waiver)]] = setting(
        [], 'Beyond loopback, "tls" allows plain HTTP, and "users" lets anyone read without a login.'
    )

    @model_validator(mode="after")
    def _safe(self) -> Self:
        if self.key and not self.certificate:
            raise KeyProblem("a key is of no use alone; set certificate too", "key")
        if self.login_to_read and "users" in self.waive:
            raise KeyProblem('waive has "users", which says the opposite; remove one', "login_to_read")
        if not (self.listen.is_loopback or self.certificate or "tls" in self.waive):
            raise KeyProblem(
                "beyond loopback TLS is needed; set certificate and key, "
                'or accept plain HTTP with waive = ["tls"]',
                "listen",
            )
        return self

    @property
    def needs_login(self) -> bool:
        """To read. A loopback listener with a DNS name stands behind a proxy, so it is exposed too."""
        exposed = not self.listen.is_loopback or any(name != "localhost" for name in self.hosts)
        return self.login_to_read or (exposed and "users" not in self.waive)

    @property
    def url(self) -> str:
        return f"{'https' if self.certificate else 'http'}://{self.listen}/"
