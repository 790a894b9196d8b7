"""The alarms of one GOOSE subscription."""

import math
from collections.abc import Iterator

from ied.firmware.io.goose_subscription import Mismatch, Subscription
from ied.hardware.part import Alarm
from ied.settings import goose

STANDS_S = 10.0


class _Event:
    """Something that the loop counts."""

    def __init__(self) -> None:
        self._count, self._until_s = 0, -math.inf

    def is_recent(self, count: int, now_s: float) -> bool:
        if count != self._count:
            self._count, self._until_s = count, now_s + STANDS_S
        return now_s < self._until_s


class Watch:
    def __init__(self, name: str, settings: goose.Subscription, subscription: Subscription) -> None:
        self._name, self._settings, self.subscription = name, settings, subscription
        self._expiry, self._mismatch = _Event(), _Event()

    def alarms(self, now_s: float) -> Iterator[Alarm]:
        heard, name = self.subscription, self._name
        expired = self._expiry.is_recent(heard.expiries, now_s)
        mismatched = self._mismatch.is_recent(heard.mismatches, now_s)
        if mismatched:
            yield Alarm("goose_mismatch", f"frames from {name} are not used: {self._why()}")
        if not heard.alive:
            cure = "check the publisher and the network"
            if not heard.accepted and not mismatched:
                cure += ", and control_block, appid and destination"
            yield Alarm("goose_lost", f"no good frame from {name}, so its inputs have fallen back; {cure}")
        elif unusable := [each for k, each in enumerate(self._settings.inputs) if heard.unusable >> k & 1]:
            yield Alarm(
                "goose_lost",
                f"{name} marks the data for {', '.join(unusable)} as bad, blocked or under test, "
                "so the fallback applies; check that device",
            )
        elif expired:
            yield Alarm(
                "goose_lost", f"{name} was silent for too long, and is back; check it and the network"
            )

    def _why(self) -> str:
        settings, (kind, detail) = self._settings, self.subscription.mismatch
        if kind in (Mismatch.VALUE_TYPE, Mismatch.QUALITY_TYPE):
            name, wanted = list(settings.inputs.items())[detail]
            if kind == Mismatch.QUALITY_TYPE:
                return f"the quality of {name} is not a quality; correct its place"
            if wanted.position:
                return f"the entry of {name} is not a double point; correct its place, or remove position"
            return f"the entry of {name} is not a boolean; correct its place, or give its position"
        return {
            Mismatch.DESTINATION: "they go to another address; correct destination",
            Mismatch.NEEDS_COMMISSIONING: "they say that it needs commissioning (ndsCom); set that device up",
            Mismatch.CONF_REV: (
                f"their confRev is {detail}, not {settings.conf_rev}; check each entry, then set conf_rev"
            ),
            Mismatch.DATA_SET: f"their datSet is not {settings.data_set}; correct data_set",
            Mismatch.GO_ID: f"their goID is not {settings.go_id}; correct go_id",
            Mismatch.ENTRIES: (
                f"they have {detail} entries, not {settings.entries}; check each entry, then set entries"
            ),
            Mismatch.SIMULATION: (
                "they are marked as simulated; end the test, or set simulation = true"
                if detail
                else "they are not marked as simulated; remove simulation = true"
            ),
        }.get(kind, "they do not match; check the subscription")
