"""What we write, read back by us, by the `comtrade` package and by `ied info`."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import comtrade
import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from ied.cli.info import info
from ied.errors import InputError
from ied.records.comtrade import read_record, write_record
from ied.records.record import AnalogChannel, Record

STEPS = {"FLOAT32": 0, "BINARY32": 2**-31, "BINARY": 2**-15, "ASCII": 1e-5}


@pytest.fixture
def record():
    random = np.random.default_rng(3)
    analog = random.uniform(-1000, 1000, (2, 500)).astype(np.float32).astype(float)
    analog[0, 5:11] = 0, -900, np.nan, np.nan, -0.0, 0
    channels = [
        AnalogChannel("IA", "A", "A", "Bay", 600, 5, True, 25e-6),
        AnalogChannel("Uв", "kV", "B", "", 1100, 1, False),
    ]
    digital = random.integers(0, 2, (19, 500), np.uint8)
    start = datetime(2024, 2, 3, 4, 5, 6, 789, UTC)
    times, names = np.arange(500) / 4800, [f"D{k}" for k in range(19)]
    return Record("Sub", "Relay", 60, start, 0.05, times, channels, analog, names, digital, "a\r\nб\n", True)


def round_trip(record, folder, data_type="FLOAT32"):
    write_record(record, folder / "r.cfg", data_type)
    return read_record(folder / "r.cfg")


def test_float32_is_bit_exact(record, tmp_path):
    back = round_trip(record, tmp_path)
    for name in ("times", "analog", "digital"):
        assert getattr(back, name).tobytes() == getattr(record, name).tobytes()
    blank = {"times": None, "analog": None, "digital": None, "warnings": []}
    assert replace(back, **blank) == replace(record, **blank)


@pytest.mark.parametrize("data_type", STEPS)
def test_we_and_the_comtrade_package_read_what_we_write(record, tmp_path, data_type):
    ours = round_trip(record, tmp_path, data_type)
    theirs = comtrade.load(str(tmp_path / "r.cfg"), use_double_precision=True)
    for times, analog, digital in (
        (ours.times, ours.analog, ours.digital),
        (theirs.time, theirs.analog, theirs.status),
    ):
        np.testing.assert_allclose(times, record.times, atol=1e-12)
        np.testing.assert_allclose(analog, record.analog, rtol=0, atol=1000 * STEPS[data_type])
        np.testing.assert_array_equal(digital, record.digital)
    assert theirs.analog_channel_ids == ["IA", "Uв"]
    assert theirs.start_timestamp.replace(tzinfo=UTC) == record.start


@pytest.mark.parametrize("gap_s", [0.1, 3000])
def test_uneven_times_are_kept(record, tmp_path, gap_s):
    record.times[300:] += gap_s
    np.testing.assert_allclose(round_trip(record, tmp_path).times, record.times, atol=1e-6)


@pytest.mark.parametrize("synchronised", [False, None])
def test_an_unsure_clock_is_never_written_as_locked(record, tmp_path, synchronised):
    assert round_trip(replace(record, clock_synchronised=synchronised), tmp_path).clock_synchronised is False


def test_names_cannot_break_the_format(record, tmp_path):
    record.station, record.digital_channels[0] = "North,\r\n2", 'a,"b"\x1a\u2028c'
    back = round_trip(record, tmp_path)
    assert (back.station, back.digital_channels[:2]) == ("North;  2", ["a;'b'  c", "D1"])
    assert comtrade.load(str(tmp_path / "r.cfg")).status_channel_ids == back.digital_channels


@pytest.mark.parametrize("data_type", ["ASCII", "BINARY"])
@pytest.mark.parametrize("kind", ["analog", "digital"])
def test_a_record_with_one_kind_of_channel(record, tmp_path, kind, data_type):
    record = replace(record, **{kind: getattr(record, kind)[:0], f"{kind}_channels": []})
    back = round_trip(record, tmp_path, data_type)
    assert (back.analog.shape, back.digital.tolist()) == (record.analog.shape, record.digital.tolist())


def test_an_absent_folder_is_bad_input(record, tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        write_record(record, tmp_path / "absent" / "r.cfg")


def run_info(*arguments):
    app = typer.Typer()
    app.command()(info)
    return CliRunner().invoke(app, list(arguments))


def test_info_goes_on_after_a_bad_record_and_exits_2(record, tmp_path):
    write_record(record, tmp_path / "r.cfg")
    given = [f"{tmp_path}/absent.cfg", f"{tmp_path}/./r.cfg"]
    result = run_info(*given, "--json")
    bad, good = map(json.loads, result.stdout.splitlines())
    assert (result.exit_code, [bad["record"], good["record"]]) == (2, given)
    assert "no such file" in bad["error"]
    assert good["duration_s"] == 499 / 4800
    assert [(channel["name"], channel["unit"]) for channel in good["analog"]] == [("IA", "A"), ("Uв", "kV")]


def test_info_shows_names_as_text(record, tmp_path):
    record.digital_channels[0] = "[red] 52A"
    write_record(record, tmp_path / "r.cfg")
    result = run_info(str(tmp_path / "r.cfg"))
    assert result.exit_code == 0
    assert "[red] 52A" in result.stdout
