"""The relay's state for Prometheus."""

import math
from collections.abc import Iterable
from functools import lru_cache

from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from ied.telemetry.hub import Hub
from ied.telemetry.snapshot import Snapshot
from ied.telemetry.web.layout import layout_of
from ied.telemetry.web.live import tick
from ied.telemetry.web.routes import Call, Routes

_BY_UNIT = {
    "A": "current_amperes",
    "V": "voltage_volts",
    "W": "active_power_watts",
    "var": "reactive_power_vars",
    "VA": "apparent_power_voltamperes",
    "Hz": "frequency_hertz",
}
_MEANINGS = {
    "info": "Always 1. The labels give the settings' fingerprint and the active group.",
    "fresh": "0 when the relay has stalled.",
    "protecting": "0 when stalled or in test mode.",
    "test_mode": "1 in test mode, when readings and bits are NaN.",
    "clock_synchronised": "1 when the system clock is synchronised.",
    "uptime_seconds": "Since the protection process started.",
    "loop_late_seconds": "The loop's worst lateness in the last second.",
    "alarms": "How many alarms stand.",
    "alarm": "1 for each alarm that stands.",
    "counted": "The counters of ied status, and reloads and side restarts.",
    "bit": "Every bit; NaN in doubt.",
    "target": "1 from a trip by this element until a reset.",
    "breaker_closed": "1 closed, 0 open, NaN unknown.",
    **dict.fromkeys(_BY_UNIT.values(), "In primary units; NaN in doubt."),
    "quantity": "A reading in any other unit; NaN in doubt.",
    "angle_degrees": "From the reference phasor; NaN in doubt.",
}
routes: Routes[Hub] = Routes("Metrics")


class _Metrics(Collector):
    def __init__(self, snapshot: Snapshot) -> None:
        self._relay = snapshot.relay.settings.name
        self._families = {
            name: Metric(f"ied_{name}", meaning, "counter" if name == "counted" else "gauge")
            for name, meaning in _MEANINGS.items()
        }
        self._health(snapshot)
        self._points(snapshot)

    def _add(self, name: str, value: float | None, **labels: str) -> None:
        sample = f"ied_{name}" + "_total" * (name == "counted")
        number = math.nan if value is None else float(value)
        self._families[name].add_sample(sample, {"relay": self._relay, **labels}, number)

    def _health(self, snapshot: Snapshot) -> None:
        status = snapshot.status
        self._add("info", 1, settings=layout_of(snapshot.relay)["settings"], group=status["group"])
        self._add("fresh", snapshot.fresh)
        self._add("protecting", status["protecting"] and not snapshot.test)
        self._add("test_mode", snapshot.test)
        self._add("clock_synchronised", snapshot.synchronised)
        self._add("uptime_seconds", status["uptime_s"])
        self._add("loop_late_seconds", status["late_s"] if snapshot.fresh else None)
        self._add("alarms", len(status["alarms"]) if snapshot.fresh else None)
        for name in status["alarm_names"]:
            self._add("alarm", 1, alarm=name)
        for name, count in (
            status["counters"] | {k: status[k] for k in ("reloads", "side_restarts")}
        ).items():
            self._add("counted", count, counter=name)

    def _points(self, snapshot: Snapshot) -> None:
        def real(value: float | None) -> float | None:
            """An injected fault must not raise an alert, or stay in the history."""
            return None if snapshot.test else value

        for name, state in snapshot.bits.items():
            self._add("bit", real(state), point=name)
        for name in snapshot.relay.protecting:
            self._add("target", real(snapshot.bit(f"{name}.target")), element=name)
        for name in snapshot.relay.breakers:
            self._add("breaker_closed", real(snapshot.bit(f"{name}.closed")), breaker=name)
        layout = layout_of(snapshot.relay)
        kinds = {
            p["name"]: p["group"] for each in layout["currents"] + layout["voltages"] for p in each["points"]
        }
        kinds[layout["frequency"]] = "system"
        for name, reading in snapshot.readings.items():
            if family := _BY_UNIT.get(reading["unit"]):
                self._add(family, real(reading["value"]), point=name, kind=kinds.get(name, "other"))
            else:
                self._add("quantity", real(reading["value"]), point=name, unit=reading["unit"])
            if "angle_deg" in reading:
                self._add("angle_degrees", real(reading["angle_deg"]), point=name)

    def collect(self) -> Iterable[Metric]:
        return self._families.values()


@lru_cache(maxsize=1)
def _text(hub: Hub, _tick: int) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Metrics(hub.snapshot()))
    return generate_latest(registry)


@routes.get("/metrics", produces="text/plain")
async def metrics(call: Call[Hub]) -> object:
    """Health, bits and readings in Prometheus's text format."""
    headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
    return web.Response(body=_text(call.hub, tick()), headers=headers)
