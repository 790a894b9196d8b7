"""An event as a COMTRADE record, and back. Its HDR holds, as JSON, all that an exact replay needs."""

import base64
import json
import zlib
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ied.firmware.io.playback import Frames
from ied.records.comtrade import write_record
from ied.records.record import AnalogChannel, Record
from ied.relay import Relay, State
from ied.replay.feed import CONTACT_UNKNOWN
from ied.replay.history import QUALITY, History, Rows
from ied.replay.summary import Summary
from ied.settings.wiring import Wiring

FORMAT = 1
DEVICE = "ied"
LEAD_IN_S = 0.5  # fills the filters, and the frequency meter down to 15 Hz
_MAX_LEAD_IN_BYTES = 1 << 21


@dataclass(frozen=True)
class Resume:
    """Where a replay takes up the live relay's state."""

    first_sample: int  # the loop's count at the record's first row
    row: int  # the row before which `state` was taken
    state: State
    lead_in: Rows  # the rows before the record


def write_event(
    path: Path, history: History, summary: Summary, start: datetime | None, resume: Resume
) -> None:
    relay, rows = history.relay, history.rows
    settings = relay.settings
    digital = history.shown | {name: history.bits[name] for name in relay.automation.results}
    for n, name in enumerate(relay.panel.inputs):
        digital[f"{name}.raw"] = rows["contact"][:, n] > CONTACT_UNKNOWN
    flags = {
        f"{name}.unknown": rows["contact"][:, n] == CONTACT_UNKNOWN
        for n, name in enumerate(relay.panel.inputs)
    }
    for n in range(len(settings.channels)):
        flags |= {_flag(relay, n, flag): rows["quality"][:, n] & mask != 0 for flag, mask in QUALITY.items()}
    digital |= {name: states for name, states in flags.items() if states.any()}
    lead_in = resume.lead_in["analog"].astype("<f4").tobytes() + resume.lead_in["quality"].tobytes()
    header = {
        "ied_event": FORMAT,
        "summary": {key: value for key, value in summary.items() if key != "changes"},
        "settings": relay.document.text,
        "start": start and start.replace(tzinfo=None).isoformat(),
        "wiring": _wiring(relay),
        "automation": settings.automation,
        "first_sample": resume.first_sample,
        "state_row": resume.row,
        "state": resume.state,
        "lead_in": base64.b64encode(zlib.compress(lead_in)).decode(),
    }
    record = Record(
        station=settings.name,
        device=DEVICE,
        nominal_hz=settings.nominal_hz,
        start=start,
        trigger_s=summary["trigger_s"],
        times=np.arange(len(rows)) / settings.rate,
        analog_channels=analog_channels(settings),
        analog=rows["analog"].T.astype(float),
        digital_channels=list(digital),
        digital=np.array(list(digital.values()), np.uint8),
        header=json.dumps(header, indent=1, allow_nan=False),
        clock_synchronised=summary["clock_synchronised"],
    )
    write_record(record, path)


def analog_channels(wiring: Wiring) -> list[AnalogChannel]:
    """For a record of primary values."""
    found = []
    for channel in wiring.channels:
        each = (wiring.currents if channel.kind == "current" else wiring.voltages)[channel.group]
        ratio = each.neutral.ratio if each.neutral and channel.phase == "N" else each.ratio
        unit = "A" if channel.kind == "current" else "V"
        found.append(AnalogChannel(channel.name, unit, channel.phase, channel.group, *ratio, True))
    return found


def _flag(relay: Relay, channel: int, flag: str) -> str:
    return f"{relay.settings.channels[channel].name}.{flag}"


def _wiring(relay: Relay) -> dict[str, Any]:
    channels = [asdict(channel) for channel in relay.settings.channels]
    return {"nominal_hz": relay.settings.nominal_hz, "channels": channels, "inputs": relay.panel.inputs}


class StoredEvent:
    """The loop's own inputs, which need no front end."""

    def __init__(self, relay: Relay, record: Record) -> None:
        """Raises ValueError, with the reason, if the record cannot be replayed exactly on this relay."""
        try:
            self._read(relay, record, json.loads(record.header))
        except (
            json.JSONDecodeError,
            KeyError,
            TypeError,
            AttributeError,
            OverflowError,
            RecursionError,
            zlib.error,
        ):
            raise ValueError("its HDR file is missing or damaged") from None

    def _read(self, relay: Relay, record: Record, header: dict[str, Any]) -> None:
        count, channels, rate = len(record.times), len(relay.settings.channels), relay.settings.rate
        if header["ied_event"] != FORMAT:
            raise ValueError("a newer version of ied wrote it")
        if header["wiring"] != _wiring(relay):
            raise ValueError("these settings have other channels, ratios or inputs")
        start = record.start and record.start.replace(tzinfo=None).isoformat()
        if (
            len(record.analog) != channels
            or abs(record.duration_s * rate - (count - 1)) > 0.01
            or header["start"] not in (None, start)
        ):
            raise ValueError("it has been edited since it was stored")
        self.same_settings = header["settings"] == relay.document.text
        self.same_automation = header["automation"] == relay.settings.automation
        self.before = {str(name) for name in header["summary"]["initial"]}
        self.trigger = round(float(header["summary"]["trigger_s"]) * rate)
        self.reloads = [str(text) for text in header["summary"]["warnings"] if "were reloaded" in text]
        packed = zlib.decompressobj().decompress(base64.b64decode(header["lead_in"]), _MAX_LEAD_IN_BYTES)
        lead = len(packed) // (5 * channels)
        self.lead, self.first_sample, self.state_row = (
            lead,
            int(header["first_sample"]),
            int(header["state_row"]),
        )
        self.state = {str(name): None if x is None else float(x) for name, x in header["state"].items()}
        if not (lead <= self.first_sample < 2**60 and self.state_row >= 0 and relay.accepts(self.state)):
            raise KeyError
        digital = dict(zip(record.digital_channels, record.digital, strict=True))

        def weighted(weights: dict[str, int], dtype: type[np.unsignedinteger[Any]]) -> NDArray[Any]:
            total = np.zeros(lead + count, dtype)
            for name in weights.keys() & digital.keys():
                total[lead:] |= digital[name].astype(dtype) * dtype(weights[name])
            return total

        with np.errstate(over="ignore"):
            analog = np.vstack(
                [np.frombuffer(packed, "<f4", lead * channels).reshape(-1, channels), record.analog.T]
            )
            analog = np.ascontiguousarray(analog, np.float32)
        quality = np.zeros(analog.shape, np.uint8)
        for n in range(channels):
            quality[:, n] = weighted(
                {_flag(relay, n, flag): mask for flag, mask in QUALITY.items()}, np.uint8
            )
        quality[:lead] = np.frombuffer(packed, np.uint8, offset=4 * lead * channels).reshape(-1, channels)
        contacts = np.zeros((lead + count, len(relay.panel.inputs)), np.uint8)
        for n, name in enumerate(relay.panel.inputs):
            contacts[:, n] = np.minimum(weighted({f"{name}.raw": 2, f"{name}.unknown": 1}, np.uint8), 2)
        commands, automation = (
            weighted({name: 1 << n for n, name in enumerate(names)}, np.uint64)
            for names in (relay.panel.commands, relay.automation.results)
        )
        self.source = Frames(
            analog,
            quality,
            contacts,
            commands,
            automation if self.same_automation else None,
            self.first_sample - lead,
        )
