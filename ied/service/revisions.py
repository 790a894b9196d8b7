"""Each settings file that has been in force, so that a change can be compared and undone."""

import contextlib
import hashlib
import json
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ied.errors import InputError
from ied.service.audit import Who
from ied.service.files import replace

KEEP = 200


def fingerprint(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


class Revisions:
    def __init__(self, storage: Path | None) -> None:
        self._folder = storage and storage / "settings"

    def _paths(self) -> list[Path]:
        return sorted(self._folder.glob("[0-9]" * 6 + ".toml")) if self._folder else []

    def add(self, text: str, who: Who, note: str) -> int:
        """Returns its number, or 0 if it is the same as the last. Raises OSError."""
        paths = self._paths()
        if not self._folder or (paths and paths[-1].read_bytes() == text.encode(errors="replace")):
            return 0
        self._folder.mkdir(exist_ok=True)
        path = self._folder / f"{int(paths[-1].stem) + 1 if paths else 1:06d}.toml"
        about = {"time": datetime.now(UTC).isoformat(timespec="seconds"), **asdict(who), "note": note[:200]}
        replace(path.with_suffix(".json"), json.dumps(about | {"fingerprint": fingerprint(text)}))
        replace(path, text)
        for old in paths[: 1 - KEEP]:
            old.unlink()
            old.with_suffix(".json").unlink(missing_ok=True)
        return int(path.stem)

    def listed(self) -> list[dict[str, Any]]:
        """Oldest first, without their text."""
        found = []
        for path in self._paths():
            about = dict.fromkeys(("time", "user", "via", "origin", "note", "fingerprint"), "")
            with contextlib.suppress(OSError, ValueError, TypeError):
                about |= json.loads(path.with_suffix(".json").read_bytes())
            found.append({"id": int(path.stem)} | about)
        return found

    def text(self, number: int) -> str:
        for path in self._paths():
            if int(path.stem) == number:
                return path.read_text(encoding="utf-8", errors="replace")
        raise InputError(f"there is no revision {number}; the last {KEEP} are kept")
