"""The addresses, the user's own block, and `ied points`."""

import csv
import io
import math
import re
import struct
import subprocess
from pathlib import Path

import pytest

from ied.errors import InputError
from ied.relay import Relay
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.telemetry.modbus import addresses
from ied.telemetry.modbus.entry import Entry
from ied.telemetry.modbus.layout import Layout
from injection import WIRING, relay
from live import IED, ied, objects

ROOT = Path(__file__).parents[2]
FEEDER = (ROOT / "config/feeder.toml").read_text()
ELEMENT = '[elements.{}]\ntype = "overcurrent"\npickup = "2 pu"\n'
DEVICE = 'format = 1\n[source]\ntype = "testset"\n[modbus]\n'


def layout(text, device=None):
    document = device and Document(DEVICE + device, "device.toml")
    return Layout(Relay(Document(text, "relay.toml")), device and read_device(document).modbus, document)


def places(text):
    return {entry.name: (entry.table, entry.address, entry.type) for entry in layout(text).entries}


def test_released_addresses_are_frozen():
    released = {
        "IA": 0, "VA": 14, "P": 34, "F": 42, "IA.angle": 46, "RELAY.status.trip": 80, "RELAY.fault.id": 100,
        "RELAY.fault.IA": 110, "IA.rms": 200, "RELAY.count.goose_restarts": 448, "RELAY.event20.id": 1475,
        "feeder.Q": 11630, "feeder.IA.h2": 11638, "bus.F": 47740, "TRIP": 0, "CONTROL.trigger": 38,
        "RELAY.alarm.web_failed": 166, "50G": 7100, "51P.target": 28776, "52A": 58784, "CB.closed": 49122,
        "RELAY.command.reset_targets": 1, "RELAY.command.group.1": 57384,
    }  # fmt: skip
    found = places(FEEDER)
    assert {name: found[name][1] for name in released} == released


@pytest.mark.parametrize("path", ["config/feeder.toml", "config/breaker.toml"])
def test_every_point_has_addresses_of_its_own(path):
    made = layout((ROOT / path).read_text())
    names = [entry.name for entry in made.entries]
    used = [(e.table, e.address + k) for e in made.entries for k in range(e.width)]
    assert {p.name for p in made.relay.block.points.values() if not p.hidden} <= set(names)
    assert (len(set(names)), len(set(used)), made.problems) == (len(names), len(used), [])


@pytest.mark.parametrize(
    ("before", "added"),
    [
        ("[elements.50P]", ELEMENT.format("50A")),
        ("[elements.BF]", ELEMENT.format("NEW")),
        ("[logic]", '[elements.CB2]\ntype = "breaker"\ntrip = "TRIP"\nremote = "TRUE"\n'),
        ("52A = {", "AAA = {}\n"),
        ('TRIP = "50P', 'EARLY = "50P"\nRATIO = "I2 / I1"\n'),
        ('TRIP_COIL = "CB"', 'LAMP = "TRIP"\n'),
        ("[groups.hotline", "[groups.aaa]\n"),
        ("# neutral = ", 'neutral = { channel = "IN", ratio = "50:5" }\n'),
    ],
)
def test_adding_or_removing_something_moves_nothing(before, added):
    old, new = places(FEEDER), places(FEEDER.replace(before, added + before))
    assert old.items() < new.items()


def test_a_set_that_is_put_first_takes_no_channels_address():
    wiring = WIRING.replace("{hz}", "50")
    other = '[currents.aux]\nchannels = ["IX", "IY", "IZ"]\nratio = "100:1"\n[currents.feeder]'
    both = wiring.replace("[currents.feeder]", other)
    assert places(wiring).items() < places(both).items()
    assert layout(both).within("input", 0, 1)[0].description == "feeder: phase A current"


def test_a_channel_named_like_another_quantity_does_not_pass_for_it():
    made = layout(WIRING.replace("{hz}", "50").replace('"IA", "IB", "IC"', '"I1", "I2", "I3"'))
    assert [(e.name, e.description) for e in made.within("input", 0, 2)] == [
        ("IA", "feeder: phase A current")
    ]
    assert made.within("input", 10, 4) == []
    assert {"I1", "feeder.I1"} <= {entry.name for entry in made.entries}


def test_the_usual_element_names_do_not_clash():
    stems = "Z ZG ZP 21P 21G 27P 59P 50P 50G 50N 50Q 51P 51G 51N 67P 67G 81U 81O CB BF"
    names = {stem + end for stem in stems.split() for end in "1234"}
    names |= {number + end for number in ("21", "27", "50", "51", "59", "67") for end in ("", *"PGNQ")}
    names |= {"25", "46", "49", "79", "81U", "81O", "86", "86BF", "87B", "87L", "87T", "BF", "CB", "LOP"}
    assert len({addresses.ELEMENTS.address(name) for name in names}) == len(names)


@pytest.mark.parametrize("before", ["[elements.50P]", "[logic]"])
def test_a_newcomer_that_clashes_takes_nothing_over_and_is_named(before):
    old = places(FEEDER)
    twin = next(f"X{n}" for n in range(1, 3001) if addresses.ELEMENTS.address(f"X{n}") == old["51P"][1])
    text = FEEDER.replace(before, ELEMENT.format(twin) + before)
    made = layout(text, 'listen = 5020\ndiscrete = { 1000 = "51P" }')
    assert made.within("discrete", old["51P"][1], 12) == []
    assert re.search(f"51P and {twin} fall on one Modbus address.*rename", *made.problems)
    assert places(text) == {name: place for name, place in old.items() if not name.startswith("51P")}
    assert made.within("discrete", 1000, 1)[0].description == "overcurrent: operated"


def test_every_documented_alarm_has_an_address():
    table = (ROOT / "docs/service.md").read_text().split("| Alarm | Meaning |")[1].split("\n\n")[0]
    names = [name for row in table.splitlines()[1:] for name in re.findall(r"`(\w+)`", row.split("|")[1])]
    assert names
    assert set(names) <= set(addresses.ALARMS)


@pytest.mark.parametrize(
    ("kind", "scale", "value", "wire"),
    [
        ("float32", 1000, 1500, "3fc00000"),
        ("float32", 1, None, "7fc00000"),
        ("float32", 1, 1e39, "7fc00000"),
        ("uint16", 0.1, 123.46, "04d3"),
        ("uint16", 1, 65534, "fffe"),
        ("uint16", 1, 65536, "ffff"),
        ("uint16", 1, -2, "ffff"),
        ("int16", 1, -2, "fffe"),
        ("int16", 1, 40000, "8000"),
        ("int16", 1, None, "8000"),
        ("int32", 1, -70000, "fffeee90"),
        ("int32", 1, math.inf, "80000000"),
        ("uint32", 1, None, "ffffffff"),
    ],
)
def test_a_value_that_is_invalid_or_does_not_fit_is_marked(kind, scale, value, wire):
    words = Entry("X", "holding", 0, kind, "", "", lambda _: value, scale).encode(None)
    assert struct.pack(f">{len(words)}H", *words).hex() == wire


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "device.toml:4: modbus: nothing is served; add listen"),
        ("listen = 5020\nallow_writes = true", "add write_from"),
        ('listen = 5020\nwrite_from = ["0.0.0.0"]', "list each one"),
        ('listen = 5020\nwrite_from = ["10.0.0.0/8"]', "no port or mask"),
        ('serial.port = "tty"\nallow_writes = true', r"put it under \[modbus.serial\]"),
        ("listen = 5020\nunit = 0", "modbus.unit = 0"),
        ('listen = 5020\nholding = { 0 = "IA", 1 = "IB" }', "holding.1.*overlaps the point at 0"),
        ('listen = 5020\nholding = { 40001 = "IA" }', "from 0 to 9997, as sent on the wire"),
        ("listen = 5020\nholding = { IA = 0 }", "a point is needed here"),
        ('listen = 5020\ndiscrete = { 1001 = "TRIP" }', "use an even address"),
        ('listen = 5020\ncoil = { 0 = "RELAY.command.trigger" }', "from 1000 to 1999"),
    ],
)
def test_a_bad_section_names_its_cure(keys, message):
    with pytest.raises(InputError, match=message):
        read_device(Document(DEVICE + keys, "device.toml"))


def test_a_time_in_the_own_block_is_not_rounded_to_a_float():
    made = layout(FEEDER, 'listen = 5020\nholding = { 0 = "IA", 2 = "RELAY.fault.time" }')
    assert [entry.type for entry in made.within("holding", 0, 4)] == ["float32", "uint32"]


def test_an_unknown_point_in_the_own_block_is_named():
    (problem,) = layout(FEEDER, 'listen = 5020\n[modbus.holding]\n0 = "ia"').problems
    assert (
        problem == 'device.toml:7: modbus.holding.0 = "ia": the relay has no such point; did you mean "IA"?'
    )


def test_the_three_formats_give_one_map_and_text_stays_text(tmp_path):
    settings, device = tmp_path / "relay.toml", tmp_path / "device.toml"
    settings.write_text(
        relay('[logic]\nTRIP = "FALSE"\nMINUS = "-IA"\n1E5 = "TRIP"\n"Я" = "TRIP"').document.text, "utf-8"
    )
    device.write_text(DEVICE + 'listen = 5020\n[modbus.holding]\n7 = { point = "=1+1", type = "int16" }')
    rows = objects("points", settings, device)
    first = {"name": "IA", "unit": "A", "table": "input", "address": 0, "type": "float32"}
    assert first.items() <= rows[0].items()
    raw = subprocess.run([*IED, "points", settings, device, "--csv"], capture_output=True).stdout
    lines = list(csv.DictReader(io.StringIO(raw.decode("utf-8-sig"))))
    assert [(line["table"], int(line["address"])) for line in lines] == [
        (r["table"], r["address"]) for r in rows
    ]
    assert {"'-IA", "'1E5", "'=1+1", "Я"} <= {cell for line in lines for cell in line.values()}
    shown = ied("points", settings, device)
    assert re.search(r"^0 +IA +float32 +A +feeder: phase A current$", shown.stdout, re.M)
    assert "no such point" in shown.stderr
