"""A shot: what the test set plays once, to a relay at rest.

Phasors are primary rms, by the names of the settings' channels; a channel that is left out is zero.
"""

from dataclasses import dataclass, field

Phasors = dict[str, complex]
ByPole = tuple[str | None, str | None, str | None]
HIGHEST_HARMONIC = 39


@dataclass(frozen=True)
class State:
    seconds: float
    phasors: Phasors = field(default_factory=dict)
    contacts: tuple[str, ...] = ()  # the inputs that are closed
    hz: float | None = None  # nominal by default
    ramp_to: Phasors | None = None  # size and angle each move linearly; channels left out stay
    ramp_to_hz: float | None = None
    time_constant_s: float = 0  # of the offset that keeps currents continuous; 0 makes a bench step
    start_angle_deg: float | None = None  # waits for this point on the wave at 0 deg; 0 is its rising zero
    harmonics: dict[int, Phasors] = field(default_factory=dict)  # by order
    until: str | None = None  # a bit that ends the state early
    until_state: bool = True
    # What flows with these poles ("A", "AB", ... "ABC") open. By default their currents are just zero.
    with_open: dict[str, Phasors] = field(default_factory=dict)


@dataclass(frozen=True)
class Breaker:
    """It carries the first current set. Several breakers are in series."""

    name: str = "breaker"
    trip: ByPole = ("TRIP", "TRIP", "TRIP")  # the relay's bit that trips each pole
    close: str | None = None
    opening_s: tuple[float, float, float] = (0.04, 0.04, 0.04)  # from the trip until the contacts part
    closing_s: float = 0.06
    stuck: str = ""  # poles that do not move
    closed: bool = True
    upstream: bool = False  # it lies behind the VTs, so opening it removes the voltage too
    a_contact: str | None = None  # the relay's inputs
    b_contact: str | None = None
    pole_a_contacts: ByPole = (None, None, None)
    pole_b_contacts: ByPole = (None, None, None)


@dataclass(frozen=True)
class Ct:
    """In secondary terms. At `saturation_v` rms it draws twice its rated current, as for a C class."""

    saturation_v: float
    burden_ohm: complex  # with the winding and the leads
    remanence: tuple[float, float, float] = (0, 0, 0)  # by phase, as a share of the saturation flux
    time_constant_s: float = 2.0  # of the unsaturated secondary loop


@dataclass(frozen=True)
class Cvt:
    capacitance_f: float = 100e-9  # C1 + C2
    intermediate_v: float = 10e3
    burden_va: float = 100
    active_filter: bool = False  # a tuned ferroresonance filter, which lengthens the transient


@dataclass(frozen=True)
class Converter:
    bits: int = 16
    current_range_pu: float = 40  # the rms of the largest sine that is not clipped
    voltage_range_pu: float = 2.5


@dataclass(frozen=True)
class Shot:
    states: tuple[State, ...]
    breakers: tuple[Breaker, ...] = ()
    cts: dict[str, Ct] = field(default_factory=dict)  # by current set; the others are ideal
    cvts: dict[str, Cvt] = field(default_factory=dict)  # by voltage set
    converter: Converter | None = None
    noise_pu: float = 0  # rms
    seed: int = 0
    group: str | None = None  # the setting group that the operator has chosen

    @property
    def watched(self) -> list[str]:
        """The relay's bits that this shot reacts to."""
        names = [state.until for state in self.states]
        names += [name for breaker in self.breakers for name in (*breaker.trip, breaker.close)]
        return list(dict.fromkeys(filter(None, names)))

    @property
    def longest_s(self) -> float:
        """A wait for a point on the wave lasts at most a cycle of 10 Hz."""
        return sum(state.seconds + 0.1 * (state.start_angle_deg is not None) for state in self.states)
