"""The fleet, for Prometheus."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ied.fleet.relays import HEALTH, SKIPPED, Fleet
from ied.fleet.store import KINDS, RECORD_STATES


class Metrics:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._registry = fleet, CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        fleet, rows = self._fleet, self._fleet.listing()
        yield GaugeMetricFamily("ied_fleet_broker_connected", "1 while subscribed.", fleet.problem is None)
        yield CounterMetricFamily("ied_fleet_messages", "Statuses and events received.", fleet.messages)
        yield GaugeMetricFamily("ied_fleet_record_bytes", "Size of the records.", fleet.store.record_bytes())
        health, records = Counter(row["health"] for row in rows), Counter(fleet.store.record_counts())
        for kind, name, text, label, values, counts in (
            (GaugeMetricFamily, "relays", "Relays in each state.", "health", HEALTH, health),
            (
                GaugeMetricFamily,
                "records",
                "Stored events, by their record.",
                "state",
                RECORD_STATES,
                records,
            ),
            (CounterMetricFamily, "events", "Events stored since the start.", "kind", KINDS, fleet.stored),
            (CounterMetricFamily, "skipped", "Messages not used.", "reason", SKIPPED, fleet.skipped),
        ):
            family = kind(f"ied_fleet_{name}", text, labels=[label])
            for value in values:
                family.add_metric([value], counts[value])
            yield family
        state = GaugeMetricFamily("ied_fleet_relay_health", "1, for its state.", labels=["relay", "health"])
        alarms = GaugeMetricFamily("ied_fleet_relay_alarms", "Alarms in its last status.", labels=["relay"])
        heard = GaugeMetricFamily("ied_fleet_relay_heard_timestamp_seconds", "Last status.", labels=["relay"])
        for row in rows:
            state.add_metric([row["name"], row["health"]], 1)
            alarms.add_metric([row["name"]], len(row["alarms"]))
            if row["heard"]:
                heard.add_metric([row["name"]], row["heard"])
        yield from (state, alarms, heard)
