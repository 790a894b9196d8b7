"""The device file's [gpio]."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, model_validator

from ied.settings.section import KeyProblem, Name, Section, setting

MAX_LINES = 64  # in one request to the kernel


def _line(value: object) -> int | str:
    if isinstance(value, str):
        value = value.strip()
        if value.isascii() and value.removeprefix("-").isdigit() and len(value) < 10:
            value = int(value)
    if type(value) is int and 0 <= value < 65536:
        return value
    if isinstance(value, str) and 0 < len(value) < 32 and value.isprintable():
        return value
    raise ValueError(
        'a line\'s number on the chip, or its name, is needed here; write it like 17 or "GPIO17"'
    )


def _chip(value: object, info: ValidationInfo) -> Path | str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ValueError(
            'a label or a path is needed here; write it like "pinctrl-bcm2711" or "/dev/gpiochip0"'
        )
    return Path(str(info.context), value.strip()) if "/" in value else value.strip()


def _as_table(value: Any) -> Any:
    if value is None or isinstance(value, dict):
        return value
    return {"line": _line(value)}


Line = Annotated[int | str, PlainValidator(_line, json_schema_input_type=int | str)]


class Pin(Section):
    line: Line = setting(..., "Its number on the chip, or its name. This is not the header's pin number.")
    active_low: bool = setting(False, "The pin is low when the contact is on.")


class InputPin(Pin):
    bias: Literal["off-state", "pull-up", "pull-down", "none"] = setting(
        "off-state", "The chip's own resistor. With off-state a loose wire reads as off."
    )


class Gpio(Section):
    chip: Annotated[Path | str, PlainValidator(_chip, json_schema_input_type=str)] = setting(
        ..., "Its label, as gpiodetect shows it, or its path."
    )
    inputs: dict[Name, Annotated[InputPin, BeforeValidator(_as_table)]] = setting(
        {}, "The line for each name in the settings' [inputs]."
    )
    outputs: dict[Name, Annotated[Pin, BeforeValidator(_as_table)]] = setting(
        {}, "The line for each name in the settings' [outputs], or for TRIP if there is none."
    )
    alarm: Annotated[Pin | None, BeforeValidator(_as_table)] = setting(
        None, "The fail-safe alarm contact's line. It is on only while the relay is healthy."
    )
    heartbeat: Annotated[Pin | None, BeforeValidator(_as_table)] = setting(
        None, "A line that changes every 5 ms while the loop runs, for an external gate."
    )

    def pins(self) -> Iterator[tuple[tuple[str, ...], Pin]]:
        """Each with its key in this section."""
        yield from ((("inputs", name), pin) for name, pin in self.inputs.items())
        yield from ((("outputs", name), pin) for name, pin in self.outputs.items())
        for name, pin in (("alarm", self.alarm), ("heartbeat", self.heartbeat)):
            if pin:
                yield (name,), pin

    @model_validator(mode="after")
    def _each_line_once(self) -> Self:
        users: dict[int | str, tuple[str, ...]] = {}
        for key, pin in self.pins():
            if (first := users.setdefault(pin.line, key)) != key:
                raise KeyProblem(used_twice(pin.line, first), *key)
        if not users:
            raise ValueError("no line is named; add [gpio.inputs] or [gpio.outputs], or remove [gpio]")
        if len(users) > MAX_LINES:
            raise ValueError(f"{len(users)} lines are named; use at most {MAX_LINES}")
        return self


def used_twice(line: int | str, first: tuple[str, ...]) -> str:
    return f"line {line} is used by gpio.{'.'.join(first)} too; give each contact a line of its own"
