"""A calibration from start to end: measure, join the result to what is stored, and store that."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from ied.bench.findings import listed
from ied.bench.injection import Injection
from ied.bench.probe import Probe, Station
from ied.bench.reading import doubts
from ied.bench.trims import Measurement, Trim, measure
from ied.errors import InputError
from ied.hardware.calibration import UNITS, Entry, calibration_path, read_entries, write_entries
from ied.hardware.part import Correction
from ied.settings.sampled import SampledSource
from ied.settings.wiring import Channel

SECONDS = 2
_TRIES = 3  # a lost sample should not cost the user a run
_WILL_TRIP = (
    "the relay is running and takes the injection for real, so it can trip; isolate its trip contacts, "
    "or stop it"
)


def calibrate(
    station: Station, injection: Injection, store: bool, warn: Callable[[str], None]
) -> dict[str, Any]:
    """Nothing is stored unless every channel is accepted."""
    settings, source = station.relay.settings, station.device.source
    injected = injection.on(settings)
    path = calibration_path(source, station.document) if isinstance(source, SampledSource) else None
    if store and not path:
        raise station.document.error(
            ("source", "type"),
            "this source has no converter to calibrate; add --dry-run to measure its errors",
        )
    with station.probe() as probe:
        corrections = _in_force(probe) if path else [Correction()] * len(settings.channels)
        _check(probe)
        for warning in [_WILL_TRIP] * probe.running + probe.warnings:
            warn(warning)
        for _ in range(_TRIES):
            rows, _ = probe.take(SECONDS)
            _check(probe)
            doubt = doubts(probe.relay, rows)
            if all(doubt.get(each.channel.name) != "missing" for each in injected):
                break
    found = measure(settings, injected, rows["analog"].astype(float), doubt, corrections)
    answer = _answer(found) | {"running": probe.running, "alarms": probe.alarms}
    if found.refusals or not (store and path):
        return answer
    entries = merged(read_entries(path, settings.channels), found.trims, settings.channels)
    write_entries(path, entries, settings.channels)
    return answer | {"file": str(path), "notes": _left_to_do(entries, settings.channels)}


def _in_force(probe: Probe) -> list[Correction]:
    if probe.corrections is None:
        raise InputError("the running relay does not say which corrections it applies; stop it first")
    return probe.corrections


def _check(probe: Probe) -> None:
    if probe.other_wiring:
        raise InputError(
            "the relay runs with other CTs, VTs or system settings than the file has; restart it"
        )
    if probe.test_mode:
        raise InputError(
            "the relay is in test mode, so its samples may not be the converter's; end that, or stop it"
        )


def _answer(found: Measurement) -> dict[str, Any]:
    channels = [
        {
            "name": trim.injected.channel.name,
            "unit": UNITS[trim.injected.channel.kind],
            "error_pct": 100 * trim.as_found[0],
            "error_deg": trim.as_found[1],
            "gain": trim.gain,
            "offset_secondary": trim.offset,
            "skew_s": trim.skew_s,
            "against": trim.against,
        }
        for trim in found.trims
    ]
    refused = [{"name": name, "reason": reason} for name, reason in found.refusals.items()]
    return {"frequency_hz": found.hz, "channels": channels, "refused": refused, "file": None, "notes": []}


def merged(
    stored: Mapping[str, Entry], trims: Sequence[Trim], channels: Sequence[Channel]
) -> dict[str, Entry]:
    """A run knows angles only among its own channels. Those that earlier runs tied to them keep that tie."""
    entries, now = dict(stored), datetime.now(UTC).replace(microsecond=0)
    for against in dict.fromkeys(trim.against for trim in trims):
        own = {trim.injected.channel.name: trim for trim in trims if trim.against == against}
        shifts: dict[str, float] = {}
        for name in sorted(own.keys() & entries.keys(), key=lambda name: (name != against, name)):
            shifts.setdefault(entries[name].against, own[name].skew_s - entries[name].skew)
        skews = {name: e.skew + shifts[e.against] for name, e in entries.items() if e.against in shifts}
        skews |= {name: trim.skew_s for name, trim in own.items()}
        for name, trim in own.items():
            offset = f"{trim.offset:.6f} {UNITS[trim.injected.channel.kind]} sec"
            fields = {"gain": trim.gain, "offset": offset, "skew": "0 s", "against": name, "date": now}
            entries[name] = Entry.model_validate(fields)
        first = min((c for c in channels if c.name in skews), key=lambda c: c.kind != "voltage").name
        for name, skew in skews.items():
            entries[name] = entries[name].model_copy(update={"skew": skew - skews[first], "against": first})
    return entries


def _left_to_do(entries: Mapping[str, Entry], channels: Sequence[Channel]) -> list[str]:
    notes = []
    if rest := [channel.name for channel in channels if channel.name not in entries]:
        notes.append(f"Not yet calibrated: {listed(rest)}.")
    references = list(dict.fromkeys(entries[c.name].against for c in channels if c.name in entries))
    if len(references) > 1:
        notes.append(
            f"The angle between {listed(references)} is not calibrated: inject them together, "
            "with --lag for a current and a voltage."
        )
    return notes
