"""A COMTRADE record as a `Record`."""

import re
from pathlib import Path

import numpy as np

from ied.errors import InputError
from ied.records.comtrade.config import Config, Scale, parse_config
from ied.records.comtrade.files import load_parts
from ied.records.comtrade.table import WRONG_PAIR, Table, misfit, read_table
from ied.records.comtrade.text import decode
from ied.records.comtrade.timing import Flags, Floats, orderly_rows, sample_times
from ied.records.record import Record

_BLOCK = 4096  # rows turned into columns at a time, few enough to stay in the cache


def read_record(path: Path) -> Record:
    """Read the record that a .cfg, .dat or .cff file belongs to. Bad input raises `InputError`."""
    parts = load_parts(Path(path))
    warnings: list[str] = []
    text, code_page = decode(parts.config)
    if code_page:
        warnings.append(f"the names are read as {code_page}; if they look wrong, save the CFG as UTF-8")
    config = parse_config(text, parts.config_name, parts.lines_before_config, warnings)
    table = _sound_rows(parts.data, config, parts.data_name, warnings)
    times, keep = sample_times(table, config, warnings)
    if not config.has_rates and np.count_nonzero(keep) < max(2, len(keep) / 2):
        raise InputError(
            f"{parts.data_name}: the CFG gives no sample rate and the timestamps do not rise; "
            "put the rate in the CFG, or export the record again"
        )
    table, times = table.select(keep), times[keep]
    header = decode(parts.header)[0]
    _warn_of_slow_stretches(times, config.nominal_hz, warnings)
    return Record(
        station=config.station,
        device=config.device,
        nominal_hz=config.nominal_hz,
        start=config.start,
        trigger_s=config.trigger_s,
        times=times,
        analog_channels=config.analog,
        analog=_scaled(table, times, config, warnings),
        digital_channels=config.digital,
        digital=table.digital,
        header=header,
        clock_synchronised=config.clock_synchronised,
        filtered=_is_filtered(config, header, warnings),
        warnings=warnings,
    )


def _sound_rows(data: bytes, config: Config, name: str, warnings: list[str]) -> Table:
    table = read_table(data, config, name, warnings)
    if len(table.numbers) < 2:
        raise InputError(f"{name}: the data holds fewer than two samples; copy or export the record again")
    orderly = orderly_rows(table, config)
    count = np.count_nonzero(orderly)
    if not orderly[0] and count < len(orderly) / 2:
        numbers = ", ".join(f"{number:.0f}" for number in table.numbers[:4])
        raise InputError(
            f"{name}: the data does not fit the CFG's layout{misfit(data, config)}: its sample numbers "
            f"start {numbers} and its timestamps do not follow the rate; {WRONG_PAIR}"
        )
    if count < len(orderly):
        warnings.append(
            f"{len(orderly) - count} row(s) of the data, the first being row {np.argmin(orderly) + 1}, "
            "are left out because their sample numbers and timestamps are nonsense"
        )
    if count != config.samples:
        warnings.append(f"the data holds {count} samples where the CFG says {config.samples}")
    return table.select(orderly)


def _scaled(table: Table, times: Floats, config: Config, warnings: list[str]) -> Floats:
    values = np.empty(table.analog.shape[::-1])
    gappy = []
    # Damaged floats overflow or signal; they all end as NaN.
    with np.errstate(invalid="ignore", over="ignore"):
        for start in range(0, len(table.analog), _BLOCK):
            values[:, start : start + _BLOCK] = table.analog[start : start + _BLOCK].T
        for row, scale, channel in zip(values, config.scales, config.analog, strict=True):
            missing = _marked_missing(row, times, scale, config)
            row *= scale.a
            if scale.b:
                row += scale.b
            missing |= ~(np.abs(row) < 3.4e38)  # FLOAT32's marker is its largest magnitude
            if missing.any():
                row[missing] = np.nan
                gappy.append(channel.name)
    if gappy:
        more = f" and {len(gappy) - 5} more" if len(gappy) > 5 else ""
        warnings.append(f"values are missing in {', '.join(gappy[:5])}{more}")
    return values


def _marked_missing(raw: Floats, times: Floats, scale: Scale, config: Config) -> Flags:
    text_marker = 999_999 if config.is_1991 else 99_999
    markers = {"ASCII": text_marker, "BINARY": -(2**15), "BINARY32": -(2**31)}
    marker = markers.get(config.data_type, float(np.finfo(np.float32).min))
    if config.data_type == "ASCII" and scale.high > marker:
        return np.zeros(len(raw), bool)
    marked: Flags = raw == marker
    if config.data_type != "FLOAT32" and scale.low - 1 <= marker <= scale.high and marked.any():
        # Converters also clip at the marker, and the heaviest faults must not read as missing. It is a
        # clipped value, for at most a cycle, if the signal was heading there.
        last = np.maximum.accumulate(np.where(marked, 0, np.arange(len(raw))))
        before, earlier = raw[last] / marker, raw[np.maximum(last - 1, 0)] / marker
        heading = before > 0.25 if scale.low <= marker else (2 * before - earlier >= 1) & (before < 1)
        marked &= ~(heading & ~marked[last] & (times - times[last] < 0.02))
    return marked


def _warn_of_slow_stretches(times: Floats, nominal_hz: float, warnings: list[str]) -> None:
    steps = np.diff(times)
    slow = steps * nominal_hz > 0.3
    if (slow[1:] & slow[:-1]).any():
        warnings.append(
            f"{steps[slow].sum():.4g} s of the record has fewer than four samples a cycle, "
            "so it holds no waveform there"
        )


def _is_filtered(config: Config, header: str, warnings: list[str]) -> bool:
    """Whether this is an SEL event report whose peaks equal the rms currents that its header states."""
    if "SEL-" not in config.station + config.device:
        return False
    stated = dict(re.findall(r"^(I[ABC]) *= *(\d+(?:\.\d+)?)\s*$", header, re.MULTILINE))
    # The declared range is the waveform's own in these files, and unlike the data it survives a cut.
    peaks = [
        max(abs(scale.a * scale.low + scale.b), abs(scale.a * scale.high + scale.b))
        for channel, scale in zip(config.analog, config.scales, strict=True)
        if channel.name in stated
    ]
    rms = max(map(float, stated.values()), default=0.0)
    if "SAM/CYC" in header and peaks and 0.8 * rms < max(peaks) < 1.25 * rms:
        warnings.append("the relay filtered these samples and scaled their peak to the rms value")
        return True
    if config.is_1991 and 0 < config.rates[0][0] <= 32.5 * config.nominal_hz:
        warnings.append(
            "this may be a filtered SEL event report, whose values are 1.41 times too low, but no HDR file "
            "confirms it; prefer the relay's raw record"
        )
    return False
