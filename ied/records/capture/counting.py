"""Turns a stream's sample counts into its rate, and into a place in time for each sample."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
RATES = (4000, 4800, 5760, 12800, 14400, 15360)
_WAIT_S = 0.003  # for a frame that is out of order, as the subscriber does by default
_MOST_IN_A_FRAME = 16
_JITTER_S = 0.02  # of the capture's own times
_LONGEST_SILENCE_S = 86400


@dataclass(frozen=True)
class Pace:
    rate: int
    wrap: int  # where the count returns to zero
    timed: bool  # the capture's times follow the count


def find_pace(counts: Ints, arrived_s: Floats, stated: list[int]) -> Pace | None:
    """The count's own wrap decides, then what the frames state, then how fast they came."""
    steps, waits = np.diff(counts), np.diff(arrived_s)
    near = (np.abs(steps) <= 4 * _MOST_IN_A_FRAME) & (np.abs(waits) < 0.5)
    seen = steps[near].sum() / waits[near].sum() if waits[near].sum() > 0 else 0
    # A count that only one frame has may be damage.
    highest = counts[1:][steps == 1].max(initial=0)
    free_running = highest >= max([*RATES, *stated])
    possible = [rate for rate in stated or RATES if rate > highest or free_running]
    tops = counts[:-1][counts[1:] < _MOST_IN_A_FRAME]
    wrapped = [rate for rate in possible if ((tops < rate) & (tops >= rate - 2 * _MOST_IN_A_FRAME)).any()]
    paced = [rate for rate in possible if abs(seen / rate - 1) < 0.03]
    for rates in ([] if free_running else wrapped, possible if stated else [], paced):
        if len(rates) == 1:
            return Pace(rates[0], 65536 if free_running else rates[0], abs(seen / rates[0] - 1) < 0.25)
    return None


@dataclass(frozen=True)
class Placed:
    rows: Ints  # of the samples that came in time, in the order of their coming
    places: Ints  # in samples from the first
    jumps: list[int]  # the places before which the count jumped


def place(counts: Ints, arrived_s: Floats, pace: Pace) -> Placed:
    rate, wrap = pace.rate, pace.wrap
    reach = max(round(_WAIT_S * rate), _MOST_IN_A_FRAME)
    times = (arrived_s if pace.timed else np.zeros(len(counts))).tolist()
    rows, places, jumps = [], [], []
    newest, newest_count, newest_s, floor, skip_to = 0, int(counts[0]), times[0], -reach, 0
    for row, (count, now_s) in enumerate(zip(counts.tolist(), times, strict=True)):
        step = (count - newest_count + wrap // 2) % wrap - wrap // 2
        silence_s = min(max(now_s - newest_s, 0), _LONGEST_SILENCE_S)
        if count >= wrap or (row < skip_to and abs(step) > reach):
            continue
        # Frames that were passed over and took up time were no strays: the count had stepped back.
        stepped_back = row <= skip_to and step > 0 and silence_s * rate > step + reach
        if abs(step) > reach or silence_s > 0.5 or stepped_back:
            ahead = (counts[row : row + rate // 10] - newest_count - 1) % wrap < reach
            if silence_s <= 0.5 and not stepped_back and ahead.any():
                skip_to = row + int(ahead.argmax())
                continue
            step = step % wrap + wrap * round((silence_s * rate - step % wrap) / wrap) * pace.timed
            if step <= 0 or stepped_back or (pace.timed and abs(step / rate - silence_s) > _JITTER_S):
                step = max(round(silence_s * rate), 2 * _MOST_IN_A_FRAME)  # too long to be bridged
                floor = newest + step
                jumps.append(floor)
        if newest + step >= floor:
            rows.append(row)
            places.append(newest + step)
        if step > 0:
            newest, newest_count, newest_s = newest + step, count, now_s
    return Placed(np.array(rows, np.int64), np.array(places, np.int64), jumps)
