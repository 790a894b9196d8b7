"""Lays a shot out as the tables that the firmware's generator plays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.firmware.signals.generator import WIDTHS, Generator
from ied.settings.section import suggest
from ied.settings.wiring import Wiring
from ied.signals.channels import of_phases, on_channels
from ied.signals.shot import HIGHEST_HARMONIC, Breaker, Phasors, Shot, State
from ied.signals.transformers import CT_WIDTH, CVT_WIDTH, converter_constants, ct_constants, cvt_constants

_MOST_SWITCHINGS = 600


@dataclass(frozen=True)
class Switching:
    t_s: float
    breaker: str
    pole: str
    conducts: bool


class Tables:
    """For one playing: the generator works in them. `watched` numbers the relay's bits."""

    def __init__(self, shot: Shot, wiring: Wiring, inputs: Sequence[str], watched: Sequence[str]) -> None:
        self._shot, self._wiring, self._inputs, self._watched = shot, wiring, inputs, watched
        self._channels = wiring.channels
        self._names = [channel.name for channel in self._channels]
        self._carried = next(iter(wiring.currents.values()), None)
        harmonics: list[list[float]] = []
        self._stages = np.array([self._stage(state, harmonics) for state in shot.states])
        self._switching = np.zeros((_MOST_SWITCHINGS, 4))
        contacts = [sum(1 << self._input(name) for name in set(state.contacts)) for state in shot.states]
        self.generator = Generator(
            self._stages,
            np.array(contacts, np.uint64),
            np.array([self._waves(state) for state in shot.states]),
            np.array(harmonics, float).reshape(-1, WIDTHS["harmonic"]),
            np.array(self._rows(), float),
            np.array(self._chains(), float),
            np.array([self._breaker(each) for each in shot.breakers], float).reshape(-1, WIDTHS["breaker"]),
            self._switching,
            shot.seed % 2**63,
        )

    @property
    def starts_s(self) -> list[float]:
        """When each state that was reached began."""
        return [float(began) / self._wiring.rate for began in self._stages[:, -1] if began >= 0]

    @property
    def switchings(self) -> list[Switching]:
        return [
            Switching(
                sample / self._wiring.rate, self._shot.breakers[int(n)].name, "ABC"[int(pole)], bool(on)
            )
            for sample, n, pole, on in self._switching[: self.generator.switchings].tolist()
        ]

    def _input(self, name: str | None) -> int:
        return _index(name, self._inputs, "input")

    def _turn(self, hz: float | None) -> float:
        return 2 * math.pi * (hz or self._wiring.nominal_hz) / self._wiring.rate

    def _samples(self, seconds: float) -> int:
        return max(1, round(seconds * self._wiring.rate))

    def _stage(self, state: State, harmonics: list[list[float]]) -> list[float]:
        first, samples, turn = len(harmonics), self._samples(state.seconds), self._turn(state.hz)
        for order, phasors in sorted(state.harmonics.items()):
            if not 2 <= order <= HIGHEST_HARMONIC:
                raise InputError(f"harmonic {order} cannot be played; use orders 2 to {HIGHEST_HARMONIC}")
            for name, x in phasors.items():
                harmonics.append(
                    [_index(name, self._names, "channel"), order, 2**0.5 * x.real, 2**0.5 * x.imag]
                )
        angle = state.start_angle_deg
        return [
            samples,
            turn,
            (self._turn(state.ramp_to_hz or state.hz) - turn) / samples,
            math.exp(-1 / (state.time_constant_s * self._wiring.rate)) if state.time_constant_s else 0,
            -1 if angle is None else math.radians((angle - 90) % 360),
            _index(state.until, self._watched, "bit"),
            state.until_state,
            first,
            len(harmonics) - first,
            -1,
        ]

    def _opened(self, phasors: Phasors, poles: str) -> Phasors:
        carried = self._carried
        if not carried or not poles:
            return phasors
        before = of_phases(carried, phasors)
        after = [0 if pole in poles else x for pole, x in zip("ABC", before, strict=True)]
        if not carried.has_residual and len(poles) < 3:
            # Three wires: what is left flows out in one closed pole and back in the other.
            mean = sum(after) / (3 - len(poles))
            after = [0 if pole in poles else x - mean for pole, x in zip("ABC", after, strict=True)]
        cut = on_channels(carried, after)
        if carried.neutral and len(poles) < 3:
            name = carried.neutral.channel
            if abs(phasors.get(name, 0) - on_channels(carried, before)[name]) > 1e-6:
                del cut[name]  # it was set on its own
        return phasors | cut

    def _vector(self, phasors: Phasors) -> list[complex]:
        for name in phasors.keys() - self._names:
            _index(name, self._names, "channel")
        poles = of_phases(self._carried, phasors) if self._carried else [0j] * 3
        return [phasors.get(name, 0) for name in self._names] + poles

    def _waves(self, state: State) -> NDArray[np.float64]:
        starts, ends = [], []
        for mask in range(8 if self._shot.breakers else 1):
            poles = "".join(pole for n, pole in enumerate("ABC") if mask >> n & 1)
            given = state.with_open.get(poles)
            starts.append(self._vector(self._opened(state.phasors, poles) if given is None else given))
            ramps = state.ramp_to is not None and given is None
            ends.append(
                self._vector(self._opened(state.phasors | (state.ramp_to or {}), poles))
                if ramps
                else starts[-1]
            )
        start, end = math.sqrt(2) * np.array(starts, complex), math.sqrt(2) * np.array(ends, complex)
        samples = self._samples(state.seconds)
        angle, turned = np.angle(np.where(start == 0, end, start)), np.angle(end * start.conj())
        turned[start * end == 0] = 0
        return np.stack([abs(start), (abs(end) - abs(start)) / samples, angle, turned / samples], axis=-1)

    def _rows(self) -> list[list[float]]:
        rows: list[list[float]] = []
        for channel in self._channels:
            poles = 7 if channel.phase == "N" else sum(1 << "ABC".index(pole) for pole in channel.phase)
            is_current = channel.kind == "current"
            rows.append(
                [
                    is_current,
                    poles if not is_current or self._wiring.currents[channel.group] is self._carried else 0,
                ]
            )
        return [*rows, [1, 1], [1, 2], [1, 4]]

    def _chains(self) -> list[list[float]]:
        shot, wiring, chains = self._shot, self._wiring, []
        for names, sets, what in (
            (shot.cts, wiring.currents, "current"),
            (shot.cvts, wiring.voltages, "voltage"),
        ):
            for name in names:
                _index(name, list(sets), f"{what} set")
        state = shot.states[0]
        first = state.phasors
        if not all(breaker.closed for breaker in shot.breakers):
            first = state.with_open.get("ABC") or self._opened(first, "ABC")
        for channel in self._channels:
            ct, cvt, is_current = [0.0] * CT_WIDTH, [0.0] * CVT_WIDTH, channel.kind == "current"
            per_cycle = wiring.rate / wiring.nominal_hz
            start = wiring.nominal_hz, first.get(channel.name, 0), self._turn(state.hz), per_cycle
            if is_current and channel.phase != "N" and (core := shot.cts.get(channel.group)):
                remanence = core.remanence["ABC".index(channel.phase)]
                ct = ct_constants(core, remanence, wiring.currents[channel.group].ratio, *start)
            if not is_current and channel.group in shot.cvts:
                cvt = cvt_constants(shot.cvts[channel.group], *start)
            converter = converter_constants(shot.converter, is_current, channel.rated)
            chains.append([*ct, *cvt, shot.noise_pu * channel.rated, *converter])
        return chains

    def _breaker(self, breaker: Breaker) -> list[float]:
        row: list[float] = []
        for n, pole in enumerate("ABC"):
            strokes = (breaker.opening_s[n], breaker.closing_s)
            row += [math.inf if pole in breaker.stuck else self._samples(seconds) for seconds in strokes]
            row += [breaker.closed, breaker.closed, 0, _index(breaker.trip[n], self._watched, "bit")]
            row += [self._input(breaker.pole_a_contacts[n]), self._input(breaker.pole_b_contacts[n])]
        close = _index(breaker.close, self._watched, "bit")
        return [*row, close, breaker.upstream, self._input(breaker.a_contact), self._input(breaker.b_contact)]


def _index(name: str | None, known: Sequence[str], what: str) -> int:
    if name is None:
        return -1
    if name not in known:
        raise InputError(f'the relay has no {what} "{name}"; {suggest(name, known)}')
    return known.index(name)
