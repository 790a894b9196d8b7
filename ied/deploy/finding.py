"""One result of the doctor."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    check: str  # fixed, for programs
    level: Literal["ok", "warning", "failure"]
    text: str
    cure: str | None = None


def ok(check: str, text: str) -> Finding:
    return Finding(check, "ok", text)


def warning(check: str, text: str, cure: str) -> Finding:
    return Finding(check, "warning", text, cure)


def failure(check: str, text: str, cure: str) -> Finding:
    return Finding(check, "failure", text, cure)


def split(message: str) -> tuple[str, str]:
    """The cause and the cure of one of the product's messages."""
    cause, _, cure = message.rpartition("; ")
    return (cause, cure) if cause else (message, "mend that")
