"""Salted scrypt hashes. Each keeps its own cost, so the cost of new ones can be raised."""

import hashlib
import hmac
import re
import secrets
import unicodedata
from dataclasses import dataclass

from ied.errors import InputError

SHORTEST, LONGEST = 10, 128
_COST = 14, 8, 5  # log2 N, r and p: OWASP's set for 16 MiB, which a small board can spare
_MOST_BYTES = 64 << 20


def encoded(password: str) -> bytes:
    """Keyboards differ in how they compose an accented letter."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


def _scrypt(password: str, cost: tuple[int, int, int], salt: bytes) -> bytes:
    log_n, r, p = cost
    return hashlib.scrypt(
        encoded(password), salt=salt, n=1 << log_n, r=r, p=p, maxmem=2 * _MOST_BYTES, dklen=32
    )


@dataclass(frozen=True, repr=False)
class Hash:
    cost: tuple[int, int, int]
    salt: bytes
    key: bytes

    @classmethod
    def of(cls, password: str) -> "Hash":
        if not SHORTEST <= len(password) <= LONGEST:
            raise InputError(
                f"a password needs {SHORTEST} to {LONGEST} characters; a few words make a good one"
            )
        if any(unicodedata.category(char) in ("Cc", "Cs") for char in password):
            raise InputError("the password holds a control character, or is not UTF-8; use plain text")
        salt = secrets.token_bytes(16)
        return cls(_COST, salt, _scrypt(password, _COST, salt))

    @classmethod
    def decoy(cls) -> "Hash":
        """Nothing matches it, and finding that out takes the usual time."""
        return cls(_COST, secrets.token_bytes(16), secrets.token_bytes(32))

    @classmethod
    def parse(cls, text: str) -> "Hash":
        """Raises ValueError, also for a cost that would exhaust the board."""
        found = re.fullmatch(r"scrypt:(\d\d):(\d\d?):(\d\d?):([0-9a-f]{32}):([0-9a-f]{64})", text)
        if not found:
            raise ValueError
        log_n, r, p = map(int, found.groups()[:3])
        if not (log_n >= 10 and r >= 2 and 1 <= p <= 16 and 128 * r << log_n <= _MOST_BYTES):
            raise ValueError
        return cls((log_n, r, p), bytes.fromhex(found[4]), bytes.fromhex(found[5]))

    def __str__(self) -> str:
        return ":".join(("scrypt", *map(str, self.cost), self.salt.hex(), self.key.hex()))

    def matches(self, password: str) -> bool:
        return hmac.compare_digest(_scrypt(password, self.cost, self.salt), self.key)
