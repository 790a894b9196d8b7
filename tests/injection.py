"""A bench for tests: settings text and formula waveforms in, decisions and readings out."""

import math
from textwrap import dedent

import numpy as np

from ied.records.record import AnalogChannel, Record
from ied.relay import Relay
from ied.replay.feed import Feed
from ied.replay.run import Bench, replay
from ied.settings.document import Document

CT = 600.0
VOLTS = 13800 / math.sqrt(3)
A = np.exp(2j * np.pi / 3)
POSITIVE, NEGATIVE = np.array([1, A * A, A]), np.array([1, A, A * A])
WIRING = """\
format = 1
[system]
frequency = "{hz} Hz"
[currents.feeder]
channels = ["IA", "IB", "IC"]
ratio = "600:5"
[voltages.bus]
channels = ["VA", "VB", "VC"]
ratio = "13800:120"
"""


def relay(text, hz=50, wiring=WIRING):
    return Relay(Document(wiring.replace("{hz}", str(hz)) + dedent(text), "test.toml"))


def clock(seconds, rate=4000):
    return np.arange(round(seconds * rate)) / rate


def sines(phasors, t, hz=50):
    """Rows of samples for rms phasors, which may be constant or vary along `t`."""
    phasors = np.asarray(phasors)
    return math.sqrt(2) * (phasors.reshape(len(phasors), -1) * np.exp(2j * np.pi * hz * t)).real


def record(t, currents=None, voltages=None, contacts=None, start=None, **others):
    """Primary values. Currents are zero unless given; `others` are further channels by name."""
    analog = dict(
        zip(("IA", "IB", "IC"), np.zeros((3, len(t))) if currents is None else currents, strict=False)
    )
    analog |= dict(zip(("VA", "VB", "VC"), [] if voltages is None else voltages, strict=False)) | others
    channels = [AnalogChannel(name, "V" if name[0] == "V" else "A", is_primary=True) for name in analog]
    contacts = contacts or {}
    digital = np.array(list(contacts.values()), np.uint8).reshape(len(contacts), len(t))
    return Record(
        "bench", "test", 0, start, None, t, channels, np.array([*analog.values()]), [*contacts], digital
    )


def inject(relay, t, *args, **kwargs):
    """The replay's summary, for the arguments of `record`."""
    return replay(relay, record(t, *args, **kwargs), {}).summary


def edges(summary, bit, state=True):
    return [c["t_s"] for c in summary["changes"] if c["bit"] == bit and c["state"] == state]


def edge(summary, bit, state=True):
    return next(iter(edges(summary, bit, state)), math.inf)


def watch(relay, record, names, every=1):
    """Each named point after every `every` ticks. A phasor is complex, and turns with the waveform."""
    bench, source = Bench(relay, every), Feed(relay, record, {}, None).source()
    history = []
    while len(bench.run(source, every)) == every:
        history.append(bench.values.copy())
    values, points = np.array(history), {name: relay.block.find(name) for name in names}
    return {
        name: values[:, p.slot + 1] + 1j * values[:, p.slot + 2] if p.is_phasor else values[:, p.slot]
        for name, p in points.items()
    }
