"""Quick shots for sweeps: the loop's bits and frames, without the fault summary."""

import math

import numpy as np

from ied.replay.feed import Feed
from ied.replay.history import unpack
from ied.replay.run import Bench
from injection import CT, POSITIVE, VOLTS, record, sines

PEAK = math.sqrt(2)


def element(name, kind, **settings):
    """An element's section. Python's quoting of strings, lists and numbers is also TOML's."""
    values = {key: str(x).lower() if isinstance(x, bool) else repr(x) for key, x in settings.items()}
    return f'[elements.{name}]\ntype = "{kind}"\n' + "".join(f"{key} = {x}\n" for key, x in values.items())


def inputs(*names):
    return "[inputs]\n" + "".join(f'{name} = {{ debounce = "0 ms" }}\n' for name in names)


def during(t, start, end=math.inf):
    return (t >= start - 1e-9) & (t < end - 1e-9)


def balanced(size, t, hz=50, angle=0.0):
    """`size` may vary along `t`."""
    return sines(POSITIVE[:, None] * np.exp(1j * angle) * size, t, hz)


def healthy(t, hz=50, angle=0.0, load=1.0):
    """Rows IA, IB, IC, VA, VB, VC."""
    return np.vstack([balanced(load * CT, t, hz, angle - 0.4), balanced(VOLTS, t, hz, angle)])


def swept(hz, t):
    """The angle that a frequency, given for each sample, has turned through."""
    return 2 * np.pi * np.concatenate([[0], np.cumsum((hz[1:] + hz[:-1]) / 2 * np.diff(t))])


class Shot:
    def __init__(self, relay, t, currents=None, voltages=None, contacts=None, skews_s=None, **others):
        count = int(t[-1] * relay.settings.rate + 1e-3) + 1
        feed = Feed(relay, record(t, currents, voltages, contacts, **others), {}, None, skews_s)
        self.rows = Bench(relay, count).run(feed.source(), count)
        self.bits = unpack(self.rows, lambda _: relay)
        self.times = np.maximum.accumulate(self.rows["needed_s"])
        self.ticks = np.arange(len(self.rows)) / relay.settings.rate
        self.started = {name for name in relay.protecting if self.bits[f"{name}.pickup"].any()}
        self.operated = {name for name in relay.protecting if self.bits[name].any()}
        self.flags = {
            flag
            for flag in ("missing", "stale", "implausible", "clipped")
            if self.bits[f"RELAY.{flag}"].any()
        }

    def edges(self, bit, state=True):
        states = self.bits[bit]
        return self.times[np.diff(states, prepend=False) & (states == state)].tolist()

    def rise(self, bit):
        return next(iter(self.edges(bit)), math.inf)

    def fall(self, bit):
        return next(iter(self.edges(bit, False)), math.inf)
