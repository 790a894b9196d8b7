"""The event report: one HTML file that needs no network. The dashboard shows the same viewer."""

import base64
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from ied.records.cycles import CYCLE, cycle_lengths
from ied.records.trace import SetTrace, Trace

_MAX_ROWS = 2000  # a chattering contact must not make a table that no browser can lay out
_TEMPLATES = Path(__file__).with_name("templates")


def write_report(path: Path, trace: Trace, event: dict[str, Any], settings_text: str) -> None:
    """Write the report of one event. The event's times count from the trace's first sample."""
    page = render("report.html", **event_view(trace, event, settings_text))
    # Plotly goes in as bytes: as text, its copies would take tens of megabytes.
    head, _, tail = page.encode(errors="replace").partition(b"<script></script>")
    # Renamed into place, so that a kill never leaves half a report.
    partial = path.with_name(path.name + ".part")
    try:
        with partial.open("wb") as file:
            file.writelines([head, b"<script>", _plotly_script(), b"</script>", tail])
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def render(template: str, **context: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["amperes"] = _amperes
    return environment.get_template(template).render(context)


def event_view(trace: Trace, event: dict[str, Any], settings_text: str) -> dict[str, Any]:
    """What viewer.html takes, and under `data` what viewer.js takes."""
    fault = _main_fault(event)
    rows = [s.samples[0] for s in trace.currents + trace.voltages] + list(trace.bits.values())
    data = {
        "rate": trace.rate,
        "nominal_hz": trace.nominal_hz,
        "count": len(rows[0]) if rows else 0,
        "rotation": trace.rotation,
        "sets": [set_data(s, "A") for s in trace.currents] + [set_data(s, "V") for s in trace.voltages],
        "cycles": cycle_seconds(trace),
        "trigger_s": event["trigger_s"],
        "trip_s": event["trip_s"],
        "fault": fault and {"from": fault["inception_s"], "to": fault.get("cleared_s")},
    }
    more = {"foreign": False, "fault": fault, "trace": trace, "text": settings_text}
    return view_of(event, trace.bits, data) | more


def view_of(
    event: dict[str, Any], bits: dict[str, NDArray[np.bool_]], data: dict[str, Any]
) -> dict[str, Any]:
    """The part of a view that does not depend on where the record came from."""
    sequence = _sequence(event)
    lanes = [
        {"name": name, "edges": np.flatnonzero(np.diff(bit, prepend=False, append=False)).tolist()}
        for name, bit in bits.items()
        if bit.any() and not bit.all()
    ]
    has_zone = event["time"] and datetime.fromisoformat(event["time"]).tzinfo
    return {
        "event": event,
        "time": _utc(event, event["trigger_s"]),
        "zone": "UTC" if has_zone else "(recorder's clock)",
        "sequence": [row | {"utc": _utc(event, row["t_s"])} for row in sequence[:_MAX_ROWS]],
        "left_out": len(sequence[_MAX_ROWS:]),
        "always_set": [name for name, bit in bits.items() if bit.size and bit.all()],
        "data": data | {"bits": lanes},
    }


def plotly_path() -> Path:
    spec = find_spec("plotly")  # finds the package without running it
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("event reports need the plotly package: pip install plotly")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def _plotly_script() -> bytes:
    return plotly_path().read_bytes().replace(b"</script", rb"<\/script")


def _main_fault(event: dict[str, Any]) -> dict[str, Any] | None:
    """The fault that was on at the trip, or else the first. An earlier fault did not cause a later trip."""
    faults: list[dict[str, Any]] = event["faults"]
    trip = event["trip_s"]
    if trip is not None:
        for fault in reversed(faults):
            # A relay decides on the cycle behind it, so it may trip just after the fault has gone.
            if fault["inception_s"] <= trip <= (fault.get("cleared_s") or trip) + 0.04:
                return {**fault, "trip_after_s": trip - fault["inception_s"]}
    return faults[0] if faults else None


def _sequence(event: dict[str, Any]) -> list[dict[str, Any]]:
    """The bits' changes and the faults' beginnings and ends, in time order."""
    rows = []
    for fault in event["faults"]:
        begins = "already present" if fault.get("from_start") else "begins"
        rows.append({"t_s": fault["inception_s"], "text": f"{fault['type']} fault {begins}"})
        if fault.get("cleared_s") is not None:
            rows.append({"t_s": fault["cleared_s"], "text": f"{fault['type']} fault ends"})
    rows += event["changes"]
    return sorted(rows, key=lambda row: row["t_s"])


def _utc(event: dict[str, Any], t_s: float) -> str | None:
    """The date and time of an instant of the trace, cut to 0.1 ms as in the lists of events."""
    if event["time"] is None:
        return None
    trigger = datetime.fromisoformat(event["time"])
    trigger = trigger.astimezone(UTC) if trigger.tzinfo else trigger
    instant = trigger + timedelta(seconds=t_s - event["trigger_s"])
    return f"{instant:%Y-%m-%d %H:%M:%S.%f}"[:-2]


def _amperes(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def cycle_seconds(trace: Trace) -> list[float]:
    """The measured cycle's length, once each nominal cycle."""
    seconds: list[float] = (cycle_lengths(trace)[::CYCLE] / trace.rate).round(8).tolist()
    return seconds


def set_data(source: SetTrace, unit: str) -> dict[str, Any]:
    samples = np.where(np.abs(source.samples) < 1e30, source.samples, np.nan).astype("<f4")
    return {
        "name": source.name,
        "unit": unit,
        "rated": float(source.rated),
        "line_to_line": source.line_to_line,
        "three_phase": True,
        "labels": source.labels,
        "rows": [base64.b64encode(row.tobytes()).decode() for row in samples],
    }
