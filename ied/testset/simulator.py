"""Plays shots in simulated time, through the same loop as the live relay."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ied.errors import InputError
from ied.records.record import Record
from ied.relay import Relay
from ied.replay.event_file import analog_channels
from ied.replay.history import History, changes_in, unpack
from ied.replay.run import LONGEST_S, Bench
from ied.settings.wiring import Wiring
from ied.signals.shot import Shot
from ied.testset.rig import Played, Rig, choose_group

LONGEST_SHOT_S = 8 * 3600
_CHUNK = 4800


@dataclass(frozen=True)
class Recorded:
    played: Played
    signals: Record  # what the test set put out, in primary units
    history: History  # what the relay saw and did


class Simulator:
    """`wiring` is what the test set believes the ratios to be, if not what the relay is set to."""

    def __init__(self, relay: Relay, wiring: Wiring | None = None) -> None:
        self._relay, self._wiring = relay, wiring or relay.settings

    def _set_up(self, shot: Shot, capacity: int, limit_s: float) -> tuple[Rig, Bench]:
        if not shot.longest_s <= limit_s:
            raise InputError(
                f"this shot lasts {shot.longest_s:.0f} s and the limit is {limit_s} s; shorten it"
            )
        rig, bench = (
            Rig(self._relay, [shot], self._wiring),
            Bench(self._relay, min(capacity, self._count(shot))),
        )
        choose_group(self._relay, bench.values, shot.group)
        rig.connect(self._relay, bench.values)
        return rig, bench

    def _count(self, shot: Shot) -> int:
        return round(shot.longest_s * self._wiring.rate) + len(shot.states)

    def play(self, shot: Shot) -> Played:
        """Only the rows in which a bit changes are kept, so a long shot needs little memory."""
        rig, bench = self._set_up(shot, _CHUNK, LONGEST_SHOT_S)
        kept = []
        while len(rows := bench.run(rig.source, _CHUNK)):
            kept.append(changes_in(rows))
        return rig.played(self._relay, np.concatenate(kept))

    def record(self, shot: Shot) -> Recorded:
        rig, bench = self._set_up(shot, 2**62, LONGEST_S)
        count, inputs, wiring = self._count(shot), self._relay.panel.inputs, self._wiring
        analog, contacts = np.zeros((count, len(wiring.channels))), np.zeros((count, len(inputs)), np.uint8)
        rig.source.capture(analog, contacts)
        rows = bench.run(rig.source, count)
        history = History(self._relay, rows, unpack(rows, lambda _: self._relay), set(), rows["needed_s"])
        played, made = rig.played(self._relay, changes_in(rows)), rig.source.count
        signals = Record(
            station=self._relay.settings.name,
            device="ied test set",
            nominal_hz=wiring.nominal_hz,
            start=datetime(2000, 1, 1, tzinfo=UTC),
            trigger_s=played.starts_s[min(1, len(played.starts_s) - 1)],
            times=np.arange(made) / wiring.rate,
            analog_channels=analog_channels(wiring),
            analog=analog[:made].T,
            digital_channels=list(inputs),
            digital=contacts[:made].T // 2,
        )
        return Recorded(played, signals, history)
