"""The test set wired to a relay, and what it sees the relay do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ied.errors import InputError
from ied.firmware.io.testset import TestSet
from ied.points import NO
from ied.relay import Relay, Values
from ied.replay.history import History, Rows, unpack
from ied.settings.section import suggest
from ied.settings.wiring import Wiring
from ied.signals.shot import Shot
from ied.signals.tables import Switching, Tables


@dataclass(frozen=True)
class Played:
    """Times count from the shot's first sample."""

    changes: list[dict[str, Any]]  # as `ied replay` lists them
    starts_s: list[float]  # of each state
    duration_s: float
    switchings: list[Switching] = field(default_factory=list)

    def edges(self, bit: str, state: bool = True, after_s: float = 0) -> list[float]:
        return [
            c["t_s"]
            for c in self.changes
            if c["bit"] == bit and c["state"] == state and c["t_s"] >= after_s - 1e-9
        ]

    def edge(self, bit: str, state: bool = True, after_s: float = 0) -> float:
        """When the bit first goes to `state`; infinity if it never does."""
        return next(iter(self.edges(bit, state, after_s)), math.inf)

    def is_up(self, bit: str, at_s: float) -> bool:
        """Just before `at_s`."""
        return bool(
            [False, *(c["state"] for c in self.changes if c["bit"] == bit and c["t_s"] < at_s - 1e-9)][-1]
        )


class Injector(Protocol):
    """Something that plays a shot to a relay at rest: in simulated time, or into the service."""

    def play(self, shot: Shot) -> Played: ...


class Rig:
    """The leads. They carry secondary values, so a relay with other ratios than `wiring` reads wrongly."""

    def __init__(
        self, relay: Relay, shots: Sequence[Shot], wiring: Wiring | None = None, hold: bool = False
    ) -> None:
        wiring = wiring or relay.settings
        ours, theirs = wiring.channels, relay.settings.channels
        if [c.name for c in ours] != [
            c.name for c in theirs
        ] or wiring.nominal_hz != relay.settings.nominal_hz:
            raise InputError(
                f"{relay.document.source}: its channels or its frequency are not those of the test; "
                "give both the same [system], [currents] and [voltages]"
            )
        self._watched = list(dict.fromkeys(name for shot in shots for name in shot.watched))
        bits = [bit.name for bit in relay.bits if not bit.hidden]
        for name in self._watched:
            if name not in bits:
                raise InputError(f'the relay has no bit "{name}"; {suggest(name, bits)}')
        self.tables = [Tables(shot, wiring, relay.panel.inputs, self._watched) for shot in shots]
        self.source = TestSet(
            [tables.generator for tables in self.tables],
            [channel.rated for channel in theirs],
            [their.ratio / our.ratio for our, their in zip(ours, theirs, strict=True)],
            len(relay.panel.inputs),
            len(self._watched),
            wiring.nominal_hz,
            hold,
        )

    def connect(self, relay: Relay, values: Values) -> None:
        """A bit that a reload has removed stays down."""
        points = relay.block.points
        self.source.bind(values, [points[name].slot if name in points else NO for name in self._watched])

    def played(self, relay: Relay, rows: Rows) -> Played:
        """For a rig of one shot. `rows` need only be those in which a bit changed."""
        (tables,) = self.tables
        history = History(relay, rows, unpack(rows, lambda _: relay), set(), rows["needed_s"])
        return Played(
            history.changes(), tables.starts_s, self.source.count / relay.settings.rate, tables.switchings
        )


def choose_group(relay: Relay, values: Values, group: str | None) -> None:
    """As if the operator had chosen it before the shot."""
    if group is not None and group not in relay.groups:
        raise InputError(f'the relay has no setting group "{group}"; {suggest(group, relay.groups)}')
    if group is not None:
        relay.restore(values, {f"groups.{name}/chosen": name == group for name in relay.panel.groups})
