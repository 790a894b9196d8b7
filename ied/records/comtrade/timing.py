"""Each sample's time, from the declared rates, the timestamps and the sample numbers.

A sample's time depends only on the rows up to it, so a record cut short keeps its times.
"""

import numpy as np
from numpy.typing import NDArray

from ied.records.comtrade.config import Config
from ied.records.comtrade.table import Table

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_TRIAL_STEPS = 32  # timestamps earn trust by following the declared rate for this long
_RUN = 3  # this many orderly steps in a row do not happen by chance


def orderly_rows(table: Table, config: Config) -> Flags:
    """Rows whose sample numbers or timestamps count on from their neighbours'."""
    orderly = np.diff(table.numbers) == 1
    if orderly.all():
        return np.ones(len(table.numbers), bool)
    steps = _stamp_steps(table.stamps) * config.stamp_s
    if config.has_rates:
        orderly |= np.abs(steps * _rates(config, len(steps)) - 1) < 0.25
    elif abs(len(table.numbers) - config.samples) <= 2 and (steps > 0).any():
        orderly |= np.abs(steps / np.median(steps[steps > 0]) - 1) < 0.25
    run = min(_RUN, len(orderly))
    starts = np.convolve(orderly, np.ones(run), "valid") == run
    return np.convolve(starts, np.ones(run + 1)) > 0


def sample_times(table: Table, config: Config, warnings: list[str]) -> tuple[Floats, Flags]:
    """Seconds from the first sample, and which samples are later than all before them."""
    times = (
        _from_rates(table, config, warnings) if config.has_rates else _from_stamps(table, config, warnings)
    )
    latest = np.fmax.accumulate(times)
    keep = np.isfinite(times)
    keep[1:] &= ~(times[1:] <= latest[:-1] + 1e-10)
    if not keep.all():
        warnings.append(
            f"{np.count_nonzero(~keep)} sample(s) are left out because their timestamps are absent "
            "or go back over time already recorded"
        )
    return times, keep


def _stamp_steps(stamps: Floats) -> Floats:
    steps = np.diff(stamps)
    steps[steps < -(2**31)] += 2**32  # the 32-bit counter wrapped
    return steps


def _rates(config: Config, steps: int) -> Floats:
    """The declared rate of the step into each sample after the first."""
    ends = np.clip([end - 1 for _, end in config.rates], 0, steps)
    ends[-1] = steps
    return np.repeat([rate for rate, _ in config.rates], np.diff(ends, prepend=0))


def _from_stamps(table: Table, config: Config, warnings: list[str]) -> Floats:
    times = np.full(len(table.stamps), np.nan)
    present = np.isfinite(table.stamps)
    if present.any():
        steps = _stamp_steps(table.stamps[present])
        times[present] = np.concatenate([[0.0], np.cumsum(steps)]) * config.stamp_s
        # A change of rate lengthens every later step; a gap, only one.
        beside = np.maximum(np.append(steps[1:], 0), np.append(0, steps[:-1]))
        gaps = np.flatnonzero((steps > 1.75 * beside) & (beside > 0))
        _warn_of_gaps(times[present][gaps], steps[gaps] * config.stamp_s, warnings)
    return times


def _from_rates(table: Table, config: Config, warnings: list[str]) -> Floats:
    count = len(table.numbers) - 1
    rates = _rates(config, count)
    advance = np.diff(table.numbers)
    skipped = np.flatnonzero((advance > 1) & (np.append(1, advance[:-1]) == 1))
    declared = 1 / rates
    ticks = _stamp_steps(table.stamps)
    stamped = ticks * config.stamp_s
    agrees = np.abs(stamped - declared) < 0.5 * declared
    steps = declared.copy()
    if not agrees.all():
        skipped = skipped[~agrees[skipped]]
        steps[skipped] *= advance[skipped]
        follow = _departures(table, config, ticks, declared, agrees, warnings)
        steps[follow] = stamped[follow]
    elif abs(stamped.sum() / declared.sum() - 1) > 0.01:
        _warn_of_disagreement(stamped, declared, warnings)

    # Whole stretches are k / rate from their start, so that no rounding builds up along them.
    odd = steps != declared
    firsts = np.flatnonzero(odd | np.append(True, odd[:-1] | (np.diff(rates) != 0)))
    lengths = np.diff(firsts, append=count)
    spans = np.where(odd[firsts], steps[firsts], lengths / rates[firsts])
    elapsed = (np.arange(1, count + 1) - np.repeat(firsts, lengths)) / rates
    elapsed[odd] = steps[odd]
    times = np.append(0.0, np.repeat(np.append(0.0, np.cumsum(spans)[:-1]), lengths) + elapsed)

    gaps = np.flatnonzero(odd)
    gaps = gaps[steps[gaps] > 1.4 * np.maximum(declared[gaps], declared[np.maximum(gaps - 1, 0)])]
    _warn_of_gaps(times[gaps], steps[gaps], warnings)
    return times


def _departures(
    table: Table, config: Config, ticks: Floats, declared: Floats, agrees: Flags, warnings: list[str]
) -> Flags:
    """The steps at which the timestamps overrule the declared rate."""
    stamped = ticks * config.stamp_s
    # A clock that counts in coarse units is out by up to one of them at every step.
    grain = np.gcd(np.gcd.accumulate(np.nan_to_num(ticks).astype(np.int64)), 10**6) * config.stamp_s
    departs = ~agrees & (np.abs(stamped - declared) >= 0.999 * np.where(ticks != 0, grain, 0))

    trial = agrees[:_TRIAL_STEPS]
    earned = np.cumsum(trial) >= 0.75 * np.arange(1, len(trial) + 1)
    trusted = np.concatenate([[False], earned, np.full(len(ticks), earned[-1])])[: len(ticks)]
    if not earned[-1] and np.nansum(stamped) > 0:
        _warn_of_disagreement(stamped, declared, warnings)

    back = trusted & (ticks < 0)
    # A section may start with samples that the one before already covers.
    section_starts = np.isin(np.arange(len(ticks)), [end - 1 for _, end in config.rates[:-1]])
    overlap = back & section_starts & (table.stamps[1:] > table.stamps[0])
    if (back & ~overlap).any():
        warnings.append(
            f"the timestamps run backwards at sample {np.argmax(back & ~overlap) + 2}; "
            "the declared rate is used there"
        )
    recovers = np.append(False, (back & ~overlap)[:-1])
    follow: Flags = (trusted & departs & (ticks > 0) & ~recovers) | overlap
    return follow


def _warn_of_disagreement(stamped: Floats, declared: Floats, warnings: list[str]) -> None:
    known = np.isfinite(stamped)
    by_stamps, by_rate = stamped[known].sum(), declared[known].sum()
    if abs(by_stamps / by_rate - 1) > 0.01:
        warnings.append(
            f"the timestamps span {by_stamps:.6g} s but the declared rate gives {by_rate:.6g} s; "
            "the declared rate is used"
        )


def _warn_of_gaps(starts: Floats, lengths: Floats, warnings: list[str]) -> None:
    if len(starts):
        listed = ", ".join(f"{s:.4g} s after {t:.4f} s" for t, s in zip(starts[:5], lengths[:5], strict=True))
        more = f" and {len(starts) - 5} more" if len(starts) > 5 else ""
        warnings.append(f"the record has gaps with no samples: {listed}{more}")
