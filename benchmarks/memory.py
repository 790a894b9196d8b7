"""Resident memory over an hour of simulated time, as a ratio to that after the first five minutes.

The loop, the ring, the sequence log and the recorder all run, with one trip stored each minute.
"""

import sys
import tempfile
import time
from pathlib import Path

from feeder import full_feeder, repeated
from ied.firmware.loop import Loop
from ied.records.store import Store
from ied.replay.feed import Feed
from ied.service.recorder import Recorder
from ied.service.segment import Segment

MARK = 1.05
MINUTES = 60


def resident_mb() -> float:
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmRSS")
    )
    return int(line.split()[1]) / 1024


def main() -> int:
    relay, record = full_feeder()
    rate, minute = int(relay.settings.rate), repeated(record, 20)
    for rows, one in ((minute.analog, record.analog), (minute.digital, record.digital)):
        rows[:, : 57 * rate] = one[:, [n % rate for n in range(57 * rate)]]  # load until the last 3 s
    feed, sizes = Feed(relay, minute, {}, None), []
    with tempfile.TemporaryDirectory() as name, Store.open(Path(name), create=True) as store:
        segment = Segment.create(Path(name), relay, Path(name))
        segment.note_time(time.monotonic_ns())
        loop = Loop(relay.metering.meter(), relay.scheme(segment.add_generation(0, relay)), segment.ring)
        recorder = Recorder(segment, store)
        for _ in range(MINUTES):
            source = feed.source(loop.sample)
            while loop.replay(source, rate // 10):
                recorder.advance(ended=False)
            sizes.append(resident_mb())
        events = len(store.events())
    ratio = max(sizes[5:]) / max(sizes[:5])
    print(f"{loop.sample / rate / 60:.0f} minutes, {events} events stored")
    print(
        f"most in the first 5 minutes {max(sizes[:5]):.1f} MB, "
        f"most after {max(sizes[5:]):.1f} MB: {ratio:.3f} x (mark {MARK})"
    )
    return int(ratio > MARK or events != MINUTES)


if __name__ == "__main__":
    sys.exit(main())
