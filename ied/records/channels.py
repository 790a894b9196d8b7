"""Ties the channels that the settings name to those of a record."""

import difflib
import math
import re
import shlex
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ied.errors import InputError
from ied.records.channel_names import Kind, fold, meanings, read_unit
from ied.records.record import Record

Values = Literal["primary", "secondary"]

_LISTED = 12


@dataclass(frozen=True)
class Wanted:
    name: str
    kind: Kind
    phase: str  # A, B, C, N, AB, BC or CA
    group: str  # the name of its current or voltage set
    ratio: float  # primary / secondary
    rated: float  # primary rms


@dataclass(frozen=True)
class Match:
    index: int | None  # None where the record has no such channel
    gain: float  # from the record's value to primary amperes or volts; negative if reversed
    skew_s: float


@dataclass(frozen=True)
class Matched:
    analog: list[Match]
    digital: list[int | None]
    inverted: list[bool]
    warnings: list[str]


@dataclass(frozen=True)
class _Pick:
    index: int | None
    reverse: bool = False


def parse_map(options: list[str]) -> dict[str, str]:
    """The values of `--map NAME=CHANNEL`."""
    mapping: dict[str, str] = {}
    for option in options:
        name, _, channel = (part.strip() for part in option.partition("="))
        if not name or not channel:
            raise InputError(f'--map {option}: write NAME=CHANNEL, such as --map "IA=Feeder 1 Ia"')
        if mapping.setdefault(name, channel) != channel:
            raise InputError(f"--map {option}: {name} is already mapped to {mapping[name]}; keep one of them")
    return mapping


def match_channels(
    record: Record,
    wanted: list[Wanted],
    inputs: list[str],
    mapping: dict[str, str],
    values: Values | None,
) -> Matched:
    """Find each wanted channel and contact input. Doubt about which is meant raises `InputError`."""
    mapping = _known_names(mapping, [want.name for want in wanted] + inputs)
    warnings: list[str] = []
    picks = _pick_analog(record, wanted, mapping, warnings)
    analog = [_scale(record, want, picks[want], values, warnings) for want in wanted]
    contacts = [_pick_contact(record.digital_channels, name, mapping, warnings) for name in inputs]
    return Matched(
        analog,
        [pick.index for pick in contacts],
        [pick.reverse for pick in contacts],
        [*dict.fromkeys(warnings)],
    )


def _known_names(mapping: dict[str, str], names: list[str]) -> dict[str, str]:
    known: dict[str, str] = {}
    for given, channel in mapping.items():
        found = _named(names, given)
        if len(found) != 1:
            raise InputError(
                f"--map {given}={channel}: the settings have no channel or input {given}"
                f"{_suggestion(given, names)} They have {', '.join(names)}"
            )
        if known.setdefault(names[found[0]], channel) != channel:
            raise InputError(f"--map {given}={channel}: {names[found[0]]} is mapped twice; keep one of them")
    return known


def _named(names: list[str], name: str) -> list[int]:
    exact = [k for k, other in enumerate(names) if other == name]
    return exact or [k for k, other in enumerate(names) if fold(other) == fold(name)]


def _suggestion(name: str, names: list[str]) -> str:
    folded = {fold(other): other for other in names}
    close = difflib.get_close_matches(fold(name), folded, n=1, cutoff=0.5)
    return f'; did you mean "{folded[close[0]]}"?' if close else "."


def _listing(names: list[str], indices: list[int]) -> str:
    more = f" and {len(indices) - _LISTED} more (see ied info)" if len(indices) > _LISTED else ""
    return ", ".join(f'#{k + 1} "{names[k]}"' for k in indices[:_LISTED]) + more


def _option(name: str, names: list[str], index: int) -> str:
    channel = names[index] if names.count(names[index]) == 1 and names[index].isprintable() else ""
    return "--map " + shlex.quote(f"{name}={channel or f'#{index + 1}'}")


def _ambiguity(name: str, names: list[str], indices: list[int]) -> InputError:
    return InputError(
        f"{name} could be {_listing(names, indices)}; choose, for example {_option(name, names, indices[0])}"
    )


def _mapped(name: str, text: str, names: list[str], what: str) -> _Pick:
    if text.casefold() == "none" and text not in names:
        return _Pick(None)
    # A channel's own name may start with "-" or "#".
    reverse = text[0] in "-−" and not _named(names, text)
    channel = text[1:].strip() if reverse else text
    found = _named(names, channel)
    if not found and (number := re.fullmatch(r"#(\d{1,9})", channel)):
        if not 1 <= int(number[1]) <= len(names):
            raise InputError(
                f"--map {name}={text}: the record has {len(names)} {what} channels; see ied info"
            )
        found = [int(number[1]) - 1]
    if not found:
        raise InputError(
            f'--map {name}={text}: the record has no {what} channel "{channel}"{_suggestion(channel, names)} '
            f"It has {_listing(names, list(range(len(names)))) or 'none'}"
        )
    if len(found) > 1:
        raise _ambiguity(name, names, found)
    return _Pick(found[0], reverse)


def _pick_contact(names: list[str], name: str, mapping: dict[str, str], warnings: list[str]) -> _Pick:
    if name in mapping:
        return _mapped(name, mapping[name], names, "digital")
    # A stored event holds each input before its debounce as NAME.raw.
    found = _named(names, f"{name}.raw") or _named(names, name)
    if len(found) > 1:
        raise _ambiguity(name, names, found)
    if not found:
        warnings.append(f"the record has no input {name}, so its state is unknown; use --map {name}=CHANNEL")
    return _Pick(found[0] if found else None)


def _pick_analog(
    record: Record, wanted: list[Wanted], mapping: dict[str, str], warnings: list[str]
) -> dict[Wanted, _Pick]:
    names = [channel.name for channel in record.analog_channels]
    picks = {w: _mapped(w.name, mapping[w.name], names, "analog") for w in wanted if w.name in mapping}
    mapped = {pick.index for pick in picks.values()}
    for want in wanted:
        found = [] if want in picks else [k for k in _named(names, want.name) if k not in mapped]
        if len(found) == 1:
            picks[want] = _Pick(found[0])

    candidates = _candidates(record, [want for want in wanted if want not in picks], picks)
    claims = [k for found in candidates.values() for k in found]
    unsure = {
        w: found
        for w, found in candidates.items()
        if len(found) > 1 or any(claims.count(k) > 1 for k in found)
    }
    if unsure:
        raise _analog_ambiguity(unsure, names)
    picks |= {want: _Pick(found[0] if found else None) for want, found in candidates.items()}

    absent = [want for want, found in candidates.items() if not found]
    if needed := [want for want in absent if want.kind == "current" and want.phase != "N"]:
        currents = [k for k, m in enumerate(meanings(record.analog_channels)) if m.kind == "current"]
        raise InputError(
            f"no channel of the record looks like {', '.join(want.name for want in needed)}; "
            f"its currents are {_listing(names, currents) or 'none'}. Use --map {needed[0].name}=CHANNEL, "
            f"or --map {needed[0].name}=none to go without"
        )
    if absent:
        warnings.append(
            f"the record has no {', '.join(want.name for want in absent)}; "
            f"use --map {absent[0].name}=CHANNEL if it is there under another name"
        )
    if inferred := [f'{want.name} is "{names[found[0]]}"' for want, found in candidates.items() if found]:
        warnings.append(f"matched by unit and phase: {', '.join(inferred)}")
    used = [pick.index for pick in picks.values() if pick.index is not None]
    warnings += [f'"{names[k]}" feeds more than one channel' for k in used if used.count(k) > 1]
    return picks


def _candidates(record: Record, wanted: list[Wanted], picks: dict[Wanted, _Pick]) -> dict[Wanted, list[int]]:
    """The free channels that each could be, keeping the phases of one set together."""
    meant = meanings(record.analog_channels)
    taken = {pick.index for pick in picks.values()}
    result = {}
    for want in wanted:
        free = [
            k for k, m in enumerate(meant) if k not in taken and (m.kind, m.phase) == (want.kind, want.phase)
        ]
        siblings = [
            meant[pick.index]
            for other, pick in picks.items()
            if pick.index is not None and (other.kind, other.group) == (want.kind, want.group)
        ]
        ours = {sibling.family for sibling in siblings}
        # A family with its own channel for a phase that we already have is another circuit.
        theirs = {m.family for m in meant for s in siblings if (m.kind, m.phase) == (s.kind, s.phase)} - ours
        same = [k for k in free if meant[k].family in ours]
        result[want] = same or [k for k in free if meant[k].family not in theirs]
    return result


def _analog_ambiguity(unsure: dict[Wanted, list[int]], names: list[str]) -> InputError:
    options = []
    offered: set[int] = set()
    for want, found in unsure.items():
        index = next((k for k in found if k not in offered), None)
        options.append(f"--map {want.name}=none" if index is None else _option(want.name, names, index))
        offered.add(-1 if index is None else index)
    # One phase of each set shows the choice.
    firsts = {(want.kind, want.group): want for want in reversed(unsure)}.values()
    doubts = "; ".join(f"{w.name} could be {_listing(names, unsure[w])}" for w in unsure if w in firsts)
    return InputError(f"{doubts}. Choose, for example {' '.join(options)}")


def _scale(record: Record, want: Wanted, pick: _Pick, values: Values | None, warnings: list[str]) -> Match:
    if pick.index is None:
        return Match(None, 0.0, 0.0)
    channel = record.analog_channels[pick.index]
    unit = read_unit(channel.unit)
    symbol, transformer = ("A", "CT") if want.kind == "current" else ("V", "VT")
    if not channel.unit:
        warnings.append(f'"{channel.name}" has no unit and is taken to be in {symbol}')
    elif unit is None or unit[0] != want.kind:
        raise InputError(
            f'{want.name} is a {want.kind}, but the record\'s "{channel.name}" is in "{channel.unit}"; '
            f"use --map {want.name}=CHANNEL with a channel in {symbol} or k{symbol}"
        )
    size = unit[1] if unit else 1.0

    is_primary = channel.is_primary if values is None else values == "primary"
    if is_primary is None:
        is_primary = _looks_primary(record)
        taken, other = ("primary", "secondary") if is_primary else ("secondary", "primary")
        warnings.append(
            f"the record does not say whether its values are primary or secondary; "
            f"they are taken as {taken}. If that is wrong, use --values {other}"
        )
    stated = channel.primary / channel.secondary if channel.primary and channel.secondary else None
    # Primary values are commonly given a ratio of 1:1, and kV primaries a ratio in kV:V.
    if stated and not (is_primary and stated == 1) and not _same_ratio(stated, want.ratio):
        effect = "the values are primary and are used as they are" if is_primary else "the settings' is used"
        cure = ". If the values are really primary, use --values primary" if stated == 1 else ""
        warnings.append(
            f"the record's {transformer} ratio for {want.group} is {stated:.6g}:1 but the settings' is "
            f"{want.ratio:.6g}:1; {effect}{cure}"
        )
    gain = size * (1.0 if is_primary else want.ratio)
    return Match(pick.index, -gain if pick.reverse else gain, channel.skew_s)


def _same_ratio(stated: float, setting: float) -> bool:
    return any(math.isclose(stated * factor, setting, rel_tol=0.01) for factor in (1, 1000))


def _looks_primary(record: Record) -> bool:
    """Only the first 20 ms are judged, so that cutting the record short cannot change the answer."""
    opening = np.abs(np.nan_to_num(record.analog[:, : np.searchsorted(record.times, 0.02) + 1]))
    for channel, samples in zip(record.analog_channels, opening, strict=True):
        unit = read_unit(channel.unit)
        # No CT's secondary carries 50 A before a fault, and no VT's has 400 V.
        if unit and (unit[1] > 1 or np.median(samples) * unit[1] > (50 if unit[0] == "current" else 400)):
            return True
    return False
