"""Test mode: the test set's shots take the place of the relay's own samples, and leave nothing behind."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ied.errors import InputError
from ied.relay import extract
from ied.replay.history import Rows, changes_in, unpack
from ied.service.automation import first_pass
from ied.service.control import Answer
from ied.service.protection import InForce, Protection
from ied.service.segment import Generation
from ied.settings.model import BASE_GROUP
from ied.settings.quantity import parse_quantity
from ied.signals.shot import Shot
from ied.testset.rig import Played, Rig, choose_group

DEFAULT_S, LONGEST_S = 900, 8 * 3600
ABANDONED_S = 3  # a shot whose player has not asked after it for this long is stopped
QUIET_S = 2  # a contact that closed within this time may be a pulse
_TEST_BIT = "bit/RELAY.test"
log = logging.getLogger(__name__)


def duration_s(text: str | None) -> float:
    try:
        seconds = DEFAULT_S if text is None else parse_quantity(text).to("s", None, 0)
    except ValueError:
        seconds = 0
    if not 1 <= seconds <= LONGEST_S:
        raise InputError(f'--for "{text}": test mode lasts from 1 s to 8 h; write it like --for "30 min"')
    return seconds


@dataclass
class _Playing:
    rig: Rig
    force: InForce
    next_row: int
    asked_at: float
    rows: list[Rows] = field(default_factory=list)


class TestMode:
    """The state that was in service waits, unchanged. Only a shot, while it plays, can move a contact."""

    def __init__(self, protection: Protection) -> None:
        self._protection = protection
        self._ends_at: float | None = None
        self._outputs = False
        self._playing: _Playing | None = None
        self._outcome: Played | str = "none began"  # of the last shot, or why it was stopped

    def report(self) -> Answer | None:
        ends_at = self._ends_at
        if ends_at is None:
            return None
        left = round(max(0.0, ends_at - time.monotonic()), 1)
        return {"ends_in_s": left, "outputs_blocked": not self._outputs, "injecting": bool(self._playing)}

    def enter(self, seconds: float, outputs: bool) -> None:
        """Given again, it sets a new end."""
        protection = self._protection
        with protection.lock:
            if outputs and (locked := _operated(protection.in_service, "lockout")):
                raise InputError(
                    f"a test would open the contacts of lockout {locked[0]}; reset it, or omit --outputs"
                )
            if self._ends_at is None:
                self._take_out_of_service()
            elif outputs != self._outputs:
                self._finish("test mode was changed")
            self._ends_at, self._outputs = time.monotonic() + seconds, outputs
            log.warning(
                "test mode is on for %.0f s; the contacts %s",
                seconds,
                "operate" if outputs else "are blocked",
            )

    def _take_out_of_service(self) -> None:
        protection, relay = self._protection, self._protection.in_force.relay
        new, deadline = protection.prepare(relay, Generation(test=True)), time.monotonic() + QUIET_S + 0.5
        relay.restore(new.values, {_TEST_BIT: 1})
        while (reason := _at_work(protection)) and time.monotonic() < deadline:
            time.sleep(0.05)
        if not reason:
            protection.take_up(new, protection.in_service, carry=relay.block.state.keys() - {_TEST_BIT})
            if reason := _at_work(protection):  # it began in that very millisecond
                self._resume(test=False)
        if reason:
            raise InputError(
                f"test mode would freeze the relay while {reason}; wait for that to end, or reset it"
            )

    def leave(self) -> None:
        with self._protection.lock:
            if self._ends_at is not None:
                self._finish("test mode has ended")
                self._resume(test=False)
                self._ends_at = None
                log.warning("test mode has ended")

    def _resume(self, test: bool, carry: Iterable[str] = ()) -> None:
        """Go on from the state that was in service, as after a gap in the samples."""
        protection, was = self._protection, self._protection.in_service
        protection.switch.blank()
        new = protection.prepare(was.relay, Generation(test=test, afresh=True))
        was.relay.restore(new.values, extract(was.values, was.relay.block.state) | {_TEST_BIT: test})
        protection.take_up(new, was if test else new, carry)
        protection.switch.release()
        if not test:
            protection.in_service = new

    def play(self, shot: Shot, only_blocked: bool) -> None:
        """To a relay at rest, in the shot's group or else in the one that the operator has chosen."""
        protection = self._protection
        with protection.lock:
            if self._ends_at is None:
                raise InputError(
                    "the relay is not in test mode; enter it with: ied control DEVICE test-mode on"
                )
            if only_blocked and self._outputs:
                raise InputError("test mode no longer blocks the contacts; enter it again")
            if self._playing:
                raise InputError("another injection is playing; wait for it to end")
            relay = protection.in_force.relay
            rig, new = Rig(relay, [shot]), protection.prepare(relay, Generation(test=True, afresh=True))
            chosen = {name: x for name, x in protection.retained().items() if name.endswith("/chosen")}
            relay.restore(new.values, chosen | {_TEST_BIT: 1})
            choose_group(relay, new.values, shot.group)
            first_pass(relay, new.values, protection.segment, new.generation)
            rig.connect(relay, new.values)
            self._playing = _Playing(rig, new, protection.segment.ring.written, time.monotonic())
            protection.switch.blank()
            protection.settle()
            driver = new if self._outputs else protection.in_service
            protection.take_up(new, driver, first=lambda: protection.switch.play(rig.source))

    def result(self) -> Played | None:
        """None while the shot is still playing."""
        with self._protection.lock:
            self._follow()
            if self._playing:
                self._playing.asked_at = time.monotonic()
                return None
            if isinstance(self._outcome, str):
                raise InputError(f"the shot was stopped, because {self._outcome}; test again")
            return self._outcome

    def _follow(self) -> None:
        playing, segment, switch = self._playing, self._protection.segment, self._protection.switch
        if not playing:
            return
        over, start = not switch.busy, playing.next_row
        end = segment.ring.written
        playing.next_row = end = max(start, end if switch.busy else min(end, switch.ended))
        rows = segment.rows(start, end)
        rows["needed_s"] = np.arange(start, end) / segment.rate
        if len(rows := rows[rows["generation"] == playing.force.generation]):
            rows = changes_in(rows)
            if not playing.rows or len(rows) > 1 or (rows["bits"] != playing.rows[-1]["bits"][-1]).any():
                playing.rows.append(rows)
        if over and not playing.rows:
            self._finish("it was too short to play")
        elif over:
            rows = np.concatenate(playing.rows)
            rows["needed_s"] -= switch.began / segment.rate
            self._finish(playing.rig.played(playing.force.relay, rows))

    def _finish(self, outcome: Played | str) -> None:
        if self._playing:
            relay = self._playing.force.relay
            self._playing, self._outcome = None, outcome
            self._resume(test=True, carry=[f"bit/{name}.target" for name in relay.protecting])

    def check(self) -> None:
        """Called often. It never waits for a lock, because its caller also feeds the watchdog."""
        if self._ends_at is not None and self._protection.lock.acquire(blocking=False):
            try:
                self._follow()
                if self._ends_at is not None and time.monotonic() > self._ends_at:
                    self.leave()
                elif self._playing and time.monotonic() > self._playing.asked_at + ABANDONED_S:
                    self._finish("its player fell silent")
            finally:
                self._protection.lock.release()


def _is_up(force: InForce, bit: str) -> bool:
    return bool(force.values[force.relay.block.points[bit].slot] == 1)


def _operated(force: InForce, kind: str, suffix: str = "") -> list[str]:
    names = (
        name + suffix for name, each in force.relay.groups[BASE_GROUP].items() if each.settings.type == kind
    )
    return [name for name in names if _is_up(force, name)]


def _at_work(protection: Protection) -> str | None:
    """Why the relay cannot be taken out of service now: it would hold a coil energised, or drop a fault."""
    force, segment = protection.in_service, protection.segment
    for name in ("TRIP", *_operated(force, "breaker"), *_operated(force, "breaker", ".close")):
        if _is_up(force, name):
            return f"{name} is up"
    for name in force.relay.protecting:
        if _is_up(force, f"{name}.pickup") and not _is_up(force, name):
            return f"{name} is timing"
    end = segment.ring.written
    recent = unpack(changes_in(segment.rows(max(0, end - QUIET_S * segment.rate), end)), segment.relay)
    for name, closed in force.relay.contacts(force.values).items():
        if closed and not recent.get(f"OUT.{name}", np.ones(1)).all():
            return f"contact {name} keeps closing"
    return None
