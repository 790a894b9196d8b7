"""A fake IIO folder, and the bytes that each kind of converter would send."""

import os
from dataclasses import dataclass, field

import numpy as np

from injection import POSITIVE, VOLTS, sines

CHANNELS = ("IA", "IB", "IC", "VA", "VB", "VC")
PINS = (2, 0, 1, 5, 4, 3)  # out of order, so that a mix-up shows
SPARE = 7


@dataclass(frozen=True)
class Layout:
    name: str
    type: str
    dtype: str  # the same, for numpy
    shift: int
    scan_bytes: int
    stamp_at: int | None
    full_scale: float  # volts
    top: int  # codes at full scale
    files: dict = field(default_factory=dict)
    keys: str = ""
    zero: int = 0

    def encode(self, codes, stamps):
        """The bits that are not data hold rubbish."""
        scans = np.random.default_rng(2).integers(0, 256, (len(codes), self.scan_bytes), np.uint8)
        width = 8 * np.dtype(self.dtype).itemsize
        mask = (2 * self.top - 1) << self.shift
        rubbish = scans[:, :width].copy().view(self.dtype).astype(np.int64)
        words = ((codes + self.zero) << self.shift) & mask | rubbish & ~mask
        scans[:, :width] = np.ascontiguousarray(words.astype(self.dtype)).view(np.uint8)
        if self.stamp_at is not None:
            scans[:, self.stamp_at :] = stamps.astype("<i8")[:, None].view(np.uint8)
        return scans

    def make(self, folder):
        device = folder / "sysfs" / "iio:device3"
        files = {"name": self.name, "buffer/enable": 1, "buffer/length": 2, "buffer/watermark": 1}
        files |= {"trigger/current_trigger": f"{self.name}-dev3", "../iio:device0/name": "cpu-thermal"}
        elements = {f"voltage{k}": self.type for k in range(8)}
        if self.stamp_at is not None:
            elements["timestamp"], files["current_timestamp_clock"] = "le:s64/64>>0", "realtime"
        for index, (name, kind) in enumerate(elements.items()):
            for what, text in (("en", 0), ("index", 3 * index), ("type", kind)):
                files[f"scan_elements/in_{name}_{what}"] = text
        for name, text in (files | self.files).items():
            (device / name).parent.mkdir(parents=True, exist_ok=True)
            (device / name).write_text(f"{text}\n")
        os.mkfifo(folder / "node")
        return device

    def source(self, keys='rate = "4000 Hz"'):
        own = f'type = "iio"\nname = "{self.name}"\nsysfs = "sysfs"\nnode = "node"\n{self.keys}\n{keys}\n'
        return own + wiring(self.full_scale, [f"voltage{pin}" for pin in PINS])


def _each(what, text):
    return {f"in_voltage{k}_{what}": text for k in range(8)}


# The driver of the first says +-5 V, as it does whatever the strap.
AD7606 = Layout(
    "ad7606-8", "le:s16/16>>0", "<u2", 0, 24, 16, 10, 2**15, {"in_voltage_scale": 0.152588}, 'range = "10 V"'
)
_C18 = _each("scale", "0.019073") | _each("scale_available", "0.019073 0.038147 0.076294")
AD7606C18 = Layout("ad7606c18", "le:s18/32>>0", "<u4", 0, 40, 32, 5, 2**17, _C18, 'range = "5 V"')
_ADS = _each("scale", "0.000286102") | {"in_voltage_sampling_frequency": 1}
ADS131E08 = Layout("ads131e08", "be:s24/32>>8", ">u4", 8, 32, None, 2.4, 2**23, _ADS)
_UNSIGNED = {"in_voltage_scale": 0.25, "in_voltage_offset": -8192}
UNSIGNED = Layout("unipolar", "be:u14/16>>1", ">u2", 1, 24, 16, 2.048, 2**13, _UNSIGNED, zero=8192)


def wiring(full_scale, inputs):
    """Full scale is 100 A and 200 V secondary."""
    sizes = {"I": "100 A sec", "V": "200 V sec"}
    return "[source.channels]\n" + "".join(
        f'{name} = {{ input = "{pin}", scale = "{full_scale} V per {sizes[name[0]]}" }}\n'
        for name, pin in zip(CHANNELS, inputs, strict=True)
    )


def primary(t, fault_at=np.inf, amperes=4000, hz=50):
    """Currents and voltages: a 400 A load, and a fault on phase A with its DC offset."""
    currents, volts = (np.outer(size * POSITIVE, np.ones(len(t))) for size in (400, VOLTS))
    during = t >= fault_at
    currents[0, during], volts[0, during] = -1j * amperes, 0.6 * VOLTS
    waves = sines(currents, t, hz)
    if during.any():
        step = sines([400 + 1j * amperes], np.array([fault_at]), hz)[0]
        waves[0, during] += step * np.exp((fault_at - t[during]) / 0.02)
    return waves, sines(volts, t, hz)


def codes_of(waves, top, gain=1.0):
    """A row for each scan, with a code of noise. The spare input is at a quarter of full scale."""
    currents, volts = waves
    shares = np.zeros((currents.shape[1], 8))
    shares[:, PINS] = np.vstack([currents / (100 * 120), volts / (200 * 115)]).T
    shares[:, SPARE] = 0.25
    noise = np.random.default_rng(1).normal(0, 0.7, shares.shape)
    return np.clip(np.rint(shares * np.reshape(gain, (-1, 1)) * top + noise), -top, top - 1).astype(np.int64)
