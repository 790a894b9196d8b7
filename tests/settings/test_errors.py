"""Bad files are refused with file, line, cause and cure, and never with a traceback."""

import re
import subprocess
import sys
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ied.elements import TYPES
from ied.errors import InputError
from ied.relay import Relay
from ied.settings.device import read_device
from ied.settings.document import Document
from settings.samples import DEVICE, SETTINGS, file_of

COMMON = [
    ("pickup = \"6", "pikup = \"6", 31,
     'elements.51P.pikup = "6 A sec": there is no such key here; did you mean "pickup"?'),
    ("OR 27P", "OR 27p", 23, 'there is no bit or quantity "27p"; did you mean "27P"?'),
    ("6 A sec", "5 A", 31, 'say "5 A sec" (which is "600 A pri") or "5 A pri" (the CT is 600:5)'),
    ("= 0.5", "= 0,5", 33, "a decimal comma is not read; write 0.5 with a point"),
    ("2 s", "7 h", 38, 'elements.27P.delay = "7 h": this is out of range; use 0 s to 6 h'),
    ("TIMER(IA", "HEAVY OR TIMER(IA", 27,
     "HEAVY -> HEAVY is a loop of bare gates, with no value of its own; write PREV(HEAVY)"),
]  # fmt: skip
OTHERS = [
    ("6 A sec", "6,5 A sec", 31, "write 6.5 with a point"),
    ("6 A sec", "1,200 A pri", 31, "or 1200, if the comma marks thousands"),
    ("6 A sec", "6 V sec", 31, "a current is needed here"),
    ("6 A sec", "1 A pri", 31, "A pri; the CT is 600:5)"),
    ('"6 A sec"', "6", 31, "the unit is missing"),
    ('"6 A sec"', "6 A sec", 31, 'write it as "6 A sec"'),
    ('"6 A sec"', "“6 A sec”", 31, "typographic quotes"),
    ('"6 A sec"', '"6 A sec', 31, "a quote is not closed"),
    ('"6 A sec"', "  # later", 31, "the value is missing"),
    ('pickup = "6 A sec"', "", 29, "elements.51P.pickup: this setting is missing"),
    ("= 0.5", "= .5", 33, "write it as 0.5"),
    ("= 0.5", '= "0.5"', 33, "write it without quotes"),
    ("= 0.5", "= nan", 33, "not a finite number"),
    ("= 0.5", "= 500", 33, "use at most 100"),
    ("= 0.5", "= 0.5\nfast = Yes", 34, "write it as true"),
    ("= 0.5", "= 0.5\n; note", 34, "start it with #"),
    ("= 0.5", "= 0.5\ntime_dial = 1", 34, "set twice"),
    ("IEC very", "very", 32, '"IEC very inverse" or "IEEE very inverse" or "US very inverse"'),
    ('type = "over', 'typ = "over', 30, 'did you mean "type"?'),
    ('"overcurrent"', '"overcurent"', 30, 'did you mean "overcurrent"?'),
    ("2 s", "2 sec", 38, 'write "2 s" for seconds'),
    ("[elements.27P]", "[element.27P]", 35, 'did you mean "elements"?'),
    ("[elements.27P]", "[[elements.27P]]", 35, "write a [section], or { key = value }"),
    ("[elements.27P]", "[elements.27]", 35, "at least one letter"),
    ("[elements.27P]", "[elements.IA]", 35, "a channel already uses this name"),
    ("format = 1", "format = 2", 2, "upgrade ied"),
    ("format = 1", 'format = "1"', 2, "without quotes"),
    ("format = 1", "", 1, "add format = 1"),
    ("format = 1", 'format = 1\ntimezone = "Oslo"', 3, '"Europe/Oslo"'),
    ("50 Hz", "55 Hz", 6, '"50 Hz" or "60 Hz"'),
    ('    "IB",\n', "", 9, "this connection has 3 channels"),
    ('"IB",', "7,", 9, "currents.feeder.channels[2] = 7: text is needed"),
    ('"VA", "VB"', "VA, VB", 17, "text in a list needs quotes"),
    ('"VB"', '"IB"', 17, 'two channels are named "IB"'),
    ("600:5", "5:600", 14, "put the rated primary first"),
    ("13.8 kV", "13,8 kV", 17, 'voltages.bus.ratio = "13,8 kV:120 V": a decimal comma'),
    ("52A.debounce", "52A.debonce", 20, 'did you mean "debounce"?'),
    ("52A.debounce", "52A", 20, "a table is needed"),
    ("52A.debounce", "TRIP.debounce", 20, "rename the input"),
    ("'0.9 kA pri'", '"0.9 kA pri"', 27, "use single ones inside"),
    ("OR 27P AND 52A", "* 2", 23, "51P is a bit, and a number is needed"),
    ('"HEAVY"', '"HEVY"', 41, 'did you mean "HEAVY"?'),
    ("1.5 pu", "900 A", 42, 'groups.storm.elements.51P.pickup = "900 A": pri or sec is missing'),
    ('pickup = "1.5 pu"', 'block = "NOPE"', 42, 'groups.storm.elements.51P.block = "NOPE": there is no bit'),
    ('pickup = "1.5 pu"', 'measure = "residual"', 42, "a group cannot change this"),
    ("elements.51P = ", "elements.51G = ", 42, "no such element"),
    ("groups.storm", "groups.1", 40, "[elements] itself"),
    ("[groups.storm]", '[automation]\nLATE = "CLOCK.hours > 1"\n[groups.storm]', 41, '"CLOCK.hour"'),
]  # fmt: skip


def refusal(text, load=Relay):
    with pytest.raises(InputError) as caught:
        load(Document(text, "f.toml"))
    return str(caught.value)


@pytest.mark.parametrize(("good", "bad", "line", "message"), COMMON + OTHERS)
def test_mistake_is_placed_and_cured(good, bad, line, message):
    found = refusal(SETTINGS.replace(good, bad, 1))
    assert found.startswith(f"f.toml:{line}: ")
    assert message in found


@pytest.mark.parametrize(("good", "bad", "line", "message"), COMMON)
def test_check_exits_2(good, bad, line, message, tmp_path):
    path = tmp_path / "f.toml"
    path.write_text(SETTINGS.replace(good, bad, 1), "utf-8")
    done = subprocess.run([sys.executable, "-m", "ied.cli", "check", path], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"{path}:{line}: ")
    assert message in done.stderr


def test_mistakes_in_several_elements_are_listed_together():
    found = refusal(SETTINGS.replace("6 A sec", "6 A").replace("2 s", "2"))
    assert re.findall(r"^f.toml:(\d+)", found, re.MULTILINE) == ["31", "38"]


@pytest.mark.parametrize(
    ("good", "bad", "line", "message"),
    [
        ("record =", "recrod =", 4, 'did you mean "record"?'),
        ("défaut.cfg", r"C:\records\fault.cfg", 4, "use / in paths"),
        ("défaut.cfg", r"C:\Users\a.cfg", 4, "use / in paths"),
        ("500 ms", "0,5 s", 5, "write 0.5 with a point"),
        ("20 us", "20 ms", 6, "use -2 ms to 2 ms"),
        ('after = "500 ms"', "at = 2030-01-31T12:00:00", 5, "a time with its zone"),
        ("skew", "start_at = 2030-01-31T12:00:00Z\nskew", 6, "remove one of the two"),
    ],
)
def test_mistake_in_a_device_file_is_placed_and_cured(good, bad, line, message):
    found = refusal(DEVICE.replace(good, bad), read_device)
    assert found.startswith(f"f.toml:{line}: ")
    assert message in found


def test_swapped_and_empty_files_are_recognised():
    assert "the file is empty" in refusal("")
    assert "this is a device file" in refusal(DEVICE)
    assert "this is a settings file" in refusal(SETTINGS, read_device)


def test_unreadable_or_oversized_file_is_refused(tmp_path):
    (tmp_path / "big").write_bytes(b"#" * 1_000_001)
    for name, message in (("absent", "check the path"), (".", "check the path"), ("big", "limit of 1 MB")):
        with pytest.raises(InputError, match=message):
            Document.read(tmp_path / name)


ABSURD = {
    "dotted key": ("a" + ".a" * 400_000 + " = 1", "nest more than 20 deep"),
    "lists": ("a = " + "[" * 400_000, "nest more than 20 deep"),
    "tables": ("a = " + "{a = " * 100 + "1" + "}" * 100, "nest more than 20 deep"),
    "digits": ("a = " + "9" * 9000, "hundreds of digits"),
    "hexadecimal": ("format = 0x" + "f" * 9000, "hundreds of digits"),
    "quantity": (SETTINGS.replace("6 A sec", "6" * 900_000), "at most 100 characters"),
    "lines": ("a = [\n" + "[],\n" * 20_000 + "]\nformat = 3", "f.toml:20003: format"),
    "powers": (SETTINGS.replace("TIMER(IA", "TIMER(IA" + " * IA" * 99), "sixth power"),
}


@pytest.mark.parametrize("name", ABSURD)
def test_absurd_input_gets_a_short_refusal(name):
    text, message = ABSURD[name]
    found = refusal(text)
    assert message in found
    assert len(found) < 300


def loads_or_is_refused(text, load):
    try:
        load(Document(text, "f.toml"))
    except InputError as error:
        assert re.match(r"f\.toml(:\d+)?: \S.*[;:] \S", str(error))


FILES = st.sampled_from([(SETTINGS, Relay), (DEVICE, read_device)])
SCRAPS = st.text("\"'[]{}=.,#\\\n ()-0A\xa0\ufeff", max_size=4) | st.text(max_size=3)


@settings(max_examples=300)
@given(FILES, st.randoms(use_true_random=True), SCRAPS, st.integers(0, 12))
def test_any_slip_of_the_keyboard_loads_or_is_refused(file, random, scrap, lost):
    text, load = file
    at = random.randrange(len(text))
    loads_or_is_refused(text[:at] + scrap + text[at + lost :], load)


def tables(value):
    return [value, *(t for each in value.values() for t in tables(each))] if isinstance(value, dict) else []


KEYS = sorted({key for model in TYPES.values() for key in model.model_fields} | {"neutral", "connection"})
WORDS = st.sampled_from(
    [*TYPES, "", "1 pu", "0 s", "52A", "neutral", "custom", "two-CT", "feeder", "1e308 kA pri"]
)
VALUES = st.recursive(
    WORDS | st.booleans() | st.integers() | st.floats(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=3),
    max_leaves=4,
)


@settings(max_examples=300)
@given(FILES, st.randoms(use_true_random=True), VALUES)
def test_any_value_under_any_key_loads_or_is_refused(file, random, value):
    data = tomllib.loads(file[0])
    table = random.choice(tables(data))
    table[random.choice(random.choice([[*table], KEYS]))] = value
    loads_or_is_refused(file_of(data), file[1])


TOKENS = (
    "( ) , , + - * / > = AND NOT 0 1 2.5 '1 pu' '' IA VA F 52A X TRIP PREV( TIMER( COUNT( MAX( ANGLE( RISE("
)


@settings(max_examples=200)
@given(st.lists(st.sampled_from(re.findall(r"'[^']*'|\S+", TOKENS)), max_size=7))
def test_any_equation_loads_or_is_refused(tokens):
    text = " ".join(tokens) + ")" * ("".join(tokens).count("(") - tokens.count(")"))
    loads_or_is_refused(SETTINGS.replace("[logic]", f'[logic]\nX = "{text}"'), Relay)


@pytest.mark.parametrize(
    "line", ["[mqtt]\nurl = mqtt://a:s3cret@b", "[mqtt]\npassword = s3cret", 'mqtt = "mqtt://a:s3cret@b"']
)
def test_an_error_does_not_repeat_a_password(line):
    with pytest.raises(InputError, match="device:") as error:
        read_device(Document(f'format = 1\nsource.type = "testset"\n{line}\n', "device"))
    assert "s3cret" not in str(error.value)
