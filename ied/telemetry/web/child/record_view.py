"""Makes what the viewer shows, for a stored event or a dropped record, and writes it to `out` as JSON."""

import json
from pathlib import Path
from typing import Any

from ied.errors import InputError
from ied.records.channels import parse_map
from ied.records.comtrade import read_record
from ied.records.foreign_view import foreign_view
from ied.records.record import Record
from ied.records.report import event_view, render
from ied.relay import Relay
from ied.replay.feed import Feed, Side
from ied.replay.run import replay
from ied.replay.stored_history import stored_history
from ied.settings.document import Document
from ied.telemetry.web.child import say
from ied.telemetry.web.child.record_files import open_dropped

MOST_VALUES = 4_000_000  # samples times analog channels


def run(out: str, stored: str | None = None, **request: Any) -> None:
    view, more = (_stored(Path(stored), **request), {}) if stored else _dropped(**request)
    answer = {"html": render("viewer.html", **view), "data": view["data"]} | more
    Path(out).write_text(json.dumps(answer, allow_nan=False))
    say(done=True)


def _stored(path: Path, hz: float) -> dict[str, Any]:
    try:
        record = read_record(path)
    except InputError as error:
        raise InputError(str(error).replace(f"{path.parent}/", "")) from None
    try:
        history, summary = stored_history(record)
    except (InputError, ValueError, KeyError, TypeError):
        record.warnings.append(
            "its HDR file is missing, damaged or from another version, so there is no summary"
        )
        return foreign_view(record, path.name, hz)
    return event_view(history.trace(), summary, history.relay.document.text)


def _dropped(
    upload: str,
    files: list[tuple[str, int]],
    settings: str,
    decide: bool,
    maps: list[str],
    values: Side | None,
) -> tuple[dict[str, Any], dict[str, Any]]:
    with Path(upload).open("rb") as file:
        record, name = open_dropped([(name, file.read(size)) for name, size in files])
    relay, mapping = Relay(Document(settings, "settings")), parse_map(maps)
    more: dict[str, Any] = {
        "analog": [channel.name for channel in record.analog_channels],
        "digital": record.digital_channels,
        "channels": [channel.name for channel in relay.settings.channels],
        "inputs": list(relay.panel.inputs),
        "misfit": None,
        "replay": None,
    }
    if decide:
        _check_replay(relay, record, name)
        outcome = replay(relay, record, mapping, values)
        summary = outcome.summary | {"source": name}
        return event_view(outcome.history.trace(), summary, settings), more | {"replay": outcome.summary}
    _check_size(len(record.times) * (len(record.analog) + 2), name)
    try:
        _check_replay(relay, record, name)
        Feed(relay, record, mapping, values)
    except InputError as error:
        more["misfit"] = str(error)
    return foreign_view(record, name, relay.settings.nominal_hz), more


def _check_replay(relay: Relay, record: Record, name: str) -> None:
    _check_size(record.duration_s * relay.settings.rate * len(relay.settings.channels), name)


def _check_size(values: float, name: str) -> None:
    if values > MOST_VALUES:
        raise InputError(
            f"{name}: it comes to {values / 1e6:.1f} million values, over the limit of "
            f"{MOST_VALUES // 10**6} million; export the part of interest, or use ied replay"
        )
