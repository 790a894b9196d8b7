import re
from pathlib import Path

import pytest

from goose_wire import SUBSCRIPTION, section
from ied.errors import InputError
from ied.service.equipment import Equipment
from ied.settings.device import read_device
from ied.settings.document import Document
from injection import relay

SETTINGS = """
    [inputs]
    BLOCK = {}
    TIE_CLOSED = {}
    [elements.50P]
    type = "overcurrent"
    measure = "phase"
    pickup = "1000 A pri"
    [logic]
    TRIP = "50P"
"""
MANUAL = (Path(__file__).parents[2] / "docs" / "goose.md").read_text()
EXAMPLE = "".join(re.findall(r"```toml\n(\[goose.*?)```", MANUAL, re.DOTALL))


def equipment(text):
    document = Document(f'format = 1\n[source]\ntype = "testset"\n{text}', "device.toml")
    return Equipment(relay(SETTINGS), read_device(document), document)


def test_the_manuals_example_is_accepted_and_has_the_names_that_the_manual_gives():
    (part,) = equipment(EXAMPLE).terminals
    assert [name for name, _ in part.bits + part.inputs] == ["TRIP", "50P.pickup", "BLOCK", "TIE_CLOSED"]
    (block,) = section('[publish.trips]\nbits = ["TRIP", "50P.pickup"]\nappid = 1').control_blocks()
    for name in (block.reference, block.data_set, block.go_id, block.destination.hex("-").upper()):
        assert f"| `{name}`" in MANUAL


@pytest.mark.parametrize(
    "typed", ["BAY2PROT/LLN0.trips", "BAY2PROT/LLN0.GO.trips", " BAY2PROT/LLN0$GO$trips "]
)
def test_a_control_block_may_be_typed_as_tools_show_it(typed):
    goose = section(SUBSCRIPTION.replace("BAY2PROT/LLN0$GO$trips", typed) + "inputs.X = 1")
    assert goose.subscribe["bay2"].control_block == "BAY2PROT/LLN0$GO$trips"


@pytest.mark.parametrize(
    ("good", "bad", "said"),
    [
        ('ied_name = "BAY1"', "", "a publisher needs a name"),
        ('"BAY1"', '"1st bay"', "start with a letter"),
        ("publish.trips", "publish.50BF", "start with a letter"),
        ('"BAY1"', '"BAY2"', "publishes that itself"),
        ('"50P.pickup"', '"50P.pikup"', 'did you mean "50P.pickup"'),
        ('"50P.pickup"', '"IA"', 'no bit "IA"'),
        ('"50P.pickup"', '"TRIP"', "TRIP is listed twice"),
        ("0x0001", "0x4000", "not for GOOSE"),
        ("0x0001", '1\ndestination = "00-0C-CD-01-00-01"', "not a multicast address"),
        ("0x0001", "1\ntagged = false\nvlan = 5", "only a tag"),
        ("0x0001", '1\nmin_interval = "1 s"\nmax_interval = "0.5 s"', "longer than max_interval"),
        ("0x0001", '1\n[goose.publish.b]\nbits = ["TRIP"]\nappid = 1', "trips has this APPID too"),
        ("conf_rev = 1", "", "conf_rev: this setting is missing"),
        ("conf_rev = 1", "conf_rev = 1\nentries = 4", "entries is only 4"),
        ("conf_rev = 1", 'conf_rev = 1\nfallback = "last"', "use one of doubt, false, true, hold"),
        ("entry = 3", "entry = 0", "count from 1"),
        ("entry = 3", "entry = 3.1", r"\[3, 1\]"),
        ("entry = 3", "entry = 4", "the value's own place"),
        ("inputs.BLOCK", "inputs.BLOK", 'did you mean "BLOCK"'),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_its_cure(good, bad, said):
    with pytest.raises(InputError, match=rf"device.toml:\d+: goose\..*{said}"):
        equipment(EXAMPLE.replace(good, bad))


def test_listening_to_a_test_set_is_warned_of():
    assert not equipment(EXAMPLE).warnings
    assert "real publisher is not heard" in equipment(EXAMPLE + "simulation = true").warnings[0]


def test_a_missing_interface_is_named_with_those_that_there_are(cable):
    with pytest.raises(InputError, match=r"goose.interface.*no such interface.*relay0"):
        equipment(EXAMPLE).terminals[0].open()
