"""Per-unit bases and base changes."""

import math
from dataclasses import dataclass

# The solver's own base. Nothing that goes in or comes out depends on it.
STUDY_VA = 100e6


@dataclass(frozen=True, kw_only=True)
class PerUnit:
    """A base: three-phase MVA and line-to-line kV."""

    mva: float
    kv: float

    def __post_init__(self) -> None:
        if not (0 < self.mva < math.inf and 0 < self.kv < math.inf):
            raise ValueError(f"a base needs MVA and kV above zero, not {self.mva} MVA and {self.kv} kV")

    @property
    def volts(self) -> float:
        """Phase to neutral."""
        return 1000 * self.kv / math.sqrt(3)

    @property
    def amperes(self) -> float:
        return 1000 * self.mva / (math.sqrt(3) * self.kv)

    @property
    def ohms(self) -> float:
        """Of one phase of the equivalent wye."""
        return self.kv**2 / self.mva

    def rebase(self, impedance: complex, to: "PerUnit") -> complex:
        """A per-unit impedance on this base, on the base `to`. Both kV are on one side of any bank."""
        return impedance * self.ohms / to.ohms


def star_equivalent(z_hm: complex, z_hl: complex, z_ml: complex) -> tuple[complex, complex, complex]:
    """Legs H, M and L of a three-winding bank, from its three tests on one base. A leg may be negative."""
    half = (z_hm + z_hl + z_ml) / 2
    return half - z_ml, half - z_hl, half - z_hm


def study_base(line_volts: float) -> PerUnit:
    return PerUnit(mva=STUDY_VA / 1e6, kv=line_volts / 1000)
