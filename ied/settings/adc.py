"""The device file's converters."""

import re
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ied.settings.paths import LocalPath
from ied.settings.quantity import Quantity, parse_quantity
from ied.settings.sampled import SampledSource
from ied.settings.section import KeyProblem, Section, amount, setting, suggest

AD7606_INPUTS = tuple(f"V{number}" for number in range(1, 9))
_SCALE = 'write it like "0.25 V per 5 A sec" or "2 V per 100 V sec"'


@dataclass(frozen=True)
class Scale:
    pin_volts: float
    stands_for: Quantity


def _pin_volts(value: object) -> float:
    quantity = parse_quantity(str(value)) if re.search(r"v(olts?)?\W*$", str(value), re.IGNORECASE) else None
    if quantity is None or quantity.unit != "V":
        raise ValueError('volts at the converter\'s pin are needed here; write them like "2.5 V"')
    if abs(quantity.value) > 100:
        raise ValueError("this is out of range; use at most 100 V")
    return quantity.value


def _positive_volts(value: object) -> float | None:
    if value is None:
        return None
    if (volts := _pin_volts(value)) < 1e-6:
        raise ValueError('this is out of range; use a voltage above zero, like "2.5 V"')
    return volts


def _range(value: object) -> float | None:
    return _positive_volts(re.sub(r"^\s*(±|\+/?-)", "", value) if isinstance(value, str) else value)


def _scale(value: object) -> Scale:
    sides = re.split(r"\sper\s", str(value)[:200], flags=re.IGNORECASE)
    if len(sides) != 2:
        raise ValueError(f"volts at the pin, and what they stand for, are needed here; {_SCALE}")
    pin_volts = _pin_volts(sides[0])
    stands_for = parse_quantity(sides[1] if re.search(r"\d", sides[1]) else f"1 {sides[1]}")
    if stands_for.unit not in ("A", "V"):
        raise ValueError(f'amperes or volts are needed after "per"; {_SCALE}')
    if pin_volts < 1e-6 or stands_for.value <= 0:
        raise ValueError("both numbers must be above zero; for polarity, use reversed in the settings file")
    return Scale(pin_volts, stands_for)


def _input(value: object) -> str:
    if not isinstance(value, str) or value.strip().isdigit():
        raise ValueError(
            'a number could count from 0 or from 1; name the input: "voltage0" for iio, "V1" for ad7606_spi'
        )
    return value.strip().removeprefix("in_")  # as sysfs spells it


Input = Annotated[str, BeforeValidator(_input)]
Line = Annotated[int, Field(ge=0, le=1023)]
Rate = Annotated[float | None, amount("Hz", "500 Hz", "16000 Hz")]


class Wire(Section):
    input: Input = setting(..., 'For iio a scan element, such as "voltage0". For ad7606_spi "V1" to "V8".')
    scale: Annotated[Scale, PlainValidator(_scale, json_schema_input_type=str)] = setting(
        ..., 'Volts at the pin, and what they stand for: "0.25 V per 5 A sec".'
    )


class Reference(Section):
    input: Input = setting(..., "A spare input.")
    voltage: Annotated[float, BeforeValidator(_positive_volts, json_schema_input_type=str)] = setting(
        ..., "The steady voltage that is wired to it."
    )
    tolerance: Annotated[float, amount("", "0.1 %", "10 %")] = setting(
        "2 %", "Protection holds off while the reading is further out than this."
    )


class ConverterSource(SampledSource):
    channels: Annotated[dict[str, Wire], Field(max_length=31)] = setting(
        ..., "The input and scale of each channel in the settings."
    )
    range: Annotated[float | None, BeforeValidator(_range, json_schema_input_type=str)] = setting(
        None,
        'Volts at the pin at full scale: "10 V" for ±10 V. It overrides the scale that a driver reports.',
    )
    bias: Annotated[float, BeforeValidator(_pin_volts, json_schema_input_type=str)] = setting(
        "0 V", "Volts at the pin with no signal, where the inputs are lifted to mid-range."
    )
    reference: Reference | None = setting(None, "A known voltage on a spare input, to detect gain drift.")

    @property
    def inputs(self) -> dict[tuple[str, ...], str]:
        """Each input that the file names, by its key."""
        wired: dict[tuple[str, ...], str] = {
            ("channels", name, "input"): wire.input for name, wire in self.channels.items()
        }
        return wired | ({("reference", "input"): self.reference.input} if self.reference else {})

    @model_validator(mode="after")
    def _each_input_once(self) -> Self:
        users: dict[str, str] = {}
        for key, name in self.inputs.items():
            if name.casefold() in users:
                raise KeyProblem(f"{users[name.casefold()]} has this input too; give each its own", *key)
            users[name.casefold()] = key[-2]
        if self.reference and self.range and self.reference.voltage > 0.9 * self.range:
            message = f"this is too near full scale to show drift; use at most {0.9 * self.range:g} V"
            raise KeyProblem(message, "reference", "voltage")
        return self


class IioSource(ConverterSource):
    type: Literal["iio"] = setting(..., "A converter with a Linux IIO driver.")
    name: str = setting(..., "What the device's name or label file holds, such as ads131e08.")
    rate: Rate = setting(
        None, "Scans a second, where a clock paces the converter. Without it, each scan's timestamp is used."
    )
    trigger: str | None = setting(None, "The name of the trigger to use, if not the driver's own.")
    oversampling: Annotated[int, Field(ge=1, le=256)] | None = setting(
        None, "The oversampling ratio, where the driver can set it."
    )
    sysfs: LocalPath = setting("/sys/bus/iio/devices", "The folder that lists IIO devices and triggers.")
    node: LocalPath | None = setting(None, "The file to read scans from, if not /dev/iio:deviceN.")


class SpiSource(ConverterSource):
    type: Literal["ad7606_spi"] = setting(..., "An AD7606 on spidev and GPIO.")
    spi: LocalPath = setting(..., "The SPI device, such as /dev/spidev0.0.")
    chip: LocalPath = setting(..., "The GPIO chip that has the three lines, such as /dev/gpiochip0.")
    convst: Line = setting(..., "The line wired to CONVST A and B.")
    busy: Line = setting(..., "The line wired to BUSY.")
    reset: Line = setting(..., "The line wired to RESET.")
    rate: Rate = setting(None, "Conversions a second. Without it, 80 a cycle.")
    spi_hz: Annotated[int, Field(ge=500_000, le=23_500_000)] = setting(8_000_000, "The SPI clock, in hertz.")

    @model_validator(mode="after")
    def _wired(self) -> Self:
        if self.range not in (5, 10):
            raise KeyProblem('say how RANGE is strapped: "5 V" if low, "10 V" if high', "range")
        for key, name in self.inputs.items():
            if name.upper() not in AD7606_INPUTS:
                raise KeyProblem(f"the AD7606 has no such input; {suggest('', AD7606_INPUTS)}", *key)
        for one, other in (("busy", "convst"), ("reset", "convst"), ("reset", "busy")):
            if getattr(self, one) == getattr(self, other):
                raise KeyProblem(f"{other} has this line too; give each its own", one)
        return self
