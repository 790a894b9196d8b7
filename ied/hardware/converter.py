"""What the sources with a converter of their own share: wiring, alarms and reopening."""

import math
import time
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Generic, TypeVar

from ied.errors import InputError
from ied.firmware.io.converter import Converter
from ied.hardware.part import Alarm, FrontEnd, Sampler
from ied.points import Base
from ied.relay import Relay
from ied.settings.adc import ConverterSource
from ied.settings.document import Document
from ied.settings.section import suggest
from ied.settings.wiring import Channel

SILENT_S, REOPEN_S, STANDS_S = 0.1, 1.0, 10.0
_LEAST_HEADROOM = {"current": 10, "voltage": 1.3}  # times rated

Source = TypeVar("Source", bound=ConverterSource)
Reader = TypeVar("Reader", bound=Converter)


@dataclass(frozen=True)
class Input:
    name: str
    lowest: int
    highest: int
    volts_per_code: float
    volts_at_zero: float = 0.0


class ConverterSampler(Sampler, Generic[Source, Reader]):
    reader_type: type[Reader]

    def __init__(self, relay: Relay, source: Source, document: Document) -> None:
        super().__init__()
        self.source, self.document = source, document
        self._channels = relay.settings.channels
        names = [channel.name for channel in self._channels]
        for name in (name for name in source.channels if name not in names):
            raise self.error(f"the settings have no such channel; {suggest(name, names)}", "channels", name)
        self._per_volt = [self._primary_per_volt(channel) for channel in self._channels]
        # The order in which the loop wants them: the channels, then the reference.
        self.wired = {("channels", name, "input"): source.channels[name].input for name in names} | {
            key: name for key, name in source.inputs.items() if key[0] == "reference"
        }
        self._reader: Reader | None = None
        self._files = ExitStack()
        self._names: list[str] = []
        self._failure = ""
        self._opened_at = self._lost_at = -math.inf
        self._gaps = self._reopened = 0
        if source.range:
            self._check_headroom([source.range - abs(source.bias)] * len(names))

    def error(self, message: str, *key: str) -> InputError:
        return self.document.error(("source", *key), message)

    def _primary_per_volt(self, channel: Channel) -> float:
        if channel.name not in self.source.channels:
            message = f"{channel.name} has no input; add {channel.name} = {{ input = ..., scale = ... }}"
            raise self.error(message, "channels")
        scale, unit = self.source.channels[channel.name].scale, "A" if channel.kind == "current" else "V"
        try:
            return scale.stands_for.to(unit, Base(channel.ratio, channel.rated), 0) / scale.pin_volts
        except ValueError as error:
            raise self.error(str(error), "channels", channel.name, "scale") from None

    def _check_headroom(self, peak_volts: Sequence[float]) -> None:
        for channel, per_volt, volts in zip(self._channels, self._per_volt, peak_volts, strict=False):
            times = volts * per_volt / math.sqrt(2) / channel.rated
            place = self.document.place(("source", "channels", channel.name, "scale"))
            if times < _LEAST_HEADROOM[channel.kind] and channel.phase != "N":
                self.warnings.append(
                    f"{place}: the input clips at {times:.2g} times rated; "
                    "check the scale, and that no element is set above that"
                )
            elif times > 1000:
                self.warnings.append(f"{place}: full scale is {times:.0f} times rated; check the scale")

    @abstractmethod
    def connect(self, reader: Reader, files: ExitStack) -> list[Input]:
        """Open the device, and list the inputs of `wired` and then any others. Raises InputError."""

    def is_hung(self, reader: Reader) -> bool:
        """Whether opening the device again may help."""
        return reader.silent_ns > REOPEN_S * 1e9

    def open(self, front: FrontEnd) -> Reader:
        reference = self.source.reference
        known = (reference.voltage, reference.tolerance) if reference else (0, 0)
        self._reader = reader = self.reader_type(front, self._per_volt, self.source.bias, *known)
        inputs = self._attach(reader)
        if not self.source.range:
            tops = (each.highest * each.volts_per_code + each.volts_at_zero for each in inputs)
            self._check_headroom([top - abs(self.source.bias) for top in tops])
        return reader

    def _attach(self, reader: Reader) -> list[Input]:
        self._opened_at = time.monotonic()
        with ExitStack() as files:
            inputs = self.connect(reader, files)
            self._files = files.pop_all()
        self._names = [each.name for each in inputs]
        reader.attach(inputs)
        return inputs

    def _reopen(self, reader: Reader) -> None:
        self._files.close()
        try:
            self._attach(reader)
        except InputError as error:
            self._failure = str(error)
        else:
            self._failure, self._reopened = "", self._reopened + 1

    def tend(self) -> list[Alarm]:
        if (reader := self._reader) is None:
            return []
        now, alarms = time.monotonic(), []
        if self.is_hung(reader) and now - self._opened_at > REOPEN_S and reader.detach():
            self._reopen(reader)
        if reader.gaps != self._gaps:
            self._gaps, self._lost_at = reader.gaps, now
        if now - self._lost_at < STANDS_S:
            text = "scans from the converter were lost; lower the rate, and run ied doctor"
            alarms.append(Alarm("samples_lost", text))
        if reader.silent_ns > SILENT_S * 1e9:
            cure = self._failure or "check its power, its wiring and its BUSY or data-ready line"
            alarms.append(Alarm("source_silent", f"the converter sends nothing; {cure}"))
        elif reader.stuck:
            codes = ", ".join(f"{n} = {code}" for n, code in zip(self._names[:8], reader.codes, strict=False))
            text = f"every code stands still ({codes}); check the converter's power and its data line"
            alarms.append(Alarm("adc_stuck", text))
        elif text := self.drift(reader):
            alarms.append(Alarm("adc_drift", text))
        return alarms

    def drift(self, reader: Reader) -> str:
        if not (reader.drifted and self.source.reference):
            return ""
        return (
            f"the {self.source.reference.voltage:g} V reference reads {reader.reference_volts:.2f} V, so "
            "protection holds off; check the range, the reference and the converter's supply"
        )

    def counters(self) -> dict[str, int]:
        scans, gaps = (self._reader.scans, self._reader.gaps) if self._reader else (0, 0)
        return {"adc_scans": scans, "adc_gaps": gaps, "adc_reopened": self._reopened}

    def close(self) -> None:
        if self._reader:
            self._reader.detach()
        self._reader = None
        self._files.close()
