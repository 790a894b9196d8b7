"""What the user is told about a wrong [gpio], and about a kernel that holds its pins."""

import subprocess
import sys

import pytest

import injection
from gpio_board import Board
from ied.errors import InputError
from ied.hardware import gpio
from ied.settings.device import read_device
from ied.settings.document import Document

SETTINGS = '[inputs]\n52A = {}\n[logic]\nTRIP = "52A"\n[outputs]\nCOIL = "TRIP"\n'
HEAD = 'format = 1\n[source]\ntype = "testset"\n[gpio]\n'
CLAIM = """
import sys
from pathlib import Path
from ied.errors import InputError
from ied.hardware import gpio_lines
from ied.settings.device import read_device
from ied.settings.document import Document
gpio_lines.DEVICES = Path.cwd()
document = Document(sys.argv[1], "device.toml")
try:
    print("claimed", gpio_lines.claim(read_device(document).gpio, document).label)
except InputError as error:
    print(error)
"""


def terminals(text):
    document = Document(f'{HEAD}chip = "any"\n{text}', "device.toml")
    return gpio.GpioTerminals(injection.relay(SETTINGS), read_device(document).gpio, document)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no line is named"),
        ('outputs.COIL = 4\nalarm = "4"', ':7: gpio.alarm = "4": line 4 is used by gpio.outputs.COIL too'),
        ("outputs.COIL = -1", "gpio.outputs.COIL = -1: a line's number on the chip, or its name"),
        ("outputs.COIL = true", "a line's number on the chip, or its name"),
        ("outputs.COIL = { pin = 4 }", "gpio.outputs.COIL.pin = 4: there is no such key"),
        ("outputs.COL = 4", 'no such name in [outputs]; did you mean "COIL"?'),
        ("outputs.TRIP = 4", "no such name in [outputs]; use one of COIL"),
        ("inputs.52B = 4", "no such name in [inputs]; use one of 52A"),
        ('inputs.52A = { line = 4, bias = "pulup" }', 'did you mean "pull-up"?'),
        ("\n".join(f"inputs.I{n} = {n}" for n in range(65)), "65 lines are named; use at most 64"),
    ],
)
def test_a_wrong_section_is_refused_on_the_desk(text, message):
    with pytest.raises(InputError) as caught:
        terminals(text)
    assert message in str(caught.value)


def test_only_an_output_is_warned_of_for_being_active_low():
    low = "{{ line = {}, active_low = true }}".format
    [warning] = terminals(f"inputs.52A = {low(1)}\noutputs.COIL = {low(2)}\nalarm = 3").warnings
    assert warning.startswith("device.toml:7: gpio.outputs.COIL: an active-low output")


@pytest.mark.parametrize(
    ("chip", "lines", "message"),
    [
        ("expander", "alarm = 1", "claimed expander"),
        ("gpiochip0", "alarm = 1", "claimed expander"),
        ("pinctrl-rp1", "alarm = 1", 'no chip has this label; use "expander" ('),
        ("./gpiochip7", "alarm = 1", 'No such file or directory; use "expander" ('),
        ("./pins", "alarm = 1", "this is not a GPIO chip"),
        ("expander", "alarm = 16", "gpio.alarm = 16: the chip has no such line; use a number from 0 to 15"),
        ("expander", 'alarm = "gpio3"', 'the chip has no such line; did you mean "GPIO3"?'),
        ("expander", 'alarm = "NC"', "several lines have this name; write the number: 14 or 15"),
        ("expander", "alarm = 8", 'line 8 is in use by "spi0 CS0"'),
        ("expander", 'alarm = 3\nheartbeat = "GPIO3"', "line 3 is used by gpio.alarm too"),
    ],
)
def test_the_chip_and_its_lines_are_checked_before_any_is_driven(tmp_path, chip, lines, message):
    board = Board.make(tmp_path)
    board.busy[8] = 1
    (tmp_path / "gpiochip4").symlink_to("gpiochip0")
    command = [sys.executable, "-c", CLAIM, f'{HEAD}chip = "{chip}"\n{lines}']
    assert message in subprocess.check_output(command, env=board.env, cwd=tmp_path, text=True)
    assert board.writes == message.startswith("claimed")


@pytest.mark.parametrize(
    ("bound", "persists", "message"),
    [
        (None, {"bcm2835": "Y"}, None),
        ("bcm2835", {"bcm2835": "Y"}, "dtparam=strict_gpiod"),
        ("bcm2835", {"bcm2835": "N", "rp1": "Y"}, None),
        ("rp1", {"bcm2835": "N", "rp1": "Y"}, "dtparam=strict_gpiod"),
        ("rp1", {"bcm2835": "Y", "rp1": "N"}, None),
        ("rp1", {}, "update the kernel"),
    ],
)
def test_only_the_driver_in_use_can_hold_a_contact(tmp_path, monkeypatch, bound, persists, message):
    monkeypatch.setattr(gpio, "SYSFS", tmp_path)
    for driver in ("bcm2835", "rp1"):
        device = "fe200000.gpio/driver" if driver == bound else ""
        (tmp_path / f"bus/platform/drivers/pinctrl-{driver}" / device).mkdir(parents=True)
    for driver, value in persists.items():
        (folder := tmp_path / f"module/pinctrl_{driver}/parameters").mkdir(parents=True)
        (folder / "persist_gpio_outputs").write_text(value + "\n")
    warning = gpio.held_after_crash()
    assert message in warning if message else warning is None
