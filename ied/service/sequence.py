"""Copies each change of a bit from the ring to the sequence of events, and notes what asks for a record."""

from collections import Counter

import numpy as np

from ied.records.store import Change, Store
from ied.replay.history import Bits, edges, unpack
from ied.replay.summary import TRIGGERS
from ied.service.segment import Generation, Segment

CHATTER = 50  # changes of one bit in one second
_LONGEST_BOUNCE_S = 12


class SequenceLog:
    def __init__(self, segment: Segment, store: Store) -> None:
        self._segment, self._store = segment, store
        # Quiet stretches are marked in shared memory only, so an idle relay does not write to disk.
        self.upto = max(store.logged(segment.name), int(segment.side["logged"]))
        self._counts: Counter[tuple[str, int]] = Counter()

    def advance(self) -> None:
        segment = self._segment
        start, end, changes = self.upto, segment.ring.written, []
        if (oldest := segment.oldest) and start <= oldest:
            lost = f"the recorder was down, and {(oldest + 1 - start) / segment.rate:.1f} s are not logged"
            changes.append(self._change(start, "RELAY.lost", True, lost))
            segment.set_note("lost", lost + "; reset the relay to clear this")
            start = oldest + 1
        if start >= end:
            return
        first = max(start - 1, 0)
        rows = segment.rows(first, end)
        triggers: list[int] = []
        if not start or changes or (rows["bits"] != rows["bits"][0]).any() or np.ptp(rows["generation"]):
            bits = unpack(rows, segment.relay)
            hidden = {name for g in np.unique(rows["generation"]) for name in segment.relay(g).block.hidden}
            changes += self._changes(bits, hidden, first, at_start=not start)
            # What is up from the first sample was retained, and has its record already.
            triggers = [first + n for name in TRIGGERS for n in edges(bits[name], True) if bits[name][n]]
            for n in np.flatnonzero(np.diff(rows["generation"])):
                if segment.kind(rows["generation"][n + 1]) == Generation():
                    changes.append(self._change(first + int(n) + 1, "RELAY.reloaded", True))
        if not start:
            changes.insert(0, self._change(0, "RELAY.running", True))
        if changes or triggers:
            self._store.log(segment.name, end, changes, triggers)
        self.upto = segment.side["logged"] = end

    def close(self) -> None:
        """The run has ended."""
        end = self._segment.ring.written
        if self.upto == end and end:
            self.upto = end + 1
            self._store.log(self._segment.name, self.upto, [self._change(end, "RELAY.running", False)], [])

    def _changes(self, bits: Bits, hidden: set[str], first: int, at_start: bool) -> list[Change]:
        found = []
        second = first // self._segment.rate
        self._counts = Counter({key: count for key, count in self._counts.items() if key[1] >= second})
        for name, states in bits.items():
            rows = [] if name in hidden else edges(states, bool(states[0]) and not at_start)
            for n in rows:
                key = name, (first + n) // self._segment.rate
                self._counts[key] += 1
                chatter = self._counts[key] > CHATTER
                if chatter and n != rows[-1]:
                    continue
                sample = first + n
                if n and f"{name}.settling" in bits and bits[f"{name}.settling"][n - 1]:
                    sample = self._first_edge(f"{name}.settling", sample)
                note = "chattering; some changes are left out" if chatter else ""
                found.append((first + n, self._change(sample, name, bool(states[n]), note)))
        return [change for _, change in sorted(found, key=lambda pair: pair[0])]

    def _first_edge(self, settling: str, sample: int) -> int:
        segment = self._segment
        for seconds in (0.05, 0.5, _LONGEST_BOUNCE_S):
            start = max(segment.oldest, sample - int(seconds * segment.rate))
            if start >= sample:
                return sample
            calm = np.flatnonzero(~unpack(segment.rows(start, sample), segment.relay)[settling])
            if calm.size:
                return start + int(calm[-1]) + 1
        return start

    def _change(self, sample: int, bit: str, state: bool, note: str = "") -> Change:
        segment = self._segment
        time, synchronised = segment.time_of(sample)
        held = min(max(sample, segment.oldest), segment.ring.written - 1)
        test = segment.kind(segment.rows(held, held + 1)["generation"][0]).test
        return Change(time.isoformat(timespec="microseconds"), synchronised, bit, state, note, test)
