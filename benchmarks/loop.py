"""The cost of one sample of a full feeder scheme, as a ratio to a plain C filter loop in the same run."""

import ctypes
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from feeder import full_feeder, repeated
from ied.firmware.io.clock import Stopwatch
from ied.replay.feed import Feed
from ied.replay.run import Bench

MARK = 2.0
ROUNDS = 100


def compile_baseline(folder: str) -> ctypes.CDLL:
    library, source = Path(folder, "baseline.so"), Path(__file__).with_name("baseline.c")
    subprocess.run(
        [os.environ.get("CC", "cc"), "-O2", "-shared", "-fPIC", "-o", library, source, "-lm"], check=True
    )
    baseline = ctypes.CDLL(str(library))
    baseline.filter.argtypes, baseline.filter.restype = [ctypes.c_void_p, ctypes.c_long], ctypes.c_double
    return baseline


def main() -> int:
    relay, record = full_feeder()
    feed, count = Feed(relay, repeated(record, 3), {}, None), len(record.times)
    samples, stamps = np.ascontiguousarray(record.analog.T), np.zeros(count, np.int64)
    plain, ours, each = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        baseline = compile_baseline(folder)
        for _ in range(ROUNDS):  # in turns, so that both meet the same machine
            bench, source = Bench(relay, 4800), feed.source()
            bench.loop.replay(source, count)  # the service locks its memory, so it meets no fresh pages
            start = time.thread_time_ns()
            baseline.filter(samples.ctypes.data, count)
            middle = time.thread_time_ns()
            done = bench.loop.replay(source, count)
            plain.append((middle - start) / count)
            ours.append((time.thread_time_ns() - middle) / done)
            done = bench.loop.replay(Stopwatch(source, stamps), count)
            each.append(np.diff(stamps[:done]))
    if bench.values[relay.block.points["50P.target"].slot] != 1:
        raise SystemExit("the scheme did not trip, so the run measured nothing")
    # Interference only ever adds time, so the quickest round of each is the measure of its code.
    base, ratio = min(plain), min(ours) / min(plain)
    tail = np.percentile(np.concatenate(each), 99.9)
    print(f"plain C filters            {base:6.0f} ns a sample")
    print(f"feeder, front end to ring  {min(ours):6.0f} ns a sample: {ratio:.2f} x (mark {MARK})")
    print(f"  median round             {np.median(ours):6.0f} ns: {np.median(np.divide(ours, plain)):.2f} x")
    print(f"  99.9th percentile sample {tail:6.0f} ns, with a clock read: {tail / base:.2f} x")
    return int(ratio > MARK)


if __name__ == "__main__":
    sys.exit(main())
