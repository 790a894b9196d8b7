"""A record from another relay, as the viewer gets it."""

import numpy as np
import pytest

from ied.records.foreign_view import foreign_view
from ied.records.record import AnalogChannel, Record

T = np.arange(1200) / 1200


def view(rows, nominal_hz=50, bits=()):
    channels = [AnalogChannel(*key.split(":")) for key in rows]
    digital = np.array([T > 0.5] * len(bits), np.uint8).reshape(len(bits), len(T))
    record = Record("", "", nominal_hz, None, None, T, channels, np.array([*rows.values()]), [*bits], digital)
    return foreign_view(record, "a.cfg", 60)


def wave(size, hz, phase=0):
    return size * np.cos(2 * np.pi * (hz * T - phase / 3))


def test_only_phases_in_a_row_are_a_set():
    names = ["Va:kV", "Ia:A", "Vb:kV", "Ib:A", "Vc:kV", "Ic:A", "In:A", "Ia2:A", "Ic2:A", "Ib2:A", "f:Hz"]
    sets = view(dict.fromkeys(names, wave(1, 50)))["data"]["sets"]
    assert [(each["labels"], each["unit"], each["three_phase"]) for each in sets] == [
        (("Va", "Vb", "Vc"), "V", True),
        (("Ia", "Ib", "Ic", "In"), "A", True),
        (("Ia2", "Ic2", "Ib2"), "A", False),
        (("f",), "Hz", False),
    ]


def test_the_frequency_is_not_taken_from_a_larger_channel_that_is_no_waveform():
    rows = {f"I{phase}:A": wave(1, 49, k) for k, phase in enumerate("abc")}
    rows |= {f"I{phase} metered:A": 500 + wave(100, 25, k) for k, phase in enumerate("abc")}
    assert view(rows)["data"]["cycles"] == pytest.approx([1 / 49] * 50, rel=0.001)


def test_bits_of_one_name_stay_apart_and_an_assumed_frequency_is_stated():
    shown = view({"x:A": wave(1, 60)}, nominal_hz=0, bits=["SPARE", "SPARE"])
    assert [bit["name"] for bit in shown["data"]["bits"]] == ["SPARE #1", "SPARE #2"]
    assert shown["event"]["warnings"] == ["the record states no system frequency, so 60 Hz is taken"]
