"""Topics and payloads. docs/mqtt.md describes them."""

import json
import re
from typing import Any
from urllib.parse import quote, unquote

ROOT = "ied"
STATUS_S = 10
SILENT_PERIODS = 3  # without a status, after which a relay counts as gone
# Fixed ranges, so that a newer Unicode moves no topic. Brokers drop a client for controls and non-characters.
_NON_CHARACTERS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_UNSAFE = re.compile(f"[%/+#\x00-\x1f\x7f-\x9f\u2028\u2029\ufdd0-\ufdef{_NON_CHARACTERS}]")


def topic(name: str, leaf: str) -> str:
    return f"{ROOT}/{_UNSAFE.sub(lambda found: quote(found[0], safe=''), name)}/{leaf}"


def every(leaf: str) -> str:
    """The filter for that topic of all relays."""
    return f"{ROOT}/+/{leaf}"


def split(text: str) -> tuple[str, str] | None:
    """The relay's name and the leaf, or None for a topic that `topic` does not make."""
    parts = text.split("/", 2)
    if len(parts) == 3 and topic(name := unquote(parts[1]), parts[2]) == text:
        return name, parts[2]
    return None


def encode(message: dict[str, Any]) -> bytes:
    return json.dumps(message, allow_nan=False, separators=(",", ":")).encode()


def decode(payload: bytes) -> dict[str, Any] | None:
    """None unless it is a JSON object."""
    try:
        found = json.loads(payload)
    except (ValueError, RecursionError):
        return None
    return found if isinstance(found, dict) else None
