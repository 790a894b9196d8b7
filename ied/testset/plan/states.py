"""A test's states, each a change to the one before."""

import cmath
import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING

from ied.relay import Relay
from ied.settings.document import Document, Key
from ied.settings.model import Table
from ied.settings.section import KeyProblem
from ied.signals.shot import HIGHEST_HARMONIC, Breaker, Phasors, State
from ied.testset.plan.model import MOST_STATES, StateTable, at
from ied.testset.plan.values import Values, change, known_bit

if TYPE_CHECKING:
    from ied.testset.plan.study import Study


def steady(values: Values, seconds: float) -> State:
    return State(seconds, values.phasors, tuple(sorted(values.contacts)), values.hz)


class Sequencer:
    def __init__(
        self, document: Document, relay: Relay, study: "Study | None", breakers: tuple[Breaker, ...]
    ) -> None:
        self._document, self._relay, self._study, self._breakers = document, relay, study, breakers
        self.states: list[State] = []
        self.names: dict[str, int] = {}
        self.now = Values()

    def add(self, key: Key, table: Table) -> None:
        document, relay, name = self._document, self._relay, str(key[-1])
        # The relay's names come first, so that a key added here later cannot change an old plan.
        theirs = {*relay.panel.inputs, *(channel.name for channel in relay.settings.channels)} - {"lasts"}
        own = {k: v for k, v in table.items() if k in StateTable.model_fields and k not in theirs}
        named = {k: v for k, v in table.items() if k not in own}
        with at(document, *key):
            self._check_names(name, named)
        given = document.validate(StateTable, own, key, relay.settings)
        last = self.states[-1] if self.states else State(0)
        before, with_open, time_constant_s = self.now, last.with_open, last.time_constant_s
        if given.fault is not None:
            if not self._study:
                raise document.error((*key, "fault"), 'there is no network; add network = "FILE" at the top')
            studied = self._study.state((*key, "fault"), given.fault, bool(self._breakers))
            self.now = replace(before, phasors=studied.phasors)
            with_open, time_constant_s = studied.with_open, studied.time_constant_s
        values = change(relay, self.now, named)
        if values.phasors != self.now.phasors:
            with_open, time_constant_s = {}, time_constant_s if given.fault is not None else 0
        with at(document, *key):
            state = replace(
                steady(values, given.lasts),
                with_open=with_open,
                time_constant_s=self._time_constant(given, time_constant_s),
                start_angle_deg=given.inception,
                harmonics=dict(self._harmonic(key, *pair) for pair in given.harmonics.items()),
            )
        self.now = values
        if given.ramp_to is not None:
            with at(document, *key, "ramp_to"):
                state = self._ramp(state, given.ramp_to)
        if given.until is not None:
            with at(document, *key, "until"):
                bit = re.sub(r"(?i)^not\s+", "", given.until.strip())
                state = replace(state, until=known_bit(relay, bit), until_state=bit == given.until.strip())
        self.names[name] = len(self.states)
        with at(document, *key):
            self._append(state, given, before, last)

    def _check_names(self, name: str, named: Table) -> None:
        if name in self.names:
            raise ValueError("this is the name of the pre-fault state; rename it")
        change(self._relay, self.now, named, tuple(StateTable.model_fields))
        for b in self._breakers:
            for contact in named.keys() & {b.a_contact, b.b_contact, *b.pole_a_contacts, *b.pole_b_contacts}:
                raise KeyProblem(f"breakers.{b.name} moves this contact; remove one of the two", contact)

    def _time_constant(self, given: StateTable, otherwise: float) -> float:
        if given.inception is not None and not self.states:
            raise KeyProblem(
                "the first state cannot wait for a point on the wave; put one before it", "inception"
            )
        if given.x_over_r is None:
            return otherwise if given.time_constant is None else given.time_constant
        if given.time_constant is not None:
            raise KeyProblem("x_over_r says the same; remove one of the two", "time_constant")
        return given.x_over_r / (2 * math.pi * self._relay.settings.nominal_hz)

    def _harmonic(self, key: Key, order: str, table: Table) -> tuple[int, Phasors]:
        with at(self._document, *key, "harmonics", order):
            if order not in map(str, range(2, HIGHEST_HARMONIC + 1)):
                raise ValueError(
                    f'use an order from 2 to {HIGHEST_HARMONIC}, like harmonics.2.IA = "1 A sec"'
                )
            values = change(self._relay, Values(), table, order=int(order))
            if values.hz or table.keys() & set(self._relay.panel.inputs):
                raise ValueError("only currents and voltages have harmonics; remove the rest")
        return int(order), values.phasors

    def _ramp(self, state: State, table: Table) -> State:
        if not table or table.keys() & set(self._relay.panel.inputs):
            raise ValueError('a ramp moves currents, voltages or frequency, like { IA = "7 A sec" }')
        start, self.now = self.now, change(self._relay, self.now, table)
        for name, end in self.now.phasors.items():
            if abs(cmath.phase(end * start.phasors.get(name, 0).conjugate() or 1)) > math.pi - 1e-6:
                raise ValueError(f"{name} could turn either way; ramp less than 180 deg in one state")
        moves = self.now.phasors != start.phasors
        if not moves and self.now.hz == start.hz:
            raise ValueError("nothing moves; give other values than the state starts with")
        with_open = {} if moves else state.with_open
        return replace(state, ramp_to=self.now.phasors, ramp_to_hz=self.now.hz, with_open=with_open)

    def _append(self, state: State, given: StateTable, before: Values, last: State) -> None:
        if (given.pulses is None) != (given.gap is None):
            raise ValueError('a train needs both keys, like pulses = 5, gap = "200 ms"')
        if given.pulses and given.gap:
            self.states += [
                state,
                replace(steady(before, given.gap), with_open=last.with_open),
            ] * given.pulses
            self.now = before
        else:
            self.states.append(state)
        if len(self.states) > MOST_STATES:
            raise ValueError(f"a test has at most {MOST_STATES} states, and a pulse counts as two; split it")
