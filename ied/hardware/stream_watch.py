"""Turns what the loop counts about one Sampled Values stream into alarms."""

import math
from collections.abc import Iterator, Sequence

from ied.firmware.io.sv_align import OTHER_CLOCK, OUT_OF_STEP
from ied.firmware.io.sv_stream import Stream
from ied.hardware.part import Alarm
from ied.settings.sampled_values import RATES, SampledValuesSource

PRESENT_S, PASSING_S = 0.5, 10.0
SETTLING_S = 1.5  # a wrong rate can be named only after smpCnt has wrapped
_QUALITY = (
    "overflow", "out of range", "bad reference", "oscillatory", "failure", "old data", "inconsistent",
    "inaccurate", "substituted", "test", "operator blocked",
)  # fmt: skip


class StreamWatch:
    def __init__(
        self, name: str, stream: Stream, source: SampledValuesSource, rate: int, channels: Sequence[str]
    ) -> None:
        self._name, self._stream, self._source, self._rate = name, stream, source, rate
        self._settings, self._channels = source.streams[name], channels
        self._counts: dict[str, int] = {}
        self._rose_at: dict[str, float] = {}
        self._began = self._well_at = math.inf
        self._now = 0.0

    def judge(self, now_s: float, foreign: int, malformed: int) -> list[Alarm]:
        counts = self._stream.tally | {"foreign": foreign, "malformed": malformed}
        self._rose_at |= {key: now_s for key, n in counts.items() if n > self._counts.get(key, 0)}
        self._counts, self._now, self._began = counts, now_s, min(self._began, now_s)
        if self._stream.seated or not self._rose("frames"):
            self._well_at = now_s
        self._well_at = min(self._well_at, now_s)
        found = [*(self._unused() if self._rose("frames") else self._silence()), *self._passing()]
        return [Alarm(name, f"stream {self._name} {text}") for name, text in found]

    def _rose(self, key: str, within_s: float = PRESENT_S) -> bool:
        return self._now - self._rose_at.get(key, -math.inf) < within_s

    def _silence(self) -> Iterator[tuple[str, str]]:
        if self._now - self._began < PRESENT_S:
            return
        if self._rose("wrong_mode") and self._source.simulation:
            cause = "only real frames arrive; start the test set, or remove simulation = true"
        elif self._rose("wrong_mode"):
            cause = "only simulated frames arrive; for a test, set simulation = true"
        elif self._rose("malformed"):
            cause = "damaged frames arrive; capture some, and check the merging unit"
        elif self._rose("foreign"):
            cause = (
                f'other streams arrive, but not "{self._settings.sv_id}"; check sv_id and the merging unit'
            )
        else:
            cause = "check the merging unit, the switch's VLANs, appid and destination"
        yield "source_silent", f"is silent: {cause}"

    def _unused(self) -> Iterator[tuple[str, str]]:
        """Why frames that do arrive are not used."""
        seen, settings = self._stream.seen, self._settings
        if self._rose("wrong_revision"):
            expected = self._stream.expected_revision
            text = f"has confRev {seen['revision']}, not {expected}"
            yield "stream_mismatch", f"{text}; check its data set, set conf_rev, and restart"
        elif self._rose("wrong_size"):
            listed = len(settings.currents) + len(settings.voltages)
            text = (
                f"has {seen['size'] / 8:g} values with their qualities, not {listed}; "
                'list them all in currents and voltages, with "" for each that is not used'
            )
            yield "stream_mismatch", text
        elif seen["wrap"] in RATES and seen["wrap"] != self._rate and not self._stream.seated:
            text = f'has {seen["wrap"]} samples a second, not {self._rate}; set rate = "{seen["wrap"]} Hz"'
            yield "stream_mismatch", text
        elif self._rose("past_rate") and not self._stream.seated:
            text = f"counts past {self._rate - 1}; set rate, and have smpCnt start again each second"
            yield "stream_mismatch", text
        elif self._stream.refusal == OTHER_CLOCK:
            cure = "check the merging units' time source"
            if seen["synch"] in (1, 255) and not self._source.trust_local_clock:
                cure += ", or set trust_local_clock if one clock feeds them all"
            yield "stream_sync", f"(smpSynch {seen['synch']}) shares no clock with the first in use; {cure}"
        elif self._stream.refusal == OUT_OF_STEP:
            text = (
                f"is more than {self._source.wait * 1000:g} ms from the first in use; "
                "check the merging units' clocks and the network's delay, or lengthen wait"
            )
            yield "stream_sync", text
        elif self._now - self._well_at > SETTLING_S and not self._rose("restarts"):
            text = f"does not arrive at a steady {self._rate} samples a second; check rate and the publisher"
            yield "stream_mismatch", text

    def _passing(self) -> Iterator[tuple[str, str]]:
        seen = self._stream.seen
        if self._rose("rivals", PASSING_S):
            senders = " and ".join(
                sorted(seen[key].to_bytes(6).hex("-").upper() for key in ("source", "rival"))
            )
            yield "stream_sync", f"came from both {senders}; give each publisher its own svID"
        elif self._rose("restarts", PASSING_S):
            yield "stream_sync", "broke its count; check its clock, and that only one publisher has its svID"
        if self._rose("lost", PASSING_S):
            yield "samples_lost", "lost samples, and protection held off; check the network"
        elif self._rose("bridged", PASSING_S):
            yield "samples_lost", "lost a frame, which was bridged; check the network"
        if self._rose("doubted", PASSING_S):
            text = f"marked {self._channels[seen['channel']]} as {_describe(seen['quality'])}"
            yield "stream_quality", f"{text}, so it was not used; check the merging unit"


def _describe(quality: int) -> str:
    validity = ("", "invalid", "invalid", "questionable")[quality & 3]
    details = [name for bit, name in enumerate(_QUALITY, 2) if quality >> bit & 1]
    return ", ".join(filter(None, [validity, *details]))
