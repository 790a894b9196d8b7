"""The event report: one HTML file that needs no network."""

import base64
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ied.records.cycles import CYCLE, cycle_lengths
from ied.records.trace import SetTrace, Trace

_MAX_ROWS = 2000  # a chattering contact must not make a table that no browser can lay out
_TEMPLATES = Path(__file__).with_name("templates")


def write_report(path: Path, trace: Trace, event: dict[str, Any], settings_text: str) -> None:
    """Write the report of one event. The event's times count from the trace's first sample."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["amperes"] = _amperes
    fault = _main_fault(event)
    sequence = _sequence(event)
    page = environment.get_template("report.html").render(
        event=event,
        time=_utc(event, event["trigger_s"]),
        fault=fault,
        sequence=sequence[:_MAX_ROWS],
        left_out=len(sequence[_MAX_ROWS:]),
        always_set=[name for name, bit in trace.bits.items() if bit.size and bit.all()],
        trace=trace,
        data=_chart_data(trace, event, fault),
        settings_text=settings_text,
        plotly=_plotly_script(),
    )
    # Renamed into place, so that a kill never leaves half a report.
    partial = path.with_name(path.name + ".part")
    try:
        partial.write_text(page, encoding="utf-8", errors="replace")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _plotly_script() -> str:
    spec = find_spec("plotly")  # finds the package without running it
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("event reports need the plotly package: pip install plotly")
    script = Path(spec.origin).with_name("package_data") / "plotly.min.js"
    return script.read_text(encoding="utf-8").replace("</script", r"<\/script")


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
    return [row | {"utc": _utc(event, row["t_s"])} for row in sorted(rows, key=lambda row: row["t_s"])]


def _utc(event: dict[str, Any], t_s: float) -> str | None:
    """The date and time of an instant of the trace, to 0.1 ms."""
    if event["time"] is None:
        return None
    trigger = datetime.fromisoformat(event["time"])
    trigger = trigger.astimezone(UTC) if trigger.tzinfo else trigger
    rounded = trigger + timedelta(seconds=t_s - event["trigger_s"], microseconds=50)
    return f"{rounded:%Y-%m-%d %H:%M:%S.%f}"[:-2]


def _amperes(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _chart_data(trace: Trace, event: dict[str, Any], fault: dict[str, Any] | None) -> dict[str, Any]:
    rows = [s.samples[0] for s in trace.currents + trace.voltages] + list(trace.bits.values())
    return {
        "rate": trace.rate,
        "count": len(rows[0]) if rows else 0,
        "rotation": trace.rotation,
        "sets": [_set_data(s, "A") for s in trace.currents] + [_set_data(s, "V") for s in trace.voltages],
        "lengths": cycle_lengths(trace)[::CYCLE].round(3).tolist(),
        "bits": [
            {"name": name, "edges": np.flatnonzero(np.diff(bit, prepend=False, append=False)).tolist()}
            for name, bit in trace.bits.items()
            if bit.any() and not bit.all()
        ],
        "trigger_s": event["trigger_s"],
        "trip_s": event["trip_s"],
        "fault": fault and {"from": fault["inception_s"], "to": fault.get("cleared_s")},
    }


def _set_data(source: SetTrace, unit: str) -> dict[str, Any]:
    samples = np.where(np.abs(source.samples) < 1e30, source.samples, np.nan).astype("<f4")
    return {
        "name": source.name,
        "unit": unit,
        "rated": float(source.rated),
        "line_to_line": source.line_to_line,
        "labels": source.labels,
        "rows": [base64.b64encode(row.tobytes()).decode() for row in samples],
    }
