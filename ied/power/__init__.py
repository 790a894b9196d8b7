"""Symmetrical components, per-unit bases and fault studies. See docs/fault-studies.md."""

from ied.power.components import to_phases, to_sequence
from ied.power.fault import Fault
from ied.power.network import Network, build_network, load_network
from ied.power.per_unit import PerUnit, star_equivalent
from ied.power.solution import Measurement, Solution, solve

__all__ = [
    "Fault",
    "Measurement",
    "Network",
    "PerUnit",
    "Solution",
    "build_network",
    "load_network",
    "solve",
    "star_equivalent",
    "to_phases",
    "to_sequence",
]
