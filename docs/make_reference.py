"""Writes reference.md from the settings models. Run it after changing one."""

import inspect
import json
import typing
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic.fields import FieldInfo

from ied.elements import TYPES
from ied.elements.base import ElementSettings
from ied.elements.overcurrent import CURVES
from ied.logic.automation import CLOCK
from ied.relay import Relay
from ied.settings.device import SOURCES, Device
from ied.settings.document import Document
from ied.settings.model import Settings
from ied.settings.section import Amount, Equation, Section

PATH = Path(__file__).with_name("reference.md")
EXAMPLE = """\
format = 1
system = { frequency = "50 Hz" }
inputs = { 52A = {} }
logic = { TRIP = "51P", UNBALANCE = "I2 / I1" }
automation = { NIGHT = "CLOCK.hour >= 22" }
outputs = { COIL = "TRIP" }
groups = { night = { select = "NIGHT" } }

[currents.feeder]
channels = ["IA", "IB", "IC"]
ratio = "600:5"
neutral = { channel = "IN", ratio = "50:5" }

[voltages.bus]
channels = ["VA", "VB", "VC"]
ratio = "13800:120"

[elements.51P]
type = "overcurrent"
pickup = "6 A sec"
curve = "IEC very inverse"
time_dial = 0.2
"""
_HEAD = ["Key", "Values", "Default", "Meaning"]
_PLAIN = {str: "text", int: "whole number", float: "number", bool: "true or false", Path: "path"}
_BOUNDS = {"gt": "above", "ge": "at least", "le": "at most", "max_length": "up to"}


def _table(head: list[str], rows: Iterable[Iterable[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])


def _is_section(kind: Any) -> bool:
    return inspect.isclass(kind) and not typing.get_origin(kind) and issubclass(kind, Section)


def _values(kind: Any, notes: list[Any]) -> str:
    """What may be typed for a field of type `kind`, with pydantic's `notes` on it."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return _values(parts[0], [*parts[1:], *notes])
    if type(None) in parts or (parts and all(map(_is_section, parts)) and origin is not list):
        return _values(parts[0], notes)
    notes = [each for note in notes for each in (note.metadata if isinstance(note, FieldInfo) else [note])]
    for check in (getattr(note, "func", None) for note in notes):
        if isinstance(check, Amount):
            return f"{check.low} to {check.high}" + f", or {check.unit} pri or sec" * (
                check.unit in ("A", "V")
            )
    if typing.get_args(Equation)[1] in notes:
        return "equation"
    bounds = [
        f"{word} {getattr(n, key):.10g}" for n in notes for key, word in _BOUNDS.items() if hasattr(n, key)
    ]
    if origin is Literal:
        name = ", ".join(f'`"{part}"`' for part in parts)
    elif origin in (list, dict):
        name = f"{'list' if origin is list else 'table'}, each {_values(parts[-1], [])}"
    else:
        name = "a table" if _is_section(kind) else _PLAIN.get(kind, "text")
    return name + (f" ({', '.join(bounds)})" if bounds else "")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return "" if field.default in (None, "", [], {}) else f"`{json.dumps(field.default)}`"


def _sections(kind: Any) -> list[Any]:
    return (
        [kind] if _is_section(kind) else [each for part in typing.get_args(kind) for each in _sections(part)]
    )


def _rows(model: type[Section], prefix: str = "") -> Iterator[tuple[str, ...]]:
    for name, field in model.model_fields.items():
        values = _values(field.annotation, field.metadata).replace("table, each table, each text", "table")
        yield f"`{prefix}{name}`", values, _default(field), str(field.description)
        step = ".NAME." if typing.get_origin(field.annotation) is dict else "."
        for inner in _sections(field.annotation):
            yield from _rows(inner, prefix + name + step)


def _keys(model: type[Section], leave_out: Iterable[str] = ()) -> str:
    skipped = {f"`{name}`" for name in leave_out}
    return _table(_HEAD, (row for row in _rows(model) if row[0] not in skipped))


def _element(kind: str, model: type[ElementSettings]) -> Iterator[str]:
    yield f'### `type = "{kind}"`'
    yield _keys(model, ElementSettings.model_fields)
    bits = {"": "operated", "pickup": "started"} | model.model_construct().bits()
    if model.protects:
        bits["target"] = "operated during a trip; held until reset"
    yield _table(["Bit", "Meaning"], ((f"`{f'NAME.{end}'.rstrip('.')}`", text) for end, text in bits.items()))


def _parts() -> Iterator[str]:
    yield "# Reference"
    yield (
        "Every key, bit and quantity. [Settings](settings.md) and [equations](equations.md) explain them. "
        "`python docs/make_reference.py` writes this page from the code."
    )
    yield from ("## The settings file", _keys(Settings), "## The device file")
    yield _table(_HEAD, (row for row in _rows(Device) if not row[0].startswith("`source.")))
    for kind, source in SOURCES.items():
        yield from (f'### `[source] type = "{kind}"`', _keys(source, ["type"]))
    yield from ("## Elements", "Each `[elements.NAME]` has these keys, and those of its type.")
    yield _keys(ElementSettings)
    for kind, model in TYPES.items():
        yield from _element(kind, model)
    yield from ("## Curves", "At M times pickup the time is `time_dial * (B + A / (M^p - 1))` seconds.")
    curves = ((name, *(f"{x:g}" for x in constants)) for name, constants in CURVES.items())
    yield _table(["Curve", "A", "B", "p", "Reset constant"], curves)
    yield "## Bits and quantities"
    yield "`ied check --points SETTINGS` lists those of any relay. Quantities are primary. These are for:"
    yield f"```toml\n{EXAMPLE}```"
    points = Relay(Document(EXAMPLE, "example")).block.points.values()
    rows = [
        (
            f"`{p.name}`",
            "bit" if p.is_bit else f"{p.unit or 'number'}{', phasor' * p.is_phasor}",
            p.description,
        )
        for p in points
        if not p.hidden
    ]
    rows += [(f"`{name}`", "number", f"[automation] only: {text}") for name, text in CLOCK.items()]
    yield _table(["Name", "Unit", "Meaning"], rows)


def reference() -> str:
    return "\n\n".join(_parts()) + "\n"


if __name__ == "__main__":
    PATH.write_text(reference(), "utf-8")
