"""A bench relay's event record, as evidence of what the relay did in a shot."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ied.errors import InputError
from ied.records.channels import Match, Wanted, match_channels
from ied.records.comtrade import read_record
from ied.records.record import Record
from ied.relay import Relay
from ied.replay.history import edges
from ied.replay.run import LONGEST_S
from ied.signals.shot import Shot
from ied.signals.tables import Switching
from ied.testset.plan.alignment import Fit, Floats, Waves
from ied.testset.plan.checks import Check
from ied.testset.results import Result
from ied.testset.rig import Played

NO_EVIDENCE = "no evidence"
_FEWEST_SAMPLES_A_CYCLE = 8


def waves_of(relay: Relay, record: Record, mapping: Mapping[str, str]) -> Waves:
    wanted, inputs = [Wanted(**asdict(channel)) for channel in relay.settings.channels], relay.panel.inputs
    names = {*inputs, *(want.name for want in wanted)}
    matched = match_channels(record, wanted, inputs, {k: v for k, v in mapping.items() if k in names}, None)
    analog = np.array([_per_unit(record, *pair) for pair in zip(wanted, matched.analog, strict=True)])
    if np.isnan(analog).all():
        raise InputError("it holds none of the relay's waveforms; name them with --map NAME=CHANNEL")
    contacts = np.full((len(inputs), len(record.times)), np.nan)
    for n, (index, inverted) in enumerate(zip(matched.digital, matched.inverted, strict=True)):
        if index is not None:
            contacts[n] = (record.digital[index] != 0) ^ inverted
    return Waves(record.times, analog, contacts)


def _per_unit(record: Record, want: Wanted, match: Match) -> Floats:
    if match.index is None:
        return np.full(len(record.times), np.nan)
    channel, gain = record.analog_channels[match.index], match.gain / want.rated
    # The test set plays secondary values. A relay with a wrong ratio must still be paired, so that it fails
    # for what it did. A ratio far from ours is a placeholder, or in kilovolts.
    stated = (channel.primary or 1) / (channel.secondary or 1)
    if channel.is_primary and stated != 1 and 0.04 < want.ratio / stated < 25:
        gain *= want.ratio / stated
    values = record.analog[match.index]
    return np.where(abs(values) < 1e15, values, np.nan) * gain


class Evidence:
    """Only the edges of its bits are kept."""

    def __init__(self, path: Path, record: Record, bits: list[str], mapping: Mapping[str, str]) -> None:
        self.name, self._duration_s = path.name, record.duration_s
        self._step_s = float(np.median(np.diff(record.times)))
        # Our own events hold an input both before and after its debounce; the plan means after.
        chosen = {bit: bit for bit in bits if bit in record.digital_channels}
        chosen |= {bit: channel for bit, channel in mapping.items() if bit in bits}
        matched = match_channels(record, [], bits, chosen, None)
        self._edges: dict[str, list[tuple[float, bool]]] = {}
        for bit, index, inverted in zip(bits, matched.digital, matched.inverted, strict=True):
            if index is not None:
                states = (record.digital[index] != 0) ^ inverted
                self._edges[bit] = [(float(record.times[n]), bool(states[n])) for n in edges(states, False)]

    def judge(self, check: Check, fit: Fit, shot: Shot, frozen: Played) -> Result:
        """A pass must hold wherever in the shot the record could lie."""
        if lacking := [bit for bit in check.bits if bit not in self._edges]:
            note = f"{self.name} has no {lacking[0]}; record it, or use --map {lacking[0]}=CHANNEL."
            return replace(check.blank, measured=NO_EVIDENCE, note=note)
        best, *others = (
            self._judge_at(check, offset_s, shot, frozen)
            for offset_s in (fit.best_s, fit.earliest_s, fit.latest_s)
        )
        if best.passed and not all(other.passed for other in others):
            note = (
                f"{self.name} could start from {fit.earliest_s:.3f} to {fit.latest_s:.3f} s into the "
                "shot, and the verdict depends on where; record more of it."
            )
            return replace(check.blank, measured=NO_EVIDENCE, note=note)
        return best

    def _judge_at(self, check: Check, offset_s: float, shot: Shot, frozen: Played) -> Result:
        changes = sorted(self._changes(offset_s, frozen.duration_s), key=lambda change: change["t_s"])
        seen = replace(frozen, changes=changes)
        seen = replace(seen, switchings=list(_openings(shot, frozen, seen)))
        (first, last), end_s = check.needs(seen), offset_s + self._duration_s
        slack = 2 * max(self._step_s, 1 / 4000)
        if offset_s > max(first, 0) + slack or end_s < last - slack:
            note = (
                f"{self.name} holds {max(offset_s, 0):.3f} to {end_s:.3f} s of the shot, and this needs "
                f"{max(first, 0):.3f} to {last:.3f} s; make the relay's records longer."
            )
            return replace(check.blank, measured=NO_EVIDENCE, note=note)
        result = check.judge(seen)
        group = f" Was setting group {shot.group} active?" if shot.group and not result.passed else ""
        return replace(result, note=f"From {self.name}. {result.note}".strip() + group)

    def _changes(self, offset_s: float, duration_s: float) -> Iterator[dict[str, Any]]:
        """A bit that is up as the record or the shot starts counts as rising then."""
        for bit, found in self._edges.items():
            if [False, *(state for t, state in found if t + offset_s <= 0)][-1]:
                yield {"t_s": 0.0, "bit": bit, "state": True}
            for t, state in found:
                if 0 < t + offset_s <= duration_s:
                    yield {"t_s": t + offset_s, "bit": bit, "state": state}


def read_event(path: Path, nominal_hz: float) -> Record:
    record = read_record(path)
    if record.duration_s > LONGEST_S:
        raise InputError(f"it spans more than the limit of {LONGEST_S} s; export the part of interest")
    if record.filtered or np.median(np.diff(record.times)) * nominal_hz * _FEWEST_SAMPLES_A_CYCLE > 1.1:
        raise InputError(
            f"it is too coarse to be timed; export it unfiltered, at {_FEWEST_SAMPLES_A_CYCLE} samples "
            "a cycle or more"
        )
    return record


def _openings(shot: Shot, frozen: Played, seen: Played) -> Iterator[Switching]:
    """The signals' breaker moved whatever the relay did. So count its time from this relay's own trip."""
    for breaker in shot.breakers:
        for pole, bit, stroke_s in zip("ABC", breaker.trip, breaker.opening_s, strict=True):
            if bit is None or pole in breaker.stuck:
                continue
            mine = (s for s in frozen.switchings if (s.breaker, s.pole) == (breaker.name, pole))
            opened = [s.t_s for s in mine if not s.conducts]
            took = [
                min((t - trip for t in opened if t > trip), default=math.inf) for trip in frozen.edges(bit)
            ]
            for n, trip_s in enumerate(seen.edges(bit)):
                if (after_s := took[n] if n < len(took) else stroke_s) < math.inf:
                    yield Switching(trip_s + after_s, breaker.name, pole, False)
