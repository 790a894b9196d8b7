"""One record through one relay, as fast as the machine goes."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ied.errors import InputError
from ied.firmware.loop import Loop
from ied.firmware.ring import HEADER_BYTES, Ring, row_type, snapshot_type
from ied.firmware.source import Source
from ied.records.record import Record
from ied.records.report import write_report
from ied.relay import Relay, Values
from ied.replay.event_file import DEVICE, Resume, StoredEvent, write_event
from ied.replay.feed import Feed, Side
from ied.replay.history import History, Rows, unpack
from ied.replay.summary import Summary, summarise

LONGEST_S = 1200


class Bench:
    """A relay with fresh state and a ring of its own, which holds the last `capacity` rows."""

    def __init__(self, relay: Relay, capacity: int, first_sample: int = 0) -> None:
        self.relay = relay
        self.values: Values = relay.new_values()
        layout = row_type(len(relay.settings.channels), len(relay.panel.inputs), len(relay.bits))
        self._rows = np.zeros(capacity, layout)
        ring = Ring(
            np.zeros(HEADER_BYTES, np.uint8), self._rows, np.zeros(1, snapshot_type(len(self.values)))
        )
        self.loop = Loop(relay.metering.meter(), relay.scheme(self.values), ring, first_sample)

    def run(self, source: Source, count: int, start: datetime | None = None, automate: bool = True) -> Rows:
        """`start` is the time of the first of these samples, for the automation's clock."""
        first, second = self.loop.sample, int(self.relay.settings.rate)
        automate = automate and bool(self.relay.automation.results)
        for done in range(0, count, second):
            self.relay.automation.set_clock(self.values, start and start + timedelta(seconds=done / second))
            if not self.loop.replay(source, min(second, count - done), automate):
                break
        return self._rows.take(np.arange(first, self.loop.sample), mode="wrap")


@dataclass
class Outcome:
    history: History
    summary: Summary
    start: datetime | None
    resume: Resume

    def save(self, stem: Path) -> dict[str, str]:
        """Write the record and its report, and return their paths."""
        record, report = (stem.with_name(stem.name + ending) for ending in (".cfg", ".html"))
        write_event(record, self.history, self.summary, self.start, self.resume)
        write_report(report, self.history.trace(), self.summary, self.history.relay.document.text)
        return {"event": str(record), "report": str(report)}


def replay(relay: Relay, record: Record, mapping: Mapping[str, str], values: Side | None = None) -> Outcome:
    if record.duration_s > LONGEST_S:
        raise InputError(
            f"the record spans {record.duration_s:.0f} s and the limit is {LONGEST_S} s; "
            "export the part of interest"
        )
    notes = []
    if record.device == DEVICE and not mapping and not values:
        try:
            event = StoredEvent(relay, record)
        except ValueError as reason:
            notes.append(f"the live relay's timers and latches are not restored, because {reason}")
        else:
            return _replay_event(relay, record, event)
    feed = Feed(relay, record, mapping, values)
    count = int(record.duration_s * relay.settings.rate + 1e-3) + 1
    rows = Bench(relay, count).run(feed.source(), count, record.start)
    times = np.maximum.accumulate(rows["needed_s"])
    outcome = _outcome(record, History(relay, rows, unpack(rows, lambda _: relay), set(), times), feed.absent)
    outcome.summary["warnings"][:0] = notes + feed.warnings
    return outcome


def _replay_event(relay: Relay, record: Record, event: StoredEvent) -> Outcome:
    count = len(record.times)
    bench = Bench(relay, event.lead + count, event.first_sample - event.lead)
    # The lead-in only fills the filters. It needs the state too, for the tracked frequency.
    relay.restore(bench.values, event.state)
    lead_in = bench.run(event.source, event.lead, automate=False)
    parts = []
    for length in (min(event.state_row, count), count - min(event.state_row, count)):
        bench.values[:] = relay.new_values()
        relay.restore(bench.values, event.state)
        parts.append(bench.run(event.source, length, record.start, not event.same_automation))
    rows = np.concatenate(parts)
    history = History(relay, rows, unpack(rows, lambda _: relay), event.before, record.times[: len(rows)])
    # The pre-fault data may hold an earlier event's trip. But other settings may trip sooner.
    same = event.same_settings and 0 <= event.trigger < len(rows)
    outcome = _outcome(record, history, set(), event.trigger if same else None)
    outcome.resume = Resume(event.first_sample, event.state_row, event.state, lead_in)
    notes = list(record.warnings)
    if not event.same_settings:
        notes.append(
            "these settings differ from those in force at the event; its state is carried over by name"
        )
    notes += [f"{text}, and this replay uses one set throughout" for text in event.reloads]
    outcome.summary["warnings"][:0] = notes
    return outcome


def _outcome(record: Record, history: History, absent: set[str], trigger: int | None = None) -> Outcome:
    if len(history.rows) < 2:
        raise InputError("the record is too short to hold a waveform; check that its data file is whole")
    summary = summarise(history, record.start, record.clock_synchronised, trigger, absent)
    return Outcome(history, summary, record.start, Resume(0, 0, {}, history.rows[:0]))
