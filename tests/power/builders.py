"""Short ways to write the tables of a network, and to compare phasors."""

import cmath
import math
from pathlib import Path

import numpy as np

from ied.power import build_network

EXAMPLES = Path(__file__).parents[2] / "config" / "networks"
A = cmath.rect(1, 2 * math.pi / 3)


def polar(magnitude, degrees):
    return cmath.rect(magnitude, math.radians(degrees))


def ohm(z, unit="ohm pri"):
    return f"{complex(z).real:.15g}{complex(z).imag:+.15g}j {unit}"


def pu(z):
    return ohm(z, "pu")


def network(buses, hz=60, rotation="ABC", base=100, **tables):
    """`buses` are in kV, and `base` in MVA."""
    system = {"frequency": f"{hz} Hz", "rotation": rotation, "base": f"{base} MVA"}
    return build_network({"system": system, "buses": {b: f"{kv} kV" for b, kv in buses.items()}, **tables})


def source(bus, z1, z0=None, unit=ohm, **more):
    zero = {"grounding": "none"} if z0 is None else {"z0": unit(z0)}
    return {"bus": bus, "z1": unit(z1), **zero, **more}


def line(first, second, z1, z0, unit=ohm, **more):
    return {"buses": [first, second], "z1": unit(z1), "z0": unit(z0), **more}


def bank(buses, group, **more):
    """Impedances that are given as numbers are per unit."""
    typed = {key: pu(value) if isinstance(value, complex) else value for key, value in more.items()}
    return {"buses": list(buses), "vector_group": group, **typed}


def near(got, expected, pct=1e-4, floor=1e-6):
    """Each phasor is within `pct` per cent of its own expected value, or within `floor` of it."""
    np.testing.assert_allclose(got, expected, rtol=pct / 100, atol=floor, equal_nan=False)
