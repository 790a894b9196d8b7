"""Test mode: the test set's shots take the place of the relay's own samples, and leave nothing behind."""

import logging
import time
from dataclasses import dataclass, field

import numpy as np

from ied.errors import InputError
from ied.relay import State, extract
from ied.replay.history import Rows, changes_in
from ied.service.automation import first_pass
from ied.service.control import Answer
from ied.service.protection import InForce, Protection
from ied.service.segment import Generation
from ied.settings.quantity import parse_quantity
from ied.signals.shot import Shot
from ied.testset.rig import Played, Rig, choose_group

DEFAULT_S, LONGEST_S = 900, 8 * 3600
ABANDONED_S = 3  # a shot whose player has not asked after it for this long is stopped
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
    stopped: str | None = None


class TestMode:
    def __init__(self, protection: Protection) -> None:
        self._protection = protection
        self._ends_at: float | None = None
        self._outputs = False
        self._playing: _Playing | None = None

    def report(self) -> Answer | None:
        ends_at = self._ends_at
        if ends_at is None:
            return None
        left = max(0.0, ends_at - time.monotonic())
        return {
            "ends_in_s": round(left, 1),
            "outputs_blocked": not self._outputs,
            "injecting": self._protection.switch.busy,
        }

    def enter(self, seconds: float, outputs: bool) -> None:
        """Given again, it sets a new end."""
        protection = self._protection
        with protection.lock:
            if self._ends_at is None:
                relay = protection.in_force.relay
                new = protection.prepare(relay, Generation(test=True))
                relay.restore(new.values, {_TEST_BIT: 1})
                protection.take_up(new, carry=relay.block.state.keys() - {_TEST_BIT})
            elif outputs and not self._outputs:
                # What earlier shots have latched must not reach the contacts now.
                self._stop_shot("test mode was changed")
                protection.take_up(self._at_rest(test=True))
            self._ends_at, self._outputs = time.monotonic() + seconds, outputs
            protection.drive_contacts(protection.in_force if outputs else protection.in_service)
            log.warning(
                "test mode is on for %.0f s; the contacts %s",
                seconds,
                "operate" if outputs else "are blocked",
            )

    def leave(self) -> None:
        """The relay goes on as after a restart, with the retained state that it had before the test."""
        protection = self._protection
        with protection.lock:
            if self._ends_at is not None:
                self._stop_shot("test mode has ended")
                protection.in_service = protection.take_up(self._at_rest(test=False))
                protection.settle()  # its contacts are worked out before they are connected
                protection.drive_contacts(protection.in_service)
                self._ends_at = None
                log.warning("test mode has ended")

    def _at_rest(self, test: bool, state: State | None = None, group: str | None = None) -> InForce:
        protection, was = self._protection, self._protection.in_service
        relay = was.relay
        new = protection.prepare(relay, Generation(test=test, afresh=True))
        if state is None:
            state = extract(was.values, relay.block.retained | relay.automation.state)
        relay.restore(new.values, {**state, _TEST_BIT: test})
        choose_group(relay, new.values, group)
        first_pass(relay, new.values, protection.segment, new.generation)
        return new

    def play(self, shot: Shot) -> None:
        """To a relay at rest, in the shot's group or else in the one that is chosen now."""
        protection = self._protection
        with protection.lock:
            if self._ends_at is None:
                raise InputError(
                    "the relay is not in test mode; enter it with: ied control DEVICE test-mode on"
                )
            if protection.switch.busy:
                raise InputError("another injection is playing; wait for it to end")
            relay = protection.in_force.relay
            rig = Rig(relay, [shot])
            chosen = {name: x for name, x in protection.retained().items() if name.startswith("groups.")}
            new = self._at_rest(True, chosen, shot.group)
            rig.connect(relay, new.values)
            self._playing = _Playing(rig, new, protection.segment.ring.written, time.monotonic())
            # A shot opens with missing samples, which hold the relay off until its state has changed too.
            protection.take_up(new, first=lambda: protection.switch.play(rig.source))
            if self._outputs:
                protection.drive_contacts(new)

    def result(self) -> Played | None:
        """None while the shot is still playing."""
        with self._protection.lock:
            playing, switch = self._playing, self._protection.switch
            if playing is None or playing.stopped:
                reason = playing.stopped if playing else "none began"
                raise InputError(f"the shot was stopped, because {reason}; test again")
            playing.asked_at = time.monotonic()
            over = not switch.busy
            self._collect(playing)
            if not over:
                return None
            self._playing = None
            rows = np.concatenate(playing.rows)
            rows["needed_s"] -= switch.began / self._protection.segment.rate
            return playing.rig.played(playing.force.relay, rows)

    def _collect(self, playing: _Playing) -> None:
        segment, switch = self._protection.segment, self._protection.switch
        end = segment.ring.written
        end = end if switch.busy else min(end, switch.ended)
        rows = segment.rows(playing.next_row, end)
        rows["needed_s"] = np.arange(playing.next_row, end) / segment.rate
        rows = rows[rows["generation"] == playing.force.generation]
        playing.rows.append(changes_in(rows) if len(rows) else rows)
        playing.next_row = max(end, playing.next_row)

    def _stop_shot(self, reason: str) -> None:
        switch = self._protection.switch
        if switch.busy and self._playing:
            self._playing.stopped = reason
            switch.cancel()
            self._protection.wait(lambda: not switch.busy)

    def check(self) -> None:
        """Called often. It never waits for a lock, because its caller also feeds the watchdog."""
        if self._ends_at is not None and self._protection.lock.acquire(blocking=False):
            try:
                if self._ends_at is not None and time.monotonic() > self._ends_at:
                    self.leave()
                elif self._playing and time.monotonic() > self._playing.asked_at + ABANDONED_S:
                    self._stop_shot("its player fell silent")
            finally:
                self._protection.lock.release()
