"""Files as people save and type them."""

import codecs
import math
from datetime import UTC, datetime

import pytest

from ied.errors import InputError
from ied.points import Base
from ied.relay import Relay
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.settings.quantity import parse_quantity
from settings.samples import DEVICE, SETTINGS

SAVED = {
    "plain": lambda text: text.encode(),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 BE": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "mixed": lambda text: text.encode() + "# 20 °C".encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
    "no-break spaces": lambda text: text.replace(" = ", "\xa0=\xa0").replace(" ms", "\u202fms").encode(),
    "other case": lambda text: (
        text.replace("A sec", "a SEC").replace(" ms", "MS").replace("Hz", "hz").replace("kA", "KA")
        .replace("IEC very inverse", "iec Very-Inverse").replace("replay", "Replay").encode()
    ),
}  # fmt: skip


@pytest.mark.parametrize("form", SAVED)
def test_settings_load_alike(form, tmp_path):
    path = tmp_path / "feeder.toml"
    path.write_bytes(SAVED[form](SETTINGS))
    relay = Relay.load(path)
    base, storm = (relay.groups[name] for name in ("1", "storm"))
    assert relay.settings.name == "Départ Süd"
    assert relay.settings.inputs["52A"].debounce == 0.005
    assert (base["51P"].settings.pickup, storm["51P"].settings.pickup) == (720, 900)
    assert (storm["51P"].settings.curve, storm["51P"].settings.time_dial) == ("IEC very inverse", 0.5)
    assert storm["27P"].settings.pickup == pytest.approx(0.8 * 13800 / math.sqrt(3))
    assert relay.block.slots == Relay(Document(SETTINGS, "")).block.slots
    path.write_bytes(SAVED[form](SETTINGS.replace("time_dial", "timedial")))
    with pytest.raises(InputError, match=r"feeder\.toml:33: "):
        Relay.load(path)


@pytest.mark.parametrize("form", SAVED)
def test_device_files_load_alike_and_count_paths_from_their_folder(form, tmp_path):
    path = tmp_path / "device.toml"
    path.write_bytes(SAVED[form](DEVICE))
    device = read_device(Document.read(path))
    assert (device.source.record, device.storage.directory) == (tmp_path / "défaut.cfg", tmp_path / "state")
    assert (device.source.start_after, device.source.skew) == (0.5, {"IB": pytest.approx(20e-6)})


@pytest.mark.parametrize("time", ['"2030-01-31T13:00:00+01:00"', "2030-01-31T12:00:00Z"])
def test_start_time_may_be_quoted_or_not(time):
    text = DEVICE.replace('start_after = "500 ms"', f"start_at = {time}")
    assert read_device(Document(text, "")).source.start_at == datetime(2030, 1, 31, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("1.2kA pri", "A", 1200),
        ("50 MA secondary", "A", 6),
        (" 5 Amps Sec ", "A", 600),
        ("25%", "A", 150),
        ("2 P.U.", "A", 1200),
        ("1e3 A pri", "A", 1000),
        ("5 mV pri", "V", 0.005),
        ("0.4 MV pri", "V", 400_000),
        ("2 Ω sec", "ohm", 240),
        ("5 mvar", "W", 5e6),
        ("6 cycles", "s", 0.1),
        ("250 µs", "s", 0.00025),
        ("1.5 min", "s", 90),
        ("2 seconds", "s", 2),
        ("−30°", "deg", -30),
        ("500 mHz/s", "Hz/s", 0.5),
    ],
)
def test_quantity_is_read_in_primary_units(text, unit, expected):
    assert parse_quantity(text).to(unit, Base(120, 600), 60) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["5 mv pri", "5 MOHM pri", "5 mW"])
def test_prefix_that_could_be_milli_or_mega_is_refused(text):
    with pytest.raises(ValueError, match="milli or mega"):
        parse_quantity(text)
