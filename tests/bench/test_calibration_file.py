import os

import pytest

from ied.errors import InputError
from ied.hardware.calibration import load_corrections, read_entries, write_entries
from ied.hardware.part import Correction
from ied.settings.document import Document
from ied.settings.sampled import SampledSource
from injection import WIRING, relay

FILE = """\
format = 1
[channels.IB]
gain = 1.02
offset = "0.01 A sec"
skew = "-40 us"
against = "VA"
date = 2030-01-31T12:00:00Z
"""
CHANNELS = relay("").settings.channels


def load(folder, text=FILE, wiring=WIRING, name="state/calibration.toml", storage=True, **keys):
    if text is not None:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    device = 'format = 1\n[source]\ntype = "testset"\n' + '[storage]\ndirectory = "state"\n' * storage
    source = SampledSource.model_validate({"type": "iio", **keys}, context=folder)
    return load_corrections(relay("", wiring=wiring), source, Document(device, str(folder / "pi.toml")))


def test_offsets_follow_the_ratio_and_no_skew_is_negative(tmp_path):
    corrections, warnings = load(tmp_path)
    assert corrections[:2] == [
        Correction(1, 0, pytest.approx(40e-6)),
        Correction(1.02, pytest.approx(1.2), 0),
    ]
    assert warnings == []
    assert load(tmp_path, wiring=WIRING.replace("600:5", "1200:5"))[0][1].offset == pytest.approx(2.4)


def test_a_negligible_skew_leaves_the_resampler_out(tmp_path):
    assert {each.skew_s for each in load(tmp_path, FILE.replace("-40", "-2"))[0]} == {0}


def test_where_the_file_is(tmp_path):
    assert load(tmp_path, None) == ([Correction()] * 6, [])
    assert "there is no such file" in load(tmp_path, None, calibration="own.toml")[1][0]
    assert load(tmp_path, name="own.toml", calibration="own.toml")[0][1].gain == 1.02
    assert load(tmp_path, name="pi-calibration.toml", storage=False)[0][1].gain == 1.02


def test_a_renamed_channel_is_warned_of(tmp_path):
    assert "no channel IX" in load(tmp_path, FILE.replace("IB", "IX"))[1][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\0" * 300, "empty"),
        (FILE[:50], "calibration.toml:4"),
        (FILE[:35], "offset: this setting is missing"),
        (FILE.replace("format = 1", "format = 2"), "reads format 1"),
        (FILE.replace("1.02", "10.2"), "gain = 10.2: this is out of range"),
        (FILE.replace("1.02", "nan"), "out of range"),
        (FILE.replace("0.01 A", "3 A"), "at most 0.5 A sec"),
        (FILE.replace("A sec", "A pri"), "secondary"),
        (FILE.replace("A sec", "V sec"), "a current"),
        (FILE.replace("-40 us", "40 ms"), "out of range"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cure(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as error:
        load(tmp_path, text)
    assert "run ied calibrate again" in str(error.value)


def test_what_is_written_reads_back_and_others_may_read_it(tmp_path):
    path = tmp_path / "calibration.toml"
    path.write_text(FILE)
    entry = read_entries(path, CHANNELS)["IB"]
    was = os.umask(0o077)
    try:
        write_entries(path, {"IB": entry, 'Ток "A".1': entry}, CHANNELS)
    finally:
        os.umask(was)
    again = read_entries(path, CHANNELS)['Ток "A".1']
    assert (again.gain, again.offset.value, again.date) == (1.02, 0.01, entry.date)
    assert path.stat().st_mode & 0o777 == 0o644


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "calibration.toml"
    path.write_text(FILE)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_entries(path, read_entries(path, CHANNELS), CHANNELS)
    assert [each.read_text() for each in tmp_path.iterdir()] == [FILE]
