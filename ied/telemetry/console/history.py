"""What the relay has stored, as lines of text."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ied.records.store import Change

Event = dict[str, Any]
_NOTHING = "Nothing is stored yet."
_FOOTNOTE = "", "* The clock was not synchronised."


def _time(moment: str, synchronised: bool, digits: int) -> str:
    return moment[: 20 + digits].replace("T", " ") + (" " if synchronised else "*")


def _what(event: Event) -> str:
    cause = " ".join(["TRIP", *event["targets"]]) if event["tripped"] else event["cause"]
    return str("TEST: " * event["test"] + cause)


def _its_fault(event: Event) -> Event | None:
    """A record can hold several."""
    at_s = event["trip_s"] or event["trigger_s"]
    faults: list[Event] = event["faults"]
    return min(faults, key=lambda f: (f["inception_s"] > at_s, abs(f["inception_s"] - at_s)), default=None)


def listing(events: list[Event]) -> Iterator[str]:
    if not events:
        yield _NOTHING
        return
    yield f"{'#':>5}  {'Time, UTC':<24} {'Fault':<5} {'A pri':>7}  Event"
    for event in reversed(events):
        fault, time = _its_fault(event), _time(event["time"], event["clock_synchronised"], 3)
        figures = f"{fault['type']:<5} {max(fault['current_a']):7.0f}" if fault else ""
        yield f"{event['id']:>5}  {time} {figures:<13}  {_what(event)}"
    if not all(event["clock_synchronised"] for event in events):
        yield from _FOOTNOTE


def _fault(fault: Event, trigger_s: float) -> Iterator[tuple[str, str]]:
    began = (
        f"{'before' if fault['from_start'] else 'at'} {(fault['inception_s'] - trigger_s) * 1000:+z.1f} ms"
    )
    yield "Fault", f"{fault['type']}, began {began}"
    currents = zip(("IA", "IB", "IC", "3I0"), (*fault["current_a"], fault["ground_current_a"]), strict=True)
    yield "  A pri", "   ".join(f"{name} {amperes:.0f}" for name, amperes in currents)
    if fault["distorted"]:
        yield "", "A CT saturated or a channel clipped, so these read low."
    if fault["direction"]:
        yield "  Direction", fault["direction"]
    if fault["location_pct"] is not None:
        yield "  Location", f"{fault['location_pct']:.1f} % of the line"
    lasted_s = fault["clearing_time_s"]
    over = "over " * fault["from_start"]
    yield "  Cleared", "not in this record" if lasted_s is None else f"in {over}{lasted_s * 1000:.0f} ms"


def summary(event: Event) -> Iterator[str]:
    rows = [
        (f"Event {event['id']}", _what(event)),
        ("Time, UTC", _time(event["time"], event["clock_synchronised"], 4)),
        ("Group", event["group"]),
    ]
    if event["tripped"]:
        rows.append(("Trip", f"at {(event['trip_s'] - event['trigger_s']) * 1000:+z.1f} ms"))
    for fault in event["faults"]:
        rows += _fault(fault, event["trigger_s"])
    rows += [("Warning", warning) for warning in event["warnings"]]
    rows.append(("Record", Path(event["record"]).name))
    yield from (f"{label:<12}{text}" for label, text in rows)
    if not event["clock_synchronised"]:
        yield from _FOOTNOTE


def sequence(changes: list[Change]) -> Iterator[str]:
    if not changes:
        yield _NOTHING
        return
    yield f"{'Time, UTC':<25}  {'Bit':<24} State"
    for each in changes:
        state = "asserted" if each.state else "deasserted"
        time = _time(each.time, each.clock_synchronised, 4)
        yield f"{time}  {each.bit:<24} {state:<10}  {'TEST ' * each.test}{each.note}"
    if not all(each.clock_synchronised for each in changes):
        yield from _FOOTNOTE
