"""Banks of two or three windings in any vector group, and autotransformers."""

import cmath
import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ied.power.block import Block, Nameplate, neutral_ohms
from ied.power.components import Phasors
from ied.power.fault import OPEN
from ied.power.per_unit import STUDY_VA, star_equivalent, study_base
from ied.power.shunts import rated_volts
from ied.power.tables import Transformer
from ied.settings.section import KeyProblem, suggest

_WINDING = r"(yn|y|d|zn|z|auto|a)(\d{0,2})"
_TESTS = {2: {"": 0}, 3: {"_hm": 0, "_hl": 0, "_ml": 1}}  # each key's ending, and the winding of its ohms


@dataclass(frozen=True)
class Winding:
    shape: str  # y, d or z
    grounded: bool
    clock: int
    neutral: int  # the winding whose neutral it uses: its own, but for an autotransformer's second


@dataclass(frozen=True)
class Bank:
    block: Block
    polarising: Phasors  # amperes in each winding's neutral or delta, from the terminals' per-unit V0


def windings(table: Transformer) -> list[Winding]:
    def problem(message: str) -> KeyProblem:
        return KeyProblem(message, "vector_group")

    text = re.sub(r"[\s,+/-]", "", table.vector_group[:40]).lower()
    if not re.fullmatch(rf"(yn|y|d|zn|z)({_WINDING}){{1,2}}", text):
        raise problem("this is not a vector group; write it like Dyn1, YNd11, YNyn0d1 or YNa0d1")
    found: list[Winding] = []
    for k, (letters, clock) in enumerate(re.findall(_WINDING, text)):
        if letters[0] == "a":
            if k != 1 or found[0].shape != "y" or int(clock or 0):
                raise problem("an autotransformer is a wye with no shift; write it like YNa0 or YNa0d1")
            found.append(found[0])
            continue
        if k and not clock:
            raise problem("the clock number is missing; add it, like Dyn1 for a low side that lags by 30 deg")
        found.append(Winding(letters[0], letters.endswith("n"), int(clock or 0), k))
        odd = (found[0].shape == "y") != (letters[0] == "y")
        if found[k].clock > 11 or found[k].clock % 2 != odd:
            numbers = ", ".join(map(str, range(odd, 12, 2)))
            raise problem(f"these windings cannot give clock number {clock}; use one of {numbers}")
    buried = len(found) == 3 and found[2].shape == "d"
    if len(table.buses) != len(found) and not buried:
        raise KeyProblem(f"{table.vector_group} has {len(found)} windings; list a bus for each", "buses")
    return found


def shift(winding: Winding, rotation: str) -> int:
    """In steps of 30 deg of positive-sequence lag. The same wiring leads when the rotation is reversed."""
    return winding.clock if rotation == "ABC" else -winding.clock


def make_bank(
    name: str,
    table: Transformer,
    buses: dict[str, float],
    base_va: float | None,
    coils: dict[str, complex],
    rotation: str,
) -> Bank:
    wound, ends = windings(table), len(table.buses)
    rated = _rated(table, buses, len(wound))
    plate = Nameplate(rated[0], table.rating or base_va, table.x_over_r)
    plates = [replace(plate, volts=volts) for volts in rated]
    star, star0 = _stars(table, plates)
    # Each winding's per-unit voltage on its own rating, from its bus's.
    ratio = np.array([buses[bus] / volts for bus, volts in zip(table.buses, rated, strict=False)])
    turn = np.array([cmath.rect(1, math.pi / 6 * shift(winding, rotation)) for winding in wound[:ends]])
    # A shift of 60, 180 or 300 deg between two wyes is made by reversing the coils.
    polarity = [(-1) ** (winding.clock // 2) for winding in wound]
    positive = _admittance(np.diag(star[:ends]), [np.ones(ends)])
    zero = _zero_sequence(table, wound, plates, star0, _neutrals(table, wound, coils))
    # No zero sequence passes a delta's terminals.
    t0 = ratio * polarity[:ends] * [winding.shape != "d" for winding in wound[:ends]]
    y = np.zeros((3 * ends, 3 * ends), complex)
    for k, (inner, t) in enumerate([(zero, t0), (positive, ratio * turn), (positive, ratio * turn.conj())]):
        y[k::3, k::3] = t.conj()[:, None] * inner[:ends, :ends] * t
    amperes = zero[: len(wound), :ends] * t0 * [[study_base(volts).amperes] for volts in rated]
    return Bank(Block(tuple((name, bus) for bus in table.buses), y), _polarising(wound, polarity, amperes))


def _polarising(wound: list[Winding], polarity: list[int], amperes: Phasors) -> Phasors:
    """From each winding's zero-sequence amperes. A delta's count in step with the first grounded neutral."""
    sense = next((sign for sign, w in zip(polarity, wound, strict=True) if w.grounded), 1)
    entering = amperes * np.array(polarity)[:, None]
    return np.array(
        [
            sense * amperes[k] / math.sqrt(3)
            if winding.shape == "d"
            else -3 * entering[[other.neutral == winding.neutral for other in wound]].sum(axis=0)
            for k, winding in enumerate(wound)
        ]
    )


def _rated(table: Transformer, buses: dict[str, float], count: int) -> list[float]:
    nominal = [buses[bus] for bus in table.buses]
    if any(high < low for high, low in pairwise(nominal)):
        raise KeyProblem("list the buses from the highest voltage down, as the vector group does", "buses")
    rated = table.voltages or nominal
    if len(rated) != count:
        raise KeyProblem(f"{table.vector_group} has {count} windings; list a voltage for each", "voltages")
    for bus, volts in zip(table.buses, rated, strict=False):
        rated_volts(volts, bus, buses[bus], "voltages")
    return rated


def _per_unit(table: Transformer, key: str, plate: Nameplate) -> complex:
    return plate.ohms(getattr(table, key), key) * STUDY_VA / plate.volts**2


def _stars(table: Transformer, plates: list[Nameplate]) -> list[list[complex]]:
    """The star's legs in positive and in zero sequence."""
    tests = _TESTS[len(plates)]
    for key in (z + ending for z in ("z", "z0") for ending in _TESTS[5 - len(plates)]):
        if getattr(table, key):
            keys = ", ".join(f"z{ending}" for ending in tests)
            raise KeyProblem(f"{table.vector_group} has {len(plates)} windings; use {keys}", key)
    stars = []
    for z in ("z", "z0"):
        pairs = [
            _per_unit(table, z + ending if getattr(table, z + ending) else f"z{ending}", plates[side])
            for ending, side in tests.items()
        ]
        if len(pairs) == 1:
            stars.append([pairs[0] / 2] * 2)
            continue
        roots = sorted(abs(pair) ** 0.5 for pair in pairs)
        if roots[2] >= (roots[0] + roots[1]) * (1 - 1e-9):
            cause = "no bank has these three impedances; check the MVA base of each test"
            raise KeyProblem(f'{cause}, and state it like "34 % on 50 MVA"', f"{z}_hm")
        stars.append(list(star_equivalent(*pairs)))
    return stars


def _neutrals(table: Transformer, wound: list[Winding], coils: dict[str, complex]) -> dict[int, complex]:
    """Ohms to ground, by the winding that owns the neutral."""
    ohms = {w.neutral: 0j if w.grounded else OPEN for w in wound if w.shape != "d"}
    grounded = {bus: w.neutral for bus, w in zip(table.buses, wound, strict=False) if w.grounded}
    seen = set()
    for bus, grounding in table.grounding.items():
        if bus not in grounded:
            cause = f"{table.vector_group} brings out no neutral at this bus"
            raise KeyProblem(f"{cause}; {suggest(bus, grounded)}", "grounding", bus)
        if grounded[bus] in seen:
            raise KeyProblem("an autotransformer has one neutral; give it once", "grounding", bus)
        seen.add(grounded[bus])
        ohms[grounded[bus]] = neutral_ohms(grounding, coils.get(bus, 0), "grounding", bus)
    return ohms


def _zero_sequence(
    table: Transformer,
    wound: list[Winding],
    plates: list[Nameplate],
    star: list[complex],
    neutrals: dict[int, complex],
) -> Phasors:
    """The admittance among the windings. A delta, and the core's own path, are windings that are shorted."""
    legs = list(star)
    on_core = [winding.shape != "z" for winding in wound]  # a zigzag's ampere-turns cancel on each limb
    zigzags = [k for k, winding in enumerate(wound) if winding.shape == "z" and winding.grounded]
    if table.z0_zigzag and not zigzags:
        raise KeyProblem(f"{table.vector_group} has no grounded zigzag winding; remove it", "z0_zigzag")
    for k in zigzags:
        legs[k] = _per_unit(table, "z0_zigzag", plates[k])
    if table.z0_magnetising:
        legs.append(_per_unit(table, "z0_magnetising", plates[0]))
        on_core.append(True)
    z, sums = np.diag(legs).astype(complex), [np.array(on_core, float)]
    for neutral, ohms in neutrals.items():
        # The neutral adds amperes, and an autotransformer's two sides have different bases.
        share = np.zeros(len(legs))
        share[: len(wound)] = [(w.neutral == neutral) / p.volts for w, p in zip(wound, plates, strict=True)]
        if ohms == OPEN:
            sums.append(share / share.max())
        else:
            z += 3 * ohms * STUDY_VA * np.outer(share, share)
    return _admittance(z, sums)


def _admittance(z: Phasors, sums: list[np.ndarray]) -> Phasors:
    """The inverse of `z` among those currents for which each of the weighted `sums` is zero."""
    _, weights, directions = np.linalg.svd(np.array(sums))
    free = directions[np.count_nonzero(weights > 1e-9) :].T
    free[abs(free) < 1e-12] = 0
    try:
        y: Phasors = free @ np.linalg.solve(free.T @ z @ free, free.T.astype(complex))
    except np.linalg.LinAlgError:
        raise KeyProblem("its impedances cancel, so its current has no limit; check their signs") from None
    return y
