"""The tables of a plan file. What needs the relay's names and ratios stays text here."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from ied.settings.document import Document, Key
from ied.settings.model import Table
from ied.settings.section import KeyProblem, Name, Section, amount, setting

MOST_TESTS, MOST_STATES, MOST_STATES_IN_ALL = 500, 500, 10_000


@contextmanager
def at(document: Document, *key: str | int) -> Iterator[None]:
    """Turns a ValueError into an error at this key's line."""
    try:
        yield
    except ValueError as problem:
        below: Key = problem.key if isinstance(problem, KeyProblem) else ()
        raise document.error(key + below, str(problem)) from None


def listed(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


def by_pole(value: object) -> list[Any]:
    if isinstance(value, list) and len(value) != 3:
        raise ValueError("give one value for all three phases, or a list of three")
    return value if isinstance(value, list) else [value] * 3


def _title(name: str) -> str:
    if not name.strip() or len(name) > 100 or not name.isprintable():
        raise ValueError("this cannot name a test; use 1 to 100 printable characters")
    return name


def _poles(text: str) -> str:
    if not re.fullmatch("[ABC]{0,3}", text.upper()):
        raise ValueError('these are not poles; use the letters A, B and C, like "A" or "ABC"')
    return text.upper()


Duration = Annotated[float, amount("s", "1 ms", "8 h")]
Stroke = Annotated[float, amount("s", "1 ms", "10 s")]
TimeConstant = Annotated[float, amount("s", "0 s", "100 s")]
Texts = Annotated[list[str], BeforeValidator(listed), Field(max_length=100)]
Tolerance = Annotated[Texts, Field(min_length=1)]


class StateTable(Section):
    """Without its currents, voltages, frequency and contacts."""

    lasts: Duration = setting(..., "How long, unless `until` ends it sooner.")
    until: str | None = setting(None, 'A bit, or "NOT bit", that ends it.')
    fault: Any = setting(None, 'Faults of the network, by name or as tables, or "none" for its load.')
    ramp_to: Table | None = setting(None, "The values at its end.")
    harmonics: dict[str, Table] = setting({}, "By order.")
    inception: Annotated[float | None, amount("deg", "-360 deg", "360 deg")] = setting(
        None, "The point on the wave at which it starts."
    )
    x_over_r: Annotated[float, Field(ge=0, le=1000)] | None = setting(None, "Gives the currents a DC offset.")
    time_constant: TimeConstant | None = setting(None, "The same, as a time.")
    pulses: Annotated[int, Field(ge=1, le=MOST_STATES // 2)] | None = setting(None, "How often it is played.")
    gap: Duration | None = setting(None, "After each pulse, the state before comes back for this long.")


class BreakerTable(Section):
    trip: Annotated[list[str], BeforeValidator(by_pole)] = setting("TRIP", "The bit that opens it.")
    close: str | None = setting(None, "The bit that closes it.")
    opening: Annotated[list[Stroke], BeforeValidator(by_pole)] = setting("40 ms", "Until its contacts part.")
    closing: Stroke = setting("60 ms", "Until its contacts meet.")
    stuck: Annotated[str, AfterValidator(_poles)] = setting("", "Poles that do not move.")
    closed: bool = setting(True, "At the start.")
    upstream: bool = setting(False, "Opening it removes the voltage too.")
    a_contact: Texts = setting([], "The relay's 52a input, or one for each pole.")
    b_contact: Texts = setting([], "The relay's 52b input, or one for each pole.")


class CtTable(Section):
    saturation: str = setting(..., "The rms voltage of its C class.")
    burden: str = setting(..., "With the winding and the leads.")
    remanence: Annotated[list[Annotated[float, amount("", "-95 %", "95 %")]], BeforeValidator(by_pole)] = (
        setting("0 %", "Of the saturation flux.")
    )
    time_constant: Annotated[float, amount("s", "10 ms", "100 s")] = setting("2 s", "Of its secondary loop.")


class CvtTable(Section):
    burden: Annotated[float, amount("W", "1 VA", "1000 VA")] = setting(..., "At rated voltage.")
    active_filter: bool = setting(False, "It has a tuned ferroresonance filter.")


class ConverterTable(Section):
    bits: Annotated[int, Field(ge=4, le=32)] = setting(16, "Its resolution.")
    current_range: Annotated[float, amount("", "1 pu", "1000 pu")] = setting("40 pu", "The rms that fits.")
    voltage_range: Annotated[float, amount("", "0.5 pu", "10 pu")] = setting("2.5 pu", "The rms that fits.")


class Setup(Section):
    prefault: Table | None = setting(None, "The state that comes first.")
    breakers: Annotated[dict[Name, BreakerTable], Field(max_length=8)] = setting({}, "In series.")
    cts: dict[str, CtTable] = setting({}, "By current set.")
    cvts: dict[str, CvtTable] = setting({}, "By voltage set.")
    converter: ConverterTable | None = setting(None, "Quantises and clips.")
    noise: Annotated[float, amount("", "0 %", "100 %")] = setting("0 %", "Rms, of each channel's rating.")
    group: str | None = setting(None, "The setting group.")


class Varied(Section):
    bit: str = setting(..., "The bit to watch.")
    vary: str = setting(..., 'A channel, "currents", "voltages" or "frequency".')
    tolerance: Tolerance = setting(..., "Of the expected value. Of several, the largest counts.")


class SearchTable(Varied):
    ramp: Annotated[list[str], Field(min_length=2, max_length=2)] = setting(..., "From and to.")
    expect: str = setting(..., "The level at which the bit changes.")
    lasts: Duration | None = setting(None, "How long the ramp takes.")


class TimingTable(Varied):
    expect: Annotated[dict[str, Duration], Field(min_length=1, max_length=50)] = setting(
        ..., "The time at each level."
    )


class TestTable(Setup):
    states: Annotated[dict[Name, Table], Field(max_length=MOST_STATES)] = setting({}, "Played in order.")
    expect: Texts = setting([], "What must happen, and what must not.")
    pickup: SearchTable | None = setting(None, "Finds the level at which a bit rises.")
    dropout: SearchTable | None = setting(None, "Finds the level at which a bit falls.")
    timing: TimingTable | None = setting(None, "Times a bit at several levels.")


class PlanFile(Section):
    format: int = setting(..., "The version of this file's format.")
    name: Annotated[str, Field(max_length=200)] = setting("", "A title for reports.")
    settings: str | None = setting(None, "The settings file.")
    network: str | None = setting(None, "A network file.")
    point: str | None = setting(None, "Which of its relay points, if it has several.")
    defaults: Table = setting({}, "For every test.")
    tests: Annotated[
        dict[Annotated[str, AfterValidator(_title)], Table], Field(min_length=1, max_length=MOST_TESTS)
    ] = setting(..., "By name.")
