"""Reading files that the tests build field by field."""

import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ied.errors import InputError
from ied.records.comtrade import files, read_record
from ied.records.comtrade.integers import read_integers

CODES = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}
ANALOG = "1,IA,A,,A,0.5,1,20,-32767,32767,600,5,S"


def config(kind="ASCII", rates=("1000,100",), first="Sub,Relay,1999", analog=ANALOG, bit="TRIP", tail=("1",)):
    dates = ["02/03/2020,04:05:06.000000", "02/03/2020,04:05:06.020000"]
    lines = [first, "2,1A,1D", analog, f"1,{bit},,,0", "50", str(len(rates)), *rates, *dates, kind, *tail]
    return "\r\n".join([*lines, ""])


def rows(stamps=range(0, 100_000, 1000), numbers=None, values=None):
    numbers = numbers or range(1, len(stamps) + 1)
    values = values or [3 * k - 50 for k in range(len(stamps))]
    return [(n, t, x, int(k >= 40)) for k, (n, t, x) in enumerate(zip(numbers, stamps, values, strict=True))]


def data(kind="ASCII", table=None):
    if kind == "ASCII":
        return "".join(",".join(map(str, row)) + "\r\n" for row in table or rows()).encode()
    return b"".join(struct.pack(f"<II{CODES[kind]}H", *row) for row in table or rows())


@pytest.fixture
def read(tmp_path):
    def read(cfg=None, dat=None, hdr=None):
        cfg = config() if cfg is None else cfg
        (tmp_path / "r.cfg").write_bytes(cfg.encode() if isinstance(cfg, str) else cfg)
        (tmp_path / "r.dat").write_bytes(data() if dat is None else dat)
        if hdr:
            (tmp_path / "r.hdr").write_text(hdr)
        return read_record(tmp_path / "r.cfg")

    return read


def assert_is_the_ramp(record, count=100):
    assert record.times.tolist() == [k / 1000 for k in range(count)]
    assert record.analog.tolist() == [[0.5 * (3 * k - 50) + 1 for k in range(count)]]
    assert record.digital.tolist() == [[int(k >= 40) for k in range(count)]]


def warned(record, words):
    return any(words in warning for warning in record.warnings)


@pytest.mark.parametrize("kind", ["ASCII", *CODES])
def test_each_data_type(read, kind):
    record = read(config(kind.lower()), data(kind))
    assert_is_the_ramp(record)
    channel = record.analog_channels[0]
    assert (channel.primary, channel.secondary, channel.is_primary, channel.skew_s) == (600, 5, False, 20e-6)
    assert (record.start, record.trigger_s) == (datetime(2020, 3, 2, 4, 5, 6), 0.02)
    assert record.warnings == []


def test_1991_has_the_month_first_and_no_flag(read):
    record = read(config(first="Sub,7", analog="1,IA,,,A,0.5,1,0,0,4095", tail=()).replace("/2020", "/96"))
    assert_is_the_ramp(record)
    assert (record.start.date().isoformat(), record.analog_channels[0].is_primary) == ("1996-02-03", None)


def test_2013_time_code_and_quality(read):
    record = read(config(first="Sub,Relay,2013", tail=("1", "-5h30,-5h30", "F,0")))
    assert (record.start, record.clock_synchronised) == (datetime(2020, 3, 2, 9, 35, 6, tzinfo=UTC), False)


@pytest.mark.parametrize("kind", ["ASCII", "FLOAT32"])
@pytest.mark.parametrize("marker", ["--- file type: {} ---\r\n", "-- File Type  {} ---\n"])
def test_cff(tmp_path, kind, marker):
    text = marker.format("CFG") + config(kind) + marker.format("HDR") + "Notes\r\n"
    text += marker.format(f"DAT {kind}: {len(data(kind))}")
    (tmp_path / "r.CFF").write_bytes(text.encode() + data(kind) + b"\r\n")
    record = read_record(tmp_path / "r.CFF")
    assert_is_the_ramp(record)
    assert (record.header, record.warnings) == ("Notes", [])


def test_either_file_in_any_case_names_the_record(tmp_path):
    (tmp_path / "a.b.Cfg").write_text(config())
    (tmp_path / "A.B.DAT").write_bytes(data())
    assert_is_the_ramp(read_record(tmp_path / "a.b.Cfg"))
    assert_is_the_ramp(read_record(tmp_path / "A.B.DAT"))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(
            ("Пуск защиты", page)
            for page in ("cp1251", "cp866", "koi8-r", "utf-8-sig", "utf-16", "utf-16-be")
        ),
        ("Iв", "utf-8"),
        ("РПВ ВН", "cp1251"),
        ("Откл.", "cp866"),
        ("A相跳闸", "gbk"),
        ("Auslösung Überstrom", "cp1252"),
        ("Proteção 90°", "cp1252"),
        ("Wyłącznik zamknięty", "cp1250"),
        ("遮断器トリップ", "cp932"),
        ("차단기 동작", "cp949"),
    ],
)
def test_names_in_any_encoding(read, name, encoding):
    assert read(config(bit=name).encode(encoding)).digital_channels == [name]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", " ,  "),
        lambda text: text.replace("\r\n", ",,\r\n"),
        lambda text: text.replace("\r\n", "\r\n\r\n"),
        lambda text: text.replace("\r\n", "\r"),
        lambda text: '"' + text.rstrip().replace(",", '","').replace("\r\n", '"\n"') + '"',
        lambda text: text + "\x1a",
        lambda text: "\ufeff" + text.rstrip(),
    ],
)
def test_untidy_text_reads_alike(read, change):
    record = read(change(config()), change(data().decode()).encode())
    assert_is_the_ramp(record)
    assert (record.station, record.digital_channels, record.warnings) == ("Sub", ["TRIP"], [])


@pytest.mark.parametrize(("old", "new"), [(",", ";"), (",", "\t"), ("-", "−")])
def test_data_saved_by_a_spreadsheet(read, old, new):
    assert_is_the_ramp(read(dat=data().decode().replace(old, new).encode()))


def test_comma_in_a_name(read):
    record = read(config(analog=ANALOG.replace("IA", "Bay 1, IA"), bit="Trip, main"))
    assert_is_the_ramp(record)
    assert (record.analog_channels[0].name, record.digital_channels) == ("Bay 1,IA", ["Trip,main"])


@pytest.mark.parametrize(
    ("kind", "marker"),
    [("ASCII", 99999), ("ASCII", ""), ("BINARY", -32768), ("BINARY32", -(2**31)), ("FLOAT32", np.nan)],
)
def test_missing_values_are_nan(read, kind, marker):
    record = read(config(kind), data(kind, rows(values=[-20000] * 7 + [marker] + [0] * 92)))
    assert np.flatnonzero(np.isnan(record.analog[0])).tolist() == [7]
    assert warned(record, "missing in IA")


@pytest.mark.parametrize("low", ["-32767", "-32768"])
def test_a_fault_that_clips_at_the_marker_is_not_missing(read, low):
    wave = np.clip(50_000 * np.sin(np.arange(100) * np.pi / 10), -32768, 32767).astype(int)
    record = read(config("BINARY").replace("-32767", low), data("BINARY", rows(values=wave.tolist())))
    assert record.analog[0].tolist() == (0.5 * wave + 1).tolist()


@pytest.mark.parametrize(
    "stamps",
    [
        [0xFFFFFFFF] * 100,
        [0] * 100,
        range(0, 100_000_000, 1_000_000),
        [k // 4 * 4000 for k in range(100)],
        [(2**32 - 50_500 + 1000 * k) % 2**32 for k in range(100)],
        [1000 * (k % 60) for k in range(100)],
        [0 if k == 50 else 1000 * k for k in range(100)],
    ],
    ids=["absent", "zero", "wrong unit", "coarse", "wrapping", "restarting", "one lost"],
)
def test_the_declared_rate_outlasts_poor_timestamps(read, stamps):
    assert_is_the_ramp(read(config("BINARY"), data("BINARY", rows(stamps))))


def test_without_a_rate_the_timestamps_and_multiplier_give_the_times(read):
    record = read(config(rates=("0,4",), tail=("10",)), data(table=rows([-100, 0, 101, 203])))
    assert record.times == pytest.approx([0, 0.001, 0.00201, 0.00303])


def test_rate_sections(read):
    record = read(config(rates=("1000,50", "50,100")), data(table=rows([""] * 100)))
    assert record.times[[49, 50, 99]] == pytest.approx([0.049, 0.069, 1.049])
    assert warned(record, "no waveform")


def test_a_gap_that_only_the_timestamps_show(read):
    record = read(dat=data(table=rows([1000 * k + 2_000_000 * (k >= 60) for k in range(100)])))
    assert record.times[[59, 60, 99]] == pytest.approx([0.059, 2.06, 2.099])
    assert warned(record, "gaps")


@pytest.mark.parametrize("stamps", [range(0, 100_000, 1000), [""] * 100])
def test_a_lost_line_is_a_gap(read, stamps):
    record = read(dat=data(table=rows(stamps)).replace(b"\r\n51,", b"\r\n5x,"))
    assert record.times[[49, 50, 98]] == pytest.approx([0.049, 0.051, 0.099])
    assert warned(record, "line 51")


def test_a_section_that_repeats_time_is_left_out(read):
    stamps = [*range(0, 60_000, 1000), *range(50_000, 90_000, 1000)]
    record = read(config(rates=("1000,60", "1000,100")), data(table=rows(stamps)))
    assert record.times == pytest.approx(np.arange(90) / 1000)
    assert warned(record, "10 sample(s)")


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize("rates", [("0,100",), ("1200,50", "600,100")])
def test_cutting_the_file_anywhere_changes_nothing_earlier(read, kind, rates):
    stamps = [round((k + max(k - 49, 0)) / 1200e-6) + 500_000 * (k >= 70) for k in range(100)]
    content = data(kind, rows(stamps))
    whole = read(config(kind, rates), content)
    for size in range(45, len(content) - 20, 13):
        part = read(config(kind, rates), content[:size])
        count = len(part.times)
        assert count >= size * 100 // len(content) - 1
        assert np.array_equal(part.times, whole.times[:count])
        assert np.array_equal(part.analog, whole.analog[:, :count])
        assert np.array_equal(part.digital, whole.digital[:, :count])
        assert warned(part, "CFG says 100")


def test_a_number_cut_short_is_not_a_value(read):
    cfg = config().replace("2,1A,1D", "1,1A,0D").replace("1,TRIP,,,0\r\n", "")
    assert read(cfg, b"1,0,100\n2,1000,200\n3,2000,30").analog.tolist() == [[51, 101]]


@pytest.mark.parametrize("rest", [bytes(360), np.random.default_rng(1).bytes(360)], ids=["zeros", "noise"])
def test_what_follows_the_real_samples_is_left_out(read, rest):
    record = read(config("BINARY"), data("BINARY")[: 70 * 12] + rest)
    assert_is_the_ramp(record, 70)
    assert warned(record, "row 71")


def test_counts_slightly_off(read):
    record = read(config(rates=("1000,99",)).replace("2,1A,1D", "3,1A,2D"))
    assert_is_the_ramp(record)
    assert warned(record, "CFG says 99")
    assert warned(record, "1 analog and 1 digital")


@pytest.mark.parametrize(
    ("cfg", "dat", "reason"),
    [
        (config("BINARY"), data("BINARY32"), "14 bytes long, but the CFG's channels make 12"),
        (config("BINARY"), data(), "it is text"),
        (config("BINARY"), bytes(1200), "does not fit"),
        (config(), data("BINARY"), "looks binary"),
        (config(), data().replace(b",0\r", b",7,0\r"), "line 1 of the data has 5 fields"),
        (config(), b"1;0;1.234;0\n2;1.000;1.250;0\n", "line 1 of the data has 1 fields"),
        (config(), b"", "fewer than two samples"),
        (config(rates=("0,100",)), data(table=rows([0] * 100)), "no sample rate"),
        (config().replace("0.5", "0,5"), data(), r"r.cfg:3: .*decimal points"),
        (config(analog="1,IA,,,A,0,5,1,0,0,4095"), data(), r"r.cfg:3: .*decimal points"),
        (config().replace("0.5", "nan"), data(), "r.cfg:3: .*multiplier"),
        (config("FLOAT64"), data(), "r.cfg:10: .*data type"),
        (config()[:90], data(), "ends before"),
        (config().replace("2,1A,1D", "99999,99999A,0D"), data(), "limit of 10000 channels"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_give_the_reason(read, cfg, dat, reason):
    with pytest.raises(InputError, match=reason):
        read(cfg, dat)


def test_data_past_the_size_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(files, "MAX_DATA_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read()


@pytest.mark.parametrize(("rms", "filtered"), [(1000, True), (707, False)])
def test_sel_report_is_filtered_only_if_its_peak_is_the_stated_rms(read, rms, filtered):
    cfg = config(first="FID=SEL-351-R1,0", analog="1,IA,,,A,0.002,-1000,0,0,999900", tail=())
    assert read(cfg, hdr=f"SAM/CYC_A = 16\nIA = {rms}\n").filtered is filtered


@given(st.lists(st.tuples(*[st.integers(1 - 10**15, 10**15 - 1)] * 3, st.integers(0, 1)), min_size=1))
def test_fast_integers_agree_with_python(table):
    values, bits = read_integers(data(table=table), len(table), 3, 1)
    assert [(*row, bit) for row, bit in zip(values.tolist(), bits[0], strict=True)] == table


@pytest.mark.parametrize(
    "line", [b"1,2,3.5,0", b"1,2,3-4,0", b"1,2,3e2,0", b"1,2,3,10", b"1,2,3", b"1,2,3,2"]
)
def test_fast_integers_decline_other_text(line):
    assert read_integers(b"1,2,3,0\n" + line + b"\n", 2, 3, 1) is None


@pytest.mark.parametrize("kind", ["ASCII", "FLOAT32"])
def test_damaged_files_read_or_are_refused_but_never_crash(read, kind):
    random, outcomes = np.random.default_rng(2), set()
    for _ in range(200):
        parts = [bytearray(config(kind).encode()), bytearray(data(kind))]
        for part in (parts[random.integers(2)] for _ in range(2)):
            at = random.integers(len(part))
            part[at : at + random.integers(3)] = bytes(random.choice(list(b"09,-.e\n\xff\0"), 1).tolist())
        try:
            assert (np.diff(read(*map(bytes, parts)).times) > 0).all()
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
