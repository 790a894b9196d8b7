"""Where things are. SCADA is set up with these numbers: append to a list, and change nothing else."""

import re
import zlib
from dataclasses import dataclass

_SEED = 32  # with it no two of the usual element names share a place


@dataclass(frozen=True)
class Pool:
    """Places that are given out by name, so that no other name and no order has a say."""

    first: int
    places: int
    width: int

    def address(self, name: str) -> int:
        """Names that differ only in a final number lie side by side."""
        number = re.search("[1-9][0-9]*$", name)
        stem = name[: number.start()] if number else name
        place = zlib.crc32(stem.encode(), _SEED) + (int(number[0]) if number else 0)
        return self.first + place % self.places * self.width


def _phasors(names: str) -> list[str]:
    return [*names.split(), *(f"{name}.angle" for name in names.split())]


def _harmonics(names: str) -> list[str]:
    return [f"{name}.{part}" for name in names.split() for part in ("rms", "h2", "h3", "h4", "h5")]


# Input registers
_MAIN = _phasors("IA IB IC IN 3I0 I1 I2 VA VB VC VN 3V0 V1 V2 VAB VBC VCA")
METERING = {
    0: [*_MAIN[:17], "P", "Q", "S", "PF", "F", "DFDT", *_MAIN[17:]],
    200: _harmonics("IA IB IC IN VA VB VC VN"),
}
STATUS_AT, FAULT_AT, COUNTERS_AT, EVENTS_AT = 80, 100, 400, 1000
EVENTS, EVENT_WIDTH = 20, 25
COUNTERS = (
    "reloads", "side_restarts", "stalls", "adc_scans", "adc_gaps", "adc_reopened", "gpio_failed_reads",
    "gpio_failed_writes", "sv_frames", "sv_bridged", "sv_lost", "sv_duplicates", "sv_late", "sv_strays",
    "sv_restarts", "sv_malformed", "sv_foreign", "goose_sent", "goose_send_failures", "goose_received",
    "goose_old", "goose_mismatched", "goose_malformed", "goose_expiries", "goose_restarts",
)  # fmt: skip
SETS = {"current": Pool(10_000, 320, 100), "voltage": Pool(42_000, 80, 100)}
SET_PAGE = {
    "current": [*_phasors("IA IB IC IN 3I0 I1 I2"), "P", "Q", "S", "PF", *_harmonics("IA IB IC IN")],
    "voltage": [*_phasors("VA VB VC VN 3V0 V1 V2 VAB VBC VCA"), "F", "DFDT", *_harmonics("VA VB VC VN")],
}
NUMBERS = Pool(50_000, 7_750, 2)

# Discrete inputs. A bit takes two: its state, then whether that is valid.
BITS = (
    "TRIP", "RELAY.fresh", "RELAY.protecting", "RELAY.healthy", "RELAY.test", "RELAY.clock_synchronised",
    "RELAY.any_target", "RELAY.any_lockout", "RELAY.any_alarm", "RELAY.alarm", "RELAY.started",
    "RELAY.trigger", "RELAY.missing", "RELAY.stale", "RELAY.implausible", "RELAY.clipped", "RELAY.rotation",
    "CONTROL.reset", "CONTROL.reset_targets", "CONTROL.trigger",
)  # fmt: skip
ALARMS_AT = 100
ALARMS = (
    "other", "test_mode", "data_missing", "data_stale", "data_implausible", "source_silent", "samples_lost",
    "adc_stuck", "adc_drift", "adc_offset", "stream_sync", "stream_quality", "link_down", "goose_lost",
    "goose_mismatch", "gpio_failed", "rotation", "trip_circuit", "loop_late", "loop_stalled", "clock_lost",
    "disk_full", "storage_failed", "side_process", "events_lost", "retained_damaged", "retained_dropped",
    "self_test", "modbus_failed", "modbus_port", "modbus_map", "mqtt_failed", "console_failed", "web_failed",
    "stream_mismatch", "mqtt_lost", "mqtt_refused", "mqtt_duplicate",
)  # fmt: skip
ELEMENTS = Pool(2_000, 3_000, 12)
ELEMENT_PAGE = ("", ".pickup", ".target", ".A", ".B", ".C")
OTHER_BITS = Pool(38_000, 13_750, 2)

# Coils. A breaker's start at the address of its bit, and a group's is at that of CONTROL.group.NAME.
COMMANDS = {
    "reset": "clear targets, lockouts and a sealed-in trip",
    "reset-targets": "clear the targets",
    "trigger": "store a record",
}
BREAKER_PAGE = (
    ("select", "open"),
    ("select", "close"),
    ("operate", "open"),
    ("operate", "close"),
    ("cancel", ""),
)
