"""The page's worked example, against the circuit itself."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from ied.deploy.layout import starter
from ied.settings.adc import Wire

PAGE = (Path(__file__).parents[2] / "docs/hardware.md").read_text(encoding="utf-8")
BURDEN, SERIES, FARADS, INPUT, TURNS, CT = 75, 2200, 100e-9, 1e6, 2500, 120


def response(hz):
    """Pin volts for each volt across an unloaded burden, from the two node equations."""
    shunt = 2j * np.pi * hz * FARADS + 1 / INPUT
    nodes = [[1 / BURDEN + 1 / SERIES, -1 / SERIES], [-1 / SERIES, 1 / SERIES + shunt]]
    return np.linalg.solve(nodes, [1 / BURDEN, 0])[1]


def offset_peak(rms):
    return np.max(np.sqrt(2) * rms * (1 - np.cos(np.linspace(0, 2 * np.pi, 101))))


RESULTS = {
    "Its peak": offset_peak(12000 / CT),
    "Largest burden": 10 / offset_peak(12000 / CT / TURNS),
    "At rated": 600 / CT / TURNS * BURDEN,
    "Peak at the pin": offset_peak(12000 / CT / TURNS * BURDEN),
    "A symmetrical": 10 / BURDEN * TURNS * CT / np.sqrt(2) / 600,
    "One count": 20 / 2**16 / BURDEN * TURNS * CT,
    "Its lag": -np.angle(response(60), deg=True),
    "What it passes": 100 * abs(response(80 * 60 - 60)),
    "Loss at": 100 * (1 - abs(response(60))),
}


@pytest.mark.parametrize("step", RESULTS)
def test_a_result_is_right_to_its_last_digit(step):
    printed = re.search(rf"(?m)^\| {step}.*\| ([\d.]+)[^|]*\|$", PAGE)[1]
    assert float(printed) == round(RESULTS[step], len(printed.partition(".")[2]))


def test_the_examples_scale_is_that_of_its_circuit():
    channels = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])["source"]["channels"]
    scale = Wire.model_validate(channels["IA"]).scale
    assert scale.pin_volts / scale.stands_for.value == pytest.approx(BURDEN / TURNS)
    ready = tomllib.loads(starter("devices/ad7606-spi.toml").read_text(encoding="utf-8"))
    assert channels.items() <= ready["source"]["channels"].items()
