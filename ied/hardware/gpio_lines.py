"""Finds a GPIO chip and its lines, and claims them."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import gpiod
from gpiod.line import Bias, Direction, Value

from ied.settings.document import Document
from ied.settings.gpio import Gpio, InputPin, Pin, used_twice
from ied.settings.section import suggest

DEVICES = Path("/dev")
_BIASES = {"pull-up": Bias.PULL_UP, "pull-down": Bias.PULL_DOWN, "none": Bias.DISABLED}
_DENIED = "this user may not open it; use the systemd unit, or add the user to the chip's group"


@dataclass(frozen=True)
class Claim:
    descriptor: int  # not inherited by a child
    label: str
    places: dict[tuple[str, ...], int]  # each pin's bit in the request's values


def claim(section: Gpio, document: Document) -> Claim:
    """Every output is off from the moment of the request. Raises InputError."""
    with _chip(section.chip, document) as chip:
        try:
            offsets = _offsets(chip, section, document)
            label = chip.get_info().label
            with chip.request_lines(
                {offsets[key]: _settings(pin) for key, pin in section.pins()}, consumer="ied"
            ) as request:
                places = {key: request.offsets.index(offset) for key, offset in offsets.items()}
                return Claim(os.dup(request.fd), label, places)
        except OSError as error:
            message = (
                f"the chip refused the lines ({error.strerror}); check them with gpioinfo, and see dmesg"
            )
            raise document.error(("gpio", "chip"), message) from None


def _settings(pin: Pin) -> gpiod.LineSettings:
    # An output is pulled as well, because the pull is what remains when the kernel takes the pin back.
    off = Bias.PULL_UP if pin.active_low else Bias.PULL_DOWN
    if isinstance(pin, InputPin):
        return gpiod.LineSettings(Direction.INPUT, bias=_BIASES.get(pin.bias, off), active_low=pin.active_low)
    return gpiod.LineSettings(
        Direction.OUTPUT, bias=off, active_low=pin.active_low, output_value=Value.INACTIVE
    )


@contextmanager
def _chip(wanted: Path | str, document: Document) -> Iterator[gpiod.Chip]:
    try:
        chip = gpiod.Chip(str(wanted if isinstance(wanted, Path) else _labelled(wanted, document)))
    except PermissionError:
        raise document.error(("gpio", "chip"), _DENIED) from None
    except OSError as error:
        cause = "this is not a GPIO chip" if error.errno in (errno.ENOTTY, errno.ENODEV) else error.strerror
        raise document.error(("gpio", "chip"), f"{cause}; {_choices(_labels())}") from None
    with chip:
        yield chip


def _labels() -> dict[Path, str | None]:
    """None for a chip that cannot be opened."""
    found: dict[Path, str | None] = {}
    for path in sorted(DEVICES.glob("gpiochip*")):
        if any(path.resolve() == seen.resolve() for seen in found):
            continue  # Raspberry Pi OS links an old number to the same chip
        try:
            with gpiod.Chip(str(path)) as chip:
                found[path] = chip.get_info().label
        except OSError:
            found[path] = None
    return found


def _labelled(wanted: str, document: Document) -> Path:
    labels = _labels()
    paths = [path for path, label in labels.items() if wanted in (label, path.name)]
    if len(paths) > 1:
        message = f"several chips have this label; write the path: {' or '.join(map(str, paths))}"
        raise document.error(("gpio", "chip"), message)
    if not paths:
        raise document.error(("gpio", "chip"), f"no chip has this label; {_choices(labels)}")
    return paths[0]


def _choices(labels: dict[Path, str | None]) -> str:
    readable = [f'"{label}" ({path})' for path, label in labels.items() if label is not None]
    cures = [f"use {' or '.join(readable)}"] if readable else []
    cures += [f"as for {path}, {_DENIED}" for path, label in labels.items() if label is None][:1]
    return "; ".join(cures) or "this machine has no GPIO chip, so load its driver or remove [gpio]"


def _offsets(chip: gpiod.Chip, section: Gpio, document: Document) -> dict[tuple[str, ...], int]:
    lines = [chip.get_line_info(offset) for offset in range(chip.get_info().num_lines)]
    users: dict[int, tuple[str, ...]] = {}
    for key, pin in section.pins():
        try:
            line = _find(pin.line, lines)
            if line.offset in users:
                raise ValueError(used_twice(line.offset, users[line.offset]))
            if line.used:
                holder = f'"{line.consumer}"' if line.consumer else "the kernel"
                raise ValueError(f"line {line.offset} is in use by {holder}; stop that, or use another line")
        except ValueError as error:
            raise document.error(("gpio", *key), str(error)) from None
        users[line.offset] = key
    return {key: offset for offset, key in users.items()}


def _find(wanted: int | str, lines: list[gpiod.LineInfo]) -> gpiod.LineInfo:
    found = [line for line in lines if wanted in (line.offset, line.name)]
    if len(found) > 1:
        numbers = " or ".join(str(line.offset) for line in found)
        raise ValueError(f"several lines have this name; write the number: {numbers}")
    if not found:
        names = [line.name for line in lines if line.name and isinstance(wanted, str)]
        cure = suggest(str(wanted), names) if names else f"use a number from 0 to {len(lines) - 1}"
        raise ValueError(f"the chip has no such line; {cure}")
    return found[0]
