"""The recorder on a ring that is filled faster than real time, so each case is the same on every run."""

import time
from datetime import datetime
from pathlib import Path

import comtrade
import numpy as np
import pytest

from ied.firmware.loop import Loop
from ied.records.comtrade import read_record, write_record
from ied.records.store import Store
from ied.replay.feed import Feed
from ied.replay.run import replay
from ied.service.recorder import Recorder
from ied.service.segment import Segment
from injection import clock, relay
from live import fault

SETTINGS = """
    [inputs]
    52A = { debounce = "5 ms" }
    [elements.51P]
    type = "overcurrent"
    pickup = "600 A pri"
    curve = "IEC very inverse"
    time_dial = {dial}
    reset = "disk"
    [elements.81U]
    type = "underfrequency"
    pickup = "48 Hz"
    delay = "7.7 s"
    [logic]
    TRIP = "51P"
    SLOW = "TIMER(51P.pickup AND 52A, '6.5 s')"
    """


class Rig:
    def __init__(self, folder, store, settings, shot):
        self.relay, self.store = relay(settings), store
        self.segment = Segment.create(folder, self.relay, folder)
        self.segment.note_time(time.monotonic_ns())
        scheme = self.relay.scheme(self.segment.add_generation(0, self.relay))
        self.loop = Loop(self.relay.metering.meter(), scheme, self.segment.ring)
        self.source = Feed(self.relay, shot, {}, None).source()

    def play(self, seconds):
        self.loop.replay(self.source, round(seconds * 4000))
        return self

    def record(self, ended=False):
        """A new recorder each time, as after a restart."""
        recorder = Recorder(self.segment, self.store)
        while recorder.advance(ended):
            pass
        return self.store.events()

    def logged(self, bit):
        """Seconds from the start of the run."""
        changes = self.store.sequence()
        start = datetime.fromisoformat(changes[0].time)
        return [(datetime.fromisoformat(c.time) - start).total_seconds() for c in changes if c.bit == bit]


@pytest.fixture
def rig(tmp_path):
    with Store.open(tmp_path, create=True) as store:
        yield lambda settings, shot, dial=0.1: Rig(
            tmp_path, store, settings.replace("{dial}", str(dial)), shot
        )


def closed(seconds):
    return {"52A": np.ones(len(clock(seconds)))}


def recorded_changes(path):
    """From the record's digital channels, as the independent reader sees them."""
    read = comtrade.load(str(path), str(Path(path).with_suffix(".dat")))
    return {
        (int(n) + 1, name, bool(states[n + 1]))
        for name, states in zip(read.status_channel_ids, map(np.array, read.status), strict=True)
        for n in np.flatnonzero(np.diff(states))
        if not name.endswith((".raw", ".unknown", ".missing")) or name.startswith("RELAY")
    }


def replayed_changes(bench, record):
    return {
        (round(c["t_s"] * 4000), c["bit"], c["state"])
        for c in replay(bench.relay, record, {}).summary["changes"]
    }


def test_an_event_replays_exactly_with_timers_part_way_at_its_start(rig):
    # At 5 times pickup the curve takes 2 * 13.5 / 4 = 6.75 s, more than a record reaches back.
    shot = fault(9, 1, 7.85, hz=47, contacts=closed(9))
    shot.analog[4, 31500:31600] = np.nan
    bench = rig(SETTINGS, shot, dial=2)
    (event,) = bench.play(9).record()
    assert bench.logged("TRIP")[0] == pytest.approx(7.75, abs=0.02)
    assert event["trip_s"] < 1
    live = recorded_changes(event["record"])
    assert {"TRIP", "SLOW", "81U", "RELAY.missing"} <= {bit for _, bit, _ in live}
    stored = read_record(Path(event["record"]))
    assert replayed_changes(bench, stored) == live

    for keep in (700, round(event["trip_s"] * 4000), round(event["trip_s"] * 4000) + 1):
        cut = read_record(Path(event["record"]))
        cut.times, cut.analog, cut.digital = cut.times[:keep], cut.analog[:, :keep], cut.digital[:, :keep]
        assert replayed_changes(bench, cut) == {change for change in live if change[0] < keep}

    stored.header = ""
    without = replay(bench.relay, stored, {}).summary
    assert not without["tripped"] and "not restored" in without["warnings"][0]


def test_a_record_holds_the_loops_inputs_and_the_onset_of_a_slow_trip(rig):
    shot = fault(4, 1, 2.8, contacts=closed(4))
    (event,) = rig(SETTINGS, shot, dial=0.5).play(4).record()
    read = comtrade.load(event["record"], event["record"].replace(".cfg", ".dat"))
    first = round((1 - event["faults"][0]["inception_s"]) * 4000 / 320) * 320
    assert 0.2 <= event["faults"][0]["inception_s"] <= 0.3
    assert np.array_equal(read.analog[0], shot.analog[0, first : first + read.total_samples].astype("f4"))
    assert "time_dial = 0.5" in read.hdr


def test_other_settings_replay_an_event_and_say_so(rig, tmp_path):
    (event,) = rig(SETTINGS, fault(2, 0.5, 0.9, contacts=closed(2))).play(2).record()
    stored = read_record(Path(event["record"]))
    slower = replay(relay(SETTINGS.replace("{dial}", "1")), stored, {}).summary
    assert not slower["tripped"] and "settings differ" in slower["warnings"][0]
    stored.header = stored.header.replace('"meter/offset_hz": ', '"meter/offset_hz": -49, "x": ')
    write_record(stored, tmp_path / "edited.cfg")
    damaged = replay(
        relay(SETTINGS.replace("{dial}", "0.1")), read_record(tmp_path / "edited.cfg"), {}
    ).summary
    assert damaged["tripped"] and "damaged" in damaged["warnings"][0]


def test_a_bouncing_contact_is_logged_at_its_first_edge(rig):
    contacts = closed(1)
    contacts["52A"][2000:] = 0
    contacts["52A"][[2003, 2004, 2015, 3000]] = 1
    bench = rig(SETTINGS, fault(1, 9, 9, contacts=contacts))
    bench.play(0.502).record()
    bench.play(0.498).record()
    assert bench.logged("52A") == pytest.approx([0, 0.5], abs=1e-5)


@pytest.mark.parametrize(
    "victim",
    ["service.recorder.flush", *(f"records.store.Store.{step}" for step in ("log", "settle", "prune"))],
)
def test_a_recorder_killed_at_any_step_stores_the_event_once(rig, monkeypatch, victim):
    def die(*_):
        raise SystemExit

    bench = rig(SETTINGS, fault(2, 0.5, 0.9, contacts=closed(2))).play(2)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(f"ied.{victim}", die)
        bench.record()
    bench.segment.side["logged"] = 0
    assert len(bench.record(ended=True)) == len(bench.record(ended=True)) == 1
    assert len(bench.logged("TRIP")) == len(bench.logged("RELAY.running")) == 2
    assert len(list(bench.store.folder.iterdir())) == 4


def test_an_event_waits_25_seconds_for_the_recorder(rig):
    bench = rig(SETTINGS, fault(33, 7, 7.4, contacts=closed(33)))
    bench.play(6).record()
    (event,) = bench.play(27).record()
    assert event["faults"][0]["type"] == "AG" and not bench.segment.note("lost")


def test_a_longer_outage_is_reported_and_not_hidden(rig):
    bench = rig(SETTINGS, fault(33, 1, 1.4, contacts=closed(33)))
    bench.play(1.5).record()
    assert bench.play(31.5).record() == []
    assert bench.logged("RELAY.lost") == [1.5] and "lost" in bench.segment.note("lost")


def test_a_chattering_trigger_neither_floods_the_log_nor_pushes_out_a_trip(rig):
    settings = SETTINGS + 'BUZZ = "NOT PREV(BUZZ)"\n[events]\ntrigger = "BUZZ"\nkeep = 1'
    bench = rig(settings, fault(25, 1, 1.4, contacts=closed(25))).play(25)
    assert [event["tripped"] for event in bench.record()] == [True, False]
    assert len(list(bench.store.folder.glob("*.cfg"))) == 2
    assert len(bench.logged("BUZZ")) <= 51 * 25


def test_triggers_close_together_share_a_record_and_later_ones_do_not(rig):
    shot = fault(5, 9, 9, contacts=closed(5))
    for opens in (1.0, 1.3, 3.0):
        shot.digital[0, round(opens * 4000) :][:400] = 0
    events = rig(SETTINGS + '[events]\ntrigger = "FALL(52A)"', shot).play(5).record()
    after = [read_record(Path(event["record"])).duration_s - event["trigger_s"] for event in events]
    assert after == pytest.approx([0.8, 0.5], abs=0.001)
