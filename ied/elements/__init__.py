"""Element families. Each has a settings model here, a .pyx in the firmware, and a line in TYPES."""

from ied.elements import breaker_control, breaker_failure, frequency, overcurrent, pole_disagreement, voltage
from ied.elements.base import ElementSettings

TYPES: dict[str, type[ElementSettings]] = {
    "overcurrent": overcurrent.Overcurrent,
    "undervoltage": voltage.Undervoltage,
    "overvoltage": voltage.Overvoltage,
    "underfrequency": frequency.Underfrequency,
    "overfrequency": frequency.Overfrequency,
    "frequency_rate": frequency.FrequencyRate,
    "breaker_failure": breaker_failure.BreakerFailure,
    "flashover": breaker_failure.Flashover,
    "pole_disagreement": pole_disagreement.PoleDisagreement,
    "breaker": breaker_control.Breaker,
    "lockout": breaker_control.Lockout,
    "trip_circuit": breaker_control.TripCircuit,
}
