"""Drives the loop frame by frame. A bit's history is text: 0, 1, or ? for doubt."""

import json

import numpy as np

from ied.firmware.io.playback import Frames
from ied.relay import extract
from ied.replay.history import QUALITY, truth
from ied.replay.run import Bench
from injection import POSITIVE, VOLTS, WIRING, relay, sines

RATE = 4000  # so a sample is 0.25 ms
INPUTS = "[inputs]\n" + "".join(f'{name} = {{ debounce = "0 s" }}\n' for name in "ABCD")


def table(section, equations):
    return f"[{section}]\n" + "".join(f"{name} = {json.dumps(text)}\n" for name, text in equations.items())


def overcurrent(name, pickup="1 kA pri", **more):
    return table(f"elements.{name}", {"type": "overcurrent", "pickup": pickup} | more)


class Rig:
    """A 50 Hz relay with contact inputs A to D."""

    def __init__(self, text="", wiring=WIRING, **logic):
        self.relay = relay(INPUTS + table("logic", logic) + text, wiring=wiring)
        self.bench = Bench(self.relay, 20_000)

    def run(self, count=None, amps=0, volts=VOLTS, command=None, start=None, **contacts):
        """A contact keeps its last listed state. `amps` is a balanced rms, three phasors, or None."""
        count = count or max(map(len, contacts.values()))
        first, panel = self.bench.loop.sample, self.relay.panel
        currents = POSITIVE * (amps or 0) if np.ndim(amps) == 0 else amps
        analog = sines([*currents, *POSITIVE * volts], (first + np.arange(count)) / RATE).T
        quality = np.zeros(analog.shape, np.uint8)
        quality[:, :3] = QUALITY["missing"] * (amps is None)
        texts = [contacts.get(name, "0") for name in panel.inputs]
        raw = np.array([["0?1".index(c) for c in text.ljust(count, text[-1])] for text in texts], np.uint8)
        commands = np.zeros(count, np.uint64)
        commands[0] = 1 << list(panel.commands).index(f"CONTROL.{command}") if command else 0
        analog = np.ascontiguousarray(analog, np.float32)
        self.rows = self.bench.run(Frames(analog, quality, raw.T.copy(), commands, None, first), count, start)
        return self

    def __getitem__(self, name):
        """The bit's history over the last run."""
        n = [bit.name for bit in self.relay.bits].index(name)
        return "".join("0?1"[int(2 * truth(row, n + 1)[n])] for row in self.rows["bits"])

    def number(self, name):
        return self.bench.values[self.relay.block.find(name).slot]

    def taking_over(self, old, retained=False):
        """As after a reload, or with `retained` a restart."""
        slots = old.relay.block.retained if retained else old.relay.block.state
        self.relay.restore(self.bench.values, json.loads(json.dumps(extract(old.bench.values, slots))))
        return self


def result(equation, **contacts):
    return Rig(X=equation).run(**contacts)["X"]
