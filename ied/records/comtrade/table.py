"""The DAT file's rows, unscaled."""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.errors import InputError
from ied.records.comtrade.config import BINARY_TYPES, Config
from ied.records.comtrade.integers import Cells, read_integers
from ied.records.comtrade.text import unicode_encoding

MAX_MEMORY_BYTES = 2_000_000_000
NO_STAMP = 0xFFFFFFFF
WRONG_PAIR = "check that the CFG and the DAT belong together, or export the record again"


@dataclass(frozen=True)
class Table:
    numbers: NDArray[np.float64]
    stamps: NDArray[np.float64]  # NaN where absent
    analog: NDArray[Any]  # [sample, channel]
    digital: NDArray[np.uint8]  # [channel, sample]

    def select(self, keep: NDArray[np.bool_]) -> "Table":
        if keep.all():
            return self
        return Table(self.numbers[keep], self.stamps[keep], self.analog[keep], self.digital[:, keep])


def row_type(data_type: str, analogs: int, digitals: int) -> np.dtype[np.void]:
    return np.dtype(
        [
            ("number", "<u4"),
            ("stamp", "<u4"),
            ("analog", BINARY_TYPES[data_type], (analogs,)),
            ("digital", "u1", (2 * -(-digitals // 16),)),
        ]
    )


def read_table(data: bytes, config: Config, name: str, warnings: list[str]) -> Table:
    table = (_ascii if config.data_type == "ASCII" else _binary)(data, config, name, warnings)
    table.stamps[(table.stamps == NO_STAMP) | ~(np.abs(table.stamps) < 2**53)] = np.nan
    table.numbers[~(np.abs(table.numbers) < 2**53)] = np.nan
    return table


def misfit(data: bytes, config: Config) -> str:
    """What the data looks like instead of the declared layout, where that can be told."""
    if config.data_type == "ASCII":
        return ""
    if not data[:200].strip(b"0123456789+-., \t\r\n"):
        return f" (it is text, but the CFG says {config.data_type})"
    declared = row_type(config.data_type, len(config.analog), len(config.digital)).itemsize
    for width in range(8, min(len(data) // 4, 4 * declared + 100)):
        numbers = [int.from_bytes(data[k * width : k * width + 4], "little") for k in range(4)]
        if numbers == list(range(numbers[0], numbers[0] + 4)):
            return f" (its samples are {width} bytes long, but the CFG's channels make {declared})"
    return ""


def _check_size(rows: int, config: Config, name: str) -> None:
    if rows * (8 * len(config.analog) + len(config.digital) + 80) > MAX_MEMORY_BYTES:
        raise InputError(
            f"{name}: {rows} samples would need more than the limit of {MAX_MEMORY_BYTES // 10**9} GB "
            "of memory; export a shorter record or fewer channels"
        )


def _binary(data: bytes, config: Config, name: str, warnings: list[str]) -> Table:
    layout = row_type(config.data_type, len(config.analog), len(config.digital))
    count, spare = divmod(len(data), layout.itemsize)
    _check_size(count, config, name)
    if spare and data[-spare:].strip(b"\x1a\r\n"):
        warnings.append(f"the data ends part-way through a sample; its {spare} bytes are left out")
    rows = np.frombuffer(data, layout, count)
    packed = np.ascontiguousarray(rows["digital"].T)
    digital = np.empty((len(config.digital), count), np.uint8)
    for bit, channel in enumerate(digital):
        np.bitwise_and(packed[bit // 8] >> (bit % 8), 1, out=channel)
    return Table(rows["number"].astype(np.float64), rows["stamp"].astype(np.float64), rows["analog"], digital)


def _ascii(data: bytes, config: Config, name: str, warnings: list[str]) -> Table:
    if encoding := unicode_encoding(data):
        data = data.decode(encoding, "replace").encode()
    if b"\n" not in data[:1_000_000]:
        data = data.replace(b"\r", b"\n")
    if b"," not in data and b"." not in data:
        # With a spreadsheet's separators, a comma or a point could mark decimals or thousands.
        data = data.translate(bytes.maketrans(b";\t", b",,"))
    data = data.rstrip(b"\x1a\0 \t")
    lines = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    _check_size(lines, config, name)
    if data and not data.endswith((b"\n", b"\r")) and lines + 1 < config.samples and not config.digital:
        # The last number may have lost digits, which nothing else would show.
        data = data[: data.rfind(b"\n") + 1]
    first_bit = 2 + len(config.analog)
    cells, digital = read_integers(data, lines + 1, first_bit, len(config.digital)) or _any_numbers(
        data, config, name, warnings
    )
    return Table(cells[:, 0].copy(), cells[:, 1].copy(), cells[:, 2:first_bit], digital)


def _any_numbers(data: bytes, config: Config, name: str, warnings: list[str]) -> Cells:
    first_bit = 2 + len(config.analog)
    cells = _full_cells(data, first_bit + len(config.digital))
    if cells is None:
        cells = _untidy_cells(data, config, name, warnings)
    bits = cells[:, first_bit:]
    if np.isnan(bits).any():
        warnings.append("some digital states are empty; each repeats the one before, so it makes no edge")
        latest = np.maximum.accumulate(np.where(np.isnan(bits), 0, np.arange(len(bits))[:, None]))
        bits = np.nan_to_num(np.take_along_axis(bits, latest, axis=0))
    return cells[:, :first_bit], np.ascontiguousarray((bits != 0).T).view(np.uint8)


def _full_cells(data: bytes, width: int) -> NDArray[np.float64] | None:
    """A table with a number in every cell, or None."""
    if data.lstrip().partition(b"\n")[0].count(b",") != width - 1:
        return None
    try:
        return np.loadtxt(io.BytesIO(data), comments=None, delimiter=",", ndmin=2, encoding="ascii")
    except ValueError:
        return None


def _untidy_cells(data: bytes, config: Config, name: str, warnings: list[str]) -> NDArray[np.float64]:
    """Line by line, for tables with empty cells, trailing commas or damaged lines."""
    first_bit = 2 + len(config.analog)
    width = first_bit + len(config.digital)
    lines = data.replace("−".encode(), b"-").translate(None, b'\x1a\0"').split(b"\n")
    cells = np.empty((min(len(lines), len(data) // (width - 1) + 1), width))
    count, first_bad, spare_states = 0, "", False
    bad = 0
    for number, line in enumerate(lines, 1):
        if not line.strip(b", \t\r"):
            continue
        fields = line.split(b",")
        spare = {field.strip() for field in fields[width:]} - {b""}
        try:
            if len(fields) < width or (spare and not _are_states(fields[first_bit:])):
                raise ValueError(f"has {len(fields)} fields where the CFG's channels make {width}")
            if number == len(lines) and config.digital and not fields[width - 1].strip():
                raise ValueError("is cut short")
            cells[count] = _values(fields[:width])
        except ValueError as problem:
            bad += 1
            first_bad = first_bad or f"line {number} of the data {problem}"
            if bad > count + 1000:
                break
            continue
        count += 1
        spare_states |= bool(spare)
    if bad > max(count // 10, min(count, 2)):
        binary = " (it looks binary, but the CFG says ASCII)" if b"\0" in data[:100] else ""
        raise InputError(f"{name}: {first_bad}{binary}; {WRONG_PAIR}")
    if bad:
        warnings.append(f"{bad} damaged line(s) left out: {first_bad}")
    if spare_states:
        warnings.append("the data has more digital columns than the CFG lists; the last are left out")
    return cells[:count]


def _are_states(fields: list[bytes]) -> bool:
    return {field.strip() for field in fields} <= {b"0", b"1", b""}


def _values(fields: list[bytes]) -> list[float]:
    try:
        return [float(field.decode()) if field.strip() else np.nan for field in fields]
    except ValueError:
        raise ValueError("holds something other than numbers") from None
