"""A record as a source for the loop."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Literal

import numpy as np

from ied.errors import InputError
from ied.firmware.io.playback import Playback
from ied.records.capture import Capture
from ied.records.channels import Match, Wanted, match_channels
from ied.records.record import Record
from ied.relay import Relay

Side = Literal["primary", "secondary"]
CONTACT_UNKNOWN = 1
_SHORTEST_STEP_S = 0.5e-6  # the resampler's history must span its kernel


class Feed:
    def __init__(
        self,
        relay: Relay,
        record: Record,
        mapping: Mapping[str, str],
        values: Side | None,
        skews_s: Mapping[str, float] | None = None,
    ) -> None:
        self._settings = settings = relay.settings
        wanted = [Wanted(**asdict(channel)) for channel in settings.channels]
        matched = match_channels(record, wanted, relay.panel.inputs, dict(mapping), values)
        self.warnings = record.warnings + matched.warnings
        if record.nominal_hz in (50, 60) and record.nominal_hz != settings.nominal_hz:
            self.warnings.append(
                f"the record is of a {record.nominal_hz:g} Hz system and the settings say "
                f"{settings.nominal_hz:g} Hz; check system.frequency"
            )
        if (
            len(record.times) > 100
            and (record.times[100:] - record.times[:-100]).min() < 99 * _SHORTEST_STEP_S
        ):
            raise InputError(
                "the record is sampled faster than the limit of 2 MHz; export it at a lower rate"
            )
        self.absent = {
            want.name for want, match in zip(wanted, matched.analog, strict=True) if match.index is None
        }
        self._times = np.ascontiguousarray(record.times)
        self._analog = np.full((len(record.times), len(wanted)), np.nan)
        self._contacts = np.full((len(record.times), len(matched.digital)), CONTACT_UNKNOWN, np.uint8)
        self._skews_s = []
        for column, (want, match) in enumerate(zip(wanted, matched.analog, strict=True)):
            if match.index is not None:
                gain = match.gain * (math.sqrt(2) if record.filtered else 1)
                with np.errstate(over="ignore", invalid="ignore"):
                    self._analog[:, column] = record.analog[match.index] * gain
            skew_s = match.skew_s + (skews_s or {}).get(want.name, 0)
            if not abs(skew_s) <= 0.25 / settings.nominal_hz:
                self.warnings.append(
                    f"{want.name} has a skew of {skew_s:g} s, which is not credible; it is ignored"
                )
                skew_s = 0
            self._skews_s.append(skew_s)
        if isinstance(record, Capture):
            self._keep_one_clock(record, wanted, matched.analog)
        for column, (index, inverted) in enumerate(zip(matched.digital, matched.inverted, strict=True)):
            if index is not None:
                self._contacts[:, column] = 2 * ((record.digital[index] != 0) ^ inverted)

    def _keep_one_clock(self, capture: Capture, wanted: list[Wanted], matches: list[Match]) -> None:
        """The angle between streams on different clocks means nothing, and could trip a differential."""
        clocks = {k: capture.clocks[m.index] for k, m in enumerate(matches) if m.index is not None}
        first = next(iter(clocks), 0)
        apart = {k: mask for k, clock in clocks.items() if (mask := clock != clocks[first]).any()}
        for column, mask in apart.items():
            self._analog[mask, column] = np.nan
        if apart:
            self.warnings.append(
                f"{', '.join(wanted[k].name for k in apart)} are read as missing while their stream is not "
                f"synchronised with that of {wanted[first].name}; check the merging units' clocks"
            )

    def source(self, start: int = 0) -> Playback:
        """The record's first sample is played on tick `start`."""
        rated = [channel.rated for channel in self._settings.channels]
        hz = self._settings.nominal_hz
        return Playback(self._times, self._analog, self._contacts, rated, self._skews_s, hz, start)
