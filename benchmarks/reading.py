"""Reading a large COMTRADE record, against the `comtrade` package in the same run."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import comtrade
import numpy as np

from ied.records.comtrade import read_record, write_record
from ied.records.record import AnalogChannel, Record

MARK = 10
SAMPLES, ANALOGS, DIGITALS = 240_000, 8, 16
ROUNDS = 5


def large_record() -> Record:
    times = np.arange(SAMPLES) / 4000
    noise = np.random.default_rng(1).normal(0, 1, (ANALOGS, SAMPLES))
    analog = 100 * np.sin(2 * np.pi * 50 * times + np.arange(ANALOGS)[:, None]) + noise
    digital = (np.arange(SAMPLES) >> np.arange(4, 4 + DIGITALS)[:, None] & 1).astype(np.uint8)
    channels = [AnalogChannel(f"I{k}", "A", is_primary=True) for k in range(ANALOGS)]
    names = [f"D{k}" for k in range(DIGITALS)]
    return Record("bench", "bench", 50, None, None, times, channels, analog, names, digital)


def cpu_seconds(read: Callable[[], object]) -> float:
    start = time.process_time()
    read()
    return time.process_time() - start


def main() -> int:
    record, missed = large_record(), False
    print(f"{SAMPLES} samples, {ANALOGS} analog and {DIGITALS} digital channels; CPU time, best of {ROUNDS}")
    with tempfile.TemporaryDirectory() as folder:
        for data_type in ("BINARY", "FLOAT32", "ASCII"):
            path = Path(folder) / f"{data_type}.cfg"
            write_record(record, path, data_type)
            readers = (partial(read_record, path), partial(comtrade.load, str(path), ignore_warnings=True))
            np.testing.assert_allclose(readers[0]().analog, readers[1]().analog, atol=1e-4)
            ours, theirs = np.min([[cpu_seconds(read) for read in readers] for _ in range(ROUNDS)], axis=0)
            ratio = theirs / ours
            missed |= ratio < MARK
            print(f"{data_type:8} ied {ours:.3f} s, comtrade {theirs:.3f} s: {ratio:.1f}x (mark {MARK}x)")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
