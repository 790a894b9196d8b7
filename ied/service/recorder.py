"""Turns each trigger into a stored event: a COMTRADE record, a summary and a report."""

import logging
from datetime import timedelta
from itertools import pairwise

import numpy as np

from ied.records.report import write_report
from ied.records.store import Store
from ied.relay import extract
from ied.replay.event_file import LEAD_IN_S, Resume, write_event
from ied.replay.history import History, unpack
from ied.replay.summary import Summary, summarise
from ied.service.files import flush
from ied.service.segment import Generation, Segment
from ied.service.sequence import SequenceLog

REACH_BACK_S = 5  # to the start of a disturbance that took long to trip
LONGEST_AFTER_S = 8  # later triggers lengthen a record up to this
log = logging.getLogger(__name__)


class Recorder:
    """It may be killed at any point. The files are written first, under a name that a retry repeats."""

    def __init__(self, segment: Segment, store: Store) -> None:
        self._segment, self._store = segment, store
        self._sequence = SequenceLog(segment, store)

    def advance(self, ended: bool) -> bool:
        """Store at most one event, and return whether there may be more to do at once."""
        segment = self._segment
        self._sequence.advance()
        triggers = self._store.triggers(segment.name)
        if not triggers:
            if ended:
                self._sequence.close()
            return False
        trigger, seen = triggers[0], min(self._sequence.upto, segment.ring.written)
        if trigger < segment.oldest:
            segment.set_note(
                "lost", "the recorder was down, and a record is lost; reset the relay to clear this"
            )
            self._store.settle(segment.name, segment.oldest, None)
            return True
        generation = int(segment.rows(trigger, trigger + 1)["generation"][0])
        events = segment.relay(generation).settings.events
        end, limit = trigger + 1, trigger + LONGEST_AFTER_S * segment.rate
        for sample in triggers:
            end = min(sample + round(events.post_fault * segment.rate), limit) if sample < end else end
        end = min([end, *(sample for sample in self._breaks() if sample > trigger)])
        # A record holds one set of settings, so a trigger under newer ones gets a record of its own.
        reloads = [n for n, g in segment.snapshots() if g > generation]
        if reloads and any(reloads[0] <= sample < end for sample in triggers):
            end = reloads[0]
        if end > seen and not ended:
            return False
        end = min(end, seen)
        self._store.settle(segment.name, end, (trigger, *self._write(trigger, end, generation)))
        self._store.prune(events.keep)
        return True

    def _breaks(self) -> list[int]:
        """Where a test or one of its shots begins or ends. No record crosses such a place."""
        pairs = pairwise(self._segment.snapshots())
        return [n for (_, old), (n, new) in pairs if new != old and self._segment.kind(new) != Generation()]

    def _span(self, trigger: int, generation: int) -> tuple[int, int]:
        """The record's first sample, and that of the state from which a replay goes on."""
        segment = self._segment
        lead = int(LEAD_IN_S * segment.rate)
        floor = min(segment.oldest + lead, trigger) if segment.oldest else 0
        floor = max([floor, *(sample for sample in self._breaks() if sample <= trigger)])
        reach = max(trigger - REACH_BACK_S * segment.rate, floor)
        quiet = np.flatnonzero(~unpack(segment.rows(reach, trigger + 1), segment.relay)["RELAY.started"])
        # An element that has been up for all that time marks no onset.
        onset = reach + int(quiet[-1]) if quiet.size else trigger
        wanted = onset - segment.relay(generation).settings.events.pre_fault * segment.rate
        snapshots = segment.snapshots()
        held = [(sample, g) for sample, g in snapshots if sample >= floor] or snapshots[-1:]
        start = min(max((sample for sample, _ in held if sample <= wanted), default=held[0][0]), trigger)
        return start, next((sample for sample, g in held if sample >= start and g == generation), held[0][0])

    def _write(self, trigger: int, end: int, generation: int) -> tuple[str, Summary]:
        segment, relay = self._segment, self._segment.relay(generation)
        start, resume_at = self._span(trigger, generation)
        lead = min(int(LEAD_IN_S * segment.rate), max(start - segment.oldest, 0))
        rows = segment.rows(start - lead, end)
        state = extract(segment.snapshot(resume_at), relay.block.state)
        bits = unpack(rows, segment.relay)
        before = {name for name, states in bits.items() if lead and states[lead - 1]}
        times = np.arange(end - start) / segment.rate
        history = History(relay, rows[lead:], {name: x[lead:] for name, x in bits.items()}, before, times)
        time, synchronised = segment.time_of(trigger)
        began = time - timedelta(seconds=times[trigger - start])
        summary = summarise(history, began, synchronised, trigger - start)
        if summary["tripped"]:
            trip = history.rows[round(summary["trip_s"] * segment.rate)]
            summary["trip_late_s"] = round(float(trip["late_s"]), 6)
        for n in np.flatnonzero(np.diff(history.rows["generation"])):
            summary["warnings"].append(f"the settings were reloaded at {times[n + 1]:.4f} s")
        stem = f"{time:%Y%m%d-%H%M%S.%f}"
        record = self._store.folder / f"{stem}.cfg"
        write_event(record, history, summary, began, Resume(start, resume_at - start, state, rows[:lead]))
        flush(record, record.with_suffix(".dat"), record.with_suffix(".hdr"), record.parent)
        try:
            write_report(record.with_suffix(".html"), history.trace(), summary, relay.document.text)
        except Exception:  # the record matters more, and a replay can make the report again
            log.exception("the report of %s could not be written", record)
        log.info("event stored: %s", record)
        return stem, {key: value for key, value in summary.items() if key not in ("changes", "initial")}
