"""The test set's leads to a running relay. Both ends of the control socket use this encoding."""

import time
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ied.errors import InputError
from ied.relay import Relay
from ied.service.control import ask
from ied.settings.document import Document
from ied.signals.shot import Shot
from ied.testset.rig import Played

_SHOT, _PLAYED = TypeAdapter(Shot), TypeAdapter(Played)


def read_shot(data: Any) -> Shot:
    try:
        shot = _SHOT.validate_python(data)
    except ValidationError:
        shot = None
    if shot is None or not shot.states or not 0 < shot.longest_s < 1e6:
        raise InputError("this is not a shot; use ied inject, of the same version as the relay")
    return shot


def write_played(played: Played | None) -> Any:
    return played and _PLAYED.dump_python(played, mode="json")


class Remote:
    """Plays shots into the service, in real time."""

    def __init__(self, device: Path, only_blocked: bool = False) -> None:
        """With `only_blocked`, a shot is refused if it could operate the contacts."""
        self._device, self._only_blocked = device, only_blocked
        answer = ask(device, "settings")
        if not answer["test_mode"]:
            raise InputError(
                f"{device}: the relay is in service, and takes no injection; "
                f"enter test mode with: ied control {device} test-mode on"
            )
        self.relay = Relay(Document(answer["settings"], "the running relay's settings"))

    def play(self, shot: Shot) -> Played:
        ask(self._device, "play", shot=_SHOT.dump_python(shot, mode="json"), only_blocked=self._only_blocked)
        while not (played := ask(self._device, "result")["played"]):
            time.sleep(0.03)
        return _PLAYED.validate_python(played)
