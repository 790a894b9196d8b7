"""Whether the running relay would take these settings, and could start again with them."""

import re
from pathlib import Path

from ied.errors import InputError
from ied.relay import Relay, extract
from ied.service.equipment import Equipment
from ied.service.segment import Segment
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.telemetry.servers import check_all, check_change
from ied.telemetry.web.child import say

SOURCE = "settings"
MOST_MESSAGES = 50


def run(text: str, segment: str) -> None:
    found: dict[str, list[str]] = {"errors": [], "restart": [], "warnings": []}
    try:
        _check(Relay(Document(text, SOURCE)), Segment(Path(segment)), found)
    except InputError as error:
        found["errors"] += str(error).splitlines()
    placed = {kind: [_placed(each) for each in messages[:MOST_MESSAGES]] for kind, messages in found.items()}
    say(ok=not (found["errors"] or found["restart"]), **placed)


def _placed(message: str) -> dict[str, object]:
    place = re.match(rf"{SOURCE}(?::(\d+))?: ", message)
    line = int(place[1]) if place and place[1] else None
    return {"line": line, "message": message[place.end() if place else 0 :][:2000]}


def _check(new: Relay, segment: Segment, found: dict[str, list[str]]) -> None:
    generation = segment.in_service()
    old = segment.relay(generation)
    found["warnings"] += new.warnings
    if section := old.settings.needs_restart(new.settings):
        found["restart"].append(f"{new.document.place((section,))}: this changes the wiring")
    elif not segment.ring.fits(new.scheme(new.new_values())):
        found["restart"].append("these settings need more room than the relay reserved at its start")
    found["errors"] += [
        f"{name} is in force and would be lost; keep its name, or first reset it or switch the group"
        for name in new.would_lose(extract(segment.values(generation), old.block.retained))
    ]
    misfit, warnings = _fit(new, segment.device())
    # Only what these settings bring counts against them. With a restart the device file can change too.
    known, known_warnings = _fit(old, segment.device()) if misfit or warnings else (None, [])
    found["warnings"] += [each for each in warnings if each not in known_warnings]
    if misfit:
        is_new = not found["restart"] and misfit != known
        found["errors" if is_new else "warnings"].append(f"the device file does not fit: {misfit}")
    check_change(old, new, read_device(segment.device()))


def _fit(relay: Relay, document: Document) -> tuple[str | None, list[str]]:
    """The error and the warnings that `ied check` would give for the device file."""
    try:
        device = read_device(document)
        return None, Equipment(relay, device, document).warnings + check_all(relay, device, document)
    except InputError as error:
        return str(error), []
