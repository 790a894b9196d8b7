"""A `Record` as COMTRADE 2013 or 1999 files."""

import io
import math
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.records.comtrade.config import Scale
from ied.records.comtrade.table import NO_STAMP, row_type
from ied.records.record import AnalogChannel, Record

# The largest raw value, and the marker of a missing one. A count's space between them tells a reader
# that the marker is no clipped value.
_RANGES = {
    "ASCII": (99_997, 99_999),
    "BINARY": (2**15 - 2, -(2**15)),
    "BINARY32": (2**31 - 2, -(2**31)),
    "FLOAT32": (math.inf, math.nan),
}


def write_record(record: Record, path: Path, data_type: str = "FLOAT32", *, revision: int = 2013) -> None:
    """Write `path` (a .cfg), its .dat and, if the record has a header, its .hdr."""
    if data_type not in _RANGES:
        raise ValueError(f"data_type is {data_type!r}; use one of {', '.join(_RANGES)}")
    if revision != 2013 and (revision != 1999 or data_type not in ("ASCII", "BINARY")):
        raise ValueError(f"revision is {revision!r}; use 2013, or 1999 with ASCII or BINARY")
    stem = path.stem if path.suffix.lower() in (".cfg", ".dat") else path.name
    endings = (".CFG", ".DAT", ".HDR") if path.suffix in (".CFG", ".DAT") else (".cfg", ".dat", ".hdr")
    config_path, data_path, header_path = (path.with_name(stem + ending) for ending in endings)

    raw = np.empty(record.analog.shape)
    scales = [_quantise(values, data_type, out) for values, out in zip(record.analog, raw, strict=True)]
    rate = _steady_rate(record.times)
    # The finest power of ten of a microsecond that keeps every timestamp within 32 bits.
    needed = math.ceil(math.log10(max(record.duration_s, 1e-9) * 1e6 / (NO_STAMP - 1)))
    multiplier = 10.0 ** max(needed, 0 if rate else -3)
    stamps = np.rint(record.times * (1e6 / multiplier))
    try:
        _replace(data_path, _data(raw, record.digital, stamps, data_type))
        if record.header:
            _replace(header_path, record.header.encode(errors="replace"))
        else:
            header_path.unlink(missing_ok=True)
        # The CFG comes last, so whoever finds it finds the whole record.
        config = _config(record, scales, rate, data_type, multiplier, revision)
        _replace(config_path, config.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"{config_path}: cannot write: {error.strerror}; check the folder") from error


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(path.name + ".part")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _quantise(values: NDArray[np.float64], data_type: str, raw: NDArray[np.float64]) -> Scale:
    largest, marker = _RANGES[data_type]
    present = np.abs(values) < 3.4e38
    peak = float(np.abs(values[present]).max(initial=0.0)) or 1.0
    scale = (
        Scale(1.0, 0.0, -peak, peak) if largest == math.inf else Scale(peak / largest, 0.0, -largest, largest)
    )
    raw[:] = marker
    raw[present] = values[present] if largest == math.inf else np.rint(values[present] / scale.a)
    return scale


def _steady_rate(times: NDArray[np.float64]) -> float:
    """The one rate that gives these times, or 0."""
    if len(times) < 2:
        return 1.0
    mean = (len(times) - 1) / float(times[-1])
    counts = np.arange(len(times))
    for rate in (float(f"{mean:.12g}"), mean, math.nextafter(mean, 0), math.nextafter(mean, math.inf)):
        if np.array_equal(counts / rate, times):
            return rate
    return float(f"{mean:.12g}") if np.abs(counts / mean - times).max() < 1e-9 else 0.0


def _data(
    raw: NDArray[np.float64], digital: NDArray[np.uint8], stamps: NDArray[np.float64], data_type: str
) -> bytes:
    numbers = np.arange(1, len(stamps) + 1)
    states = digital.reshape(len(digital), len(stamps)) != 0
    raw = raw.reshape(len(raw), len(stamps))
    if data_type == "ASCII":
        text = io.BytesIO()
        cells = np.vstack([numbers, stamps, raw, states]).astype(np.int64)
        np.savetxt(text, cells.T, "%d", ",", "\r\n")
        return text.getvalue()
    rows = np.zeros(len(stamps), row_type(data_type, len(raw), len(states)))
    rows["number"], rows["stamp"], rows["analog"] = numbers, stamps, raw.T
    packed = np.packbits(states, axis=0, bitorder="little")
    rows["digital"][:, : len(packed)] = packed.T
    return rows.tobytes()


def _config(
    record: Record, scales: list[Scale], rate: float, data_type: str, multiplier: float, revision: int
) -> str:
    analogs, digitals = len(record.analog_channels), len(record.digital_channels)
    start = record.start or datetime(1970, 1, 1)
    start = start.astimezone(UTC) if start.tzinfo else start
    trigger = start + timedelta(seconds=record.trigger_s or 0.0)
    lines = [
        f"{_text(record.station)},{_text(record.device)},{revision}",
        f"{analogs + digitals},{analogs}A,{digitals}D",
        *map(_analog_line, range(1, analogs + 1), record.analog_channels, scales),
        *(f"{number},{_text(name)},,,0" for number, name in enumerate(record.digital_channels, 1)),
        _number(record.nominal_hz),
        "1" if rate else "0",
        f"{_number(rate)},{len(record.times)}",
        *(f"{time:%d/%m}/{time.year:04},{time:%H:%M:%S.%f}" for time in (start, trigger)),
        data_type,
        _number(multiplier),
    ]
    if revision == 2013:
        # Time quality: 0 is a locked clock and F one that cannot be relied on. 3 is "leap seconds unknown".
        lines += ["0,0", "0,3" if record.clock_synchronised else "F,3"]
    return "\r\n".join(lines) + "\r\n"


def _analog_line(number: int, channel: AnalogChannel, scale: Scale) -> str:
    texts = (channel.name, channel.phase, channel.circuit, channel.unit)
    ratio = (channel.primary or 1, channel.secondary or 1)
    numbers = (scale.a, scale.b, round(channel.skew_s * 1e6, 6), scale.low, scale.high, *ratio)
    flag = {True: "P", False: "S", None: ""}[channel.is_primary]
    return ",".join([str(number), *map(_text, texts), *map(_number, numbers), flag])


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _text(text: str) -> str:
    """The format has no escapes, so what would end a field or a line is replaced."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff]", " ", text)
    return text.replace(",", ";").replace('"', "'").strip()
