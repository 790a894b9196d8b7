"""A capture's streams, side by side as one `Record`."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ied.errors import InputError
from ied.firmware.io.sv_frame import decode_frames
from ied.records.capture.container import Frames
from ied.records.capture.counting import Floats, Ints
from ied.records.capture.stream import MEMBERS, Stream, Unreadable
from ied.records.record import AnalogChannel, Record

MAX_STREAMS = 64
_MAX_VALUES = 250_000_000
_SAME = 1e-4  # of a sample
_LOCAL_CLOCK = (1, 255)  # smpSynch
_TAGS = (0x8100, 0x88A8)
_PROTOCOLS = {
    0x88B8: "GOOSE",
    0x88BA: "damaged Sampled Values",
    0x88F7: "PTP",
    0x0800: "IPv4",
    0x86DD: "IPv6",
    0x0806: "ARP",
    0x88CC: "LLDP",
    0x88FB: "PRP supervision",
    0x892F: "HSR",
}


@dataclass
class Capture(Record):
    clocks: list[Ints] = field(default_factory=list)  # for each channel, the clock that timed each sample


def read_capture(path: Path) -> Capture:
    frames = Frames(path)
    decoded = decode_frames(frames.data, frames.starts, frames.sizes)
    warnings, streams = frames.warnings, []
    if len(decoded.streams) > MAX_STREAMS:
        raise InputError(f"{path}: holds more than {MAX_STREAMS} streams; filter it, as with tshark -Y")
    if decoded.malformed:
        cure = "; capture whole frames, with no snapshot length" * bool(frames.shortened)
        warnings.append(f"{len(decoded.malformed)} damaged Sampled Values frame(s) are left out{cure}")
    for number, (sv_id, *_) in enumerate(decoded.streams):
        try:
            streams.append(Stream(decoded, number, np.asarray(frames.arrived_s)))
        except Unreadable as reason:
            warnings.append(f"stream {sv_id} is left out: {reason}")
    if not streams:
        causes = warnings or ["capture on the process bus, or on a port that mirrors it"]
        held = "" if decoded.streams else f" It holds {_contents(frames)}."
        raise InputError(f"{path}: holds no 9-2LE Sampled Values that can be read.{held} {_sentence(causes)}")
    streams.sort(key=lambda stream: stream.simulated)
    names = _names(streams)
    for stream, name in zip(streams, names, strict=True):
        warnings += [f"{name}: {warning}" for warning in stream.warnings + _remarks(stream, name, streams)]
    return _side_by_side(path, streams, names, warnings)


def _sentence(parts: list[str]) -> str:
    text = "; ".join(parts[:5])
    return text[0].upper() + text[1:]


def _contents(frames: Frames) -> str:
    kinds: Counter[str] = Counter({f"link type {link}": n for link, n in frames.other_links.items()})
    for start, size in zip(frames.starts, frames.sizes, strict=True):
        words = (int.from_bytes(frames.data[at : at + 2]) for at in range(start + 12, start + size - 1, 4))
        kind = next((word for word in words if word not in _TAGS), 0)
        kinds[_PROTOCOLS.get(kind, f"EtherType 0x{kind:04X}" if kind > 1500 else "IEEE 802.3")] += 1
    return ", ".join(f"{n} frame(s) of {kind}" for kind, n in kinds.most_common(8)) or "no frames"


def _names(streams: list[Stream]) -> list[str]:
    """The svID, and only as much more as tells the streams apart."""
    mixed = len({stream.simulated for stream in streams}) > 1
    names = [stream.sv_id + ".simulated" * (mixed and stream.simulated) for stream in streams]
    names = [
        name if names.count(name) == 1 else f"{name}.{stream.appid:04X}"
        for name, stream in zip(names, streams, strict=True)
    ]
    return [
        name if names.count(name) == 1 else f"{name}.{names[: k + 1].count(name)}"
        for k, name in enumerate(names)
    ]


def _remarks(stream: Stream, name: str, streams: list[Stream]) -> list[str]:
    remarks = []
    if stream.simulated:
        how = "read as" if streams[0].simulated else f"used only if mapped, like --map IA={name}.IA, as by"
        remarks.append(f"its frames are simulated; they are {how} a relay in simulation mode")
    if len(streams) > 1 and np.isin(stream.synch, _LOCAL_CLOCK).any():
        remarks.append("it follows a local clock, which is taken to be that of any other such stream")
    if not stream.timed:
        remarks.append("the capture's times do not follow its count, so a silence of whole seconds is hidden")
    if stream.rate < max(other.rate for other in streams):
        remarks.append(f"its {stream.rate} samples a second are interpolated to the fastest stream's rate")
    return remarks


def _start_of(stream: Stream, first: Stream) -> float:
    """In seconds after the first stream's start. The counts give the fraction, if one clock drives both."""
    start_s = stream.start_s - first.start_s if stream.timed and first.timed else 0
    if not (stream.synch.any() and first.synch.any()):
        return start_s
    by_count = float(first.seconds[first.synch > 0][-1] - stream.seconds[stream.synch > 0][-1])
    return by_count + round(start_s - by_count)


def _side_by_side(path: Path, streams: list[Stream], names: list[str], warnings: list[str]) -> Capture:
    rate = max(stream.rate for stream in streams)
    fastest = next(stream for stream in streams if stream.rate == rate)
    shifts = [round(_start_of(stream, fastest) * rate, 3) for stream in streams]
    # Whole samples where the rates are equal, so that no value is interpolated for nothing.
    shifts = [round(s) if each.rate == rate else s for each, s in zip(streams, shifts, strict=True)]
    if not max(map(abs, shifts)) < 86400 * rate:
        raise InputError(f"{path}: its streams are more than a day apart; cut it with editcap")
    places = [each.places * (rate / each.rate) + s for each, s in zip(streams, shifts, strict=True)]
    rows = np.unique(np.concatenate([_rows(*pair, rate) for pair in zip(streams, places, strict=True)]))
    if len(rows) * len(streams) * len(MEMBERS) > _MAX_VALUES:
        raise InputError(f"{path}: its samples pass the limit of 2 GB in memory; cut it with editcap")
    analog, clocks, channels = np.empty((len(streams) * len(MEMBERS), len(rows))), [], []
    real = sum(not stream.simulated for stream in streams) or len(streams)
    for k, (stream, name, at, shift) in enumerate(zip(streams, names, places, shifts, strict=True)):
        before = np.clip(np.searchsorted(at, rows + _SAME) - 1, 0, len(at) - 1)
        analog[k * len(MEMBERS) : (k + 1) * len(MEMBERS)] = _values(stream, at, rows, before)
        second = np.rint((stream.seconds * rate + shift) % rate).astype(np.int64) % rate
        clocks += [np.where(stream.synch > 0, stream.synch * rate + second, -1 - k)[before]] * len(MEMBERS)
        prefix = "" if real == 1 and k == 0 else f"{name}."
        channels += [
            AnalogChannel(prefix + member, "A" if member[0] == "I" else "V", member[1], name, is_primary=True)
            for member in MEMBERS
        ]
    start_s = fastest.start_s + rows[0] / rate
    mains = {stream.nominal_hz for stream in streams} - {0}
    return Capture(
        station=", ".join(names),
        device=f"Sampled Values, {rate} a second",
        nominal_hz=float(mains.pop()) if len(mains) == 1 else 0,
        start=datetime.fromtimestamp(start_s, UTC) if fastest.timed and 0 < start_s < 2**33 else None,
        trigger_s=None,
        times=(rows - rows[0]) / rate,
        analog_channels=channels,
        analog=analog,
        digital_channels=[],
        digital=np.zeros((0, len(rows)), np.uint8),
        warnings=warnings,
        clocks=clocks,
    )


def _rows(stream: Stream, at: Floats, rate: int) -> Floats:
    """Its samples, and the first two of each long gap: the loop bridges a lone blank, or a want of rows."""
    ends, step = at[:-1][np.diff(stream.places) > stream.bridge + 1], rate / stream.rate
    rows = np.concatenate([at, ends + step, ends + 2 * step])
    return np.ravel(np.ceil(rows - _SAME)[:, None] + np.arange(np.ceil(step)))


def _values(stream: Stream, at: Floats, rows: Floats, before: Ints) -> Floats:
    after = np.minimum(before + 1, len(at) - 1)
    values = stream.values[:, before]
    between = np.flatnonzero(np.abs(rows - at[before]) > _SAME)
    before, after = before[between], after[between]
    share = (rows[between] - at[before]) / np.maximum(at[after] - at[before], _SAME)
    bridged = (share > 0) & (share < 1) & (stream.places[after] - stream.places[before] <= stream.bridge + 1)
    step = stream.values[:, after] - stream.values[:, before]
    values[:, between] += np.where(bridged, share, np.nan) * step
    return values
