"""A made-up fault for each starter file to play."""

from datetime import UTC, datetime

import numpy as np

from ied.records.record import Record
from ied.relay import Relay
from ied.replay.event_file import analog_channels

FAULT_AT_S = 2.0
LENGTH_S = 4.0
_LOAD_PU, _FAULT_PU, _OFFSET_S = 0.4, 8.0, 0.02


def sample_record(relay: Relay, clears_after_s: float, contacts: dict[str, tuple[float, float]]) -> Record:
    """Load, a fault from phase A to ground, then no current. Each contact is closed between two times."""
    settings = relay.settings
    t = np.arange(round(LENGTH_S * settings.rate)) / settings.rate
    turning = np.sqrt(2) * np.exp(2j * np.pi * settings.nominal_hz * t + 0.7j)
    balanced = np.exp(-2j * np.pi / 3 * np.arange(3))[:, None] * turning
    currents, voltages = (_LOAD_PU * np.exp(-0.35j) * balanced).real, balanced.real.copy()
    start = round(FAULT_AT_S * settings.rate)
    fault = (_FAULT_PU * np.exp(-1.25j) * turning[start:]).real
    # An inductance's current cannot jump, so the fault current starts with an offset.
    currents[0, start:] += fault - fault[0] * np.exp((FAULT_AT_S - t[start:]) / _OFFSET_S)
    parts = round((FAULT_AT_S + clears_after_s) * settings.rate)
    zeros = [parts + 1 + int(np.argmax(row[parts:-1] * row[parts + 1 :] <= 0)) for row in currents]
    for row, zero in zip(currents, zeros, strict=True):
        row[zero:] = 0
    voltages[0, start : zeros[0]] *= 0.55
    noise = np.random.default_rng(0)
    waves = {"current": currents, "voltage": voltages}
    analog = [c.rated * noise.normal(waves[c.kind]["ABC".index(c.phase)], 0.0005) for c in settings.channels]
    digital = np.array([(t >= closes) & (t < opens) for closes, opens in contacts.values()], np.uint8)
    began = datetime(2020, 1, 1, tzinfo=UTC)
    return Record(
        settings.name, "made-up fault", settings.nominal_hz, began, FAULT_AT_S, t,
        analog_channels(settings), np.array(analog), list(contacts), digital,
    )  # fmt: skip
