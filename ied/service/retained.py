"""The state that survives a restart: lockouts, latches, counters, targets and the chosen group."""

import json
import logging
import math
import shutil
from contextlib import suppress
from pathlib import Path

from ied.errors import InputError
from ied.relay import State, extract
from ied.service.files import replace
from ied.service.home import Home
from ied.service.segment import Segment

FORMAT = 1
log = logging.getLogger(__name__)


class Retained:
    def __init__(self, storage: Path | None) -> None:
        self._path = storage and storage / "retained.json"
        self._saved: State | None = None
        self.alarms: dict[str, str] = {}

    def load(self) -> State:
        if self._path and self._path.with_suffix(".damaged").exists():
            self._raise_damaged(self._path)
        if not self._path or not self._path.exists():
            return {}
        try:
            content = json.loads(self._path.read_bytes())
            if content["format"] > FORMAT:
                raise InputError(f"{self._path}: a newer version of ied wrote this; upgrade ied")
            state = {str(name): float(value) for name, value in content["state"].items()}
            if not all(
                math.isfinite(value) and value >= 0 and value.is_integer() for value in state.values()
            ):
                raise ValueError
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot be read ({error.strerror}); mend its permissions"
            ) from None
        except (ValueError, KeyError, TypeError, AttributeError):
            # Refusing to start would leave the plant unprotected, and a guessed lockout could trip it.
            with suppress(OSError):
                self._path.replace(self._path.with_suffix(".damaged"))
            self._raise_damaged(self._path)
            return {}
        return state

    def _raise_damaged(self, path: Path) -> None:
        self.alarms["retained_damaged"] = (
            f"the retained state was damaged (see {path.with_suffix('.damaged')}), so lockouts, latches and "
            "the group started afresh; check them, then reset the relay"
        )

    def acknowledge(self) -> None:
        self.alarms.pop("retained_dropped", None)
        if self.alarms.pop("retained_damaged", None) and self._path:
            with suppress(OSError):
                self._path.with_suffix(".damaged").replace(self._path.with_suffix(".damaged-seen"))

    def save(self, state: State) -> bool:
        """Writes only what has changed, to spare a flash card. Returns whether the disk is up to date."""
        if self._path and (state != self._saved or not self._path.exists()):
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                replace(self._path, json.dumps({"format": FORMAT, "state": state}, indent=1))
            except OSError as error:
                self.alarms["storage_failed"] = (
                    f"{self._path} cannot be written ({error.strerror}); free or mend the disk"
                )
                return False
            self._saved = state
        self.alarms.pop("storage_failed", None)
        return True


def rescue(home: Home, retained: Retained) -> State | None:
    """Take the retained state from runs that have ended, which is newer than the disk's. Needs the claim."""
    state = None
    for path in home.runs():
        try:
            segment = Segment(path)
            if segment.ring.written and not segment.note("rescued"):
                generation = segment.in_service()
                state = extract(segment.values(generation), segment.relay(generation).block.retained)
                if not retained.save(state):
                    continue
            segment.set_note("rescued", "yes")
        except (OSError, ValueError, KeyError, InputError) as error:
            log.warning("%s cannot be read, and is dropped: %s", path, error)
            shutil.rmtree(path, ignore_errors=True)
    return state


def remove_finished(home: Home) -> None:
    for path in home.runs():
        if (path / "rescued.note").exists() and (path / "drained.note").exists():
            shutil.rmtree(path, ignore_errors=True)
