"""A plan through an outside test set: its signals, and the marking of a bench relay's records."""

import json
import math
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import comtrade
import numpy as np
import pytest

from ied.records.comtrade import read_record, write_record
from ied.relay import Relay
from ied.replay.batch import Batch
from ied.settings.document import Document
from ied.testset.plan import load_plan
from ied.testset.plan.marking import Marking
from ied.testset.plan.signals import run_and_save, write_signals
from ied.testset.simulator import Simulator
from live import ied

FEEDER = Path(__file__).parents[2] / "config" / "feeder.toml"
PLAN = f"""format = 1
settings = '{FEEDER}'
[defaults]
prefault = {{ lasts = "300 ms", currents = "2 A sec @ -20 deg", voltages = "100 %" }}
breakers.CB = {{ trip = "OUT.TRIP_COIL", a_contact = "52A" }}
[tests.fault]
states.fault = {{ lasts = "300 ms", IA = "4 kA pri @ -80 deg", VA = "30 %", x_over_r = 10 }}
expect = ["TRIP rises within 3 cyc", "CB opens within 100 ms"]
[tests.quiet]
states.load = {{ lasts = "400 ms", currents = "5 A sec" }}
expect = "nothing trips"
[tests.51P.pickup]
bit = "51P.pickup"
vary = "currents"
ramp = ["5.7 A sec", "6.3 A sec"]
lasts = "2 s"
expect = "6 A sec"
tolerance = "2 %"
[tests.51P.timing]
bit = "51P"
vary = "currents"
expect = {{ "30 A sec" = "0.654 s", "31 A sec" = "0.627 s" }}
tolerance = "1.2 cyc"
"""
BITS = ["TRIP", "OUT.TRIP_COIL", "51P", "51P.pickup", "52A"]


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    (folder / "plan.toml").write_text(PLAN)
    plan = load_plan(folder / "plan.toml")
    write_signals(plan, folder / "signals")
    inject(folder, FEEDER.read_text(), folder / "good")
    return folder, plan, list(plan.run(Simulator(plan.relay)))


def inject(folder, settings, to):
    signals = [str(path) for path in sorted(folder.glob("signals/*.cfg"))]
    batch = Batch(Relay(Document(settings, "bench")), {}, None, to, signals)
    for path in signals:
        batch.run(path)


def other_maker(path, to, rate=1920, start=0.1137, end=math.inf, name=str):
    """Cropped, resampled, noisy and 1 % high, with a few bits. Before the shot the test set is off."""
    record = read_record(path)
    times = np.arange(int((min(end, record.duration_s) - start) * rate) + 1) / rate
    analog = np.array([np.interp(times + start, record.times, row, left=0) for row in record.analog])
    noise = np.random.default_rng(1).normal(0, 0.002, analog.shape) * np.nanmax(abs(analog), axis=1)[:, None]
    rows = np.maximum(np.searchsorted(record.times, times + start, "right") - 1, 0)
    digital = record.digital[[record.digital_channels.index(bit) for bit in BITS]][:, rows]
    changes = {"times": times, "analog": 1.01 * analog + noise, "digital": digital}
    to.parent.mkdir(exist_ok=True)
    record = replace(record, device="other", header="", digital_channels=list(map(name, BITS)), **changes)
    write_record(record, to, "BINARY", revision=1999)


def mark(bench, folder, only=None, mapping=None):
    return list(Marking(bench[1], folder, mapping or {}, only).results())


def good(bench, number):
    return next(bench[0].glob(f"good/{number:02}-*.cfg"))


def test_signals_are_1999_and_secondary_to_an_independent_reader(bench):
    record = comtrade.load(str(bench[0] / "signals" / "02-quiet.cfg"))
    assert (record.rev_year, record.ft, record.cfg.analog_channels[0].pors) == ("1999", "BINARY", "S")
    assert max(record.analog[0]) == pytest.approx(5 * math.sqrt(2), rel=1e-3)
    assert max(record.analog[3]) == pytest.approx(120 * math.sqrt(2 / 3), rel=1e-3)
    assert all(record.status[0])
    index = (bench[0] / "signals" / "index.txt").read_text()
    assert (
        index.index("01-fault.cfg") < index.index("02-quiet.cfg") < index.index("05-51p-time-at-31-a-sec.cfg")
    )


def test_a_frozen_timing_shot_lasts_as_long_as_the_plan_allows(bench):
    record = read_record(next(bench[0].glob("signals/04-*.cfg")))
    assert record.duration_s == pytest.approx(0.3 + 0.654 + 2.2 / 60, abs=1e-3)


def test_the_round_trip_gives_the_simulation_s_figures(bench):
    found = mark(bench, bench[0] / "good")
    assert [r.passed for r in found] == [True] * 6
    assert [r.measured for r in found] == pytest.approx([r.measured for r in bench[2]], abs=5e-4)


@pytest.mark.parametrize(("rate", "start"), [(960, 0.1137), (1000, -0.25), (10_000, 0.2801)])
def test_another_maker_s_records_are_paired_and_timed_by_waveform(bench, tmp_path, rate, start):
    for n in range(1, 6):
        other_maker(
            good(bench, n), tmp_path / f"event{9 - n}.cfg", rate, start, name=lambda bit: f"Out {bit}"
        )
    found = mark(bench, tmp_path, mapping={bit: f"Out {bit}" for bit in BITS})
    assert [r.passed for r in found] == [True] * 6
    assert [r.measured for r in found] == pytest.approx([r.measured for r in bench[2]], abs=1 / rate + 3e-4)
    assert [r.note.split()[1] for r in found] == [f"event{n}.cfg." for n in (8, 8, 7, 6, 5, 4)]
    assert {r.measured for r in mark(bench, tmp_path, ["fault"])} == {"no evidence"}


@pytest.mark.parametrize(
    ("right", "wrong", "passes"),
    [
        ('ratio = "600:5"', 'ratio = "300:5"', [0, 0, 1, 1, 1, 1]),
        ("time_dial = 0.5", "time_dial = 0.45", [1, 1, 1, 1, 0, 0]),
        ('pickup = "6 A sec"', 'pickup = "6.2 A sec"', [1, 1, 1, 0, 0, 0]),
        ('TRIP = "50P OR 50G OR', "TRIP = \"IA > '4 A sec' OR", [1, 1, 0, 1, 1, 1]),
    ],
)
def test_a_wrongly_set_relay_fails_for_what_it_did(bench, tmp_path, right, wrong, passes):
    assert right in FEEDER.read_text()
    inject(bench[0], FEEDER.read_text().replace(right, wrong), tmp_path)
    found = mark(bench, tmp_path)
    assert [r.passed for r in found] == passes
    assert not {r.measured for r in found} & {"no record", "no evidence"}


def test_without_a_record_nothing_passes(bench, tmp_path):
    found = mark(bench, tmp_path)
    assert {(r.passed, r.measured) for r in found} == {(False, "no record")}
    assert ["rightly does nothing" in r.note for r in found] == [False, False, True, False, False, False]
    assert not any(r.passed for r in mark(bench, bench[0] / "signals"))


@pytest.mark.parametrize(
    ("number", "index", "start", "end"),
    [(2, 2, 0, 0.6), (2, 2, 0.4, 1), (4, 4, 0.35, 2), (4, 4, 0.3, 2), (4, 4, 0, 0.8), (3, 3, 2.2, 3)],
)
def test_a_record_that_misses_what_matters_is_no_evidence(bench, tmp_path, number, index, start, end):
    other_maker(good(bench, number), tmp_path / good(bench, number).name, start=start, end=end)
    result = mark(bench, tmp_path)[index]
    assert (result.passed, result.measured) == (False, "no evidence")


def test_a_short_record_of_a_ramp_gives_the_level_that_the_relay_recorded(bench, tmp_path):
    other_maker(good(bench, 3), tmp_path / "event.cfg", rate=720, start=1.55, end=2.1)
    assert mark(bench, tmp_path)[3].measured == pytest.approx(6 * 1.01, rel=0.002)


def test_a_record_under_the_wrong_name_or_damaged_is_refused(bench, tmp_path):
    other_maker(good(bench, 2), tmp_path / "04-51p-time-at-30-a-sec.cfg")
    (tmp_path / "02-quiet.cfg").write_text("nonsense")
    marking = Marking(bench[1], tmp_path, {})
    assert not any(r.passed for r in marking.results())
    assert "02-quiet.cfg is not used" in marking.warnings[0]


def test_a_record_of_a_shot_left_out_serves_no_other(bench, tmp_path):
    other_maker(good(bench, 4), tmp_path / "event.cfg")
    assert [r.measured == "no record" for r in mark(bench, tmp_path, ["51p"])] == [True, False, True]
    assert mark(bench, tmp_path, ["quiet"])[0].measured == "no record"


def test_a_saved_run_replays_in_its_setting_group(tmp_path):
    test = '[tests.x]\ngroup = "hotline"\nstates.f = { lasts = "0.1 s", currents = "2 kA pri" }\n'
    (tmp_path / "plan.toml").write_text(PLAN.partition("[tests")[0] + test + 'expect = "50P rises"')
    plan = load_plan(tmp_path / "plan.toml")
    (result,) = run_and_save(plan, tmp_path)
    answer = Batch(plan.relay, {}, None, None, []).run(str(tmp_path / "01-x-run.cfg"))
    assert answer["trip_s"] == pytest.approx(0.3 + result.measured)
    assert "50P" in (tmp_path / "01-x-run.html").read_text()


def test_the_command_s_exit_status_json_and_junit(bench, tmp_path):
    plan, wrong = bench[0] / "plan.toml", tmp_path / "wrong.toml"
    done = ied("test", plan, "--results", bench[0] / "good", "--only", "quiet", "--json")
    assert (done.returncode, json.loads(done.stdout)["passed"]) == (0, True)
    wrong.write_text(FEEDER.read_text().replace("time_dial = 0.5", "time_dial = 0.6"))
    assert ied("test", plan, "--settings", wrong, "--junit", tmp_path / "junit.xml").returncode == 1
    assert len(ElementTree.parse(tmp_path / "junit.xml").findall(".//failure")) == 2
    done = ied("test", FEEDER)
    assert (done.returncode, "give a test plan" in done.stderr) == (2, True)
