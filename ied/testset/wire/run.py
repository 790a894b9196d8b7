"""Plays a plan to a relay on the process bus, and marks what its GOOSE says."""

from collections.abc import Callable, Generator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ied.firmware.io.sv_publisher import Playing
from ied.settings.document import Document
from ied.settings.wiring import Wiring
from ied.signals.tables import Tables
from ied.testset.plan import Plan
from ied.testset.plan.checks import Trial
from ied.testset.plan.evidence import NO_EVIDENCE
from ied.testset.results import Result
from ied.testset.rig import Played
from ied.testset.wire.bus import Bus
from ied.testset.wire.frames import Layout
from ied.testset.wire.model import read_wire

LATE, LOST, NOT_AT_REST = "test set late", "GOOSE lost", "not at rest"
_STANDING = "{} was up before the shot; reset the relay, or lengthen rest."
_MOST_CHANGES = 100_000
_IN_DOUBT, _UP = 1, 2


class _StreamWiring(Wiring):
    """Shots are made at the stream's own rate, so nothing is interpolated."""

    stream_rate: int

    @property
    def rate(self) -> float:
        return self.stream_rate


class WireRun:
    """Making one checks the files, and sends nothing."""

    def __init__(self, plan: Plan, path: Path, only: list[str] | None, warn: Callable[[str], None]) -> None:
        self._plan, self._trials, self._warn = plan, plan.select(only), warn
        self._document = Document.read(path)
        self._wire = read_wire(self._document, plan.relay)
        self._rate, asdus = self._wire.pace(plan.relay)
        settings = plan.relay.settings
        self._layout = Layout(self._document, self._wire, settings.channels, asdus)
        sets = {name: getattr(settings, name) for name in Wiring.model_fields}
        self._wiring = _StreamWiring.model_construct(stream_rate=self._rate, **sets)
        self._answered = False
        for trial in self._trials:
            self._check(trial)
        self._check_group()
        if unsent := [name for name in plan.relay.panel.inputs if name not in self._wire.contacts]:
            warn(f"the relay is not told of {', '.join(unsent)}; list its inputs in a [goose.publish.NAME]")

    def _check(self, trial: Trial) -> None:
        needed = [*trial.shot.watched, *(bit for check in trial.checks for bit in check.bits)]
        if absent := [bit for bit in dict.fromkeys(needed) if bit not in self._wire.bits]:
            raise self._document.error(
                ("goose", "subscribe"),
                f'test "{trial.test}" needs {", ".join(absent)}; give each its entry in inputs, '
                "or leave that test out with --only",
            )

    def _check_group(self) -> None:
        group = self._trials[0].shot.group
        for trial in (trial for trial in self._trials if trial.shot.group != group):
            raise self._plan.document.error(
                ("tests", trial.test, "group"),
                "a relay's group cannot be changed over the wire; run each group's tests with --only",
            )
        if group:
            self._warn(f"these tests are for group {group}; it must already be active in the relay")

    def results(self) -> Generator[Result, None, None]:
        with ExitStack() as stack:
            bus = Bus(self._document, self._wire, stack)
            order = [self._plan.relay.panel.inputs.index(name) for name in self._wire.contacts]
            bus.start(self._rate, self._layout, order, self._warn)
            if silence := bus.silence():
                raise self._document.error(("goose", "subscribe"), silence)
            for trial in self._trials:
                if silence:
                    yield from _unmarked(trial, LOST, f"Not played: {silence}.")
                    continue
                interruptions = bus.interruptions
                tables = Tables(trial.shot, self._wiring, self._plan.relay.panel.inputs, self._wire.bits)
                shot = Playing(tables.generator, round(self._wire.rest * self._rate), _MOST_CHANGES)
                bus.play(shot)
                silence = bus.silence(fresh=True)
                if silence or bus.interruptions != interruptions:
                    cause = silence or "GOOSE broke off during the shot; check the relay and the network"
                    yield from _unmarked(trial, LOST, f"Not marked: {cause}.")
                else:
                    yield from self._mark(trial, tables, shot)
        if not self._answered:
            self._warn(
                "no bit changed in any shot, so nothing shows that the relay takes these streams; "
                "check its sv_id and simulation mode, and include a test that trips"
            )

    def _mark(self, trial: Trial, tables: Tables, shot: Playing) -> list[Result]:
        bits, late_ms = self._wire.bits, shot.latest_ns / 1e6
        log = [(at_ns, bits[k], state) for at_ns, k, state in shot.changes[: shot.changed].tolist()]
        played = _played(tables, shot, log)
        self._answered |= any(change["t_s"] > 0 for change in played.changes)
        if shot.unsent:
            return _unmarked(trial, LATE, f"{shot.unsent} frames could not be sent; check the link's speed.")
        if late_ms > 1e3 * self._wire.late_after:
            return _unmarked(
                trial,
                LATE,
                f"A frame left {late_ms:.3f} ms late, and late_after is {1e3 * self._wire.late_after:g} ms; "
                "run it again on a quieter or a real-time machine.",
            )
        if shot.changed == _MOST_CHANGES:
            return _unmarked(
                trial, NO_EVIDENCE, f"Bits changed over {_MOST_CHANGES} times; shorten the shot."
            )
        # The breaker would open before the fault, and leave the relay nothing to get wrong.
        for bit in (
            bit for each in trial.shot.breakers for bit in each.trip if bit and played.edge(bit) == 0
        ):
            return _unmarked(trial, NOT_AT_REST, _STANDING.format(bit))
        known, results = {bit for _, bit, state in log if state != _IN_DOUBT}, []
        for check in trial.checks:
            if unknown := [bit for bit in check.bits if bit not in known]:
                note = (
                    f"The relay gave {unknown[0]} bad or test quality throughout; is it taking the streams?"
                )
                results.append(replace(check.blank, measured=NO_EVIDENCE, note=note))
                continue
            result = check.judge(played)
            notes = [result.note, f"No frame was over {late_ms:.3f} ms late."]
            if standing := [bit for bit in check.bits if played.edge(bit) == 0]:
                notes.append(_STANDING.format(standing[0]))
            results.append(replace(result, note=" ".join(notes if not result.passed else notes[:2]).strip()))
        return results


def _unmarked(trial: Trial, what: str, note: str) -> list[Result]:
    return [replace(check.blank, measured=what, note=note) for check in trial.checks]


def _played(tables: Tables, shot: Playing, log: list[tuple[int, str, int]]) -> Played:
    """Times count from when the shot's first frame left."""
    origin_ns = int(shot.began_ns[0])
    changes: list[dict[str, Any]] = []
    up: set[str] = set()
    for at_ns, bit, state in log:
        if (state == _UP) != (bit in up):
            up ^= {bit}
            changes.append({"t_s": (at_ns - origin_ns) / 1e9, "bit": bit, "state": state == _UP})
    switchings = [
        replace(each, t_s=(int(at_ns) - origin_ns) / 1e9)
        for each, at_ns in zip(tables.switchings, shot.switched_ns, strict=False)
    ]
    starts_s = ((shot.began_ns - origin_ns) / 1e9).tolist()
    return Played(changes, starts_s, (shot.ended_ns - origin_ns) / 1e9, switchings)
