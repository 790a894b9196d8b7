"""What the compiler knows about a part of an equation, so that amperes are never compared with volts."""

from dataclasses import dataclass

from ied.points import Base, Point

Powers = tuple[int, ...]  # of amperes, volts, seconds and degrees
PLAIN: Powers = (0, 0, 0, 0)
_POWERS: dict[str, Powers] = {
    "": PLAIN,
    "A": (1, 0, 0, 0),
    "V": (0, 1, 0, 0),
    "ohm": (-1, 1, 0, 0),
    "W": (1, 1, 0, 0),
    "s": (0, 0, 1, 0),
    "Hz": (0, 0, -1, 0),
    "Hz/s": (0, 0, -2, 0),
    "deg": (0, 0, 0, 1),
}
_SAME = {"var": "W", "VA": "W", "cyc": "s", "pu": ""}


def powers_of(unit: str) -> Powers:
    return _POWERS[_SAME.get(unit, unit)]


def unit_of(powers: Powers) -> str:
    for unit, known in _POWERS.items():
        if known == powers:
            return unit
    return " ".join(f"{unit}^{n}" for unit, n in zip(("A", "V", "s", "deg"), powers, strict=True) if n)


@dataclass(frozen=True)
class Value:
    slot: int
    is_bit: bool = True
    powers: Powers | None = None  # None goes with any unit: zero, or a number fed back to itself
    base: Base | None = None
    is_phasor: bool = False
    is_mixed: bool = False  # it rests on ratios that differ, so it has no base

    @classmethod
    def of(cls, point: Point) -> "Value":
        if point.unit is None:
            return cls(point.slot)
        return cls(point.slot, False, powers_of(point.unit), point.base, point.is_phasor)


def product(slot: int, a: Value, b: Value, sign: int) -> Value:
    """`sign` is 1 for a * b and -1 for a / b."""
    if a.powers is None or b.powers is None:
        return Value(slot, False)
    powers = tuple(x + sign * y for x, y in zip(a.powers, b.powers, strict=True))
    if max(map(abs, powers)) > 6:
        raise ValueError("a unit is raised beyond its sixth power; divide each factor by a setting first")
    base = a.base if b.powers == PLAIN else b.base if a.powers == PLAIN and sign > 0 else None
    if a.base and b.base:
        base = Base(a.base.ratio * b.base.ratio**sign, a.base.rated * b.base.rated**sign)
    if powers == PLAIN:
        return Value(slot, False, powers)
    is_mixed = a.is_mixed or b.is_mixed or (base is None and bool(a.base or b.base))
    return Value(slot, False, powers, base, is_mixed=is_mixed)


def alike(a: Value, b: Value) -> Value:
    """What two numbers of one unit share."""
    is_mixed = a.is_mixed or b.is_mixed or bool(a.base and b.base and a.base != b.base)
    return Value(a.slot, False, a.powers or b.powers, None if is_mixed else a.base or b.base, False, is_mixed)
