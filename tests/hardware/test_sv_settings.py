"""Device files for Sampled Values that must be refused, each with its place and cure."""

from pathlib import Path

import pytest

from ied.errors import InputError
from live import ied
from merging_unit import ONE_STREAM, sampler

CONFIG = Path(__file__).parents[2] / "config"
SECOND = ONE_STREAM + '[source.streams.bus]\nsv_id = "MU02"\n'


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("", "source.streams: this setting is missing"),
        ('rate = "4096 Hz"\n' + ONE_STREAM, "use 4000, 4800, 5760"),
        ('wait = "20 ms"\n' + ONE_STREAM, "use 0.5 ms to 5 ms"),
        (ONE_STREAM + 'currents = ["IA", "Ib", "IC", ""]', "no stream feeds the settings' channel IB"),
        (ONE_STREAM + 'currents = ["VA", "VB", "VC", ""]', "VA is a voltage; move it to voltages"),
        (ONE_STREAM + 'currents = ["IA", "IB", "IC", "IA"]', "stream bay already feeds IA"),
        (ONE_STREAM + "currents = []\nvoltages = []", "the data set is empty"),
        (SECOND, "streams.bus.currents: stream bay already feeds IA"),
        (SECOND + 'currents = ["X"]\nvoltages = []', "streams.bus: it feeds no channel"),
        (SECOND.replace("MU02", "MU01"), "stream bay takes the same frames"),
    ],
)
def test_a_device_file_that_could_mislead_is_refused(source, words):
    with pytest.raises(InputError, match=r"^device.toml:\d+: ") as refusal:
        sampler(source)
    assert words in str(refusal.value)


def test_the_ready_device_file_suits_the_ready_feeder():
    result = ied("check", CONFIG / "feeder.toml", CONFIG / "devices" / "merging-unit.toml")
    assert result.returncode == 0, result.stderr
