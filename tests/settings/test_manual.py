"""The manual keeps up with the code."""

import re
import runpy
import tomllib
from pathlib import Path

from ied.relay import Relay
from ied.settings.device import read_device
from ied.settings.document import Document
from settings.samples import file_of

DOCS = Path(__file__).parents[2] / "docs"


def examples(page):
    return re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_reference_is_up_to_date():
    expected = runpy.run_path(str(DOCS / "make_reference.py"))["reference"]()
    assert (DOCS / "reference.md").read_text("utf-8") == expected, "run: python docs/make_reference.py"


def test_examples_load():
    settings, device = examples("settings.md")
    assert read_device(Document(device, "device")).source.start_after == 2
    for example in examples("equations.md"):
        text = file_of(tomllib.loads(settings) | tomllib.loads(example))
        assert not Relay(Document(text, "example")).warnings
