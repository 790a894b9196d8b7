"""A fast reader for the usual ASCII data: lines of whole numbers followed by one-digit states."""

import numpy as np
from numpy.typing import NDArray

_BLOCK_BYTES = 200_000  # small enough for every pass to stay in the cache
_PAD = b"0" * 16
# Keeps the values of the last n digits in eight bytes of text.
_LAST_DIGITS = np.array([0x0F0F0F0F0F0F0F0F >> 8 * (8 - n) << 8 * (8 - n) for n in range(9)], np.uint64)

Cells = tuple[NDArray[np.float64], NDArray[np.uint8]]


def read_integers(data: bytes, rows: int, numbers: int, states: int) -> Cells | None:
    """Numbers as [row, column], NaN where empty, and states as [column, row]; None for any other text."""
    if rows * (numbers + states) > len(data):
        return None
    values, bits = np.empty((rows, numbers)), np.empty((states, rows), np.uint8)
    start = row = 0
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        block = _block(data[start:end], numbers, states)
        if block is None:
            return None
        count = len(block[0])
        values[row : row + count], bits[:, row : row + count] = block[0], block[1].T
        start, row = end, row + count
    return values[:row], bits[:, :row]


def _block(lines: bytes, numbers: int, states: int) -> Cells | None:
    if b" " in lines:
        lines = lines.translate(None, b" ")
    ending = b"\r\n" if b"\r" in lines else b"\n"
    padded = bytearray(_PAD + lines.rstrip(b"\r\n") + ending)
    text = np.frombuffer(padded, np.uint8)

    # The states take a fixed width at the end of each line, so they need no search for commas.
    pattern = np.frombuffer(b",0" * states + ending, np.uint8)
    breaks = np.flatnonzero(text == ord("\n"))
    if np.diff(breaks, prepend=len(_PAD) - 1).min() < len(pattern) + numbers - 1:
        return None
    tail_starts = breaks + 1 - len(pattern)
    windows = np.ndarray(len(text) + 1 - len(pattern), f"V{len(pattern)}", padded, strides=(1,))
    tails = windows[tail_starts].view(np.uint8).reshape(-1, len(pattern)) ^ pattern
    if (tails > (pattern == ord("0")).view(np.uint8)).any():
        return None
    bits = tails[:, 1 : 2 * states : 2]
    windows[tail_starts] = np.void(b",".ljust(len(pattern), b"0"))

    stops = np.flatnonzero(text == ord(","))
    if not np.array_equal(stops[numbers - 1 :: numbers], tail_starts):
        return None
    starts = np.append(0, stops[:-1] + 1)
    starts[::numbers] = np.append(len(_PAD), breaks[:-1] + 1)
    negative = text.take(starts) == ord("-")
    digits = stops - starts - negative
    longest = digits.max()
    if longest > 15 or np.count_nonzero(text - ord("0") > 9) != len(stops) + np.count_nonzero(negative):
        return None

    words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    whole = _eight_digits(words[stops - 8], digits)
    if longest > 8:
        long = digits > 8
        whole[long] += _eight_digits(words[stops[long] - 16], digits[long] - 8) * 10**8
    values = (whole * (1 - 2 * negative.view(np.int8))).astype(np.float64)
    values[digits == 0] = np.nan
    return values.reshape(-1, numbers), bits


def _eight_digits(words: NDArray[np.uint64], digits: NDArray[np.intp]) -> NDArray[np.int64]:
    """Adds up neighbouring digits, then pairs, then fours, each with one multiplication."""
    words &= _LAST_DIGITS.take(digits, mode="clip")
    for width, mask in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF)):
        words *= np.uint64(1 + (10**width << 8 * width))
        words >>= np.uint64(8 * width)
        words &= np.uint64(mask)
    return words.view(np.int64)
