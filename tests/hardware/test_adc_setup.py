"""The device file's converters, and what is done to sysfs."""

from dataclasses import replace
from pathlib import Path

import pytest

from hardware.adc_bench import SPI, front_of, sampler_for
from hardware.adc_sysfs import AD7606, AD7606C18, ADS131E08, UNSIGNED
from ied.errors import InputError
from ied.hardware.iio_scan import lay_out
from ied.hardware.iio_sysfs import Folder
from live import ied

CONFIG = Path(__file__).parents[2] / "config"


@pytest.fixture
def start(tmp_path):
    samplers = []

    def opened(source):
        built, sampler = sampler_for(tmp_path, source)
        samplers.append(sampler)
        sampler.open(front_of(built))
        return sampler

    yield opened
    for sampler in samplers:
        sampler.close()


@pytest.mark.parametrize(
    ("types", "offsets", "length"),
    [
        (["le:s16/16>>0"] * 8 + ["le:s64/64>>0"], [*range(0, 18, 2)], 24),
        (["le:s18/32>>0"] * 8 + ["le:s64/64>>0"], [*range(0, 36, 4)], 40),
        (["be:s24/32>>8"] * 3, [0, 4, 8], 12),
        (["le:u8/8>>0", "be:s24/32>>8", "le:u12/16>>4"], [0, 4, 8], 12),
        (["le:s16/16>>0", "le:s64/64>>0"], [0, 8], 16),
        (["le:u8/8>>0", "le:s16/16X4>>0", "le:u8/8>>0"], [0, 8, 10, 12, 14, 16], 24),
    ],
)
def test_each_element_is_aligned_to_its_own_size(types, offsets, length):
    elements, scan_bytes = lay_out([(f"e{k}", text) for k, text in enumerate(types)])
    assert ([each.offset for each in elements], scan_bytes) == (offsets, length)


@pytest.mark.parametrize(
    "text", ["", "le:s17/16>>0", "le:s16/16>>1", "le:s0/16>>0", "le:f32/32>>0", "le:s24/24>>0"]
)
def test_impossible_type_is_refused(text):
    with pytest.raises(ValueError, match="the type of voltage0"):
        lay_out([("voltage0", text)])


def test_nothing_is_set_while_the_buffer_is_on(tmp_path, start, monkeypatch):
    device, writes, write = AD7606C18.make(tmp_path), [], Folder.write
    monkeypatch.setattr(Folder, "write", lambda *args: (writes.append(args[1:3]), write(*args)))
    sampler = start(AD7606C18.source())
    assert [writes[0], writes[-1]] == [("buffer/enable", 0), ("buffer/enable", 1)]
    assert "buffer/enable" not in dict(writes[1:-1])
    assert {file.read_text() for file in device.glob("scan_elements/*_en")} == {"1\n"}
    assert (device / "current_timestamp_clock").read_text() == "monotonic\n"
    assert (device / "in_voltage0_scale").read_text() == "0.038147\n"  # 5 V over 2**17 codes, in mV
    sampler.close()
    assert (device / "buffer/enable").read_text() == "0\n"


def test_ads131e08_is_given_its_rate_in_thousands(tmp_path, start):
    device = ADS131E08.make(tmp_path)
    start(ADS131E08.source())
    assert (device / "in_voltage_sampling_frequency").read_text() == "4\n"


def test_trigger_is_found_by_name_and_given_the_rate(tmp_path, start):
    files = {
        "trigger/current_trigger": "",
        "../trigger1/name": "tick",
        "../trigger1/sampling_frequency": "100.0",
    }
    device = replace(UNSIGNED, files=UNSIGNED.files | files | {"oversampling_ratio": 1}).make(tmp_path)
    with pytest.raises(InputError, match="has no trigger"):
        start(UNSIGNED.source())
    start(UNSIGNED.source('rate = "4000 Hz"\ntrigger = "tick"\noversampling = 4'))
    written = ("trigger/current_trigger", "../trigger1/sampling_frequency", "oversampling_ratio")
    assert [(device / name).read_text() for name in written] == ["tick\n", "4000\n", "4\n"]


@pytest.mark.parametrize(
    ("layout", "old", "new", "message"),
    [
        (AD7606, '"ad7606-8"', '"ad7606"', r'device.toml:4: source.name.*did you mean "ad7606-8"'),
        (AD7606, '"sysfs"', '"absent"', "load its driver"),
        (AD7606, '"node"', '"absent"', "absent: No such file"),
        (AD7606, 'range = "10 V"', "", "cannot see the RANGE strap"),
        (AD7606, '"voltage2"', '"voltage8"', "channels.IA.input.*no such input; use one of voltage0, "),
        (AD7606, '"voltage2"', '"timestamp"', "no such input"),
        (AD7606, '"voltage2"', '"in_voltage0"', "IA has this input too"),
        (AD7606, "rate =", "oversampling = 2\nrate =", "strap the pins"),
        (AD7606C18, 'range = "5 V"', 'range = "7 V"', "use one of 2.5 V, 5 V, 10 V"),
        (ADS131E08, 'rate = "4000 Hz"', "", "no timestamp; add its rate"),
        (replace(ADS131E08, files={}), "", "", "no scale for voltage2"),
        (replace(UNSIGNED, files={"in_voltage_scale": "nan"}), "", "", "not a number"),
        (replace(AD7606, files={"../iio:device4/name": "ad7606-8"}), "", "", "give each a label"),
    ],
)
def test_device_that_does_not_match_the_file_is_refused(tmp_path, start, layout, old, new, message):
    layout.make(tmp_path)
    with pytest.raises(InputError, match=message):
        start(layout.source().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100 A sec", "100 A", "IA.scale.*pri or sec is missing"),
        ("100 A sec", "100 V sec", "a current is needed"),
        ("10 V per 100 A sec", "0.1", "volts at the pin, and what they stand for"),
        ("10 V per 100 A", "10 V sec per 100 A", "volts at the converter's pin"),
        ("10 V per 100 A", "-10 V per 100 A", "use reversed"),
        ("10 V per 100 A", "0,5 V per 100 A", "decimal comma"),
        ('"V3"', "3", "could count from 0 or from 1"),
        ('"V3"', '"V0"', "use one of V1, "),
        ('"V3"', '"v1"', "IA has this input too"),
        ("IA =", "IX =", "no such channel"),
        ("IA =", "# IA =", "IA has no input"),
        ('range = "10 V"', "", "say how RANGE is strapped"),
        ("busy = 25", "busy = 24", "convst has this line too"),
        ("busy = 25", "busy = 25\nspi_hz = 500000", "use at least 1024000"),
        ("busy = 25", 'busy = 25\nreference = { input = "V8", voltage = "10 V" }', "too near full scale"),
    ],
)
def test_mistakes_are_found_on_the_desk(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        sampler_for(tmp_path, SPI.replace(old, new, 1))


def test_input_that_clips_early_gets_a_warning(tmp_path):
    assert not sampler_for(tmp_path, SPI)[1].warnings
    (warning,) = sampler_for(tmp_path, SPI.replace("100 A sec", "14.14 A sec", 1))[1].warnings
    assert "IA.scale" in warning and "clips at 2 times rated" in warning


def test_file_that_is_not_spidev_is_refused(tmp_path, start):
    (tmp_path / "spidev").touch()
    with pytest.raises(InputError, match=r"source\.spi.*name a /dev/spidev"):
        start(SPI)


@pytest.mark.parametrize("name", ["ad7606-iio", "ads131e08", "ad7606-spi"])
def test_ready_device_file_passes_the_check(name):
    result = ied("check", CONFIG / "feeder.toml", CONFIG / "devices" / f"{name}.toml")
    assert result.returncode == 0 and "clips" not in result.stdout + result.stderr, result.stderr
