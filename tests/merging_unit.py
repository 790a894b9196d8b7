"""Sampled Values frames written from the standard's layout, and a subscriber that needs no network."""

import struct
from dataclasses import dataclass, replace
from textwrap import dedent

import numpy as np

from ied.hardware.sampled_values import StreamSampler
from ied.settings.device import read_device
from ied.settings.document import Document
from injection import POSITIVE, VOLTS, inject, relay, sines

ONE_STREAM = '[source.streams.bay]\nsv_id = "MU01"\n'
TWO_STREAMS = """
[source.streams.bay]
sv_id = "MU01"
voltages = ["", "", "", ""]
[source.streams.bus]
sv_id = "MU02"
currents = ["", "", "", ""]
"""
ELEMENTS = """
[elements.50P]
type = "overcurrent"
measure = "phase"
pickup = "260 A pri"
[elements.50G]
type = "overcurrent"
measure = "residual"
pickup = "40 A pri"
[elements.27P]
type = "undervoltage"
pickup = "85 %"
delay = "0 s"
[elements.81U]
type = "underfrequency"
pickup = "49 Hz"
delay = "100 ms"
[logic]
TRIP = "50P OR 50G OR 27P OR 81U"
"""


def field(tag, content):
    size = len(content)
    return bytes([tag, size] if size < 128 else [tag, 0x82, size >> 8, size & 255]) + content


def waves(t, hz=50, fault_at=np.inf):
    """IA IB IC IN VA VB VC VN: a 200 A load, and from `fault_at` a fully offset 3 kA on phase A."""
    currents, since = sines(200 * POSITIVE, t, hz), np.maximum(t - fault_at, 0)
    currents[0] += 2800 * np.sqrt(2) * (np.cos(2 * np.pi * hz * since) - np.exp(-since / 0.03))
    return np.vstack([currents, currents.sum(0), sines(VOLTS * POSITIVE, t, hz), 0 * t]).T


@dataclass(frozen=True)
class Unit:
    sv_id: str = "MU01"
    rate: int = 4000
    asdus: int = 1
    hz: float = 50
    fault_at: float = np.inf
    count_from: int = 3000  # at time 0
    delay: float = 0.001
    synch: int = 2
    conf_rev: int = 1
    quality: tuple = (0,) * 8
    members: tuple = tuple(range(8))
    simulated: bool = False
    sender: int = 1
    appid: int = 0x4000
    vlan: int | None = None
    optional: bool = False
    grandmaster: int = 0

    def but(self, **changes):
        return replace(self, **changes)

    def frame(self, first, rows):
        asdus = b""
        for k, row in enumerate(rows):
            data = b"".join(
                struct.pack(">iI", round(row[m] * (1000 if m < 4 else 100)), self.quality[m])
                for m in self.members
            )
            fields = [
                field(0x80, self.sv_id.encode()),
                field(0x81, b"MU/LLN0$PhsMeas1") * self.optional,
                field(0x82, ((self.count_from + first + k) % self.rate).to_bytes(2)),
                field(0x83, self.conf_rev.to_bytes(4)),
                field(0x84, bytes(8)) * self.optional,
                field(0x85, bytes([self.synch])),
                field(0x86, self.rate.to_bytes(2)) * self.optional,
                field(0x87, data),
                field(0x88, b"\0\1") * self.optional,
                field(0x89, self.grandmaster.to_bytes(8)) * bool(self.grandmaster),
            ]
            asdus += field(0x30, b"".join(fields))
        pdu = field(0x60, field(0x80, bytes([len(rows)])) + field(0xA2, asdus))
        tag = b"" if self.vlan is None else struct.pack(">HH", 0x8100, 0x8000 | self.vlan)
        head = struct.pack(">5H", 0x88BA, self.appid, len(pdu) + 8, self.simulated << 15, 0)
        return bytes.fromhex("010ccd040001 0200000000") + bytes([self.sender]) + tag + head + pdu

    def send(self, begin, end, change=None):
        """Each frame with its time of arrival. `change` edits the rows of values in place."""
        first, last = (round(t * self.rate / self.asdus) * self.asdus for t in (begin, end))
        rows = waves(np.arange(first, last) / self.rate, self.hz, self.fault_at)
        if change:
            change(rows)
        return [
            ((n + self.asdus - 1) / self.rate + self.delay, self.frame(n, rows[n - first :][: self.asdus]))
            for n in range(first, last, self.asdus)
        ]


def sampler(source=ONE_STREAM, protection=None):
    text = f'format = 1\n[source]\ntype = "sampled_values"\ninterface = "relay0"\n{dedent(source)}'
    document = Document(text, "device.toml")
    return StreamSampler(protection or relay(ELEMENTS), read_device(document).source, document)


class Heard:
    """What the loop would be given for these arrivals: `rows` of IA IB IC VA VB VC, and when each came."""

    def __init__(self, arrivals, source=ONE_STREAM, rate=4000, hz=50):
        self.relay, self.rate = relay(ELEMENTS, hz), rate
        self.sampler = sampler(f'rate = "{rate} Hz"\n{source}', self.relay)
        arrivals = sorted(arrivals, key=lambda each: each[0])
        self.t = np.arange(round((arrivals[-1][0] + 0.01) * rate)) / rate
        self.rows, self.freed_at = np.full((len(self.t), 6), np.nan), np.full(len(self.t), np.nan)
        self.ever, judged, handed = {}, -1, 0
        for now, frame in arrivals:
            wanted = max(handed, int((now - 0.55 / hz) * rate))
            for slot, row in self.sampler.aligner.feed(frame, now * rate, wanted):
                if slot >= wanted:
                    self.rows[slot], self.freed_at[slot], handed = row, now, slot + 1
            if now >= judged + 0.1:
                self.ever |= self.alarms(judged := now)
        self.standing = self.alarms(now)
        self.ever |= self.standing
        self.counters = self.sampler.counters()

    def alarms(self, now):
        return {alarm.name: alarm.text for alarm in self.sampler.judge(now)}

    def known(self, begin, end):
        """For each channel, the share of its samples that are there."""
        return list(np.isfinite(self.rows[(self.t >= begin) & (self.t < end)]).mean(0))

    @property
    def trip_s(self):
        summary = inject(self.relay, self.t, self.rows[:, :3].T, self.rows[:, 3:].T)
        return next((c["t_s"] for c in summary["changes"] if c["bit"] == "TRIP" and c["state"]), None)
