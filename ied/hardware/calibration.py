"""The stored corrections of each channel. They are secondary values, so they outlast a change of ratio."""

import json
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from ied.errors import InputError
from ied.hardware.part import Correction
from ied.relay import Relay
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.settings.quantity import Quantity, parse_quantity
from ied.settings.sampled import SampledSource
from ied.settings.section import FORMAT, Section, amount, setting
from ied.settings.wiring import Channel

MOST_GAIN_ERROR = 0.1
MOST_OFFSET = 0.1  # of the rated rms
NEGLIGIBLE_DEG = 0.05
UNITS: dict[Literal["current", "voltage"], str] = {"current": "A", "voltage": "V"}
_CURE = "restore the file, or remove it and run ied calibrate again"
_HEADING = """\
# Written by ied calibrate; the relay reads it when it starts.
# A true value is (reading - offset) * gain. A channel reads `skew` ahead of the one in `against`.
"""


def _secondary(value: object) -> Quantity:
    quantity = parse_quantity(str(value))
    if quantity.side != "sec":
        raise ValueError('a secondary value is needed here; write it like "0.002 A sec"')
    return quantity


def _gain(value: object) -> object:
    if isinstance(value, int | float) and not 1 - MOST_GAIN_ERROR <= value <= 1 + MOST_GAIN_ERROR:
        raise ValueError(f"this is out of range; a gain is {1 - MOST_GAIN_ERROR} to {1 + MOST_GAIN_ERROR}")
    return value


def _date(value: object) -> datetime:
    if isinstance(value, datetime):
        return value
    raise ValueError("a date and time is needed here, without quotes; write it like 2030-01-31T12:00:00Z")


class Entry(Section):
    gain: Annotated[float, BeforeValidator(_gain)] = setting(..., "Multiplies the reading.")
    offset: Annotated[Quantity, PlainValidator(_secondary)] = setting(..., "The reading with no input.")
    skew: Annotated[float, amount("s", "-1 ms", "1 ms")] = setting(..., "How far it reads ahead.")
    against: str = setting(..., "The channel that the skew counts from.")
    date: Annotated[datetime, PlainValidator(_date)] = setting(..., "When it was measured.")


class _File(Section):
    format: int = setting(..., "The version of this file's format.")
    channels: Annotated[dict[str, Entry], Field(min_length=1)] = setting(..., "By the settings' names.")


def calibration_path(source: SampledSource, document: Document) -> Path:
    if source.calibration:
        return source.calibration
    if storage := read_device(document).storage:
        return storage.directory / "calibration.toml"
    device = Path(document.source).absolute()
    return device.with_name(f"{device.stem}-calibration.toml")


def read_entries(path: Path, channels: Sequence[Channel]) -> dict[str, Entry]:
    """None at all if there is no such file."""
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); run as the relay's user") from None
    try:
        return _parse(Document.read(path), channels)
    except InputError as error:
        raise InputError(f"{error}\nThis is the calibration: {_CURE}") from None


def _parse(document: Document, channels: Sequence[Channel]) -> dict[str, Entry]:
    if not document.data:
        raise document.error((), "the file is empty")
    document.check_outline(_File)
    entries = document.validate(_File, document.data).channels
    for channel in (each for each in channels if each.name in entries):
        offset, key = entries[channel.name].offset, ("channels", channel.name, "offset")
        unit, most = UNITS[channel.kind], MOST_OFFSET * channel.rated / channel.ratio
        if offset.unit != unit:
            raise document.error(key, f"the settings make this channel a {channel.kind}")
        if abs(offset.value) > most:
            raise document.error(key, f"this is out of range; an offset is at most {most:.3g} {unit} sec")
    return entries


def write_entries(path: Path, entries: Mapping[str, Entry], channels: Sequence[Channel]) -> None:
    """All or nothing, and never a file that the relay would refuse."""
    text = f"{_HEADING}format = {FORMAT}\n"
    for name, entry in entries.items():
        text += (
            f"\n[channels.{json.dumps(name, ensure_ascii=False)}]\n"
            f"gain = {entry.gain:.6f}\n"
            f'offset = "{entry.offset.value:z.6f} {entry.offset.unit} sec"\n'
            f'skew = "{entry.skew * 1e6:z.2f} us"\n'
            f"against = {json.dumps(entry.against, ensure_ascii=False)}\n"
            f"date = {entry.date.isoformat(timespec='seconds')}\n"
        )
    _parse(Document(text, f"{path} (not written)"), channels)
    try:
        _replace(path.resolve(), text)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); run as root or as the relay's user, "
            "or name another file with calibration in [source]"
        ) from None


def _replace(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, partial = tempfile.mkstemp(".part", path.name, path.parent)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            os.fchmod(descriptor, 0o644)  # root may write what the relay's user must read
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def corrections_of(
    entries: Mapping[str, Entry], channels: Sequence[Channel], nominal_hz: float
) -> list[Correction]:
    found = [entries.get(channel.name) for channel in channels]
    skews = [entry.skew if entry else 0.0 for entry in found]
    # Only differences matter, and for a negative skew the resampler would wait for the next sample.
    skews = [skew - min(skews) for skew in skews]
    if math.degrees(2 * math.pi * nominal_hz * max(skews)) < NEGLIGIBLE_DEG:
        skews = [0.0] * len(skews)
    return [
        Correction(entry.gain, entry.offset.value * channel.ratio, skew) if entry else Correction(skew_s=skew)
        for channel, entry, skew in zip(channels, found, skews, strict=True)
    ]


def load_corrections(
    relay: Relay, source: SampledSource, document: Document
) -> tuple[list[Correction], list[str]]:
    """In the order of the settings' channels, and any warnings."""
    path, channels, warnings = calibration_path(source, document), relay.settings.channels, []
    entries = read_entries(path, channels)
    if source.calibration and not entries:
        place = document.place(("source", "calibration"))
        warnings.append(f"{place}: there is no such file, so nothing is corrected; run ied calibrate")
    if unused := [name for name in entries if name not in {channel.name for channel in channels}]:
        warnings.append(
            f"{path}: the settings have no channel {', '.join(unused)}; "
            "if it was renamed, rename it in this file too, or else remove its entry"
        )
    return corrections_of(entries, channels, relay.settings.nominal_hz), warnings
