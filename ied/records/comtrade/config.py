"""The CFG file: what the channels are and how the data is laid out."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate, pairwise

from ied.errors import InputError
from ied.records.comtrade.dates import has_nanoseconds, parse_date, parse_zone
from ied.records.record import AnalogChannel

MAX_CHANNELS = 10_000
MAX_LINES = 100_000
BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}

_QUOTED = re.compile(r'(?:(?:"(?:[^"]|"")*+"|[^",]*+),)*+')
_ANALOG_FIELDS = "number,name,phase,circuit,unit,a,b,skew,min,max,primary,secondary,P or S"


@dataclass(frozen=True)
class Scale:
    """value = a * raw + b, with raw between low and high."""

    a: float
    b: float
    low: float
    high: float


@dataclass(frozen=True)
class Config:
    station: str
    device: str
    is_1991: bool
    analog: list[AnalogChannel]
    scales: list[Scale]
    digital: list[str]
    nominal_hz: float
    rates: list[tuple[float, int]]  # samples a second, and the number of the last sample at that rate
    start: datetime | None
    trigger_s: float | None
    data_type: str
    stamp_s: float  # the unit of the data's timestamps
    clock_synchronised: bool | None

    @property
    def samples(self) -> int:
        return self.rates[-1][1]

    @property
    def has_rates(self) -> bool:
        return all(rate > 0 for rate, _ in self.rates)


class _Lines:
    """The file's non-blank lines as fields, remembering where we are for error messages."""

    def __init__(self, text: str, name: str, lines_before: int) -> None:
        self.name = name
        lines = re.split(r"\r*\n|\r", text.replace("\0", "").replace("\x1a", ""), maxsplit=MAX_LINES)
        if len(lines) > MAX_LINES:
            raise InputError(f"{name}: more than the limit of {MAX_LINES} lines; is this a CFG file?")
        # The first line may be blank but for its commas: it holds only names.
        rows = [(n, _fields(line)) for n, line in enumerate(lines, lines_before + 1) if line.strip()]
        self._rows = [row for k, row in enumerate(rows) if k == 0 or any(row[1])][::-1]
        self._number, self._current = lines_before + 1, [""]

    def peek(self) -> list[str]:
        return self._rows[-1][1] if self._rows else []

    def take(self, what: str) -> list[str]:
        if not self._rows:
            raise InputError(f"{self.name}: the file ends before {what}; copy or export the record again")
        self._number, self._current = self._rows.pop()
        return self._current

    def put_back(self) -> None:
        self._rows.append((self._number, self._current))

    def take_optional(self) -> list[str]:
        return self.take("") if self._rows else [""]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.name}:{self._number}: {','.join(self._current)[:100]!r}: {problem}")

    def number(self, text: str, what: str, default: float | None = None) -> float:
        value = _number(text) if text else default
        if value is None:
            raise self.error(f"{what} is {text[:30]!r}; it must be a number with a decimal point")
        return value


def _fields(line: str) -> list[str]:
    # A spreadsheet adds quotes and trailing commas; a recorder's own quote marks are part of a name.
    quoted = '"' in line and len(line) < 10_000 and _QUOTED.fullmatch(line + ",")
    fields = [field.strip() for field in (next(csv.reader([line])) if quoted else line.split(","))]
    while len(fields) > 1 and not fields[-1]:
        fields.pop()
    return fields


def _number(text: str) -> float | None:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def parse_config(text: str, name: str, lines_before: int, warnings: list[str]) -> Config:
    lines = _Lines(text, name, lines_before)
    identity = lines.take("the station's name")
    revision = identity.pop() if len(identity) > 2 and re.fullmatch(r"\d{4}", identity[-1]) else "1991"
    is_1991 = revision == "1991"
    analog, scales, digital = _channels(lines, warnings)
    nominal_hz = _frequency(lines)
    rates = _rates(lines)
    dates = [",".join(lines.take(f"the {what} time")) for what in ("start", "trigger")]
    start, trigger = (parse_date(date, month_first=is_1991) for date in dates)
    if start is None:
        warnings.append(f"the start time {dates[0][:40]!r} is not a date, so it is left out")
    trigger_s = (trigger - start).total_seconds() if start and trigger else None

    data_type = lines.take("the data type")[0].upper().replace(" ", "")
    if data_type != "ASCII" and data_type not in BINARY_TYPES:
        raise lines.error("expected the data type here: ASCII, BINARY, BINARY32 or FLOAT32")
    multiplier = _multiplier(lines, is_1991)
    zone = parse_zone(lines.take_optional()[0])
    quality = lines.take_optional()[0]
    return Config(
        station=identity[0],
        device=",".join(identity[1:]),
        is_1991=is_1991,
        analog=analog,
        scales=scales,
        digital=digital,
        nominal_hz=nominal_hz,
        rates=rates,
        start=start and start.replace(tzinfo=zone),
        trigger_s=trigger_s if trigger_s is not None and 0 <= trigger_s < 86_400 else None,
        data_type=data_type,
        stamp_s=multiplier * (1e-9 if has_nanoseconds(dates[0]) else 1e-6),
        clock_synchronised=quality == "0" if re.fullmatch(r"[0-9A-Fa-f]", quality) else None,
    )


def _channels(lines: _Lines, warnings: list[str]) -> tuple[list[AnalogChannel], list[Scale], list[str]]:
    counts = ",".join(lines.take("the channel counts")).replace(" ", "")
    found = re.fullmatch(r"(\d{1,9})(?:,(\d{1,9})[AА]?)?(?:,(\d{1,9})D?)?", counts, re.IGNORECASE)
    if not found or "," not in counts:
        raise lines.error('expected channel counts such as "12,8A,4D", with commas; is this a COMTRADE CFG?')
    total, analogs, digitals = (int(count or 0) for count in found.groups())
    if analogs + digitals > MAX_CHANNELS:
        raise lines.error(f"more than the limit of {MAX_CHANNELS} channels; export fewer")

    analog: list[AnalogChannel] = []
    scales: list[Scale] = []
    digital: list[str] = []
    while len(lines.peek()) > 1 or _is_bare_number(lines.peek(), len(digital) + 1, digitals, analogs):
        if len(analog) + len(digital) >= MAX_CHANNELS:
            raise lines.error(f"more than the limit of {MAX_CHANNELS} channels; export fewer")
        fields = lines.take("")
        if not digital and len(fields) >= (6 if len(analog) < analogs else 10):
            channel, scale = _analog(lines, fields)
            analog.append(channel)
            scales.append(scale)
        elif len(analog) < analogs and len(fields) not in (3, 5):
            raise lines.error(f"expected an analog channel: {_ANALOG_FIELDS}")
        else:
            digital.append(",".join(fields[1 : max(2, len(fields) - 3)]))
    if not analog and not digital:
        raise lines.error("no channels follow; export the record again")
    if (len(analog), len(digital), total) != (analogs, digitals, analogs + digitals):
        warnings.append(
            f"the CFG counts its channels as {counts} but lists "
            f"{len(analog)} analog and {len(digital)} digital"
        )
    return analog, scales, digital


def _is_bare_number(fields: list[str], position: int, digitals: int, analogs: int) -> bool:
    """A digital channel with nothing but its number."""
    return position <= digitals and fields in ([str(position)], [str(analogs + position)])


def _analog(lines: _Lines, fields: list[str]) -> tuple[AnalogChannel, Scale]:
    if len(fields) > 13 and _number(fields[len(fields) - 9]) is None and _number(fields[5]) is None:
        # The name holds a comma.
        fields = [fields[0], ",".join(fields[1:-11]), *fields[-11:]]
    _, name, phase, circuit, unit, a, b, skew, low, high, primary, secondary, flag = (fields + [""] * 13)[:13]
    scale = Scale(
        lines.number(a, "the multiplier"),
        lines.number(b, "the offset", 0.0),
        lines.number(low, "the minimum", math.nan),
        lines.number(high, "the maximum", math.nan),
    )
    ratio = [_number(primary), _number(secondary)]
    # A decimal comma shifts every later field, and would otherwise pass as another scale.
    shifted = len(fields) in (11, 12) and (scale.low >= scale.high or (ratio[0] or 0) < 0)
    if shifted or (_number(flag) is not None and (len(fields) > 13 or scale.low >= scale.high)):
        raise lines.error(f"the fields do not line up as {_ANALOG_FIELDS}; use decimal points, not commas")
    is_primary = {"P": True, "Р": True, "S": False}.get(flag[:1].upper())
    skew_s = lines.number(skew, "the skew", 0.0) / 1e6
    stated = ratio if all(side and side > 0 for side in ratio) else [None, None]
    return AnalogChannel(name, unit, phase, circuit, stated[0], stated[1], is_primary, skew_s), scale


def _frequency(lines: _Lines) -> float:
    first = lines.take("the line frequency")[0]
    if len(lines.peek()) == 2 and first.isdigit() and first not in ("50", "60"):
        # The frequency's line was blank, so this is already the number of rates.
        lines.put_back()
        return 0.0
    return max(0.0, lines.number(first.lower().removesuffix("hz").strip(), "the line frequency"))


def _rates(lines: _Lines) -> list[tuple[float, int]]:
    lines.number(lines.take("the number of sample rates")[0], "the number of sample rates")
    rates = []
    while len(lines.peek()) > 1 and _number(lines.peek()[0]) is not None:
        fields = lines.take("")
        rate, end = lines.number(fields[0], "the rate"), lines.number(fields[1], "the last sample's number")
        if len(fields) > 2 or not (rate == 0 or 1e-6 <= rate <= 1e9) or not 0 <= end < 2**40:
            raise lines.error('expected a sample rate and the number of its last sample, such as "4800,960"')
        rates.append((rate, int(end)))
    rates = [section for section in rates if section != (0, 0)] or [(0.0, 0)]
    ends = [end for _, end in rates]
    if any(0 < later < earlier for earlier, later in pairwise(ends)):
        # Some recorders give each section's length instead of its end.
        return [(rate, end) for (rate, _), end in zip(rates, accumulate(ends), strict=True)]
    return [(rate, end) for (rate, _), end in zip(rates, accumulate(ends, max), strict=True)]


def _multiplier(lines: _Lines, is_1991: bool) -> float:
    fields = lines.take_optional()
    value = _number(".".join(fields[:2]))
    if value is None and fields[0] and not is_1991:
        raise lines.error("expected the timestamps' multiplier here, usually 1")
    return value if value and 1e-12 <= value <= 1e12 else 1.0
