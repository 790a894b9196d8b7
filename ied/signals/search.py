"""Finds the level at which a relay changes its mind."""

from collections.abc import Callable


def boundary(acts: Callable[[float], bool], quiet: float, active: float, resolution: float) -> float | None:
    """By halving. None unless the relay rests at `quiet` and acts at `active`; either may be the larger."""
    if acts(quiet) or not acts(active):
        return None
    for _ in range(40):
        if abs(active - quiet) <= resolution:
            break
        middle = (quiet + active) / 2
        quiet, active = (quiet, middle) if acts(middle) else (middle, active)
    return (quiet + active) / 2
