"""Measurement errors and operate times, on waves whose true values are known from their formulas."""

import sys
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.firmware.io.playback import Playback
from ied.relay import Relay
from ied.replay.history import unpack
from ied.replay.run import Bench
from ied.settings.document import Document

Samples = NDArray[np.float64]
TVE_MARK, FREQUENCY_MARK = 0.5, 5  # % and mHz, within 5 Hz of nominal
RATED = 1000
PHASES = -2 * np.pi / 3 * np.arange(3)[:, None]
SETTINGS = """
format = 1
system.frequency = "{hz} Hz"
currents.feeder = {{ channels = ["IA", "IB", "IC"], ratio = "1000:1" }}
voltages.bus = {{ channels = ["VA", "VB", "VC"], ratio = "1732.05:100" }}
[elements]
50P = {{ type = "overcurrent", pickup = "1 pu" }}
50S = {{ type = "overcurrent", pickup = "1 pu", fast = false }}
27P = {{ type = "undervoltage", pickup = "80 %" }}
81U = {{ type = "underfrequency", pickup = "{under} Hz", delay = "0 s" }}
81R = {{ type = "frequency_rate", pickup = "0.5 Hz/s", delay = "0 s" }}
"""
RELAYS = {hz: Relay(Document(SETTINGS.format(hz=hz, under=hz - 0.5), "accuracy")) for hz in (50, 60)}
ANGLES = np.linspace(0, np.pi, 12, endpoint=False)


def wave(angle: Samples, harmonics: float = 0) -> Samples:
    """Three phases in per unit, with that share each of the 2nd, 3rd, 5th and 7th harmonics."""
    return np.cos(angle + PHASES) + harmonics * sum(np.cos(h * (angle + PHASES)) for h in (2, 3, 5, 7))


def play(t: Samples, currents: Samples, voltages: Samples, nominal: int) -> Playback:
    analog = np.ascontiguousarray(np.vstack([currents, voltages]).T) * RATED * np.sqrt(2)
    return Playback(t, analog, np.zeros((len(t), 0), np.uint8), [RATED] * 6, [0] * 6, nominal)


def errors(
    nominal: int, hz: float, per_cycle: int, harmonics: float = 0, noise: float = 0, voltages: int = 1
) -> list[float]:
    """The worst TVE in %, frequency error in mHz and rate error in Hz/s, once tracking has settled."""
    relay, t = RELAYS[nominal], np.arange(round(30 / hz * per_cycle * nominal)) / (per_cycle * nominal)
    x = wave(2 * np.pi * hz * t + 0.3, harmonics)
    x += np.random.default_rng(1).normal(0, noise / np.sqrt(2), x.shape)
    bench, source = Bench(relay, 8), play(t, x, x * voltages, nominal)
    current, frequency, rate = (relay.block.points[name].slot for name in ("IA", "F", "DFDT"))
    found = []
    while (now := (bench.loop.sample + 6) / relay.settings.rate) < 29 / hz:
        bench.run(source, 7)
        if now > 12 / hz:
            v, true = bench.values, RATED * np.exp(1j * (2 * np.pi * hz * now + 0.3))
            tve = abs(complex(v[current + 1], v[current + 2]) / true - 1)
            found.append([100 * tve, 1000 * abs(v[frequency] - hz), abs(v[rate])])
    return list(np.max(found, axis=0))


def measurement() -> bool:
    near = [(n, n + offset) for n in RELAYS for offset in np.linspace(-5, 5, 15)]
    close = [(n, n + offset) for n in RELAYS for offset in (-0.2, -0.05, 0.05, 0.2)]
    wide = list(product(RELAYS, np.linspace(15, 70, 12)))
    cases: list[tuple[str, bool, Any, Any]] = [
        ("within 5 Hz", True, near, (80,)),
        ("within 5 Hz, harmonics", True, near, (80, 0.05)),
        ("within 5 Hz, harmonics, currents alone", True, near, (80, 0.05, 0, 0)),
        ("within 5 Hz, 0.1 % noise", False, near, (80, 0, 0.001)),
        ("15 to 70 Hz", False, wide, (80,)),
        ("within 5 Hz, harmonics, 256 a cycle", True, near, (256, 0.05)),
        ("within 5 Hz, harmonics, 32 a cycle", True, near, (32, 0.05)),
        ("within 5 Hz, 12 a cycle", True, near, (12,)),
        ("within 5 Hz, 8 a cycle", False, near, (8,)),
        ("within 0.2 Hz, 4 a cycle", False, close, (4,)),
    ]
    met = True
    print(f"{'worst error':42} TVE %   F mHz  DFDT Hz/s")
    for name, is_marked, points, options in cases:
        tve, f, rate = np.max([errors(*point, *options) for point in points], axis=0)
        met &= not is_marked or bool(tve < TVE_MARK and f < FREQUENCY_MARK)
        print(f"{name:42}{tve:6.3f}{f:8.2f}{rate:11.3f}")
    return met


def cycles_to(bit: str, t: Samples, currents: Samples, voltages: Samples) -> float:
    """From t = 0 to the newest sample that the decision needed."""
    rows = Bench(RELAYS[50], len(t)).run(play(t - t[0], currents, voltages, 50), len(t))
    up = unpack(rows, lambda _: RELAYS[50])[bit]
    return float(50 * (rows["needed_s"][up.argmax()] + t[0])) if up.any() else np.inf


def operate_times() -> None:
    t = np.arange(-1200, 2000) / 4000
    since, on = np.maximum(t, 0), t >= 0
    times: dict[str, list[float]] = {}
    for angle in ANGLES:
        turned = 2 * np.pi * 50 * t + angle
        steady = wave(turned)
        shots = [("27 at half of rated", "27P", 0 * steady, steady * (1 - 0.5 * on))]
        shots += [("81U, step of 1 Hz", "81U", 0 * steady, wave(turned - 2 * np.pi * since))]
        shots += [("81R, ramp of 1 Hz/s", "81R", 0 * steady, wave(turned - np.pi * since**2))]
        for m, offset in product((1.05, 2, 10), (0, 1)):
            added = steady[0] - offset * np.cos(angle) * np.exp(-since / 0.04)
            i = 0.2 * steady + np.outer([m - 0.2, 0, 0], on * added)
            shots += [(f"50 at {m}x", "50P", i, steady), (f"50 at {m}x, fast = false", "50S", i, steady)]
        for name, bit, currents, voltages in shots:
            times.setdefault(name, []).append(cycles_to(bit, t, currents, voltages))
    print("\noperate time in cycles, with no delay set, no analog front end and no contact")
    for name, found in times.items():
        print(f"{name:42}{min(found):5.2f} to {max(found):.2f}")


def main() -> int:
    met = measurement()
    operate_times()
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
